"""Whether a column of measurements has a pile of tied values at its minimum or its maximum.

Let c0, c1 and c2 count the rows at the end and at the next two values. Those two lead one to expect

    e = max((c1 + c2) / 2, c1^2 / c2)

rows at the end. The second term is for counts that fall away, as those of a rare event or of a
rounded skewed variable do: no log-concave distribution, such as a Poisson or a geometric, has more.
A pile has several times e, by more than chance allows.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from pymcmix.data.parts import Parts
from pymcmix.data.rows import Rows
from pymcmix.families.piles import Piles, off_piles

# Rounding a skewed variable, or a liking for round numbers, can double the count at an end.
_TIMES = 3
_STANDARD_ERRORS = 3  # Among values that never tie, it takes twelve rows to pass this.
# Fewer rows than this share are outliers rather than a part of the column, whatever their number.
_LEAST_SHARE = 0.01
_DEPTH = 3  # The values that count at each end.
_GLANCE = 1000  # So many cells show which of the others are too far from the ends to count.


class Ends(NamedTuple):
    """A column's least and greatest few `values`, in order, their `counts`, and that of all."""

    values: np.ndarray
    counts: np.ndarray
    total: float


def infer_piles(data: Parts) -> list[tuple[float, ...]]:
    """For each column, the ends at which it has a pile."""
    return [*map(_piles_at, _ends(data))]


def check_piles(piles: Sequence[Piles], data: Parts) -> None:
    """Refuse a column's pile if no row is at it, or if it leaves nothing to measure."""

    def counts(rows: Rows) -> list[np.ndarray]:
        columns = zip(piles, rows.without_blanks().values.T, strict=True)
        return [np.sum(column[:, None] == own.at, axis=0) for own, column in columns]

    found: list[Any] = data.reduce(counts, lambda parts: [*map(sum, zip(*parts, strict=True))])
    rest = _ends(data.through(lambda rows: off_piles(rows, piles)))
    for name, own, count, ends in zip(
        data.sample.columns.tolist(), piles, found, rest, strict=True
    ):
        if not count.all():
            raise ValueError(
                f"Column {name!r} has no value of exactly {own.at[count.argmin()]!r}, where it is "
                "said to have a pile. Correct pile, or leave it out."
            )
        if len(ends.values) < 2:
            raise ValueError(
                f"Column {name!r} has hardly any values besides its pile, so there is nothing to "
                "measure. Make it 'categorical'."
            )


def _piles_at(ends: Ends) -> tuple[float, ...]:
    values, counts, total = ends
    if len(values) < _DEPTH:
        return ()
    sides = {values[0]: counts[:_DEPTH], values[-1]: counts[::-1][:_DEPTH]}
    piles = tuple(float(end) for end, own in sides.items() if _is_pile(*own, total=total))
    return piles if len(values) - len(piles) > 1 else ()  # The rest must have a spread.


def _is_pile(c0: float, c1: float, c2: float, *, total: float) -> bool:
    # A fall that is steeper still comes from another tied value, and tells nothing of the end.
    expected = max((c1 + c2) / 2, c1 * min(c1 / c2, _TIMES))
    beyond_chance = c0 - expected > _STANDARD_ERRORS * np.sqrt(c0 + expected)
    return bool(beyond_chance and c0 >= _TIMES * expected and c0 >= _LEAST_SHARE * total)


def _ends(data: Parts) -> list[Ends]:
    return data.reduce(
        lambda rows: [_ends_of(rows, j) for j in range(len(rows.columns))],
        lambda parts: [*map(_together, zip(*parts, strict=True))],
    )


def _ends_of(rows: Rows, j: int) -> Ends:
    """A column that has intervals gets an infinite total, and so no pile."""
    column = rows.values[:, j]
    # Fractional weights do not count repeats, so they are no sign of a tie.
    weights = np.ones(len(rows)) if rows.weights is None or rows.fractional else rows.weights
    held = ~np.isnan(column) & (True if rows.weights is None else rows.weights > 0)
    total = np.inf if rows.bounded[:, j].any() else weights.sum(where=held)
    if len(some := np.unique(column[:_GLANCE][held[:_GLANCE]])) >= _DEPTH:
        held &= (column <= some[_DEPTH - 1]) | (column >= some[-_DEPTH])
    return _together([Ends(column[held], weights[held], total)])


def _together(parts: Sequence[Ends]) -> Ends:
    values, counts, totals = zip(*parts, strict=True)
    distinct, kinds = np.unique(np.concatenate(values), return_inverse=True)
    tally, inner = np.bincount(kinds, np.concatenate(counts)), slice(_DEPTH, -_DEPTH)
    return Ends(np.delete(distinct, inner), np.delete(tally, inner), sum(totals))
