"""The time of a plain Gibbs sweep: indicators and parameters, and no other move."""

import numpy as np

from benchmarks.timing import seconds_each
from pymcmix.model.problem import Problem
from pymcmix.samplers.gibbs.chain import Chain, Moves
from pymcmix.samplers.sources import informative_rows
from pymcmix.samplers.starts.dispersed import dispersed_starts


def sweep_seconds(problem: Problem, budget: float) -> float:
    """For one chain on one core, from a k-means start."""
    rng, summary = np.random.default_rng(0), problem.spec.summary
    rows = informative_rows(problem.rows.values, None, summary)
    start = dispersed_starts(problem, 1, rng).scaled(summary)
    chain = Chain(problem.spec.scaled(summary), rows, start, rng)
    return seconds_each(lambda sweeps: chain.advance(sweeps, Moves()), budget)
