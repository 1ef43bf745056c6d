"""Chains on fixed rows, by each sampler and each move. Draws are in the user's units."""

from dataclasses import replace

import numpy as np

from pymcmix.fitting.finishing import with_indicators
from pymcmix.kernels.sweeps import Record, empty_record
from pymcmix.results.result import Result
from pymcmix.samplers.gibbs.chain import Chain, Moves, as_draws
from pymcmix.samplers.gibbs.costs import Costs
from pymcmix.samplers.gibbs.lockstep import Lockstep
from pymcmix.samplers.options import Options
from pymcmix.samplers.sources import LocalSource, Pass, informative_rows
from pymcmix.samplers.reference import sample_reference
from pymcmix.samplers.reference.state import starting_state, tabulate
from pymcmix.samplers.reference.sweep import sweep
from pymcmix.samplers.starts.dispersed import dispersed_starts
from tests.proof.simulation import join
from tests.proof.transitions import as_one_draw, pilot_proposal

# Sweeps for each draw. Reallocations and jumps are many to a sweep, and do most of the mixing.
_THIN = {"gibbs": 10, "relaxation": 9, "reallocation": 1, "jump": 1, "partitioned": 1}


def long_run(problem, sampler, length, seed=0):
    """`length` draws, with their indicators."""
    rng = np.random.default_rng(seed)
    start = dispersed_starts(problem, 1, rng)
    if sampler == "reference":
        options = Options(length, 100, chains=1, thin=1, seed=seed, keep_indicators=True)
        return sample_reference(problem, start, options).draws
    draws = compiled_run(problem, sampler, start, length, rng)
    result = Result(problem.spec, problem.spec.summary, problem.rows, draws)
    return with_indicators(result, True, rng).draws


def short_reference_runs(problem, exact, chains, length):
    """Chains that start from `exact` allocations, so that slow mixing cannot pass for an error."""
    rng, spec, rows = np.random.default_rng(0), problem.spec, problem.rows
    origin = starting_state(dispersed_starts(problem, 1, rng), 0)
    origin = replace(origin, log_w=np.zeros(spec.n_components))
    # Given every label, a sweep draws the parameters exactly. The rest fill in gaps.
    sweeps, starts = 1 + 10 * np.isnan(rows.values).any(), []
    for z in rng.choice(exact.z, chains, p=exact.probability):
        state, table = origin, tabulate(rows.values, z)
        for _ in range(sweeps):
            state, _ = sweep(spec, table, state, rng)
        starts.append(as_one_draw(state))
    options = Options(length, 0, chains, thin=1, keep_indicators=True)
    return sample_reference(problem, join(starts, axis=0), options).draws


def compiled_run(problem, sampler, start, length, rng):
    """`length` draws from the compiled sampler, after a warm-up of plain sweeps from `start`."""
    summary, rows = problem.spec.summary, problem.rows
    spec = problem.spec.scaled(summary)
    held = informative_rows(rows.values, rows.labels, summary)
    chain = Chain(spec, held, start.scaled(summary), rng)
    chain.advance(500, Moves())
    relaxation = -0.7 * (sampler in ("relaxation", "partitioned"))
    moves = Moves(reallocations=6 * (sampler == "reallocation"), relaxation=relaxation)
    if sampler in ("jump", "partitioned") and spec.count == "fixed":
        jumps = 15 if sampler == "jump" else 1
        moves = replace(moves, jumps=jumps, proposal=pilot_proposal(spec, chain, 3000))

    record, thin = empty_record((1, length), spec.n_components, spec.n_features), _THIN[sampler]
    if sampler == "partitioned":
        _in_two_parts(problem, spec, chain).advance(length * thin, moves, record, thin, 0)
    else:
        chain.advance(length * thin, moves, Record(*(array[0] for array in record)), thin)
    assert chain.taken > chain.tried / 1000 or not moves.jumps, "Too few jumps to test them."
    return replace(as_draws(spec, record.theta, record.beta).unscaled(summary), size=record.size)


def _in_two_parts(problem, spec, chain):
    rows, parts = problem.rows, []
    for part in (np.s_[::2], np.s_[1::2]):
        labels = None if rows.labels is None else rows.labels[part]
        parts.append(informative_rows(rows.values[part], labels, problem.spec.summary))
    source = LocalSource(parts, Pass.of(spec, chain.rng.integers(2**32)))
    return Lockstep([chain], source, Costs.of(spec, len(rows.values)))
