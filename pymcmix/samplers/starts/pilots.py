"""Short Gibbs runs that turn k-means clusterings into better starts."""

from dataclasses import replace

import numpy as np

from pymcmix.kernels.gibbs.sweep import Moves, Record
from pymcmix.model.problem import Problem
from pymcmix.results.draws import Draws
from pymcmix.samplers.gibbs import tracing
from pymcmix.samplers.gibbs.ensemble import Ensemble
from pymcmix.samplers.gibbs.warmup import warm_up
from pymcmix.samplers.starts.dispersed import dispersed_starts, with_every_weight
from pymcmix.samplers.starts.principal import principal_starts

_ROWS, _PILOT_SWEEPS, _SETTLING_SWEEPS = 10_000, 40, 400
_SCATTERED = 2
# A visit to a minor mode can last some hundreds of sweeps, which must be well under half of these.
_WATCHED_SWEEPS, _WITNESSES, _REMOTE = 1600, 100, 2.5


def first_starts(problem: Problem, chains: int, rng: np.random.Generator) -> Draws:
    """Dispersed starts for a conjugate model.

    k-means spends centres on outliers, and a Student-t chain is slow to take them back. So there
    each chain also tries a start that ignores remote rows, and in a regression some lines through
    random rows. It keeps whichever fits best. A model without split-merge moves has
    `principal_starts` instead, if its prior is exchangeable.
    """
    spec = problem.spec
    if not spec.reallocates and spec.exchangeable and spec.n_components > 1:
        return principal_starts(problem, chains, rng)
    starts = dispersed_starts(problem, chains, rng)
    candidates = [starts, *_scattered(problem, starts, rng)]
    if spec.tails and spec.n_joint:
        candidates.append(dispersed_starts(problem, chains, rng, trimmed=True))
    if not candidates[1:]:
        return starts
    pilots, fits = [], []
    for candidate in candidates:
        ensemble = _ensemble(problem, candidate, np.random.default_rng(0), rng)
        record = ensemble.run(_PILOT_SWEEPS, Moves(), thin=1)
        fits.append(record.log_likelihood[:, _PILOT_SWEEPS // 2 :].mean(axis=1))
        pilots.append(ensemble.state())
    best = np.argmax(fits, axis=0), np.arange(chains)
    return replace(Draws.combined(lambda *arrays: np.stack(arrays)[best], *pilots), stats={})


def _scattered(problem: Problem, starts: Draws, rng: np.random.Generator) -> list[Draws]:
    if problem.rows.predictors is None:
        return []
    rows, found = problem.rows.without_blanks().sample(_ROWS, rng), []
    w = (starts.w > 0) / np.sum(starts.w > 0, axis=-1, keepdims=True)
    for _ in range(_SCATTERED):
        new = problem.spec.merged(lambda block, _: block.scattered(starts.parameters, rows, rng))
        found.append(Draws(w, starts.parameters | new))
    return found


def settled_starts(problem: Problem, chains: int, rng: np.random.Generator) -> Draws:
    """Starts inside the main modes, for the samplers that have no move between modes."""
    spec, layout = problem.spec, [(family.conjugate_twin(), own) for family, own in problem.layout]
    near = Problem.of(problem.model, layout, spec.summary, problem.rows, problem.table)
    ensemble = _ensemble(near, first_starts(near, chains, rng), rng, rng)
    plan = warm_up(ensemble, _SETTLING_SWEEPS, extend=False, suspect=True)
    _leave_minor_modes(ensemble, plan.moves)
    starts, spare = ensemble.state(), {*near.spec.hyperparameters} - {*spec.hyperparameters}
    starts = replace(
        starts, parameters={n: v for n, v in starts.parameters.items() if n not in spare}
    )
    starts = starts.sorted_by_mean(spec) if spec.ordered else starts
    return starts if spec.count == "unknown" else with_every_weight(starts)


def _leave_minor_modes(ensemble: Ensemble, moves: Moves) -> None:
    """A chain may have stopped on a brief visit to a minor mode, which the next sampler cannot end.

    If its state is far from most of those that follow, it takes the most central of them.
    """
    first = ensemble.run(1, Moves(), thin=1)  # A sweep keeps the state that it began in.
    later = ensemble.run(_WATCHED_SWEEPS, moves, thin=_WATCHED_SWEEPS // _WITNESSES)
    record = Record(*(np.concatenate(pair, axis=1) for pair in zip(first, later, strict=True)))
    traced = tracing.trace(ensemble, record, tracing.probe_rows(ensemble))
    gaps = abs(traced - np.median(traced, axis=1, keepdims=True))
    usual = np.median(gaps, axis=1, keepdims=True)
    remoteness = np.divide(gaps, usual, out=np.zeros_like(gaps), where=usual > 0).max(axis=2)
    for c, (chain, own) in enumerate(zip(ensemble.chains, remoteness, strict=True)):
        visiting = own[0] > _REMOTE * np.median(own)
        chain.theta[:] = record.theta[c, own.argmin() if visiting else 0]


def _ensemble(
    problem: Problem, starts: Draws, row_rng: np.random.Generator, rng: np.random.Generator
) -> Ensemble:
    return Ensemble(
        problem.spec, problem.rows.sample(_ROWS, row_rng), starts, rng.spawn(len(starts.w))
    )
