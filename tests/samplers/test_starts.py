"""Starts for the samplers that have no move between modes."""

import numpy as np

import pymcmix
from pymcmix.kernels.gibbs.sweep import Moves
from pymcmix.model.problem import pose
from pymcmix.results.draws import Draws
from pymcmix.samplers.gibbs.ensemble import Ensemble
from pymcmix.samplers.starts import pilots

FLOWERS = pymcmix.datasets.iris().select_dtypes("number")


def test_a_pilot_that_stops_in_a_minor_mode_does_not_hand_that_on():
    """In that mode the ten largest flowers are a component, and two species are another."""
    z = np.where(FLOWERS.iloc[:, 2] < 2.5, 0, 1 + (FLOWERS.iloc[:, 0] > 7.25))
    problem, rng = pose(pymcmix.multivariate(3), FLOWERS), np.random.default_rng(0)
    known = pose(problem.model, FLOWERS, z)
    labelled = Ensemble(known.spec, known.rows, pilots.first_starts(known, 12, rng), rng.spawn(12))
    labelled.run(30, Moves())
    starts = Draws.of(problem.spec, np.stack([c.theta for c in labelled.chains])[:, None])
    assert starts.w.min(axis=-1).max() < 0.15
    ensemble = Ensemble(problem.spec, problem.rows, starts, rng.spawn(12))
    pilots._leave_minor_modes(ensemble, Moves(split_merges=0.5))
    assert (ensemble.state().w.min(axis=-1) > 0.15).sum() >= 10
