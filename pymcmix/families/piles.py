"""Measurements with a pile of tied values, such as debts that are mostly zero.

Such a column has two parts, as in the hurdle model of Cragg (1971). In component k,

    p(y) = pile_k              if y is at the pile,
    p(y) = (1 - pile_k) f_k(y) otherwise.

The first factors are those of a category, which a `Piled` block models. f_k is the density in the
column's own block, for which a cell at a pile is a gap. So neither block needs to know the other.
"""

from abc import abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from pymcmix.data.rows import BadRows, Rows
from pymcmix.families.base import Block, Family
from pymcmix.families.laws import Law
from pymcmix.families.protocols import Nominal

PILE_LEVEL = "pile_level"  # The dimension that runs over each column's piles, and the rest of it.


@dataclass(frozen=True)
class Piles:
    """The values `at` which one column has piles, in order. It may have none.

    A measurement's law reaches beyond a floor or a ceiling. Answers keep it from `low` to `high`,
    which on such a side is the nearest other value that was seen.
    """

    at: tuple[float, ...] = ()
    low: float = -np.inf
    high: float = np.inf

    def __bool__(self) -> bool:
        return bool(self.at)

    @property
    def labels(self) -> tuple[str, ...]:
        """Of the levels of its category."""
        return (*(f"{value:z.12g}" for value in self.at), "other")

    @property
    def ends(self) -> tuple[float, float]:
        """The column's floor and its ceiling, which are infinite where it has none."""
        floor = self.at[0] if self.low > -np.inf else -np.inf
        return floor, self.at[-1] if self.high < np.inf else np.inf

    def hold(self, values: np.ndarray) -> np.ndarray:
        """The mask of the values that are at a pile."""
        return np.isin(values, self.at)

    def levels(self, values: np.ndarray) -> np.ndarray:
        """The number of each value's pile, or one more than the last for any other measurement."""
        cases = [*(values == value for value in self.at), ~np.isnan(values)]
        return np.select(cases, np.arange(len(cases)), np.nan)

    def joined(self, levels: np.ndarray, measurements: np.ndarray) -> np.ndarray:
        """The column's values, from its two parts."""
        return np.select([levels == level for level in range(len(self.at))], self.at, measurements)

    def kept_off(self, draws: np.ndarray) -> np.ndarray:
        """Draws in which no measurement has strayed onto or beyond a floor or a ceiling."""
        return np.where(self.hold(draws), draws, draws.clip(self.low, self.high))

    def law(self, rest: Law, probabilities: np.ndarray) -> "PiledLaw":
        """The column's law, from that of its measurements and the levels' (..., L) chances."""
        *shares, other = np.moveaxis(probabilities, -1, 0)
        at = [*zip(shares, self.at, strict=True)]
        loc = other * rest.loc + sum(share * value for share, value in at)
        variance = other * (rest.scale**2 + (rest.loc - loc) ** 2)
        variance += sum(share * (value - loc) ** 2 for share, value in at)
        return PiledLaw(loc, np.sqrt(variance), self, rest, (*shares, other))


@dataclass(frozen=True, eq=False)
class PiledLaw(Law):
    """One column's `piles`, and the `rest`. `shares` has the probability of each, in that order."""

    piles: Piles
    rest: Law
    shares: tuple[np.ndarray, ...]

    def map(self, function: Callable[[np.ndarray], np.ndarray]) -> Self:
        def of(array: np.ndarray) -> np.ndarray:
            return function(np.broadcast_to(array, self.loc.shape))

        return replace(super().map(of), rest=self.rest.map(of), shares=(*map(of, self.shares),))

    def _average(self, of_piles: Sequence[float | np.ndarray], of_rest: np.ndarray) -> np.ndarray:
        terms = zip(self.shares, [*of_piles, of_rest], strict=True)
        return np.asarray(sum(share * value for share, value in terms))

    @property
    def mean(self) -> np.ndarray:
        return self._average(self.piles.at, self.rest.mean)

    @property
    def bounded_mean(self) -> np.ndarray:
        return self._average(self.piles.at, self.rest.bounded_mean)

    @property
    def jumps(self) -> list[float]:
        """The values that have a probability of their own."""
        return [x for x in (*self.piles.at, self.piles.low, self.piles.high) if np.isfinite(x)]

    def tail(self, x: np.ndarray, upper: bool) -> np.ndarray:
        outside = [x < self.piles.low, x >= self.piles.high]
        rest = np.select(outside, [float(upper), float(not upper)], self.rest.tail(x, upper))
        return self._average([x < at if upper else x >= at for at in self.piles.at], rest)

    def bracket(self, q: float, upper: bool) -> np.ndarray:
        ends, jumps = self.rest.bracket(q, upper), self.jumps
        return np.array([ends.min(axis=0).clip(max=min(jumps)), ends.max(axis=0).clip(max(jumps))])


@dataclass(frozen=True)
class PileFamily(Family):
    """Which pile, if any, a value is at. `at` has the piles of each of another family's columns.

    It is calibrated to those that have any, given the summary of their other values.
    """

    at: tuple[tuple[float, ...], ...]

    def off(self, rows: Rows) -> Rows:
        return off_piles(rows, [*map(Piles, self.at)])

    def check(self, rows: Rows) -> None:
        check_intervals(rows, [*map(Piles, self.at)])


class Piling:
    """A `Family` whose columns may have `piles`."""

    piles: PileFamily | None


class Piled(Block, Nominal):
    """The piles of columns that belong to another block. It reads rows `as_levels`."""

    @property
    @abstractmethod
    def piles(self) -> list[Piles]:
        """Those of each of its columns."""


def off_piles(rows: Rows, piles: Sequence[Piles]) -> Rows:
    """The rows with a gap wherever a value is at one of its column's `piles`."""
    if not any(piles):
        return rows
    values = rows.values.copy(order="K")
    for column, own in zip(values.T, piles, strict=True):
        column[own.hold(column)] = np.nan
    return replace(rows, values=values)


def as_levels(rows: Rows, piles: Sequence[Piles]) -> Rows:
    """The rows as categories: see `Piles.levels`."""
    levels = [own.levels(column) for own, column in zip(piles, rows.values.T, strict=True)]
    codings = (c._replace(levels=own.labels) for c, own in zip(rows.codings, piles, strict=True))
    return replace(rows, values=np.transpose(levels), bounds=None, codings=tuple(codings))


def check_intervals(rows: Rows, piles: Sequence[Piles]) -> None:
    """Refuse an interval that reaches a pile, since it could be either part of its column."""
    if rows.bounds is None:
        return
    for name, own, (lower, upper) in zip(
        rows.columns.tolist(), piles, np.moveaxis(rows.bounds, 0, -1), strict=True
    ):
        for value in own.at:
            if (wrong := (lower <= value) & (value <= upper)).any():
                raise BadRows(
                    f"Column {name!r} has a pile at {value:g}, and an interval that reaches it in ",
                    rows.index[wrong],
                    ". Narrow the interval, or give the column a family without a pile.",
                )
