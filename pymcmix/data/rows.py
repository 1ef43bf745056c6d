"""The one value in which rows travel, from the user's table to the kernels."""

import math
import numbers
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pymcmix.data.coding import Coding
from pymcmix.data.faults import BadRows, describe_rows
from pymcmix.data.formulas import Formulas, Namespace

__all__ = [
    "FINITE",
    "UNLABELLED",
    "BadRows",
    "Coding",
    "Rows",
    "Support",
    "describe_rows",
    "kinds_of",
]

UNLABELLED = -1
# A sample keeps this many rows of each known class, which is enough to start its component from.
_EXAMPLES_OF_A_CLASS = 20
# The fields of `Rows` that have an entry for each cell, and for each row, unless they are None.
_BY_CELL = ("values", "bounds", "exposure")
_GIVEN = ("predictors", "covariates", "log_jacobian")
BY_ROW = (*_BY_CELL, *_GIVEN, "inputs", "index", "labels", "weights", "subjects")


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
    codings : one for each column.
    bounds : (n, p, 2) ends of the cells that are intervals, and NaN elsewhere. Such a cell's value
        is its middle, or its finite end, and only stands in for it in summaries and starts.
    exposure : (n, p) each count's exposure or trials, and 1 in a column that has none.
    weights : (n,) how many times each row counts.
    survey : whether those are survey weights. Over a fit's `informative` rows their mean is one.
    formulas, inputs : what rows are conditioned on, and the (n, r) coded columns that those read.
    predictors : (n, d + 1) a regression's terms, and then its offset.
    covariates : (n, 1 + q) the terms that move the weights.
    log_jacobian : (n,) log |f'(y)|, if a regression's response is an expression f(y).
    subjects : (n,) a number for each row's subject, if there are any: see `pymcmix.data.subjects`.
    """

    values: np.ndarray
    index: pd.Index
    columns: pd.Index
    named: bool = True
    labels: np.ndarray | None = None
    classes: tuple[Any, ...] = ()
    codings: tuple[Coding, ...] = ()
    bounds: np.ndarray | None = None
    exposure: np.ndarray | None = None
    weights: np.ndarray | None = None
    formulas: Formulas | None = None
    inputs: np.ndarray | None = None
    predictors: np.ndarray | None = None
    covariates: np.ndarray | None = None
    log_jacobian: np.ndarray | None = None
    survey: bool = False
    subjects: np.ndarray | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "survey", self.survey and self.weights is not None)
        object.__setattr__(self, "codings", self.codings or (Coding(),) * len(self.columns))

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, which: slice | np.ndarray) -> "Rows":
        return replace(self, **self._taken(BY_ROW, which))

    @staticmethod
    def joined(parts: Sequence["Rows"]) -> "Rows":
        """The rows of several parts of one table, one part after another."""
        found: dict[str, Any] = {"bounds": None}
        found["index"] = parts[0].index.append([part.index for part in parts[1:]])
        if any(part.bounded.any() for part in parts):
            exact = [np.broadcast_to(np.nan, (*part.values.shape, 2)) for part in parts]
            ends = zip(exact, (part.bounds for part in parts), strict=True)
            found["bounds"] = np.concatenate([a if b is None else b for a, b in ends])
        for name in parts[0]._taken(BY_ROW, ...).keys() - {"index", "bounds"}:
            found[name] = np.asfortranarray(np.concatenate([getattr(p, name) for p in parts]))
        return replace(parts[0], **found)

    def _taken(self, names: tuple[str, ...], index: Any) -> dict[str, Any]:
        return {name: a[index] for name in names if (a := getattr(self, name)) is not None}

    @property
    def noun(self) -> str:
        """What messages call an observation."""
        return "row" if self.subject is None else "subject"

    @property
    def subject(self) -> Any:
        """The column by which rows are grouped. This and the next four differ in `Subjects`."""
        return None

    @property
    def flat(self) -> "Rows":
        """The table's own rows."""
        return self

    def spread(self, values: Any) -> Any:
        """(..., n) values for the observations, as values for their `flat` rows."""
        return values

    def summed(self, values: np.ndarray) -> np.ndarray:
        """(..., n) each observation's sum of the values of its `flat` rows."""
        return values

    def averaged(self, values: np.ndarray) -> np.ndarray:
        """(n, q) each observation's mean of the values of its `flat` rows, but for any NaN."""
        return values

    @property
    def empty(self) -> np.ndarray:
        """(n,) mask of the rows that hold no value."""
        return np.asarray(np.isnan(self.values).all(axis=1))

    @property
    def informative(self) -> np.ndarray:
        """(n,) mask of the rows that hold at least one value, and have any weight."""
        return ~self.empty if self.weights is None else ~self.empty & (self.weights > 0)

    @property
    def blank(self) -> np.ndarray:
        """(n,) mask of the rows that have some weight, and hold no value."""
        return self.empty if self.weights is None else self.empty & (self.weights > 0)

    @property
    def total(self) -> float:
        """How many rows these stand for."""
        return len(self) if self.weights is None else float(self.weights.sum())

    @property
    def fractional(self) -> bool:
        """Whether the weights are anything but whole counts, so that rows cannot be `repeated`."""
        return self.survey or (self.weights is not None and bool((self.weights % 1).any()))

    @property
    def variance_weights(self) -> np.ndarray:
        """(n,) the v for which a weighted sum of centred values x has the variance sum v x^2.

        Copies of a row are independent draws, but a survey's row is one draw, however heavy.
        """
        if self.weights is None:
            return np.ones(len(self))
        return self.weights**2 if self.survey else self.weights

    def in_survey(self, unit: float | None = None) -> "Rows":
        """With survey weights: these, in that `unit`, or else in units of their mean."""
        assert self.weights is not None
        if unit is None:
            held = self.weights[self.informative]
            unit = held.mean() if len(held) else 1.0
        return replace(self, weights=self.weights / unit, survey=True)

    @property
    def exposures(self) -> np.ndarray:
        """`exposure`; or without it, each column's constant, which by default is 1."""
        if self.exposure is not None:
            return self.exposure
        usual = [c.exposure if isinstance(c.exposure, numbers.Real) else 1 for c in self.codings]
        return np.broadcast_to(np.array(usual, dtype=float), self.values.shape)

    @property
    def bounded(self) -> np.ndarray:
        """(n, p) mask of the cells that are intervals."""
        if self.bounds is None:
            return np.broadcast_to(False, self.values.shape)
        return np.asarray(~np.isnan(self.bounds[..., 0]))

    def without_blanks(self) -> "Rows":
        return self if (kept := self.informative).all() else self[kept]

    def blanked(self, cells: np.ndarray | None = None) -> "Rows":
        """The rows with gaps in a mask of `cells`, or in all, and what they are conditioned on."""
        if cells is None:
            return replace(self, values=np.full(self.values.shape, np.nan), bounds=None)
        bounds = None if self.bounds is None else np.where(cells[..., None], np.nan, self.bounds)
        return replace(self, values=np.where(cells, np.nan, self.values), bounds=bounds)

    def conditioned(
        self, formulas: Formulas, frame: pd.DataFrame, namespace: Namespace = None
    ) -> "Rows":
        """The rows, with the values that `formulas` take in the table that they came from."""
        terms = formulas.evaluated(frame, self.index, namespace)._asdict()
        given = {field: values for field, values in terms.items() if values is not None}
        return replace(self, formulas=formulas, **given)

    def unconditional(self) -> "Rows":
        return replace(self, formulas=None, inputs=None, predictors=None, covariates=None)

    def in_columns(self, positions: list[int]) -> "Rows":
        if positions == [*range(len(self.columns))]:
            return self
        cells = self._taken(_BY_CELL, np.s_[:, positions])
        codings = tuple(self.codings[j] for j in positions)
        return replace(self, **cells, columns=self.columns[positions], codings=codings)

    def like(self, values: np.ndarray) -> "Rows":
        """Other (m, p) exact values of the same columns, as numbered rows and nothing more."""
        index = pd.RangeIndex(len(values))
        return Rows(values, index, self.columns, self.named, codings=self.codings)

    def emptied(self) -> "Rows":
        """No rows, but the codings and formulas with which to read new rows in the same way."""
        return replace(self.like(np.empty((0, len(self.columns)))), formulas=self.formulas)

    def sample(self, size: int, rng: np.random.Generator) -> "Rows":
        """About `size` random rows, or all if there are no more, with some of every known class.

        Weighted rows are sampled as if they were written out, and lose their weights.
        """
        if self.weights is not None:
            if self.total <= size and not self.fractional:
                return self.repeated()
            count = min(size, max(round(self.total), len(self)))
            marks = (np.arange(count) + rng.random()) * self.total / count
            chosen = np.searchsorted(self.weights.cumsum()[:-1], marks, side="right")
        elif len(self) <= size:
            return self
        else:
            chosen = rng.choice(len(self), size, replace=False)
        for k in range(len(self.classes)):
            examples = np.flatnonzero((self.labels == k) & self.informative)[:_EXAMPLES_OF_A_CLASS]
            chosen = np.sort(np.r_[chosen, np.setdiff1d(examples, chosen)])
        return replace(self, weights=None)[chosen]

    def repeated(self) -> "Rows":
        """Each row written out as many times as its whole weight says."""
        if self.weights is None:
            return self
        return replace(self, weights=None)[np.arange(len(self)).repeat(self.weights.astype(int))]

    def distinct(self, saving: float) -> "Rows":
        """One of each kind of row, weighted by its number, if that is `saving` times fewer rows."""
        n, most = len(self), self.total / saving
        # If there were that few kinds, a sample of this size would hold dozens of repeats, as in
        # the birthday problem. So a sample with hardly any spares looking at all the rows.
        if most < n and (size := 8 * math.isqrt(n)) < n / 4:
            some = self[np.random.default_rng(0).choice(n, size, replace=False)]
            if kinds_of(some.contents).max() >= size - 16:
                return self
        kinds = kinds_of(self.contents)
        if kinds.max() >= most:
            return self
        first = np.unique(kinds, return_index=True)[1]
        totals = np.bincount(kinds, self.weights).astype(float)
        return replace(self[first], weights=totals, survey=False)

    @property
    def contents(self) -> list[np.ndarray]:
        """The arrays that tell rows apart. Rows that agree in all of them are repeats."""
        return [*self._taken((*_BY_CELL, *_GIVEN, "labels"), ...).values()]


def kinds_of(contents: Sequence[np.ndarray]) -> np.ndarray:
    """(n,) a number for each row, which its repeats share. Kinds are numbered as they appear."""
    kinds = np.zeros(n := len(contents[0]), dtype=np.int64)
    for cells in contents:
        for column in cells.reshape(n, math.prod(cells.shape[1:])).T:
            codes, found = pd.factorize(column, use_na_sentinel=False)
            kinds = pd.factorize(kinds * len(found) + codes)[0]
    return kinds


class Support(NamedTuple):
    """The values that a column may hold.

    `outside` gives the mask of those that it may not, from the values and their exposures. The
    `fault` and the `remedy` are the words of the error about them.
    """

    outside: Callable[[np.ndarray, Any], np.ndarray]
    fault: str
    remedy: str

    def check(self, rows: Rows, positions: Any) -> None:
        exposures = rows.exposures
        for j in positions:
            if (wrong := self.outside(rows.values[:, j], exposures[:, j])).any():
                fact = f"Column {rows.columns.tolist()[j]!r} {self.fault} in "
                raise BadRows(fact, rows.index[wrong], f". {self.remedy}")


def _infinite(values: np.ndarray, exposure: Any) -> np.ndarray:
    return np.asarray(np.isinf(values))


FINITE = Support(
    _infinite, "is infinite", "Remove those rows, or set the values to NaN if they are missing."
)
