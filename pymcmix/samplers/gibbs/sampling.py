"""From starts to draws with the compiled sampler."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from pymcmix.kernels.gibbs.sweep import Record
from pymcmix.kernels.runtime.compiling import stopwatch
from pymcmix.model.problem import Problem
from pymcmix.results.draws import LAST_LOG_LIKELIHOOD, LOG_PRIOR, TOTAL_LOG_LIKELIHOOD, Draws
from pymcmix.samplers.gibbs import racing, subsample
from pymcmix.samplers.gibbs.ensemble import Ensemble, Interrupted
from pymcmix.samplers.gibbs.interrupts import deferring_interrupts
from pymcmix.samplers.gibbs.warmup import Plan, warm_up, with_redraws
from pymcmix.samplers.options import Options, Run
from pymcmix.samplers.progress import Progress
from pymcmix.samplers.sources import threads

# A run that has not converged goes on until all chains have cost this many nominal nanoseconds, and
# however dear its sweeps, until it has this many for each draw.
_BUDGET, _LEAST_THIN = 4e10, 3
# It aims this far past what it seems to need, and grows at most so many times at once.
_MARGIN, _MOST_AT_ONCE = 1.3, 4
_PARTING = 10  # Chains that were moved together first run this share of the time, to part again.
_COMPARED = 24  # Sweeps that tell whether a chain is in a mode without mass.
# Draws leave the kernels' form in pieces of so many values. To compare the chains' masses, some of
# each chain's also stay in that form: a number roughly within this range.
_PIECE, _RECORDED = 2**20, (50, 160)


class _Kept(NamedTuple):
    """The draws, some of them as a `record`, and whether Ctrl-C cut them short."""

    draws: Draws
    record: Record
    interrupted: bool


def sample_gibbs(problem: Problem, starts: Draws, options: Options) -> Run:
    """Warm up and sample. Rows that are many, or on Dask, are first seen through a sample."""
    spec, rows, automatic = problem.spec, problem.rows, options.thin is None
    with (
        stopwatch() as elapsed,
        threads(options.cores) as mapper,
        Progress(options.progressbar) as progress,
    ):
        size = subsample.sample_size(problem, options)
        first = rows.sample(size, options.generator(0, 2)) if size else rows
        streams = [options.generator(chain) for chain in range(options.chains)]
        ensemble = Ensemble(spec, first, starts, streams, mapper, progress)
        log_constant, suspect = ensemble.rows.log_constant, options.init is not None
        if size:
            log_constant = subsample.search_and_take_all_rows(ensemble, problem, options, mapper)
        plan = warm_up(
            ensemble, options.tune, extend=automatic, suspect=suspect, searched=bool(size)
        )
        if options.thin:
            plan = replace(plan, thin=options.thin)
        elif problem.pieces is None:  # A result on Dask has no rows to complete its likelihoods.
            plan = with_redraws(plan, ensemble, options.draws)
        attrs = {"warmup_sweeps": ensemble.sweeps}
        ensemble.announce("Sampling", plan.sweeps(options.draws))
        with deferring_interrupts() as pressed:
            kept = _sample(ensemble, plan, options.draws, log_constant)
            while True:
                run = Run(
                    _with_likelihoods(kept.draws), elapsed(), attrs | _described(plan, ensemble)
                )
                times = 1
                if automatic and not (kept.interrupted or pressed()):
                    progress.update("Checking", None)
                    times = _times_longer(ensemble, plan, kept, options.review(run))
                if pressed():
                    break
                if times == 1:
                    return run
                try:
                    plan, kept = _lengthened(ensemble, plan, kept, times, log_constant)
                except KeyboardInterrupt:
                    break
                attrs["warmup_sweeps"] = ensemble.sweeps - plan.thin * options.draws
        return replace(run, attrs=run.attrs | {"interrupted": 1})


def _times_longer(ensemble: Ensemble, plan: Plan, kept: _Kept, shortfall: float) -> int:
    """How many times longer to make a run. One that seems to need more than the budget is left.

    A small ESS is more often too high than too low, so such runs seldom come right by luck.
    """
    if plan.moves.redraws:
        return 1 if shortfall <= 1 else 1 + plan.moves.redraws
    sweep = len(ensemble.chains) * ensemble.engine.costs.total(plan.moves)
    affordable = 1 + (_BUDGET / sweep - ensemble.sweeps) / (plan.thin * kept.draws.w.shape[1])
    affordable = max(affordable, _LEAST_THIN / plan.thin)
    if shortfall <= 1 or affordable < 2:
        return 1
    if affordable > 2 * _MOST_AT_ONCE and racing.lagging(ensemble, kept.record):
        return 2
    if shortfall > affordable:
        return 1
    return int(min(max(_MARGIN * shortfall, 2), _MOST_AT_ONCE, affordable))


def _lengthened(
    ensemble: Ensemble, plan: Plan, kept: _Kept, times: int, log_constant: float
) -> tuple[Plan, _Kept]:
    """As many draws, from a run `times` as long. If chains had to be moved, it begins again.

    A run with redraws instead drops those, and goes on without any.
    """
    draws = kept.draws.w.shape[1]
    if plan.moves.redraws:
        plan = replace(plan, moves=plan.moves._replace(redraws=0))
        some = np.flatnonzero(~np.isnan(kept.draws.stats[TOTAL_LOG_LIKELIHOOD][0]))
        moved = racing.prune(ensemble, ensemble.run(_COMPARED, plan.moves, 1))
    else:
        plan = replace(plan, thin=plan.thin * times)
        some = np.arange(draws % times + times - 1, draws, times)
        moved = racing.prune(ensemble, kept.record)
    count, parting = (draws, plan.thin * draws // _PARTING) if moved else (draws - len(some), 0)
    ensemble.announce("Sampling longer", parting + count * plan.thin)
    ensemble.run(parting, plan.moves)
    earlier = None if moved else kept.draws.take(np.s_[:, some])
    if (kept := _sample(ensemble, plan, count, log_constant, earlier)).interrupted:
        raise KeyboardInterrupt
    return plan, kept


def _sample(
    ensemble: Ensemble, plan: Plan, count: int, log_constant: float, earlier: Draws | None = None
) -> _Kept:
    """`count` more draws after any `earlier` ones, or those before Ctrl-C if there are some."""
    length = max(_PIECE // (len(ensemble.chains) * len(ensemble.chains[0].theta)), 1)
    length += -length % (1 + plan.moves.redraws)
    records, step = list[Record](), 1 + count // int(np.clip(3 * length, *_RECORDED))
    step = count if plan.moves.redraws else step  # Redraws cannot tell a mode's mass.

    def pieces() -> Iterator[Draws]:
        try:
            for done in range(0, count, length):
                wanted = min(length, count - done)
                record = ensemble.run(plan.sweeps(wanted), plan.moves, plan.thin)
                record = _thinned(record, slice(wanted)) if plan.moves.redraws else record
                records.append(_thinned(record, slice(-done % step, None, step)))
                yield _as_draws(ensemble, record, log_constant)
        except KeyboardInterrupt as stop:
            if isinstance(stop, Interrupted) and stop.record.log_likelihood.size:
                records.append(_thinned(stop.record, slice(count - done)))
                yield _as_draws(ensemble, records[-1], log_constant)
            elif not (done and records):
                raise

    most = count + (earlier.w.shape[1] if earlier else 0)
    draws = Draws.in_turn(chain([earlier] if earlier else [], pieces()), most)
    record = Record(*(np.concatenate(arrays, axis=1) for arrays in zip(*records, strict=True)))
    return _Kept(draws, record, draws.w.shape[1] < most)


def _thinned(record: Record, some: slice) -> Record:
    return Record(*(a[:, some].copy() for a in record))


def _as_draws(ensemble: Ensemble, record: Record, log_constant: float) -> Draws:
    spec = ensemble.spec
    draws = Draws.of(spec, record.theta)
    present = draws.stats.get("n_components", np.array(spec.n_components))
    log_jacobian = sum(each.log_jacobian(draws.parameters, present) for each in spec.factors)
    stats = {
        LOG_PRIOR: ensemble.log_prior(record) + log_jacobian,
        TOTAL_LOG_LIKELIHOOD: record.log_likelihood + log_constant,
    }
    return replace(draws, size=record.size, stats=stats | draws.stats)


def _with_likelihoods(draws: Draws) -> Draws:
    """With ``lp``; or, where some are redraws, with the log-likelihood of each one's last pass."""
    stats = dict(draws.stats)
    known = ~np.isnan(stats[TOTAL_LOG_LIKELIHOOD]).all(axis=0)
    if known.all():
        return replace(
            draws, stats={"lp": stats.pop(LOG_PRIOR) + stats[TOTAL_LOG_LIKELIHOOD]} | stats
        )
    last = np.maximum.accumulate(known * np.arange(len(known)))
    stats[LAST_LOG_LIKELIHOOD] = stats.pop(TOTAL_LOG_LIKELIHOOD)[:, last]
    return replace(draws, stats=stats)


def _described(plan: Plan, ensemble: Ensemble) -> dict[str, Any]:
    moves = plan.moves
    attrs = {"thin": plan.thin, "reallocations": moves.split_merges, "jumps": moves.jumps}
    attrs |= {"relaxation": moves.relaxation, "redraws": moves.redraws}
    return attrs | ({"jump_acceptance": ensemble.acceptance} if moves.jumps else {})
