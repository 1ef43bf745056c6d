"""Mixtures on the line: their exact distribution functions and quantiles, and grids over them."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pymcmix.families.base import Block
from pymcmix.families.laws import Circular, Law
from pymcmix.families.piles import PiledLaw
from pymcmix.families.protocols import Finite, Numeric
from pymcmix.model.specification import only_block
from pymcmix.posterior.chunks import evenly
from pymcmix.posterior.columns import marginal
from pymcmix.posterior.scales import scales_of
from pymcmix.results.result import Result

_DRAWS = 100  # Enough to place a grid.
# A grid leaves out this much of each tail, or this much of one in which values are censored.
_TAIL, _CENSORED_TAIL = 0.001, 0.005
_MARGINS = np.linspace(0.05, 0.5, 10)  # Beyond the data, as shares of their range.
_NOTICEABLE_WEIGHT = 0.005  # A lighter component gets no points of its own.


@dataclass(frozen=True, eq=False)
class ScalarMixtures:
    """B mixtures of M components. `w` and the arrays of `law` have shape (B, M).

    Values on a circle are counted from an `origin`, where `law` has its zero.
    """

    w: np.ndarray
    law: Law
    origin: float = 0.0

    @classmethod
    def of(cls, result: Result, column: int = 0, exposure: float | None = None) -> "ScalarMixtures":
        """One column's mixture in each draw; by default at the exposure that all rows share."""
        one = marginal(result, [column])
        (scale,) = scales_of(one)
        k = one.spec.n_components
        exposure = scale.exposure if exposure is None else exposure
        law = only_block(one.spec, Numeric).law(one.draws.parameters, exposure)
        law = one.spec.piled_law(0, one.draws.parameters) if scale.piles else law
        law = rotated(law, scale.origin)
        return cls(one.draws.w, law, scale.origin).map(lambda array: array.reshape(-1, k))

    def __len__(self) -> int:
        return len(self.w)

    def __getitem__(self, which: Any) -> "ScalarMixtures":
        return self.map(lambda array: array[which])

    def map(self, function: Callable[[np.ndarray], np.ndarray]) -> "ScalarMixtures":
        return replace(self, w=function(self.w), law=self.law.map(function))

    def pooled(self) -> "ScalarMixtures":
        """The average of the mixtures, as a batch of one."""
        return replace(self, w=self.w / len(self)).map(lambda a: a[self.w > 0][None])

    def tail(self, x: np.ndarray, upper: bool = False) -> np.ndarray:
        """The distribution functions, or their complements, at (..., B) or (..., 1) points."""
        tails = self.law.tail(x[..., None] - self.origin, upper)
        return np.asarray(np.minimum(np.einsum("...bm,bm->...b", tails, self.w), 1))

    def quantile(self, q: float) -> np.ndarray:
        """(B,) least points at which the distribution functions reach `q`."""
        from scipy.optimize.elementwise import find_root

        law = self.law
        upper = q > 0.5  # Only the smaller tail is computed to full precision.
        side, q = (1, 1 - q) if upper else (-1, q)
        if isinstance(law, Finite):
            values = law.possible
            short = [side * (q - self.tail(x[None], upper)) < 0 for x in values[:-1]]
            return np.asarray(values[sum(short, np.zeros(len(self), dtype=int))])
        # The answer lies among the components' own quantiles.
        ends = law.bracket(q, upper) + self.origin
        low = ends.min(axis=(0, 2), where=self.w > 0, initial=np.inf)
        high = ends.max(axis=(0, 2), where=self.w > 0, initial=-np.inf)

        def excess(x: np.ndarray, which: np.ndarray) -> np.ndarray:
            return side * (q - self[which].tail(x, upper))

        every = np.arange(len(self))
        if not law.discrete:
            found = np.full(len(self), np.nan)
            for jump in law.jumps if isinstance(law, PiledLaw) else ():
                before, after = excess(np.array([[np.nextafter(jump, -np.inf)], [jump]]), every)
                found[(before < 0) & (after >= 0)] = jump
            if len(rest := every[np.isnan(found)]):
                span, tolerances = (low[rest], high[rest]), {"fatol": 1e-10 * q}
                found[rest] = find_root(excess, span, args=(rest,), tolerances=tolerances).x
            return found
        low, high = np.maximum(np.floor(low) - 1, -1), np.ceil(high)
        # Bisect on whole numbers. Beyond 2 ** 53, neighbouring floats are more than one apart.
        while ((low < (middle := (low + high) // 2)) & (middle < high)).any():
            reached = excess(middle, every) >= 0
            low, high = np.where(reached, low, middle), np.where(reached, middle, high)
        return np.asarray(high)


def rotated(law: Law, origin: Any) -> Law:
    """A law on a circle, with angles counted from another `origin`. Other laws are unchanged."""
    return replace(law, loc=(law.loc - origin) % law.period) if isinstance(law, Circular) else law


def grid(result: Result, column: int, size: int, exposure: float | None = None) -> np.ndarray:
    """`size` even steps over a column, and more points across any peak that they would miss.

    They are values that the column can hold: counts are rounded, and levels are all there. A pile
    is left out, as it has a probability and not a density.
    """
    one = marginal(result, [column])
    (scale,) = scales_of(one)
    block = only_block(one.spec, Block)
    if scale.levels is not None:
        return np.arange(len(scale.levels), dtype=float)
    if scale.ranked is not None:
        return np.array(scale.ranked)
    mixtures = ScalarMixtures.of(one, 0, exposure)
    mixtures = mixtures[evenly(len(mixtures), _DRAWS)]
    low, high = one.spec.summary.low[0], one.spec.summary.high[0]
    if scale.period is None:
        start, stop = _span(mixtures, low, high)
    else:
        start, stop = scale.origin, scale.origin + scale.period
    if one.rows.bounds is not None:  # The data do not show how far censored values reach.
        below, above = np.isinf(one.rows.bounds[:, 0]).any(axis=0)
        if below:
            start = min(start, mixtures.pooled().quantile(_CENSORED_TAIL)[0])
        if above:
            stop = max(stop, mixtures.pooled().quantile(1 - _CENSORED_TAIL)[0])
    if isinstance(mixtures.law, PiledLaw):
        w = mixtures.w * mixtures.law.shares[-1]
        mixtures = ScalarMixtures(w / w.sum(axis=1, keepdims=True), mixtures.law.rest)
        start, stop = np.clip([start, stop], *scale.piles.ends)
    if scale.positive:
        start = max(start, float(mixtures.pooled().quantile(_TAIL / 10)[0]))
        start = min(start, low) if low > 0 else start
    points, step = np.linspace(start, stop, size, retstep=True)
    extra = _across_peaks(mixtures, float(step), size // 3) + scale.origin
    points = np.r_[points, extra[(start < extra) & (extra < stop)]]
    points = np.unique(points.round() if scale.discrete else points)
    points = points[~scale.piles.hold(points)]
    return points[~block.support.outside(points, exposure or scale.exposure)]


def _span(mixtures: ScalarMixtures, low: float, high: float) -> tuple[float, float]:
    """From the data's lowest value to their highest, and on until little is left in the tails."""
    margins = _MARGINS * (max(high - low, 10) if mixtures.law.discrete else high - low)
    ends = np.stack([low - margins, high + margins])
    below = mixtures.pooled().tail(ends[..., None])[..., 0]
    too_close = np.stack([below[0], 1 - below[1]])[:, :-1] > _TAIL
    start, stop = ends[[0, 1], too_close.sum(axis=1)]
    return (max(start, 0) if mixtures.law.discrete else start), stop


def _across_peaks(mixtures: ScalarMixtures, step: float, size: int) -> np.ndarray:
    """About `size` points for each component narrower than `step`, densest at its centre."""
    narrow = (mixtures.law.scale < step) & (mixtures.w > _NOTICEABLE_WEIGHT)
    if mixtures.w[narrow].sum() < _NOTICEABLE_WEIGHT * len(mixtures):
        return np.empty(0)
    loc, scale = mixtures.law.loc[narrow][:, None], mixtures.law.scale[narrow][:, None]
    reach = np.arcsinh(5 * step / scale)
    points = np.sort(loc + scale * np.sinh(reach * np.linspace(-1, 1, size)), axis=None)
    peaks = min(math.ceil(len(loc) / len(mixtures)), 10)
    return np.asarray(points[evenly(len(points), size * peaks)])
