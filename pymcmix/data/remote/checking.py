"""The checks of `observe` and `summarise`, made on each partition and judged together.

Workers report faults and do not raise them, so the error is the one that the same rows would get
in memory, whichever partition is read first.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np
import pandas as pd

from pymcmix.data.observations import (
    SHOWN_ROWS,
    as_numbers,
    check_length,
    check_not_one_row,
    describe_rows,
    infinite_error,
)
from pymcmix.data.summary import check_spread


@dataclass(frozen=True, eq=False)
class Marked:
    """How many rows have some property, and the names of the first few."""

    count: int
    first: pd.Index

    @classmethod
    def of(cls, index: pd.Index, mask: np.ndarray) -> "Marked":
        places = np.flatnonzero(mask)
        # A MultiIndex or a categorical one would bring along the names of all the rows.
        names = index[places[:SHOWN_ROWS]].tolist()
        return cls(len(places), pd.Index(names, dtype=object, tupleize_cols=False))

    def __add__(self, later: "Marked") -> "Marked":
        if not later.count:
            return self
        return Marked(self.count + later.count, self.first.append(later.first)[:SHOWN_ROWS])

    def __str__(self) -> str:
        return describe_rows(self.first, self.count)


@dataclass(frozen=True, eq=False)
class Findings:
    """What some rows hold. Those of consecutive partitions add up.

    Attributes
    ----------
    n : the rows that hold at least one value.
    blank : the others.
    low, high : (p,) extremes, NaN in a column with no values.
    unreadable : by column number, the complaint about its first cell that is not a number.
    infinite : by column number, the rows in which it is infinite.
    """

    n: int
    blank: Marked
    low: np.ndarray
    high: np.ndarray
    unreadable: dict[int, str]
    infinite: dict[int, Marked]

    def __add__(self, later: "Findings") -> "Findings":
        both = {
            j: rows + later.infinite[j] for j, rows in self.infinite.items() if j in later.infinite
        }
        return Findings(
            self.n + later.n,
            self.blank + later.blank,
            np.fmin(self.low, later.low),
            np.fmax(self.high, later.high),
            later.unreadable | self.unreadable,
            self.infinite | later.infinite | both,
        )


def examine(columns: pd.Index, frame: pd.DataFrame) -> tuple[np.ndarray, Findings]:
    """A partition's rows as float64, less those with no value, and its findings."""
    values, unreadable, infinite = np.zeros(frame.shape, order="F"), {}, {}
    for j, name in enumerate(columns):
        try:
            values[:, j] = as_numbers(frame.iloc[:, j], name)
        except ValueError as error:
            unreadable[j] = str(error)
        if (mask := np.isinf(values[:, j])).any():
            infinite[j] = Marked.of(frame.index, mask)
    mask = np.asarray(np.isnan(values).all(axis=1))
    blank = Marked.of(frame.index, mask)
    low, high = (pick.reduce(values, axis=0, initial=np.nan) for pick in (np.fmin, np.fmax))
    values = values[~mask] if blank.count else values
    return values, Findings(len(values), blank, low, high, unreadable, infinite)


def judge(parts: Sequence[Findings], columns: pd.Index) -> Findings:
    """The findings of all the partitions, or the error that they call for."""
    whole = reduce(Findings.__add__, parts)
    check_length(whole.n + whole.blank.count)
    check_not_one_row(whole.n + whole.blank.count, len(columns))
    for j, name in enumerate(columns):
        if j in whole.unreadable:
            raise ValueError(whole.unreadable[j])
        if j in whole.infinite:
            raise infinite_error(name, str(whole.infinite[j]))
    for name, low, high in zip(columns.tolist(), whole.low, whole.high, strict=True):
        check_spread(name, low, high)
    return whole
