"""Mixtures on the line: their exact distribution functions and quantiles, and grids over them."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pymcmix.families.laws import Law
from pymcmix.posterior.chunks import evenly
from pymcmix.posterior.columns import marginal
from pymcmix.results.result import Result

_DRAWS = 100
_TAIL = 0.001
_MARGINS = np.linspace(0.05, 0.5, 10)  # Beyond the data, as shares of their range.
_NOTICEABLE_WEIGHT = 0.005


@dataclass(frozen=True, eq=False)
class ScalarMixtures:
    """B mixtures of M components. `w` and the arrays of `law` have shape (B, M)."""

    w: np.ndarray
    law: Law

    @classmethod
    def of(cls, result: Result, column: int = 0) -> "ScalarMixtures":
        """One column's mixture in each draw."""
        one = marginal(result, [column])
        law = one.spec.blocks[0].law(one.draws.parameters)
        return cls(one.draws.w, law).map(lambda array: array.reshape(-1, one.spec.n_components))

    def __len__(self) -> int:
        return len(self.w)

    def __getitem__(self, which: slice | np.ndarray) -> "ScalarMixtures":
        return self.map(lambda array: array[which])

    def map(self, function: Callable[[np.ndarray], np.ndarray]) -> "ScalarMixtures":
        return ScalarMixtures(function(self.w), self.law.map(function))

    def pooled(self) -> "ScalarMixtures":
        """The average of the mixtures, as a batch of one."""
        return ScalarMixtures(self.w / len(self), self.law).map(lambda a: a[self.w > 0][None])

    def tail(self, x: np.ndarray, upper: bool = False) -> np.ndarray:
        """The distribution functions, or their complements, at (..., B) or (..., 1) points."""
        tails = self.law.tail(x[..., None], upper)
        return np.asarray(np.minimum(np.einsum("...bm,bm->...b", tails, self.w), 1))

    def quantile(self, q: float) -> np.ndarray:
        """(B,) least points at which the distribution functions reach `q`."""
        from scipy.optimize.elementwise import find_root

        upper, law = q > 0.5, self.law  # Only the smaller tail keeps its digits.
        side, q = (1, 1 - q) if upper else (-1, q)
        # The answer lies among the components' own quantiles.
        ends = np.array([law.loc + side * law.scale * reach for reach in law.reach(q)])
        low = ends.min(axis=(0, 2), where=self.w > 0, initial=np.inf)
        high = ends.max(axis=(0, 2), where=self.w > 0, initial=-np.inf)

        def excess(x: np.ndarray, which: np.ndarray) -> np.ndarray:
            return side * (q - self[which].tail(x, upper))

        every = np.arange(len(self))
        if not law.discrete:
            tolerances = {"fatol": 1e-10 * q}
            return np.asarray(
                find_root(excess, (low, high), args=(every,), tolerances=tolerances).x
            )
        low, high = np.maximum(np.floor(low) - 1, -1), np.ceil(high)
        # Beyond 2 ** 53, neighbouring floats are more than one apart.
        while ((low < (middle := (low + high) // 2)) & (middle < high)).any():
            reached = excess(middle, every) >= 0
            low, high = np.where(reached, low, middle), np.where(reached, middle, high)
        return np.asarray(high)


def grid(result: Result, column: int, size: int) -> np.ndarray:
    """`size` even steps over a column, and more points across any peak that they would miss.

    For counts they are rounded.
    """
    mixtures, summary = ScalarMixtures.of(result, column), result.spec.summary
    mixtures = mixtures[evenly(len(mixtures), _DRAWS)]
    low, high = summary.low[column], summary.high[column]
    margins = _MARGINS * max(high - low, 10 * mixtures.law.discrete)
    ends = np.stack([low - margins, high + margins])
    below = mixtures.pooled().tail(ends[..., None])[..., 0]
    too_close = np.stack([below[0], 1 - below[1]])[:, :-1] > _TAIL
    start, stop = ends[[0, 1], too_close.sum(axis=1)]
    start = max(start, 0) if mixtures.law.discrete else start
    points, step = np.linspace(start, stop, size, retstep=True)
    extra = _across_peaks(mixtures, float(step), size // 3)
    points = np.r_[points, extra[(start < extra) & (extra < stop)]]
    return np.unique(points.round() if mixtures.law.discrete else points)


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
