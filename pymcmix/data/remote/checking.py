"""The checks of `as_rows` and `summarise`, made on each partition and judged together.

Workers report faults and do not raise them, so the error is the one that the same rows would get
in memory, whichever partition is read first.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np
import pandas as pd

from pymcmix.data.frames import as_numbers, check_length, check_not_one_row
from pymcmix.data.rows import FINITE, SHOWN_ROWS, Support, describe_rows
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
    outside : by column number and `Support`, the rows that are not in it.
    """

    n: int
    blank: Marked
    low: np.ndarray
    high: np.ndarray
    unreadable: dict[int, str]
    outside: dict[tuple[int, Support], Marked]

    def __add__(self, later: "Findings") -> "Findings":
        both = {
            at: self.outside[at] + later.outside[at] for at in self.outside.keys() & later.outside
        }
        return Findings(
            self.n + later.n,
            self.blank + later.blank,
            np.fmin(self.low, later.low),
            np.fmax(self.high, later.high),
            later.unreadable | self.unreadable,
            self.outside | later.outside | both,
        )


def examine(
    columns: pd.Index, supports: dict[int, Support], frame: pd.DataFrame
) -> tuple[np.ndarray, Findings]:
    """A partition's rows as float64, less those with no value, and its findings."""
    values, unreadable, outside = np.zeros(frame.shape, order="F"), {}, {}
    for j, name in enumerate(columns):
        try:
            values[:, j] = as_numbers(frame.iloc[:, j], name)
        except ValueError as error:
            unreadable[j] = str(error)
        for support in (FINITE, supports[j]):
            if (mask := support.outside(values[:, j], 1.0)).any():
                outside[j, support] = Marked.of(frame.index, mask)
    mask = np.asarray(np.isnan(values).all(axis=1))
    blank = Marked.of(frame.index, mask)
    low, high = (pick.reduce(values, axis=0, initial=np.nan) for pick in (np.fmin, np.fmax))
    values = values[~mask] if blank.count else values
    return values, Findings(len(values), blank, low, high, unreadable, outside)


def judge(parts: Sequence[Findings], columns: pd.Index) -> Findings:
    """The findings of all the partitions, or the error that they call for."""
    whole = reduce(Findings.__add__, parts)
    check_length(whole.n + whole.blank.count)
    check_not_one_row(whole.n + whole.blank.count, len(columns))
    if whole.unreadable:
        raise ValueError(whole.unreadable[min(whole.unreadable)])
    if whole.outside:
        j, support = min(whole.outside, key=lambda at: (at[1] != FINITE, at[0]))
        raise support.error(columns.tolist()[j], str(whole.outside[j, support]))
    for name, low, high in zip(columns.tolist(), whole.low, whole.high, strict=True):
        check_spread(name, low, high)
    return whole
