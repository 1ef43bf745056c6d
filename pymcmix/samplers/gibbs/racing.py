"""The warm-up's search for the modes that hold the posterior's mass.

Each chain is shaken by split-merge moves that are accepted too readily, and keeps the mode that it
then settles in if that holds more mass. A chain takes another's place only when its own mode holds
next to none. Chains in modes of like mass stay where they are, and must mix or fail the diagnosis.
"""

import numpy as np

from pymcmix.kernels.gibbs.sweep import Moves, Record
from pymcmix.samplers.gibbs.ensemble import Ensemble
from pymcmix.samplers.gibbs.masses import log_masses

HOTTEST = 25.0
_TEMPERATURES = HOTTEST * np.array([1.0, 0.4, 2.0])
# A mode this far below the best in log mass holds under 1% of it.
_NEGLIGIBLE = 5.0
_FIRST_ROUND, _GROWTH, _SCORED = 80, 6, 12
_PATIENCE, _BUDGET = 5, 1e10  # Rounds without a gain, and nominal nanoseconds for all chains.


def race(
    ensemble: Ensemble,
    rate: float,
    record: Record,
    patience: int = _PATIENCE,
    hurried: bool = False,
) -> None:
    """Search, with `rate` split-merge moves in a sweep, from where the draws in `record` ended.

    A `hurried` search ends once half the chains, and two at least, have each found the best mass,
    and a round has found none better.
    """
    chains, (mass, error) = ensemble.chains, _masses(ensemble, record)
    left, number, quiet = _BUDGET / len(chains) / ensemble.engine.costs.total(Moves(rate)), 0, 0
    while left > 0 and quiet < max(patience, number / 2):
        length, before = (_FIRST_ROUND + _GROWTH * number) // 4, [c.theta.copy() for c in chains]
        temperature = _TEMPERATURES[number % len(_TEMPERATURES)]
        ensemble.run(2 * length, Moves(rate, temperature=temperature))
        ensemble.run(length, Moves(rate / 3))
        found, _ = _masses(ensemble, ensemble.run(length, Moves(rate / 3), length // _SCORED))
        for c in np.flatnonzero(found < mass):
            chains[c].theta[:] = before[c]
        quiet = 0 if (found > mass + _NEGLIGIBLE + error).any() else quiet + 1
        stood = found.max() < mass.max() + _NEGLIGIBLE + error
        mass, number, left = np.maximum(mass, found), number + 1, left - 4 * length
        level = np.count_nonzero(~_behind(mass, error))
        if hurried and number <= _PATIENCE and stood and level >= max(2, len(chains) / 2):
            break
        worst = mass.argmin()
        if number >= _PATIENCE and _behind(mass, error)[worst]:
            chains[worst].theta[:], mass[worst] = chains[mass.argmax()].theta, mass.max()
    _replace(ensemble, mass, error)


def prune(ensemble: Ensemble, record: Record) -> bool:
    """Move the chains whose draws hold next to no mass to the others. Say if there were any."""
    return bool(ensemble.spec.exchangeable and _replace(ensemble, *_masses(ensemble, record)))


def challenge(ensemble: Ensemble, rivals: np.ndarray) -> None:
    """Settle each chain, and again from its rival ``theta``, which it keeps only for more mass."""

    def settled() -> tuple[np.ndarray, float]:
        ensemble.run(_SCORED, Moves())
        return _masses(ensemble, ensemble.run(_SCORED // 2, Moves(), 1))

    (mass, error), before = settled(), [chain.theta.copy() for chain in ensemble.chains]
    for chain, rival in zip(ensemble.chains, rivals, strict=True):
        chain.theta[:] = rival
    found, _ = settled()
    for c in np.flatnonzero(found < mass + _NEGLIGIBLE + error):
        ensemble.chains[c].theta[:] = before[c]


def lagging(ensemble: Ensemble, record: Record) -> bool:
    return bool(ensemble.spec.exchangeable and _behind(*_masses(ensemble, record)).any())


def _masses(ensemble: Ensemble, record: Record) -> tuple[np.ndarray, float]:
    """Each chain's log mass in the later half of its draws, and twice a difference's error."""
    length = record.log_likelihood.shape[1]
    kept = np.arange(length - 1, length // 2 if length > 4 * _SCORED else -1, -1 - length // 160)
    values = log_masses(ensemble.spec, ensemble.chains[0].model, record.of(np.s_[:, kept]))
    return values.mean(axis=1), float(np.median(values.std(axis=1)) * np.sqrt(8 / len(kept)))


def _behind(mass: np.ndarray, error: float) -> np.ndarray:
    return np.asarray(mass < mass.max() - _NEGLIGIBLE - error)


def _replace(ensemble: Ensemble, mass: np.ndarray, error: float) -> bool:
    behind = _behind(mass, error)
    leaders = np.resize(np.argsort(-mass)[: np.count_nonzero(~behind)], behind.sum())
    for c, leader in zip(np.flatnonzero(behind), leaders, strict=True):
        ensemble.chains[c].theta[:] = ensemble.chains[leader].theta
    return bool(behind.any())
