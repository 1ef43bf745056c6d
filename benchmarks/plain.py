"""The time of a plain Gibbs sweep: indicators and parameters, and no other move."""

import numpy as np

from benchmarks.timing import seconds_each
from pymcmix.kernels.gibbs.sweep import Moves
from pymcmix.model.problem import Problem
from pymcmix.samplers.arranging import arranged
from pymcmix.samplers.gibbs.chain import Chain
from pymcmix.samplers.gibbs.ensemble import WORTH_WEIGHTS
from pymcmix.samplers.starts.dispersed import dispersed_starts

_SETTLING = 20


def sweep_seconds(problem: Problem, budget: float) -> float:
    """For one chain on one core, from a k-means start, with the rows arranged as in a fit."""
    rng, spec = np.random.default_rng(0), problem.spec
    rows = spec.pack_rows(problem.rows.distinct(WORTH_WEIGHTS))
    chain = Chain(spec, rows, dispersed_starts(problem, 1, rng), rng)
    chain.advance(_SETTLING, Moves())
    chain.reorder(arranged(spec, rows, chain.theta))
    return seconds_each(lambda sweeps: chain.advance(sweeps, Moves()), budget)
