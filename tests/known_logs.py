"""Logs whose jobs are known, for the tests of fitting and of advice."""

import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import multistage as ms


def log_of(paths, **columns):
    rows = [(job, stage, time) for job, path in enumerate(paths) for stage, time in path]
    frame = pd.DataFrame(rows, columns=["job", "stage", "duration"])
    return ms.read_log(frame.assign(**{name: np.asarray(x)[frame.job] for name, x in columns.items()}))


def repairs(count, seed):
    easy = np.random.default_rng(seed).random(count) < 2 / 3
    return [[("diagnose", 1), ("easy", 4) if flag else ("hard", 12)] for flag in easy]


def real(name):
    path = Path(os.environ.get("MULTISTAGE_LOGS", ""), name)
    if not path.is_file():
        pytest.skip(f"set MULTISTAGE_LOGS to a folder that holds {name}")
    return path
