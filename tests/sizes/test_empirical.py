"""Sizes from observations, and the things that people pass in their place."""

import datetime

import numpy as np
import pandas as pd
import polars as pl
import pytest

import multistage as ms


def test_weights_count_like_repeats():
    assert ms.empirical([8, 1, 2, 1], weights=[1, 3, 2, 1]) == ms.empirical([1, 1, 1, 1, 2, 2, 8])
    assert ms.empirical([1, 5], weights=[0.3, 0.1]).mean == pytest.approx(2)
    assert ms.empirical([1, 2, 99], weights=[1, 1, 0]).upper == 2


def test_masked_entries_are_left_out():
    samples = np.ma.masked_invalid([1, np.nan, 3, -np.inf])
    assert ms.empirical(samples) == ms.empirical([1, 3])
    assert ms.empirical(samples, weights=[1, 50, 3, 50]).mean == 2.5
    assert ms.empirical([1, 3, 99], weights=np.ma.masked_greater([1, 1, 7], 5)) == ms.empirical([1, 3])


def test_a_mask_is_never_ignored():
    with pytest.raises(ValueError, match="masked"):
        ms.sjp_index(ms.stage(9), age=np.ma.masked_equal([1, 2], 2))


@pytest.mark.parametrize(
    ("samples", "weights", "message"),
    [
        ([1, 2], [1], "one for each sample"),
        ([1, 2], 3, "one for each sample"),
        ([1, 2], [1, -1], "weight.*negative"),
        ([1, 2], [1, np.nan], "weight.*NaN"),
        ([1, 2], [0, 0], "no sample is left"),
        (np.ma.masked_all(3), None, "no sample is left"),
        ([], None, "at least one value"),
    ],
)
def test_bad_samples_and_weights_are_named(samples, weights, message):
    with pytest.raises(ValueError, match=message):
        ms.empirical(samples, weights)


@pytest.mark.parametrize(
    "times",
    [
        np.array([1, 2], "timedelta64[ns]"),
        np.array([1, 2], "timedelta64[s]"),
        np.array([1, 2], "datetime64[ns]"),
        np.ma.masked_array(np.array([1, 2], "timedelta64[ns]"), [False, True]),
        pd.Series(pd.to_timedelta([1, 2], unit="s")),
        pd.Series(pd.to_datetime(["2024-01-01"], utc=True)),
        [datetime.timedelta(seconds=1)],
        [1.5, np.timedelta64(1, "ns")],
    ],
)
def test_dates_and_durations_are_refused_with_the_conversion(times):
    with pytest.raises(TypeError, match=r"/ np.timedelta64\(1, 's'\)"):
        ms.empirical(times)


@pytest.mark.parametrize("column", [pd.Series, pl.Series, lambda given: np.ma.append(given, given[:1] * 9)])
def test_the_conversion_works_on_any_column(column):
    if column is pl.Series and pl.__version__.startswith("1.0."):
        pytest.skip("polars 1.0 crashes when it hands durations to numpy")
    durations = column(np.array([1000, 3000], "timedelta64[ms]"))
    if isinstance(durations, np.ma.MaskedArray):
        durations[2] = np.ma.masked
    with pytest.raises(TypeError, match=r"np\.asanyarray\(durations\) / np\.timedelta64\(1, 's'\)"):
        ms.empirical(durations)
    assert ms.empirical(np.asanyarray(durations) / np.timedelta64(1, "s")).mean == 2
