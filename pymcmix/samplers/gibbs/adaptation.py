"""Adapt: choose the moves, measure how quickly the chains mix with them, and freeze them.

Every choice rests on the draws and on nominal costs. The moves never change once sampling has
begun, so the kept draws come from one fixed, exact Markov kernel.
"""

from dataclasses import dataclass, replace

import numpy as np

from pymcmix.kernels.gibbs.independence import Proposal
from pymcmix.kernels.gibbs.sweep import Moves, Record
from pymcmix.model.unmeasured import unmeasured
from pymcmix.results.agreement import SAME, distances
from pymcmix.samplers.gibbs import schedule
from pymcmix.samplers.gibbs.ensemble import Ensemble
from pymcmix.samplers.gibbs.laplace import laplace_proposal, suits_laplace
from pymcmix.samplers.gibbs.lockstep import Lockstep
from pymcmix.samplers.gibbs.proposals import can_fit_proposal, coordinates, fit_proposal
from pymcmix.samplers.gibbs.search import Found
from pymcmix.samplers.gibbs.tracing import flat_draws, nuisances
from pymcmix.samplers.options import Options
from pymcmix.samplers.thinning import autocorrelation_time, variance_ratio

# In `Lockstep` every pass is kept as a sweep, and an independence step goes further than Gibbs.
_STEPS_IN_LOCKSTEP = 4
_MOSTLY_OCCUPIED = 0.85  # Sorting the components makes sense only if this share of them hold rows.
_FEWEST_ROWS = 20  # In each component, for its posterior to be close to normal.


@dataclass(frozen=True, eq=False)
class Tuning:
    """The `moves`, and what the last round, `record`, showed of them.

    Attributes
    ----------
    time : the autocorrelation time of the answers.
    slowest : the same, with the `nuisances` counted among them.
    within_reach : whether the budget would let such chains converge.
    """

    moves: Moves
    record: Record | None = None
    time: float = 1.0
    slowest: float = 1.0
    within_reach: bool = True


def affordable(chains: Ensemble, moves: Moves) -> float:
    """How many sweeps each chain may take to converge."""
    return max(schedule.CONVERGING / chains.cost(1, moves), schedule.LEAST_SWEEPS)


def adapt(found: Found, options: Options) -> Tuning:
    """Run rounds that double, until one measures the time or shows it to be out of reach.

    Chains that mix slowly are offered an independence proposal. It is the Laplace approximation if
    sweeps are dear and the model suits one, and otherwise is fitted to the draws.
    """
    chains = found.chains
    moves = Moves(chains.engine.split_merges(_split_merge_share(found)))
    tuning = plain = Tuning(moves)  # `plain` is from the last round without independence steps.
    dear = chains.cost(2 * schedule.LEAST_SWEEPS, Moves()) > schedule.CHEAP
    length = 3 * schedule.FIRST_ROUND if dear else schedule.RECORDS // 2
    try_laplace = dear and suits_laplace(chains.spec)
    try_fitting = not try_laplace
    seen: list[np.ndarray] = []
    may_measure = options.most_tune >= schedule.SHORTEST_TUNE
    limit = options.most_tune - schedule.TRIAL
    chains.engine.arrange(chains.theta[0])
    while may_measure and limit - chains.sweeps >= schedule.FIRST_ROUND:
        tuning = _measured(found, moves, int(min(length, limit - chains.sweeps)))
        if not moves.independence_steps:
            plain = tuning
        elif plain.within_reach and not tuning.within_reach:  # The proposal made things worse.
            tuning, moves = plain, plain.moves
            try_fitting = False
        if tuning.time > schedule.QUICK:
            # A shared proposal would carry a chain out of another solution before that was seen.
            alike = found.one_solution or _alike(found, tuning)
            proposal = None
            if try_laplace and (alike or found.won):
                proposal = _at_mode(chains, tuning)
            elif try_fitting and alike:
                proposal = _fitted(chains, tuning, seen)
            moves = _with_proposal(chains, tuning, proposal)
            try_laplace = False
        if moves.independence_steps > tuning.moves.independence_steps:
            # The new moves' time is not known yet. A fitted proposal also needs draws of the tails.
            if try_fitting and tuning.time > schedule.SLOW:
                length *= schedule.MOST_GROWTH
            continue
        if schedule.RESOLVED * tuning.time <= length:
            break
        if not tuning.within_reach and chains.cost(8 * length, moves) > schedule.CHEAP:
            break
        length *= 2
    chains.run(max(options.least_tune - chains.sweeps, 0), moves)
    return replace(tuning, moves=moves)


def _split_merge_share(found: Found) -> float:
    if not found.time > schedule.SLOW:
        return schedule.LOW_SHARE
    return schedule.HIGH_SHARE if found.chains.spec.mixing.overfitted else schedule.MIDDLE_SHARE


def _measured(found: Found, moves: Moves, length: int) -> Tuning:
    """Run a round of `length` sweeps, and estimate its autocorrelation times."""
    chains = found.chains
    step = max(1, length // schedule.RECORDS)
    record = chains.run(length, moves, step)
    trace = found.probes.trace(chains, record)
    if _sortable(chains, record):
        points = coordinates(chains.spec, flat_draws(record))[1]
        trace = np.dstack([trace, points.reshape(*trace.shape[:2], -1)])
    time = step * autocorrelation_time(trace)
    slowest = max(time, step * autocorrelation_time(nuisances(chains.spec, record)))
    within_reach = schedule.FEWEST_TIMES * time <= affordable(chains, moves)
    return Tuning(moves, record, time, slowest, within_reach)


def _alike(found: Found, tuning: Tuning) -> bool:
    """Whether the chains give the same answers, or their draws overlap, as along one ridge."""
    if (record := tuning.record) is None or len(found.chains) == 1:
        return True
    step = record.size.shape[1] // schedule.FIRST_ROUND
    together = found.probes.coclustering(found.chains, record.of(np.s_[:, ::step]))
    near = distances(together, together[0]).max() <= SAME
    ratio = variance_ratio(found.probes.trace(found.chains, record))
    return bool(near or ratio <= schedule.OVERLAP**2)


def _sortable(chains: Ensemble, record: Record) -> bool:
    """Whether the sorted components' parameters are few, and mostly tied down by rows."""
    spec = chains.spec
    if any(spec.piles) and unmeasured(spec, *spec.layout.unpack(record.theta[:, -1])).any():
        return False
    return can_fit_proposal(spec) and bool((record.size > 0).mean() > _MOSTLY_OCCUPIED)


def _fitted(chains: Ensemble, tuning: Tuning, seen: list[np.ndarray]) -> Proposal | None:
    """Add the last round's draws to those `seen`, and fit a proposal to them all."""
    if tuning.record is None or not _sortable(chains, tuning.record):
        return None
    seen.append(flat_draws(tuning.record))
    return fit_proposal(*coordinates(chains.spec, np.concatenate(seen)))


def _at_mode(chains: Ensemble, tuning: Tuning) -> Proposal | None:
    """The Laplace approximation near the best chain, if it takes fewer passes than it may save."""
    if (record := tuning.record) is None:
        return None
    best = record.log_likelihood.mean(axis=1).argmax()
    saved = schedule.FEWEST_TIMES * (tuning.time - schedule.QUICK)
    if saved < 2 * chains.spec.n_parameters or record.size[best].min() < _FEWEST_ROWS:
        return None
    engine = chains.engine
    return laplace_proposal(engine.model, engine.source, record.theta[best], chains.report)


def _with_proposal(chains: Ensemble, tuning: Tuning, proposal: Proposal | None) -> Moves:
    """Take a new proposal if it buys independent draws for less than sweeps do."""
    moves, engine = tuning.moves, chains.engine
    if proposal is None:
        return moves
    if moves.independence_steps:
        return moves._replace(proposal=proposal)
    chains.run(schedule.TRIAL, Moves(independence_steps=2, proposal=proposal))
    if chains.acceptance * tuning.time * engine.costs.sweep <= engine.costs.independence_step:
        return moves
    steps = _STEPS_IN_LOCKSTEP if isinstance(engine, Lockstep) else 1
    return Moves(engine.split_merges(schedule.LOW_SHARE), steps, proposal)
