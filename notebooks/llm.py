"""The compact models of LLM requests in data/llm, which count tokens: fit one, and draw requests from it.

To refit: python notebooks/llm.py AzureLLMInferenceTrace_code.csv data/llm/code.toml
"""

import argparse
import tempfile
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd

import multistage as ms
from multistage._support.writing import write_whole

COLUMNS = ["ContextTokens", "GeneratedTokens"]
FOLDER = Path(__file__).resolve().parents[1] / "data" / "llm"
CREDIT = """\
# Token counts of {requests:,} LLM requests, in {bins} classes of prompt length, merged to a few values.
# Fitted by notebooks/llm.py to {name}, of the Azure LLM inference trace 2023:
# GitHub Azure/AzurePublicDataset, CC-BY 4.0 (https://creativecommons.org/licenses/by/4.0/).
# Patel et al., "Splitwise", ISCA 2024.

"""


def refit(trace: Path, target: Path, bins: int = 8) -> None:
    """Write a job file with a prompt stage and a generation stage for each class of prompt length."""
    log = ms.read_log(trace, stages=COLUMNS)
    with tempfile.TemporaryDirectory() as folder:
        ms.save_job(ms.fit(log, by=COLUMNS[0], bins=bins, points=24), draft := Path(folder, "job.toml"))
        credit = CREDIT.format(requests=len(log), bins=bins, name=trace.name)
        write_whole(target, credit.encode() + draft.read_bytes())


def requests(service: str, count: int, seed: int) -> pd.DataFrame:
    """Generate requests from the model of the "code" or "conv" service, with the trace's two columns."""
    if service not in ("code", "conv"):
        raise ValueError(f'service must be "code" or "conv", not {service!r}')
    model = tomllib.loads((FOLDER / f"{service}.toml").read_text(encoding="utf-8"))
    stages, rng = model["stages"], np.random.default_rng(seed)
    classes = stages[model["start"]]["next"]
    drawn = rng.choice(list(classes), count, p=list(classes.values()))
    tokens = np.empty((count, 2))
    for prompt in classes:
        for column, stage in enumerate([prompt, *stages[prompt]["next"]]):
            size, rows = stages[stage]["size"], drawn == prompt
            tokens[rows, column] = rng.choice(size["values"], rows.sum(), p=size["probabilities"])
    return pd.DataFrame(tokens.round().astype(int), columns=COLUMNS)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description="Fit a compact model to an Azure LLM inference trace.")
    parser.add_argument("trace", type=Path)
    parser.add_argument("target", type=Path)
    arguments = parser.parse_args()
    refit(arguments.trace, arguments.target)
