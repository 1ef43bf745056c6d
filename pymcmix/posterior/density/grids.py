"""Where to evaluate a density when the user gives no points."""

import math

import numpy as np

from pymcmix.posterior.chunks import evenly
from pymcmix.posterior.density.marginals import ScalarMixtures
from pymcmix.results.result import Result

_DRAWS = 100
_TAIL = 0.001
_MARGINS = np.linspace(0.05, 0.5, 10)  # Beyond the data, as shares of their range.
_NOTICEABLE_WEIGHT = 0.005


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
