"""From starts to draws with the compiled sampler."""

from dataclasses import replace
from typing import Any

import numpy as np

from pymcmix.kernels.gibbs.sweep import Record
from pymcmix.kernels.runtime.compiling import stopwatch
from pymcmix.model.problem import Problem
from pymcmix.results.draws import Draws
from pymcmix.samplers.gibbs import racing
from pymcmix.samplers.gibbs.ensemble import WORTH_WEIGHTS, Ensemble, Interrupted
from pymcmix.samplers.gibbs.lockstep import Lockstep
from pymcmix.samplers.gibbs.warmup import Plan, warm_up
from pymcmix.samplers.options import Options, Run
from pymcmix.samplers.progress import Progress
from pymcmix.samplers.sources import FEW_ROWS, MANY_ROWS, SAMPLE_ROWS, Mapper, Source, threads

# A run that has not converged goes on until all chains have cost this many nominal nanoseconds, and
# however dear its sweeps, until it has this many for each draw.
_BUDGET, _LEAST_THIN = 4e10, 3
# It aims this far past what it seems to need, and grows at most so many times at once.
_MARGIN, _MOST_AT_ONCE = 1.3, 4
_PARTING = 10  # Chains that were moved together first run this share of the time, to part again.


def sample_gibbs(problem: Problem, starts: Draws, options: Options) -> Run:
    """Warm up and sample. Rows that are very many, or on Dask, are first seen through a sample."""
    spec, rows, automatic = problem.spec, problem.rows, options.thin is None
    many = rows.total >= MANY_ROWS or (problem.pieces is not None and len(rows) > FEW_ROWS)
    with (
        stopwatch() as elapsed,
        threads(options.cores) as mapper,
        Progress(options.progressbar) as progress,
    ):
        first = rows.sample(SAMPLE_ROWS, options.generator(0, 2)) if many else rows
        streams = [options.generator(chain) for chain in range(options.chains)]
        ensemble = Ensemble(spec, first, starts, streams, mapper, progress)
        extend, log_constant = automatic and not many, ensemble.rows.log_constant
        plan = warm_up(ensemble, options.tune, extend=extend, suspect=options.init is not None)
        if many:
            log_constant = _take_all_rows(ensemble, problem, options.seed, mapper)
            plan = warm_up(ensemble, options.tune, extend=automatic, suspect=False)
        plan = replace(plan, thin=options.thin or plan.thin)
        attrs = {"warmup_sweeps": ensemble.sweeps}
        record = _sample(ensemble, plan, options.draws)
        while True:
            draws = _as_draws(ensemble, record, log_constant)
            run = Run(draws, elapsed(), attrs | _described(plan, ensemble))
            if not automatic or record.log_likelihood.shape[1] < options.draws:
                return run
            times = _times_longer(ensemble, plan, record, options.review(run))
            if times == 1:
                return run
            try:
                plan, record = _lengthened(ensemble, plan, record, times)
            except Interrupted:
                return replace(run, attrs=run.attrs | {"interrupted": 1})
            attrs["warmup_sweeps"] = ensemble.sweeps - plan.thin * options.draws


def _times_longer(ensemble: Ensemble, plan: Plan, record: Record, shortfall: float) -> int:
    """How many times longer to make a run. One that seems to need more than the budget is left.

    A small ESS is more often too high than too low, so such runs seldom come right by luck.
    """
    sweep = len(ensemble.chains) * ensemble.engine.costs.total(plan.moves)
    affordable = 1 + (_BUDGET / sweep - ensemble.sweeps) / (plan.thin * record.theta.shape[1])
    affordable = max(affordable, _LEAST_THIN / plan.thin)
    if shortfall <= 1 or affordable < 2:
        return 1
    if affordable > 2 * _MOST_AT_ONCE and racing.lagging(ensemble, record):
        return 2
    if shortfall > affordable:
        return 1
    return int(min(max(_MARGIN * shortfall, 2), _MOST_AT_ONCE, affordable))


def _lengthened(ensemble: Ensemble, plan: Plan, record: Record, times: int) -> tuple[Plan, Record]:
    """As many draws, from a run `times` as long. If chains had to be moved, it begins again."""
    plan, draws = replace(plan, thin=plan.thin * times), record.log_likelihood.shape[1]
    kept = np.arange(draws - 1, times - 2, -times)[::-1]
    if racing.prune(ensemble, record):
        ensemble.run(plan.thin * draws // _PARTING, plan.moves)
        kept = kept[:0]
    more = ensemble.run((draws - len(kept)) * plan.thin, plan.moves, plan.thin, "Sampling longer")
    joined = (np.concatenate([a[:, kept], b], axis=1) for a, b in zip(record, more, strict=True))
    return plan, Record(*map(np.ascontiguousarray, joined))


def _as_draws(ensemble: Ensemble, record: Record, log_constant: float) -> Draws:
    spec = ensemble.spec
    draws = Draws.of(spec, record.theta)
    present = draws.stats.get("n_components", np.array(spec.n_components))
    log_jacobian = sum(each.log_jacobian(draws.parameters, present) for each in spec.factors)
    log_likelihood = record.log_likelihood + log_constant
    stats = {
        "lp": log_likelihood + ensemble.log_prior(record) + log_jacobian,
        "total_log_likelihood": log_likelihood,
    }
    return replace(draws, size=record.size, stats=stats | draws.stats)


def _take_all_rows(ensemble: Ensemble, problem: Problem, seed: int, mapper: Mapper) -> float:
    """Move the chains from a sample to all the rows, and return the log-likelihood's constant."""
    rows = problem.rows if problem.pieces else problem.rows.distinct(WORTH_WEIGHTS)
    if problem.pieces is None and len(rows) < MANY_ROWS:
        ensemble.take(rows, ensemble.state(), [chain.rng for chain in ensemble.chains])
        return ensemble.rows.log_constant
    source = Source.of(problem, rows, seed, mapper)
    ensemble.engine = Lockstep(ensemble.chains, source)
    return source.log_constant


def _sample(ensemble: Ensemble, plan: Plan, draws: int) -> Record:
    try:
        return ensemble.run(draws * plan.thin, plan.moves, plan.thin, "Sampling")
    except Interrupted as stop:
        if stop.record.log_likelihood.size == 0:
            raise
        return Record(*map(np.ascontiguousarray, stop.record))


def _described(plan: Plan, ensemble: Ensemble) -> dict[str, Any]:
    moves = plan.moves
    attrs = {"thin": plan.thin, "reallocations": moves.split_merges, "jumps": moves.jumps}
    attrs["relaxation"] = moves.relaxation
    return attrs | ({"jump_acceptance": ensemble.acceptance} if moves.jumps else {})
