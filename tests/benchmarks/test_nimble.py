from dataclasses import replace

import numpy as np
import pytest

import pymcmix
from benchmarks import cases
from benchmarks.peers import installing, nimble
from benchmarks.settings import Skipped
from models.jags import Length
from pymcmix.model.problem import pose

ERUPTIONS = pymcmix.datasets.faithful()["eruptions"]


def test_without_micromamba_it_is_skipped(tmp_path, monkeypatch):
    absent = replace(installing.PEERS["NIMBLE"], prefix=tmp_path / "absent")
    monkeypatch.setitem(installing.PEERS, "NIMBLE", absent)
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(Skipped, match="micromamba"):
        nimble.sample(
            pose(pymcmix.univariate(2), ERUPTIONS), Length(1, 1), np.random.default_rng(0)
        )


def test_its_prior_is_that_of_the_jags_model():
    prior = nimble.prior(pose(pymcmix.location(6, prior="empirical_bayes"), ERUPTIONS))
    variance = ERUPTIONS.var()
    assert prior["centre"] == pytest.approx(ERUPTIONS.mean())
    assert prior["precision"] == pytest.approx(1 / variance)
    assert (prior["freedom"] / 2, prior["scatter"] / 2) == pytest.approx((2, variance / 6))


def test_a_model_that_it_lacks_is_skipped():
    model = pymcmix.multivariate(2, prior="vague", covariance="diagonal")
    with pytest.raises(Skipped, match="no model"):
        nimble.prior(pose(model, cases.iris()))


def test_draws_are_read_in_the_order_that_r_writes_them():
    draws = np.arange(4 * 5 * 3 * 2 * 2).reshape(4, 5, 3, 2, 2)
    flat = np.concatenate([draw.ravel(order="F") for chain in draws for draw in chain])
    np.testing.assert_array_equal(nimble._unflatten(flat, (3, 2, 2)), draws)
