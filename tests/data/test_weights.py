"""Which kind weights are taken for, and which are refused."""

import itertools

import numpy as np
import pandas as pd
import pytest

import pymcmix
from pymcmix.data.weights import separate_weights

RNG = np.random.default_rng(0)
LARGE = RNG.integers(800, 1200, 300)
MEASURED = pd.DataFrame({"y": RNG.normal(size=300)})
ANSWERS = pd.DataFrame(RNG.integers(2, size=(300, 6)))


def read(frame, weights, survey=None):
    return separate_weights(frame, weights, survey, indexed=True)[1:]


@pytest.mark.parametrize("frame", [MEASURED, ANSWERS, MEASURED.round(1), (1e4 * MEASURED).round()])
def test_expansion_weights_are_refused_with_both_readings(frame):
    with pytest.raises(ValueError, match=r"expansion.*survey=True.*survey=False"):
        read(frame, LARGE)
    weights, survey = read(frame, LARGE, True)
    assert survey and np.allclose(weights, LARGE / LARGE.mean())
    weights, survey = read(frame, LARGE, False)
    assert not survey and (weights == LARGE).all()


@pytest.mark.parametrize(
    ("frame", "counts"),
    [
        (pd.DataFrame(itertools.product("ny", repeat=6)), LARGE[:64]),
        (pd.DataFrame({"bin": np.arange(300) / 10}), LARGE),
        (pd.DataFrame({"visits": np.arange(300)}), LARGE),
        (MEASURED, 1 + LARGE % 5),
    ],
)
def test_tallies_and_small_whole_numbers_are_counts(frame, counts):
    weights, survey = read(frame, counts)
    assert not survey and (weights == counts).all()


def test_fractions_and_a_files_own_weights_are_a_surveys():
    assert read(MEASURED, LARGE / 7)[1]
    own = MEASURED.assign(wt=1 + LARGE % 5)
    own.attrs["weighted_by"] = "wt"
    assert [read(own, given)[1] for given in (None, "wt", own["wt"])] == [True] * 3
    assert not read(own, None, False)[1] and not read(own, 1 + LARGE % 3)[1]


@pytest.mark.parametrize(("value", "fault"), [(-1, "neg"), (np.nan, "miss"), (np.inf, "inf")])
def test_bad_weights_are_named_by_their_rows(value, fault):
    weights = np.where(np.isin(np.arange(300), [17, 251]), value, 0.5)
    with pytest.raises(ValueError, match=f"is {fault}.*17.*251"):
        read(MEASURED, weights)


def test_survey_needs_weights_and_a_truth_value():
    with pytest.raises(ValueError, match="no weights"):
        pymcmix.fit(pymcmix.location(2), MEASURED, survey=True)
    with pytest.raises(TypeError, match="survey"):
        read(MEASURED, LARGE, "yes")
