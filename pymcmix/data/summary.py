"""The few figures about each column that priors and scaling need."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

# Variances are squares, and the samplers let them range over 1e-100 to 1e100 times the data's.
_SMALLEST_RANGE, _LARGEST_RANGE = 1e-100, 1e100


@dataclass(frozen=True, eq=False)
class Summary:
    """Column summaries, each of shape (p,), over the values that are present.

    Samplers and kernels work on ``(y - mean) / sd``.

    Attributes
    ----------
    n : the number of rows that hold at least one value.
    mean, sd, low, high : sd has divisor n - 1.
    gap : the smallest distance between two distinct values.
    """

    n: int
    mean: np.ndarray
    sd: np.ndarray
    low: np.ndarray
    high: np.ndarray
    gap: np.ndarray

    @property
    def range(self) -> np.ndarray:
        return np.asarray(self.high - self.low)

    def scale(self, values: np.ndarray) -> np.ndarray:
        """From the user's units, (..., p), to standard ones."""
        scaled = values - self.mean
        scaled /= self.sd
        return np.asarray(scaled)

    def unscale(self, values: np.ndarray) -> np.ndarray:
        """From standard units, (..., p), to the user's."""
        return np.asarray(values * self.sd + self.mean)


def summarise(values: np.ndarray, columns: Sequence[Any]) -> Summary:
    """Summarise (n, p) values, refusing a column to which no mixture can be fitted."""
    figures = []
    for name, column in zip(columns, values.T, strict=True):
        ordered = np.sort(column)
        ordered = ordered[: np.searchsorted(ordered, np.nan)]
        low, high = (ordered[0], ordered[-1]) if len(ordered) else (np.nan, np.nan)
        check_spread(name, low, high)
        figures.append((ordered.mean(), ordered.std(ddof=1), low, high, smallest_gap(ordered)))
    n = len(values) - int(np.isnan(values).all(axis=1).sum())
    return Summary(n, *np.array(figures).T.copy())


def check_spread(name: Any, low: float, high: float) -> None:
    """Refuse a column that is empty, constant, or beyond what float64 can square."""
    if np.isnan(low):
        raise ValueError(f"Column {name!r} has no values: all are missing. Leave it out.")
    if float(high) - float(low) <= _rounding(low, high):
        raise ValueError(
            f"Column {name!r} is constant (always {low:g}), so it has no spread to model. "
            "Leave it out, or add rows that differ."
        )
    if not _SMALLEST_RANGE < float(high) - float(low) < _LARGEST_RANGE:
        raise ValueError(
            f"Column {name!r} runs from {low:g} to {high:g}, beyond what can be squared safely. "
            "Change its units."
        )


def smallest_gap(ordered: np.ndarray) -> float:
    """The least step in sorted values. Steps of rounding size, 0.1 + 0.2 to 0.3, are ties."""
    steps = np.diff(ordered)
    real = steps > _rounding(ordered[0], ordered[-1])
    return float(steps.min(where=real, initial=ordered[-1] - ordered[0]))


def _rounding(low: float, high: float) -> float:
    return float(2 * np.finfo(float).eps * max(abs(low), abs(high)))
