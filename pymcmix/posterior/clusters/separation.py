"""How much each column says about a row's component, on one scale for every family.

It is the correlation ratio, or the share of the column's variance that lies between the components:

    eta^2 = B / (B + W),   B = sum_k w_k (m_k - m)^2,   W = sum_k w_k v_k,

for means m_k and variances v_k, and the overall mean m. Levels have no values, so they get the
scores that make that share largest. With two levels, it is the share for an indicator.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from pymcmix.families.parametric import Parameters
from pymcmix.families.protocols import Nominal, Numeric, Student
from pymcmix.posterior.chunks import evenly, slices
from pymcmix.posterior.clusters.classes import Classes
from pymcmix.posterior.scales import scales_of
from pymcmix.results.draws import Draws
from pymcmix.results.result import Result

NO_PART = 0.01  # A share below this is less than what Cohen (1988) calls a small effect.
_DRAWS, _TINY = 1000, 1e-300

Moment = Callable[[Parameters], np.ndarray]


def separation(result: Result, votes: np.ndarray | None = None) -> np.ndarray:
    """(p,) from 0, where all classes are alike on average, to 1. `votes` are as in `Classes`."""
    spec, scales, exposures = result.spec, scales_of(result), usual_exposures(result)
    w, mean = Classes(result, votes).w.mean(axis=0), partial(weighted_mean, result, votes=votes)

    def parts(means: Moment, variances: Moment) -> np.ndarray:
        """B and W. A group's variance includes that between its components."""
        centres, within = mean(means), mean(variances)
        if votes is not None:
            within += (
                mean(lambda each: (means(each) - w @ centres) ** 2) - (centres - w @ centres) ** 2
            )
        return np.array([w @ (centres - w @ centres) ** 2, w @ within])

    found = np.zeros(len(scales))
    for block, own in spec:
        if isinstance(block, Nominal):
            edges = np.cumsum([len(scales[j].levels or ()) for j in own])[:-1]
            shares = level_shares(result, block, votes)
            found[own] = [_of_levels(w, p) for p in np.split(shares, edges, axis=1)]
            continue
        moments = _moments(block, scales[own[0]].discrete, exposures[own])
        # An angle has two coordinates, which are summed.
        between, within = parts(*moments).reshape(2, -1, len(own)).sum(axis=1)
        found[own] = between / (between + within + _TINY)
    for j in (j for j, piles in enumerate(spec.piles) if piles):
        # The larger of two shares: that of the column's values, and that of being at its piles.
        between, within = parts(*_of_law(partial(spec.piled_law, j)))
        at_piles = _of_levels(w, mean(partial(spec.pile_shares, j)))
        found[j] = max(between / (between + within), at_piles)
    return found.round(12)  # Ties are then exact.


def level_shares(result: Result, block: Nominal, votes: np.ndarray | None = None) -> np.ndarray:
    """(K, L) posterior mean probabilities of the levels, one column after another."""
    return weighted_mean(
        result, lambda each: np.concatenate(block.probabilities(each), axis=-1), votes=votes
    )


def _moments(block: Any, discrete: bool, exposure: np.ndarray) -> tuple[Moment, Moment]:
    """The components' means and variances, as functions. Counts are at that `exposure`."""
    # A block of counts pads its own variances, which would hide rare events.
    if isinstance(block, Numeric) and discrete:
        return _of_law(lambda each: block.law(each, exposure))
    # Student's variance is that of a normal that has the same Fisher information about its mean.
    ratio = (block.df + 3) / (block.df + 1) if isinstance(block, Student) and block.df else 1
    return block.means, lambda each: ratio * block.variances(each)


def _of_law(law: Callable[[Parameters], Any]) -> tuple[Moment, Moment]:
    return lambda each: law(each).loc, lambda each: law(each).scale ** 2


def _of_levels(w: np.ndarray, p: np.ndarray) -> float:
    """The squared first canonical correlation of component and level."""
    overall = w @ p
    residuals = np.sqrt(w)[:, None] * (p - overall) / np.sqrt(overall + _TINY)
    return float(np.linalg.norm(residuals, 2) ** 2)


def most_telling_first(result: Result) -> list[int]:
    """The columns' positions, by falling `separation`."""
    return falling(separation(result))


def falling(shares: np.ndarray) -> list[int]:
    """The positions of the `shares`, the largest first."""
    return [int(j) for j in np.argsort(-shares, kind="stable")]


def playing_no_part(result: Result, shares: np.ndarray) -> list[str]:
    """The names of the columns whose `separation`, given as `shares`, is next to none."""
    pairs = zip(scales_of(result), shares, strict=True)
    return [str(scale.name) for scale, share in pairs if share < NO_PART]


def usual_exposures(result: Result) -> np.ndarray:
    """(p,) each column's mean exposure or trials, or the constant one if there are no rows."""
    rows = result.rows.flat
    if rows.exposure is None or not len(rows):
        return np.array([scale.exposure for scale in scales_of(result)])
    counted = ~np.isnan(rows.values) * (1.0 if rows.weights is None else rows.weights[:, None])
    return np.asarray(np.average(np.nan_to_num(rows.exposure), 0, counted + _TINY))


def weighted_mean(
    result: Result, function: Moment, most: int = _DRAWS, votes: np.ndarray | None = None
) -> np.ndarray:
    """The posterior mean of a (K, ...) function, in which a draw counts by the component's weight.

    The draws in which a component is empty, and so comes from its prior, then count for little.
    With `votes`, as in `Classes`, it is the (G, ...) mean over each group's components.
    """
    draws = Draws(result.draws.w, result.draws.parameters)
    chosen = evenly(draws.w[..., 0].size, most)
    size = function(draws.pooled(chosen[:1]).parameters).size + result.spec.layout.theta_size
    total, mass = 0.0, 0.0
    for some in slices(len(chosen), size):
        part = draws.pooled(chosen[some])
        values, w = function(part.parameters), part.w + _TINY
        sums = Classes(result, None if votes is None else votes[chosen[some]]).sums
        flat = np.broadcast_to(values, w.shape + values.shape[2:]).reshape(*w.shape, -1).mT
        total, mass = total + sums(w[:, None] * flat).sum(0), mass + sums(w[:, None]).sum(0)
    means = np.asarray(total / mass).T
    return means.reshape(len(means), *values.shape[2:])
