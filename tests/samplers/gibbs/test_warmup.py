"""What the compiled sampler's warm-up decides."""

import numpy as np
import pytest
from scipy.signal import lfilter

import pymcmix
from pymcmix.kernels.gibbs.sweep import Moves
from pymcmix.model.problem import pose
from pymcmix.samplers.gibbs.ensemble import Ensemble
from pymcmix.samplers.gibbs.restarts import restart_stuck_chains
from pymcmix.samplers.starts.dispersed import given_starts
from pymcmix.samplers.thinning import autocorrelation_time
from tests.support import quick_fit

GOOD, POOR = [0, 30, 60], [-0.5, 0.5, 45]


def clusters(*centres, size=500):
    return np.random.default_rng(0).normal(np.repeat(centres, size))


@pytest.mark.parametrize(
    ("means", "restarted"), [([GOOD, POOR, GOOD, POOR], 2), ([GOOD, POOR, POOR, POOR], 0)]
)
def test_stuck_chains_restart_only_from_a_mode_that_two_chains_found(means, restarted):
    problem, rng = pose(pymcmix.univariate(3), clusters(*GOOD)), np.random.default_rng(1)
    starts = given_starts(problem, [{"mu": np.c_[mu]} for mu in means], 4, rng)
    ensemble = Ensemble(problem.spec, problem.rows, starts, rng.spawn(4))
    assert restart_stuck_chains(ensemble, ensemble.run(60, Moves(), 1)) == restarted
    top = ensemble.state().parameters["mu"].max(axis=(1, 2, 3))
    assert (top > 55).sum() == means.count(GOOD) + restarted


def test_separate_components_get_plain_sweeps_and_overlapping_ones_jumps():
    plain, jumping = (
        quick_fit(pymcmix.univariate(2), clusters(0, gap), tune=1000, chains=4)["posterior"].attrs
        for gap in (30, 2.5)
    )
    assert (plain["thin"], plain["jumps"], plain["warmup_sweeps"]) == (1, 0, 1000)
    assert jumping["jumps"] > 0 and jumping["jump_acceptance"] > 0.3


@pytest.mark.parametrize("tune", [0, 50, 81, 100, 1000])
def test_with_thin_given_the_warm_up_is_as_long_as_asked(tune):
    attrs = quick_fit(pymcmix.univariate(2), clusters(0, 2), tune=tune, thin=3)["posterior"].attrs
    assert (attrs["thin"], attrs["warmup_sweeps"]) == (3, tune)


def test_the_autocorrelation_time_of_an_autoregression():
    series = lfilter([1], [1, -0.8], np.random.default_rng(2).normal(size=(40, 5000)))
    # The estimate is a variance of 400 batch means, so its relative error is sqrt(2 / 400).
    assert autocorrelation_time(series[..., None]) == pytest.approx(9, rel=4 * 0.071)
