"""The warm-up: find the main modes, then choose the moves and the thinning, and freeze them.

Every choice rests on the draws and on nominal costs. None is made once sampling has begun, so the
kept draws come from one fixed, exact Markov kernel.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from pymcmix.kernels.evaluation import evaluate
from pymcmix.kernels.independence import Proposal
from pymcmix.kernels.layout import WEIGHT, Rows, pack_rows, scratch
from pymcmix.kernels.sweeps import Record
from pymcmix.samplers.gibbs.chain import Moves
from pymcmix.samplers.gibbs.ensemble import Ensemble, Threaded
from pymcmix.samplers.gibbs.proposals import can_jump, coordinates, fit_proposal
from pymcmix.samplers.thinning import autocorrelation_time, choose_thin

RECORDS = 250  # A stage keeps between this many sweeps and twice as many.

# What reallocations add to a sweep's cost: while all is well, and when a chain may be stuck.
_WATCHING, _SEARCHING = 0.1, 1.5

_SHORTEST_STAGE = 20
_QUICK = 3.0  # An autocorrelation time, in sweeps, that no further move could much improve.
_RESOLVED = 20  # A stage must be this many autocorrelation times long to measure one.
_PROBES = 16

# Thinning stops where a kept draw would cost more than this many nominal nanoseconds.
_DRAW_BUDGET = 4e6
_LOWEST_CAP, _HIGHEST_CAP = 3, 1000


@dataclass(frozen=True, eq=False)
class Plan:
    """How to sample: `thin` sweeps with `moves` for each draw."""

    moves: Moves
    thin: int


def warm_up(ensemble: Ensemble, tune: int, *, extend: bool, suspect: bool) -> Plan:
    """Run `tune` sweeps in four stages and, if `extend`, more until the chains' speed is known.

    `suspect` says that the starts may be in poor modes, and are worth a longer search.
    """
    spec, costs = ensemble.spec, ensemble.engine.costs
    movable = isinstance(ensemble.engine, Threaded) and spec.n_components > 1
    watching, searching = (movable * costs.rate(share) for share in (_WATCHING, _SEARCHING))
    moves = Moves(watching if spec.count == "fixed" else searching / 3)
    length, end = tune // 4, ensemble.sweeps + tune
    if length < _SHORTEST_STAGE:
        ensemble.run(tune, Moves(searching))
        return Plan(moves, 1)
    ensemble.run(
        length, Moves(max(searching, movable * 0.5) if suspect else 3 * moves.reallocations)
    )

    probes, began, plain_time = _probe_rows(ensemble.rows), ensemble.sweeps, 0.0
    while True:
        step = max(1, length // RECORDS)
        record = ensemble.run(length, moves, step)
        layout, points = _coordinates(ensemble, record)
        time = step * autocorrelation_time(_trace(ensemble, record, probes, points))
        plain_time = plain_time if moves.jumps else time
        cap = min(max(int(_DRAW_BUDGET / costs.total(moves)), _LOWEST_CAP), _HIGHEST_CAP)
        left, resolved = end - ensemble.sweeps, time * _RESOLVED <= length
        proposal = None if layout is None or plain_time < _QUICK else fit_proposal(layout, points)

        if left <= 0 and (resolved or not extend or 3 * (ensemble.sweeps - began) > tune * cap):
            if moves.jumps and proposal is not None:
                moves = replace(moves, proposal=proposal)
            return Plan(moves, choose_thin(time, cap))
        if time < _QUICK and not moves.jumps:
            ensemble.run(left, moves)
            return Plan(moves, choose_thin(time, cap))
        if left <= 0:
            moves, length = replace(moves, reallocations=searching), 3 * length
        moves = _with_jumps(ensemble, moves, proposal, plain_time)
        if left > 0:
            left = end - ensemble.sweeps
            length = left // 2 if moves.jumps and left > 1.5 * length else left


def _with_jumps(
    ensemble: Ensemble, moves: Moves, proposal: Proposal | None, plain_time: float
) -> Moves:
    """Try `proposal` briefly, and keep it if it buys independent draws for less than sweeps do."""
    if proposal is None:
        return Moves(moves.reallocations)
    ensemble.run(_SHORTEST_STAGE // 2, Moves(0, 2, proposal))
    costs = ensemble.engine.costs
    if ensemble.acceptance * plain_time * costs.sweep < 1.5 * costs.jump:
        return Moves(moves.reallocations)
    return Moves(moves.reallocations, 2 if plain_time > 3 * _QUICK else 1, proposal)


def _coordinates(ensemble: Ensemble, record: Record) -> tuple[Proposal | None, np.ndarray]:
    """The sorted components' parameters, if they mean something: none may be empty."""
    thetas = record.theta.reshape(-1, *record.theta.shape[2:])
    if can_jump(ensemble.spec) and record.size.all(axis=-1).mean() > 0.95:
        return coordinates(ensemble.spec, thetas)
    return None, np.empty((len(thetas), 0))


def _probe_rows(rows: Rows) -> Rows:
    """A few rows, evenly spread in the order of the first column."""
    places = np.linspace(0.02, 0.98, _PROBES) * rows.n
    return pack_rows(rows.x[:, np.argsort(rows.x[0, : rows.n])[places.astype(int)]].T)


def _trace(ensemble: Ensemble, record: Record, probes: Rows, points: np.ndarray) -> np.ndarray:
    """(C, D, q) quantities that do not depend on labels."""
    hyper, (chains, length, k, _, p) = ensemble.hyper, record.theta.shape
    thetas = record.theta.reshape(chains * length, k, -1, p)
    density = np.empty((len(thetas), probes.n))
    model = (thetas, hyper.diagonal, hyper.df, ensemble.chains[0].rng, *scratch(k, p))
    outputs = (density, np.empty((0, 0, 0)), np.empty((0, 0), dtype=np.int16))
    evaluate(probes.x, probes.segments, *model, *outputs)
    columns = [density, points, record.log_likelihood.reshape(-1, 1)]
    if ensemble.spec.count != "fixed":
        columns.append(np.count_nonzero(record.size, axis=-1).reshape(-1, 1))
        columns.append((thetas[:, :, WEIGHT, 0] > -math.inf).sum(axis=1, keepdims=True))
    return np.hstack(columns).reshape(chains, length, -1)
