"""A rule whose stage names look mistaken warns, and still runs."""

import warnings

import pytest

import multistage as ms

R = ms.example("R")
PATHS = [[("diagnose", 1), ("hard", 12)], [("diagnose", 1), ("easy", 4)]]


def test_a_model_that_knows_no_stage():
    with pytest.warns(UserWarning, match="the model knows none of the jobs' stages"):
        assert ms.simulate(R, 0.5, model=ms.stage(3), jobs=20_000, seed=1).mean > R.mean()
    with pytest.warns(UserWarning, match="the model knows none"):
        ms.mean_response_time(R, 0.5, model=ms.stage(3), preempt="stages")


@pytest.mark.parametrize(
    ("order", "message"),
    [
        (["Easy", "diagnose", "hard"], "'Easy', which no job visits: was that meant to be 'easy'"),
        (["easy", "daignose", "hard"], "meant to be 'diagnose'"),
        (["hi", "lo"], "knows none of the jobs' stages"),
    ],
)
def test_an_order_with_a_wrong_name(order, message):
    with pytest.warns(UserWarning, match=message):
        assert ms.replay([0, 2], PATHS, order).completions.max() == 18


@pytest.mark.parametrize("order", [["easy"], ["easy", "diagnose", "hard", "unused"]])
def test_an_order_that_is_short_or_long_passes(order):
    with warnings.catch_warnings(action="error"):
        assert ms.replay([0, 2], PATHS, order).completions.max() == 18
