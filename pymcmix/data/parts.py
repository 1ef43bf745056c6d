"""Sums, means and extremes of all the rows of a fit, whether they are in memory or on Dask."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self, TypeVar

import numpy as np

from pymcmix.data.rows import Rows
from pymcmix.data.summary import Summary, summarise

T = TypeVar("T")
Step = Callable[[Rows], Rows]
# A function that gives some numbers for each row, as an array of shape (rows, any).
RowValues = Callable[[Rows], np.ndarray]


@dataclass(frozen=True, eq=False)
class Parts:
    """Rows in memory, which are one part and their own `sample`.

    On Dask the `sample` is only some of them, and the functions that are passed here run on the
    workers. They must not refer to the sample, and must take a part that has no rows.
    """

    sample: Rows

    def through(self, step: Step) -> Self:
        """The same rows, with each part changed by `step`."""
        return replace(self, sample=step(self.sample))

    @property
    def flat(self) -> Self:
        """The table's own rows, whether or not they are grouped by subject."""
        return self if self.sample.subject is None else self.through(lambda rows: rows.flat)

    @property
    def total(self) -> float:
        """How many observations the informative ones stand for."""
        total = self.sum(lambda rows: rows.without_blanks().total)
        return int(total) if total % 1 == 0 else float(total)

    def reduce(self, figure: Callable[[Rows], T], combine: Callable[[Sequence[T]], T]) -> T:
        """The `figure` of all the rows. On Dask, `combine` joins the figures of the parts."""
        return figure(self.sample)

    def summary(self) -> Summary:
        return summarise(self.sample)

    def tally(self, of_rows: RowValues, what: str) -> tuple[np.ndarray, np.ndarray | None]:
        """The rows' values and weights, in memory. Repeated rows may be merged into their first.

        On Dask too many distinct rows are refused, by an error that calls them `what`.
        """
        return of_rows(self.sample), self.sample.weights

    def of_tally(
        self, of_rows: RowValues, figure: Callable[[np.ndarray, np.ndarray | None], T]
    ) -> T:
        """The `figure` of the `tally`. On Dask, if that is too long, the sample's is used."""
        return figure(of_rows(self.sample), self.sample.weights)

    def in_columns(self, positions: list[int]) -> Self:
        return self.through(lambda rows: rows.in_columns(positions))

    def any(self, mask: Callable[[Rows], np.ndarray]) -> bool:
        return bool(self.sum(lambda rows: np.count_nonzero(mask(rows))))

    def sum(self, figure: Callable[[Rows], Any]) -> Any:
        add: Callable[[Sequence[Any]], Any] = sum
        return self.reduce(figure, add)

    def mean(self, of_rows: RowValues) -> Any:
        """The weighted mean of the rows' values."""

        def total(rows: Rows) -> Any:
            values = of_rows(rows)
            return (values if rows.weights is None else (values.T * rows.weights).T).sum(axis=0)

        return self.sum(total) / self.sum(lambda rows: rows.total)

    def extremes(self, of_rows: RowValues) -> np.ndarray:
        """(2, any) the least and the greatest of the rows' values."""

        def ends(values: np.ndarray) -> np.ndarray:
            return np.array([values.min(0, initial=np.inf), values.max(0, initial=-np.inf)])

        def widest(found: Sequence[np.ndarray]) -> np.ndarray:
            return np.array([np.min(found, axis=0)[0], np.max(found, axis=0)[1]])

        return self.reduce(lambda rows: ends(of_rows(rows)), widest)
