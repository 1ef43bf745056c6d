"""The time of a plain Gibbs sweep: indicators and parameters, and no other move."""

import numpy as np

from benchmarks.timing import seconds_each
from pymcmix.kernels.gibbs.sweep import Moves
from pymcmix.model.problem import Problem
from pymcmix.samplers.gibbs.chain import Chain
from pymcmix.samplers.gibbs.ensemble import WORTH_WEIGHTS
from pymcmix.samplers.starts.dispersed import dispersed_starts


def sweep_seconds(problem: Problem, budget: float) -> float:
    """For one chain on one core, from a k-means start."""
    rng, spec = np.random.default_rng(0), problem.spec
    rows = spec.pack_rows(problem.rows.distinct(WORTH_WEIGHTS))
    chain = Chain(spec, rows, dispersed_starts(problem, 1, rng), rng)
    return seconds_each(lambda sweeps: chain.advance(sweeps, Moves()), budget)
