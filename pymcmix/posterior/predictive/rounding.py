"""Simulated measurements, rounded as the real ones were."""

from collections.abc import Callable

import numpy as np

from pymcmix.data.rows import Rows
from pymcmix.posterior.scales import Scale

_ON_GRID, _FINEST = 1e-4, 1e-9
_DIGITS = 13  # A sum of steps is cut to these, so that it is the very float that the data hold.


def rounding_of(rows: Rows, scales: list[Scale]) -> Callable[[np.ndarray], np.ndarray]:
    """A function that rounds (..., p) values, in each column whose measurements tie on a grid."""
    exact, grids = np.where(rows.bounded, np.nan, rows.values), {}
    for j, (scale, column) in enumerate(zip(scales, exact.T, strict=True)):
        distinct = np.unique(values := column[~np.isnan(column)])
        if scale.linear and not scale.discrete and 2 < len(distinct) < len(values):
            size, gap, span = np.abs(distinct).max(), np.diff(distinct).min(), np.ptp(distinct)
            if gap < _FINEST * size:
                continue
            places = (distinct - distinct[0]) / (step := span / round(span / gap))
            if np.abs(places - places.round()).max() < _ON_GRID:
                grids[j] = distinct[0], step, _DIGITS - int(np.log10(size))

    def rounded(values: np.ndarray) -> np.ndarray:
        values = values.copy() if grids else values
        for j, (origin, step, decimals) in grids.items():
            places = np.round((values[..., j] - origin) / step)
            values[..., j] = np.round(origin + step * places, decimals)
        return values

    return rounded
