"""Chains on fixed rows, by each sampler and each move. Draws are in the user's units."""

from dataclasses import replace

import numpy as np

from tests.proof.internals import (
    Compiled,
    Moves,
    Options,
    add_indicators,
    dispersed_starts,
    reference_sweeps,
    sample_reference,
)
from tests.proof.simulation import join

# Sweeps for each draw. Split-merge moves and jumps are many to a sweep, and do most of the mixing.
_THIN = {"gibbs": 10, "relaxation": 9, "split_merge": 1, "jump": 1, "partitioned": 1}


def long_run(problem, sampler, length, seed=0):
    """`length` draws, with their indicators."""
    rng = np.random.default_rng(seed)
    start = dispersed_starts(problem, 1, rng)
    if sampler == "reference":
        options = Options(draws=length, tune=100, chains=1, thin=1, seed=seed, keep_indicators=True)
        return sample_reference(problem, start, options).draws
    return add_indicators(problem, compiled_run(problem, sampler, start, length, rng), rng)


def short_reference_runs(problem, exact, chains, length):
    """Chains that start from `exact` allocations, so that slow mixing cannot pass for an error."""
    rng, spec, y = np.random.default_rng(0), problem.spec, problem.rows.values
    origin = dispersed_starts(problem, 1, rng)
    origin = replace(origin, w=np.ones_like(origin.w))
    # Given every label, a sweep draws the parameters exactly. The rest fill in gaps.
    sweeps = 1 + 10 * np.isnan(y).any()
    allocations = rng.choice(exact.z, chains, p=exact.probability)
    starts = [reference_sweeps(spec, y, z, origin, sweeps, rng) for z in allocations]
    options = Options(draws=length, tune=0, chains=chains, thin=1, keep_indicators=True)
    return sample_reference(problem, join(starts, axis=0), options).draws


def compiled_run(problem, sampler, start, length, rng):
    """`length` draws from the compiled sampler, after a warm-up of plain sweeps from `start`."""
    spec, rows = problem.spec, problem.rows.without_blanks()
    chain = Compiled(spec, rows.values, rows.labels, start, rng).advance(500, Moves())
    moves = {
        "split_merges": 6 * (sampler == "split_merge"),
        "relaxation": -0.7 * (sampler in ("relaxation", "partitioned")),
    }
    if sampler in ("jump", "partitioned") and spec.count == "fixed":
        moves |= {"jumps": 15 if sampler == "jump" else 1, "proposal": chain.proposal(3000)}
    draws = chain.draws(length, Moves(**moves), _THIN[sampler], sampler == "partitioned")
    assert "jumps" not in moves or chain.acceptance > 1 / 1000, "Too few jumps to test them."
    return draws
