"""The warm-up: find the main modes, then choose the moves and the thinning, and freeze them.

Every choice rests on the draws and on nominal costs. None is made once sampling has begun, so the
kept draws come from one fixed, exact Markov kernel.
"""

from dataclasses import dataclass, replace

import numpy as np

from pymcmix.kernels.independence import Proposal
from pymcmix.kernels.sweeps import Record
from pymcmix.samplers.gibbs import tracing
from pymcmix.samplers.gibbs.chain import Moves
from pymcmix.samplers.gibbs.costs import Costs
from pymcmix.samplers.gibbs.ensemble import Ensemble, Threaded
from pymcmix.samplers.gibbs.proposals import coordinates, fit_proposal
from pymcmix.samplers.gibbs.stragglers import recall_stragglers
from pymcmix.samplers.thinning import autocorrelation_time, choose_thin

RECORDS = 250  # A stage keeps between this many sweeps and twice as many.

# What reallocations add to a sweep's cost: while all is well, and when a chain may be stuck.
_WATCHING, _SEARCHING = 0.1, 1.5
_RELAXATION = -0.6

_SHORTEST_STAGE, _TRIAL = 20, 10
# Autocorrelation times, in sweeps, below which relaxing and then jumping gain nothing.
_INSTANT, _QUICK = 2.0, 3.2
# A stage must be this many autocorrelation times long to measure one, with and without jumps.
_RESOLVED_JUMPING, _RESOLVED = 20, 60

# Thinning stops where a kept draw would cost more than this many nominal nanoseconds.
_DRAW_BUDGET, _LOWEST_CAP, _HIGHEST_CAP = 2e6, 3, 1000
# Components that overlap in several dimensions have minor modes, whose rare, long visits a warm-up
# misses. Where it is cheap, a draw is given this many nanoseconds of sweeps that search.
_INSURANCE, _INSURED_THIN = 2.5e5, range(4, 25)


@dataclass(frozen=True, eq=False)
class Plan:
    """How to sample: `thin` sweeps with `moves` for each draw."""

    moves: Moves
    thin: int


def warm_up(ensemble: Ensemble, tune: int, *, extend: bool, suspect: bool) -> Plan:
    """Run `tune` sweeps in four stages and, if `extend`, more until the chains' speed is known.

    `suspect` says that the starts may be in poor modes, and are worth a longer search.
    """
    costs, (watching, searching) = ensemble.engine.costs, _reallocation_rates(ensemble)
    moves, length, end = Moves(watching), tune // 4, ensemble.sweeps + tune
    if length < _SHORTEST_STAGE:
        ensemble.run(tune, Moves(searching))
        return Plan(moves, 1)
    ensemble.run(length, Moves(3 * searching if suspect else 3 * watching))

    probes, records = tracing.probe_rows(ensemble.rows), list[Record]()

    def stage() -> tuple[float, np.ndarray]:
        step = max(1, length // RECORDS) | 1  # Odd, since relaxed steps alternate.
        records[:] = [*records[-2:], ensemble.run(length, moves, step)]
        values = tracing.trace(ensemble, records[-1], probes)
        return step * autocorrelation_time(values), values

    time, values = stage()
    moves = replace(moves, relaxation=_RELAXATION * (time > _INSTANT))
    insured = _needs_insurance(ensemble, records[-1], Moves(searching))
    if time < _QUICK and not insured:
        ensemble.run(end - ensemble.sweeps, moves)
        return Plan(moves, 1)

    plain_time = time
    while True:
        apart = tracing.apart(values)
        if insured or apart:
            moves = replace(moves, reallocations=searching)
        if apart and recall_stragglers(ensemble, records[-1]):
            records[:] = [ensemble.run(_SHORTEST_STAGE, moves, 1)]
        moves = _with_jumps(ensemble, moves, _proposal(ensemble, records), plain_time)
        left = end - ensemble.sweeps
        if left < _SHORTEST_STAGE and not extend:
            ensemble.run(max(left, 0), moves)
            break
        if left < _SHORTEST_STAGE:
            length *= 3
        else:
            length = left // 2 if left > 1.5 * length else left
        time, values = stage()
        plain_time = max(plain_time, time) if moves.jumps else time
        if ensemble.sweeps >= end:
            resolved = time * (_RESOLVED_JUMPING if moves.jumps else _RESOLVED) <= length
            if resolved or not extend or 6 * length > tune * _cap(costs, moves):
                break

    if moves.jumps:
        moves = replace(moves, proposal=_proposal(ensemble, records) or moves.proposal)
        if time > _QUICK and ensemble.acceptance > 0.3:  # Then jumps do more than further sweeps.
            moves, time = replace(moves, jumps=3), time / 2.5
    least = min(int(_INSURANCE / costs.total(moves)), _INSURED_THIN[-1]) if insured else 1
    return Plan(moves, max(least, choose_thin(time, _cap(costs, moves))))


def _needs_insurance(ensemble: Ensemble, record: Record, moves: Moves) -> bool:
    if ensemble.spec.n_features == 1 or not moves.reallocations:
        return False
    cheap = ensemble.engine.costs.total(moves) * _INSURED_THIN[0] <= _INSURANCE
    return cheap and bool(np.sort(record.size, axis=-1).std(axis=1).max() > 1.5)


def _reallocation_rates(ensemble: Ensemble) -> tuple[float, float]:
    if not isinstance(ensemble.engine, Threaded) or ensemble.spec.n_components == 1:
        return 0.0, 0.0
    # On a handful of rows, modes of similar mass are common and any rate is affordable.
    costs, least = ensemble.engine.costs, min(0.5, 4 / ensemble.rows.n)
    return max(costs.rate(_WATCHING), least), max(costs.rate(_SEARCHING), 4 * least)


def _proposal(ensemble: Ensemble, records: list[Record]) -> Proposal | None:
    if not tracing.sortable(ensemble, records[-1]):
        return None
    thetas = np.concatenate([tracing.flat_draws(record) for record in records])
    return fit_proposal(*coordinates(ensemble.spec, thetas))


def _with_jumps(
    ensemble: Ensemble, moves: Moves, proposal: Proposal | None, plain_time: float
) -> Moves:
    """Keep `proposal` if it buys independent draws for less than sweeps do."""
    if proposal is None:
        return replace(moves, jumps=0)
    if not moves.jumps:
        ensemble.run(_TRIAL, Moves(0, 2, proposal))
    costs = ensemble.engine.costs
    pays = ensemble.acceptance * plain_time * costs.sweep > costs.jump
    return replace(moves, jumps=int(pays), proposal=proposal)


def _cap(costs: Costs, moves: Moves) -> int:
    return min(max(int(_DRAW_BUDGET / costs.total(moves)), _LOWEST_CAP), _HIGHEST_CAP)
