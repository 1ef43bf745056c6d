"""Normal and log-normal columns: how a user names them, what they may hold, and their scale."""

import math
import numbers
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pymcmix.data.rows import Rows, Support, describe_rows
from pymcmix.families.normal.covariance import Covariance
from pymcmix.families.normal.kernels.lattices import MOST_CORRELATED


@dataclass(frozen=True)
class Measurement:
    """A column of the normal block."""

    pile: float | tuple[float, ...] | None = None

    def __post_init__(self) -> None:
        if self.pile is None:
            return
        given: list[Any] = [*self.pile] if isinstance(self.pile, tuple | list) else [self.pile]
        if any(isinstance(x, bool) or not isinstance(x, numbers.Real) for x in given):
            raise TypeError(f"pile must be a number, or a pair of numbers, not {self.pile!r}.")
        at = tuple(sorted({float(x) + 0.0 for x in given}))
        if not 1 <= len(at) <= 2 or not all(map(math.isfinite, at)):
            raise ValueError(
                f"pile must be one or two finite values, as in pile=(0, 100), not {self.pile!r}."
            )
        object.__setattr__(self, "pile", at if len(at) > 1 else at[0])

    @property
    def piles(self) -> tuple[float, ...]:
        if self.pile is None:
            return ()
        return self.pile if isinstance(self.pile, tuple) else (self.pile,)


@dataclass(frozen=True)
class Normal(Measurement):
    """Measurements. All normal columns form one block, so they may be correlated in a component.

    The model's ``prior``, ``covariance`` and ``df`` apply to it. The posterior has ``mu``, and
    ``sigma`` for one column or ``cov`` for several.

    Parameters
    ----------
    pile : float or pair of floats, optional
        A value that many rows have exactly, such as a floor or a ceiling. It gets a probability in
        each component, ``pile``, and ``mu`` and the spread are then those of the other values.

    Examples
    --------
    >>> import pymcmix
    >>> model = pymcmix.mixture(2, {"dose": pymcmix.families.Normal()})
    >>> model = pymcmix.mixture(2, {"score": pymcmix.families.Normal(pile=(0, 100))})
    """


@dataclass(frozen=True)
class LogNormal(Measurement):
    """Positive measurements, whose logarithms join the `Normal` block.

    The column's prior, ``mu`` and spread are those of its natural logarithm. Densities and filled
    values are in its own units.

    Parameters
    ----------
    pile : float or pair of floats, optional
        As for `Normal`. It may be zero.

    Examples
    --------
    >>> import pymcmix
    >>> model = pymcmix.mixture(2, {"income": pymcmix.families.LogNormal()})
    >>> model = pymcmix.mixture(2, {"debt": pymcmix.families.LogNormal(pile=0)})
    """


def _not_positive(values: np.ndarray, exposure: Any) -> np.ndarray:
    return np.asarray(values <= 0)


_POSITIVE = Support(
    _not_positive,
    "is not above zero",
    "A log-normal value must be. If zero means below a limit, use pymcmix.censor(column, "
    "lower=limit); if it means none, families.LogNormal(pile=0); otherwise choose another family.",
)


def check_cells(
    rows: Rows, logged: Sequence[Any], df: float | None, covariance: Covariance
) -> None:
    """Refuse values that have no logarithm, and intervals that the components cannot take."""
    _POSITIVE.check(rows, np.flatnonzero(logged))
    if rows.bounds is None or not rows.bounded.any():
        return
    first = rows.columns.tolist()[rows.bounded.any(axis=0).argmax()]
    subject = f"Column {first!r} has intervals, which"
    if df is not None:
        raise ValueError(f"{subject} Student-t components cannot take. Leave df out.")
    if covariance.factored:
        raise ValueError(f"{subject} factors cannot take. Use covariance='full' or 'diagonal'.")
    if not covariance.diagonal and (crowded := rows.bounded.sum(axis=1) > MOST_CORRELATED).any():
        raise ValueError(
            f"There are over {MOST_CORRELATED} intervals in {describe_rows(rows.index[crowded])}, "
            "too many to integrate together. Use covariance='diagonal'."
        )


def on_own_scale(rows: Rows, logged: Sequence[Any]) -> Rows:
    """The rows, with logarithms in the `logged` columns."""
    if not any(logged):
        return rows
    mask, bounds = np.array(logged, dtype=bool), rows.bounds
    with np.errstate(divide="ignore", invalid="ignore"):
        if bounds is not None:
            bounds = np.where(mask[:, None], np.log(np.maximum(bounds, 0)), bounds)
        return replace(rows, values=np.where(mask, np.log(rows.values), rows.values), bounds=bounds)
