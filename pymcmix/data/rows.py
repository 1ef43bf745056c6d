"""The one value in which rows travel, from the user's table to the kernels."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

UNLABELLED = -1
SHOWN_ROWS = 5
# The fields of `Rows` that have an entry for each row, or are None.
_BY_ROW = ("values", "index", "labels")


@dataclass(frozen=True, eq=False)
class Rows:
    """Rows in the user's units.

    Attributes
    ----------
    values : (n, p) float64 array, in which NaN marks a gap. A row may be nothing but gaps.
    index, columns : the user's names for rows and columns.
    named : whether the columns came with names, or were numbered here.
    labels : (n,) component of each row, `UNLABELLED` where unknown; None without labels.
    classes : the names of the first components, to which `labels` refer.
    """

    values: np.ndarray
    index: pd.Index
    columns: pd.Index
    named: bool = True
    labels: np.ndarray | None = None
    classes: tuple[Any, ...] = ()

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, which: slice | np.ndarray) -> "Rows":
        parts = {name: getattr(self, name) for name in _BY_ROW}
        return replace(self, **{name: a[which] for name, a in parts.items() if a is not None})

    @property
    def informative(self) -> np.ndarray:
        """(n,) mask of the rows that hold at least one value."""
        return np.asarray(~np.isnan(self.values).all(axis=1))

    def without_blanks(self) -> "Rows":
        return self if (kept := self.informative).all() else self[kept]

    def in_columns(self, positions: list[int]) -> "Rows":
        return replace(self, values=self.values[:, positions], columns=self.columns[positions])

    def like(self, values: np.ndarray) -> "Rows":
        """Other (m, p) values of the same columns, as numbered rows without labels."""
        return Rows(values, pd.RangeIndex(len(values)), self.columns, self.named)

    def sample(self, size: int, rng: np.random.Generator) -> "Rows":
        """About `size` random rows, or all if there are no more, with some of every known class."""
        if len(self) <= size:
            return self
        chosen = rng.choice(len(self), size, replace=False)
        examples = [np.flatnonzero(self.labels == k)[:20] for k in range(len(self.classes))]
        return self[np.unique(np.concatenate([chosen, *examples])) if examples else chosen]


class Support(NamedTuple):
    """The values that a column may hold: a mask of those `outside`, and what to say of them."""

    outside: Callable[[np.ndarray], np.ndarray]
    fault: str
    remedy: str

    def error(self, name: Any, rows: str) -> ValueError:
        return ValueError(f"Column {name!r} {self.fault} in {rows}. {self.remedy}")

    def check(self, rows: Rows, positions: Any) -> None:
        for j in positions:
            if (wrong := self.outside(rows.values[:, j])).any():
                raise self.error(rows.columns.tolist()[j], describe_rows(rows.index[wrong]))


FINITE = Support(
    np.isinf, "is infinite", "Remove those rows, or set the values to NaN if they are missing."
)


def describe_rows(index: pd.Index, count: int | None = None) -> str:
    """Name the first few of `count` rows: 'row 3', or '7 rows (0, 1, 4, 5, 8, ...)'."""
    count = len(index) if count is None else count
    shown = ", ".join(repr(label) for label in index[:SHOWN_ROWS].tolist())
    if count == 1:
        return f"row {shown}"
    return f"{count} rows ({shown}{', ...' if count > SHOWN_ROWS else ''})"
