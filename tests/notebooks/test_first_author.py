"""Theorem 5.1 against all of the first author's simulations, as notebook 8 reports it.

The file holds the rows of stats.txt in GitHub vizziv/qsim (Ziv Scully, 2017, BSD licence), as CSV. Chains of
`n` Lomax stages bring load `rho_chain`, and exponential jobs of mean `exp_mean` bring load `rho_exp`. `opt`
is the simulated mean number of jobs under the optimal policy; `opt_lo` and `opt_hi` are two standard errors
off.
"""

import os
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import multistage as ms

NAME = "qsim_stats.csv"


def mean_number_of_jobs(row):
    chain = ms.sequence(ms.stage(stats.lomax(2)) for _ in range(int(row["n"])))
    single = ms.stage(stats.expon(scale=row["exp_mean"]))
    chain_rate, single_rate = row["rho_chain"] / row["n"], row["rho_exp"] / row["exp_mean"]
    rate = chain_rate + single_rate
    job = ms.mixture([(chain_rate / rate, chain), (single_rate / rate, single)])
    return rate * ms.mean_response_time(job, row["rho_chain"] + row["rho_exp"])


def test_the_exact_mean_lies_within_257_of_the_280_intervals():
    folder = os.environ.get("MULTISTAGE_LOGS")
    if not folder or not Path(folder, NAME).is_file():
        pytest.skip(f"set MULTISTAGE_LOGS to a folder that holds {NAME}")
    rows = np.genfromtxt(Path(folder, NAME), delimiter=",", names=True)
    exact = np.array([mean_number_of_jobs(row) for row in rows])
    above, below = exact > rows["opt_hi"], exact < rows["opt_lo"]

    assert (len(rows), np.sum(~above & ~below)) == (280, 257)
    assert rows["n"][above].tolist() == [16] * 20
    standard_errors = (rows["opt_hi"] - rows["opt_lo"]) / 4
    assert np.max(np.abs(exact - rows["opt"]) / standard_errors) < 3.1
