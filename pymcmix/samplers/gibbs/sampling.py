"""From starts to draws with the compiled sampler."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from pymcmix.kernels.gibbs.sweep import Record
from pymcmix.kernels.runtime.compiling import stopwatch
from pymcmix.model.problem import Problem
from pymcmix.results.draws import Draws
from pymcmix.samplers.gibbs import racing, subsample
from pymcmix.samplers.gibbs.ensemble import Ensemble, Interrupted, Threaded
from pymcmix.samplers.gibbs.interrupts import deferring_interrupts
from pymcmix.samplers.gibbs.warmup import Plan, warm_up
from pymcmix.samplers.options import Options, Run
from pymcmix.samplers.progress import Progress
from pymcmix.samplers.sources import threads

# A run that has not converged goes on until all chains have cost this many nominal nanoseconds, and
# however dear its sweeps, until it has this many for each draw.
_BUDGET, _LEAST_THIN = 4e10, 3
# It aims this far past what it seems to need, and grows at most so many times at once.
_MARGIN, _MOST_AT_ONCE = 1.3, 4
_PARTING = 10  # Chains that were moved together first run this share of the time, to part again.
# Draws leave the kernels' form in pieces of so many values. To compare the chains' masses, some of
# each chain's also stay in that form: a number roughly within this range.
_PIECE, _RECORDED = 2**20, (50, 160)
_MOST_THIN_FOR_POINTWISE = 4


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
        plan = replace(plan, thin=options.thin or plan.thin)
        attrs = {"warmup_sweeps": ensemble.sweeps}
        # It costs a logarithm for each row in every sweep, and saves a pass for each draw.
        plain = isinstance(ensemble.engine, Threaded) and ensemble.written_out is not None
        if options.pointwise and plain and rows.weights is ensemble.rows.weights is None:
            for each in ensemble.chains if plan.thin <= _MOST_THIN_FOR_POINTWISE else ():
                each.keep_densities()
        ensemble.announce("Sampling", plan.thin * options.draws)
        with deferring_interrupts() as pressed:
            kept = _sample(ensemble, plan, options.draws, log_constant)
            while True:
                run = Run(kept.draws, elapsed(), attrs | _described(plan, ensemble))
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
    """As many draws, from a run `times` as long. If chains had to be moved, it begins again."""
    plan, draws = replace(plan, thin=plan.thin * times), kept.draws.w.shape[1]
    moved = racing.prune(ensemble, kept.record)
    count, parting = (
        (draws, plan.thin * draws // _PARTING) if moved else (draws - draws // times, 0)
    )
    ensemble.announce("Sampling longer", parting + count * plan.thin)
    ensemble.run(parting, plan.moves)
    earlier = None if moved else kept.draws.take(np.s_[:, draws % times + times - 1 :: times])
    if (kept := _sample(ensemble, plan, count, log_constant, earlier)).interrupted:
        raise KeyboardInterrupt
    return plan, kept


def _sample(
    ensemble: Ensemble, plan: Plan, count: int, log_constant: float, earlier: Draws | None = None
) -> _Kept:
    """`count` more draws after any `earlier` ones, or those before Ctrl-C if there are some."""
    first = ensemble.chains[0]
    width = len(first.theta) + len(first.model.densities)
    length = max(_PIECE // (len(ensemble.chains) * width), 1)
    records, step = list[Record](), 1 + count // int(np.clip(3 * length, *_RECORDED))

    def pieces() -> Iterator[Draws]:
        try:
            for done in range(0, count, length):
                record = ensemble.run(min(length, count - done) * plan.thin, plan.moves, plan.thin)
                records.append(_thinned(record, slice(-done % step, None, step)))
                yield _as_draws(ensemble, record, log_constant)
        except KeyboardInterrupt as stop:
            if isinstance(stop, Interrupted) and stop.record.log_likelihood.size:
                records.append(_thinned(stop.record, slice(None)))
                yield _as_draws(
                    ensemble, Record(*map(np.ascontiguousarray, stop.record)), log_constant
                )
            elif not (done and records):
                raise

    most = count + (earlier.w.shape[1] if earlier else 0)
    draws = Draws.in_turn(chain([earlier] if earlier else [], pieces()), most)
    record = Record(*(np.concatenate(arrays, axis=1) for arrays in zip(*records, strict=True)))
    return _Kept(draws, record, draws.w.shape[1] < most)


def _thinned(record: Record, some: slice) -> Record:
    return Record(
        *(a[:, some].copy() for a in record._replace(densities=record.densities[..., :0]))
    )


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
    pointwise = ensemble.rows.restore(record.densities) if record.densities.size else None
    return replace(draws, size=record.size, stats=stats | draws.stats, pointwise=pointwise)


def _described(plan: Plan, ensemble: Ensemble) -> dict[str, Any]:
    moves = plan.moves
    attrs = {"thin": plan.thin, "reallocations": moves.split_merges, "jumps": moves.jumps}
    attrs["relaxation"] = moves.relaxation
    return attrs | ({"jump_acceptance": ensemble.acceptance} if moves.jumps else {})
