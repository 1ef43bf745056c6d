"""All the rows of a fit, as a prior may ask about them: by figures that add up over parts."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self, TypeVar

import numpy as np

from pymcmix.data.rows import Rows
from pymcmix.data.summary import Summary, summarise

T = TypeVar("T")
Step = Callable[[Rows], Rows]
# From m rows to (m, any) numbers.
Cells = Callable[[Rows], np.ndarray]


@dataclass(frozen=True, eq=False)
class Parts:
    """Rows in memory, which are one part and their own `sample`.

    On Dask the `sample` is only some of them, and the functions that are passed here run on the
    workers. They must not refer to the sample, and must take a part that has no rows.
    """

    sample: Rows

    def through(self, step: Step) -> Self:
        """With each part changed by `step`."""
        return replace(self, sample=step(self.sample))

    def reduce(self, figure: Callable[[Rows], T], combine: Callable[[Sequence[T]], T]) -> T:
        """`figure` of all the rows. `combine` gives that of some parts, in order, from theirs."""
        return figure(self.sample)

    def summary(self) -> Summary:
        return summarise(self.sample)

    def tally(self, cells: Cells, what: str) -> tuple[np.ndarray, np.ndarray | None]:
        """The rows' `cells` and weights, here. Repeats may be merged into the first.

        On Dask too many distinct ones are refused, as `what`.
        """
        return cells(self.sample), self.sample.weights

    def of_tally(self, cells: Cells, figure: Callable[[np.ndarray, np.ndarray | None], T]) -> T:
        """`figure` of the same. On Dask it is the sample's, if too many are distinct."""
        return figure(cells(self.sample), self.sample.weights)

    def in_columns(self, positions: list[int]) -> Self:
        return self.through(lambda rows: rows.in_columns(positions))

    def any(self, mask: Callable[[Rows], np.ndarray]) -> bool:
        return bool(self.sum(lambda rows: np.count_nonzero(mask(rows))))

    def sum(self, figure: Callable[[Rows], Any]) -> Any:
        add: Callable[[Sequence[Any]], Any] = sum
        return self.reduce(figure, add)

    def mean(self, cells: Cells) -> Any:
        """Over the rows, by their weights."""

        def total(rows: Rows) -> Any:
            values = cells(rows)
            return (values if rows.weights is None else (values.T * rows.weights).T).sum(axis=0)

        return self.sum(total) / self.sum(lambda rows: rows.total)

    def extremes(self, cells: Cells) -> np.ndarray:
        """(2, any) the least and the greatest."""

        def ends(values: np.ndarray) -> np.ndarray:
            return np.array([values.min(0, initial=np.inf), values.max(0, initial=-np.inf)])

        def widest(found: Sequence[np.ndarray]) -> np.ndarray:
            return np.array([np.min(found, axis=0)[0], np.max(found, axis=0)[1]])

        return self.reduce(lambda rows: ends(cells(rows)), widest)
