"""Adapt: choose the moves, measure how quickly the chains mix with them, and freeze them.

Every choice rests on the draws and on nominal costs. The moves never change once sampling has
begun, so the kept draws come from one fixed, exact Markov kernel.
"""

from dataclasses import dataclass

import numpy as np

from pymcmix.kernels.gibbs.sweep import Moves, Record
from pymcmix.samplers.gibbs import schedule
from pymcmix.samplers.gibbs.curvature import has_curvature, laplace
from pymcmix.samplers.gibbs.ensemble import Ensemble
from pymcmix.samplers.gibbs.lockstep import Lockstep
from pymcmix.samplers.gibbs.proposals import can_jump, coordinates, fit_proposal
from pymcmix.samplers.gibbs.tracing import Probes, flat_draws, nuisances
from pymcmix.samplers.thinning import autocorrelation_time

RECORDS = 128  # A round keeps at most twice this many draws of each chain.
_JUMPS_IN_LOCKSTEP = 4  # There each pass is a sweep, and a jump goes further than a Gibbs step.


@dataclass(frozen=True, eq=False)
class Tuning:
    """The `moves`, and the autocorrelation `time` of the answers with them.

    `slowest` also counts hyperparameters and numbers of components. `record` is the last round's.
    """

    moves: Moves
    time: float = 1.0
    slowest: float = 1.0
    record: Record | None = None


def affordable(chains: Ensemble, moves: Moves) -> float:
    """How many sweeps each chain may take to converge."""
    return max(schedule.CONVERGING / chains.cost(1, moves), schedule.LEAST_SWEEPS)


def within_reach(chains: Ensemble, moves: Moves, time: float) -> bool:
    return schedule.FEWEST_TIMES * time <= affordable(chains, moves)


def adapt(
    chains: Ensemble, probes: Probes, time: float, *, one_solution: bool, limit: float
) -> Tuning:
    """Run rounds until they resolve the time, or show it to be out of reach.

    `time` is a first guess. Jumps are fitted to the chains' draws only if those are known to be in
    `one_solution`. No chain goes past `limit` sweeps.
    """
    share = schedule.SEARCHING if time > schedule.SLOW else schedule.WATCHING
    tuning, tried = Tuning(Moves(chains.engine.split_merges(share)), time, time), False
    length = int(
        np.clip(schedule.CHEAP / chains.cost(100, Moves()), 3 * schedule.FIRST_ROUND, RECORDS)
    )
    chains.engine.arrange(chains.theta[0])
    while (length := int(min(length, limit - chains.sweeps))) >= schedule.FIRST_ROUND:
        tuning = _measured(chains, probes, tuning.moves, length)
        resolved = schedule.RESOLVED * tuning.time <= length
        if tuning.time > schedule.QUICK and not tried and chains.sweeps + schedule.TRIAL <= limit:
            jumping, tried = _with_jumps(chains, tuning, one_solution)
            if jumping is not None:
                tuning = Tuning(jumping, tuning.time, tuning.slowest, tuning.record)
                continue
        if resolved or not within_reach(chains, tuning.moves, tuning.time):
            break
        length = max(2 * length, min(int(schedule.RESOLVED * tuning.time), 4 * length))
    return tuning


def _measured(chains: Ensemble, probes: Probes, moves: Moves, length: int) -> Tuning:
    spec, step = chains.spec, max(1, length // RECORDS)
    record = chains.run(length, moves, step)
    trace = [probes.trace(chains, record)]
    if _sortable(chains, record):
        trace.append(coordinates(spec, flat_draws(record))[1].reshape(*trace[0].shape[:2], -1))
    elif has_curvature(spec):
        trace.append(np.sort(record.theta[..., : spec.n_components]))
    time = step * autocorrelation_time(np.dstack(trace))
    slowest = max(time, step * autocorrelation_time(nuisances(spec, record)))
    return Tuning(moves, time, slowest, record)


def _sortable(chains: Ensemble, record: Record) -> bool:
    """Whether the sorted components' parameters are few, and mostly tied down by rows."""
    return can_jump(chains.spec) and bool((record.size > 0).mean() > 0.85)


def _with_jumps(chains: Ensemble, tuning: Tuning, one_solution: bool) -> tuple[Moves | None, bool]:
    """Moves with a proposal, if it buys independent draws for less than sweeps do."""
    spec, engine, record, proposal, final = chains.spec, chains.engine, tuning.record, None, True
    assert record is not None
    if has_curvature(spec) and chains.cost(2 * schedule.LEAST_SWEEPS, Moves()) > schedule.CHEAP:
        best = record.log_likelihood.mean(axis=1).argmax()
        worth = schedule.FEWEST_TIMES * (tuning.time - schedule.QUICK) > 2 * spec.n_parameters
        if worth and record.size[best].min() >= 20:
            proposal = laplace(engine.model, engine.source, record.theta[best], chains.report)
    elif one_solution and _sortable(chains, record):
        proposal = fit_proposal(*coordinates(spec, flat_draws(record)))
        final = record.log_likelihood.shape[1] >= schedule.RESOLVED * tuning.time
    if proposal is None:
        return None, True
    chains.run(schedule.TRIAL, Moves(0, 2, proposal))
    if chains.acceptance * tuning.time * engine.costs.sweep <= engine.costs.jump:
        return None, final
    jumps = _JUMPS_IN_LOCKSTEP if isinstance(engine, Lockstep) else 1
    return Moves(engine.split_merges(schedule.WATCHING), jumps, proposal), final or True
