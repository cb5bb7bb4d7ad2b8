"""What the type checker tells a user: a number in gives a float, and an array in gives an array."""

from mypy import api

from tools import ROOT

SETUP = """
from typing import assert_type

import numpy as np
from numpy.typing import NDArray

import multistage as ms

job = ms.example("R")
function: ms.SJPFunction = ms.sjp_function(job)
run: ms.Run = ms.simulate(job, 0.5)
system = ms.bpop.System(job, 0.5)
assert_type(ms.sjp_index(job), float)
assert_type(system.serve(system.cost_q, [("easy", 1)], 0), float)
"""
CALLS = [
    "ms.mean_response_time(job, {})",
    "ms.mean_response_time(job, arrival_rate={}, policy='fcfs')",
    "ms.mean_queueing_time(job, load={})",
    "ms.sjp_index(job, 'easy', {})",
    "ms.gittins_index(job, age={})",
    "function({})",
    "function.cost({})",
    "function.slope({})",
    "function.inverse({})",
    "run.quantile({})",
    "system.cost_a([None], {})",
    "system.cost_b([None], {})",
    "system.cost_c([None], {})",
    "system.adjusted_load({})",
    "system.bypass_busy_period({})",
    "system.prevailing_index(None).tail({})",
]
GIVES = {
    "0.5": "float",
    "1": "float",
    "np.float32(0.5)": "float",
    "[0.5, 0.6]": "NDArray[np.float64]",
    "np.linspace(0, 0.9, 5)": "NDArray[np.float64]",
}


def test_numbers_give_floats_and_arrays_give_arrays(tmp_path, monkeypatch):
    lines = [f"assert_type({call.format(given)}, {kind})" for call in CALLS for given, kind in GIVES.items()]
    (tmp_path / "user.py").write_text(SETUP + "\n".join(lines))
    monkeypatch.chdir(ROOT)
    report, _, status = api.run([str(tmp_path / "user.py")])
    assert status == 0, report
