"""Starts for the samplers that have no move between modes."""

import numpy as np

import pymcmix
from pymcmix.model.problem import pose
from pymcmix.samplers.gibbs.threaded import Threaded
from pymcmix.samplers.starts.pilots import searched_starts

FLOWERS = pymcmix.datasets.iris().select_dtypes("number")


def test_a_pilot_that_visits_a_minor_mode_does_not_hand_that_on():
    """In that mode the ten largest flowers are a component, and two species are another."""
    problem = pose(pymcmix.multivariate(3), FLOWERS)
    starts, attrs = searched_starts(problem, 12, np.random.default_rng(0))
    assert attrs["starts"] == 32 and (starts.w.min(axis=-1) > 0.15).sum() >= 10


def test_solutions_of_like_mass_each_get_a_chain(monkeypatch):
    """Two components take three mirrored clusters, so the middle one can go either way."""
    monkeypatch.setattr(Threaded, "split_merges", lambda self, share: 0.0)
    half = np.random.default_rng(0).normal(size=100)
    y = np.r_[half, -half] + np.array([[-30], [0], [30]])
    for seed in range(4):
        starts, _ = searched_starts(
            pose(pymcmix.univariate(2), y.ravel()), 2, np.random.default_rng(seed)
        )
        lowest = starts.parameters["mu"].min(axis=(1, 2, 3))
        np.testing.assert_allclose(np.sort(lowest), [-30, -15], atol=2)
