"""A model together with its data, checked against each other."""

from dataclasses import dataclass, replace
from itertools import groupby
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np
import pandas as pd

from pymcmix.data.arguments import callers_names, warn
from pymcmix.data.formulas import Formulas
from pymcmix.data.frames import (
    as_frame,
    as_pandas,
    as_rows,
    check_columns,
    check_length,
    check_not_one_row,
    is_numbered,
    refuse_dask,
)
from pymcmix.data.labels import attach_labels
from pymcmix.data.levels import find_levels
from pymcmix.data.rows import Coding, Rows, describe_rows
from pymcmix.data.summary import Summary, summarise
from pymcmix.data.weights import split_weights
from pymcmix.families.base import Family
from pymcmix.model.calibration import Layout, WeightsPrior, calibrate
from pymcmix.model.specification import Specification

if TYPE_CHECKING:
    from pymcmix.data.remote.pieces import Pieces

MAX_FEATURES = 1000


class Model(Protocol):
    """What a problem needs of a `MixtureModel`."""

    @property
    def _weights(self) -> WeightsPrior: ...

    def _resolved(self, frame: pd.DataFrame, weights: np.ndarray | None) -> "Model":
        """The model, with whatever it leaves to the table settled."""

    def _formulas(self, columns: pd.Index) -> tuple[Formulas | None, Any]:
        """What rows are conditioned on, if anything, and the name of a regression's response."""

    def _layout(self, columns: pd.Index, flat: bool) -> Layout:
        """Give the columns that are modelled their families, or refuse data of that shape."""


@dataclass(frozen=True, eq=False)
class Problem:
    """What a sampler is given.

    If Dask holds the rows, as packed `pieces`, then `rows` is only a sample of them.
    The `layout` is of the columns in `rows`, and `table` is the one that those came from.
    """

    model: Model
    layout: Layout
    spec: Specification
    rows: Rows
    table: pd.DataFrame
    pieces: "Pieces | None" = None

    @classmethod
    def of(
        cls, model: Model, layout: Layout, summary: Summary, rows: Rows, table: pd.DataFrame
    ) -> "Problem":
        spec = calibrate(model._weights, layout, summary, rows)
        if rows.classes:
            _check_classes(spec, rows.classes)
        if spec.n_parameters == spec.n_components - 1:
            raise ValueError("Every column is constant. Add a column whose values differ.")
        return cls(model, layout, spec, rows, table)

    @property
    def kept_rows(self) -> Rows:
        """What a result holds: every row or, from Dask, the columns' names alone."""
        return self.rows if self.pieces is None else self.rows[np.arange(0)]

    def with_remarks(self) -> "Problem":
        """Tell the user what the families have noticed in the rows."""
        for remark in (
            text for block, own in self.spec.split(self.rows) for text in block.remarks(own)
        ):
            warn(remark)
        return self

    @property
    def without_gibbs(self) -> tuple[str, str] | None:
        return next(filter(None, (family.without_gibbs() for family, _ in self.layout)), None)

    def with_model(self, model: Model) -> "Problem":
        """Another model of the same rows."""
        model = model._resolved(self.table, self.rows.weights)
        used, layout = layout_of(model, self.table.columns, flat=False)
        same = self.table.columns[used].equals(self.rows.columns)
        if not same or _outline(layout) != _outline(self.layout):
            raise TypeError("Models that are compared must give each column the same family.")
        formulas = (model._formulas(self.table.columns)[0], self.rows.formulas)
        ours, theirs = (each and each.structures for each in formulas)
        if ours != theirs:
            raise TypeError(
                "Models that are compared must have the same formula and covariates. To choose "
                "between those, compare the bic of pymcmix.em."
            )
        problem = Problem.of(model, layout, self.spec.summary, self.rows, self.table)
        return replace(problem, pieces=self.pieces)


def _outline(layout: Layout) -> list[Any]:
    return [(type(family), family.exposed_by, own) for family, own in layout]


def pose(model: Model, data: Any, labels: Any = None, weights: Any = None) -> Problem:
    """Check data held in memory, and calibrate the model's prior to them."""
    refuse_dask(data, "This")
    table = as_pandas(data)
    frame, named = as_frame(table)
    check_length(len(frame))
    indexed = isinstance(data, pd.DataFrame | pd.Series) or not is_numbered(frame.index)
    check_columns(frame.columns)
    frame, weights = split_weights(frame, weights, indexed=indexed)
    check_columns(frame.columns)
    check_not_one_row(len(frame) if weights is None else 2, frame.shape[1])
    model = model._resolved(frame, weights)
    (formulas, response), namespace = model._formulas(frame.columns), None
    if formulas is not None:
        formulas = formulas.learned(frame, weights, namespace := callers_names())
        frame = formulas.with_response(frame, response, namespace) if formulas.response else frame
    used, layout = layout_of(model, frame.columns, flat=np.ndim(table) == 1)
    family_of = {used[j]: family for family, own in layout for j in own}
    counted = frame if weights is None or weights.all() else frame[weights > 0]
    codings = [_coding(family_of[j], counted.iloc[:, j], frame.columns.tolist()[j]) for j in used]
    rows = replace(as_rows(frame.iloc[:, used], codings, frame, weights), named=named)
    rows = rows if formulas is None else formulas.attached(rows, frame, namespace)
    rows = attach_labels(rows, labels, indexed=indexed)
    for family, own in layout:
        family.check(rows.in_columns(own))
    problem = Problem.of(model, layout, summarise(rows), rows, frame)
    blank = np.isnan(rows.values).all(axis=1) & (weights is None or weights > 0)
    if blank.any():
        warn_of_blank_rows(describe_rows(rows.index[blank]))
    return problem.with_remarks()


def _coding(family: Family, column: pd.Series, name: Any) -> Coding:
    levels = find_levels(column, name) if family.has_levels else None
    return Coding(column.dtype, levels, family.exposed_by)


def warn_of_blank_rows(rows: str) -> None:
    warn(f"Every value is missing in {rows}, which the fit ignores.")


def layout_of(model: Model, columns: pd.Index, *, flat: bool) -> tuple[list[int], Layout]:
    """The positions of the columns that are modelled, and each family's among those."""
    layout = model._layout(columns, flat)
    used = sorted(j for _, own in layout for j in own)
    if len(used) > MAX_FEATURES:
        raise ValueError(
            f"The data have {len(used)} columns, and the limit is {MAX_FEATURES}. "
            "If observations are in the columns, transpose the table."
        )
    # Neighbours of one family are worked out together, which keeps the columns in their order.
    runs = groupby(layout, key=lambda entry: entry[0])
    return used, [
        (f, np.searchsorted(used, np.hstack([o for _, o in run])).tolist()) for f, run in runs
    ]


def _check_classes(spec: Specification, classes: tuple[Any, ...]) -> None:
    if spec.count == "unknown":
        raise ValueError("labels cannot be used with Unknown. Use Sparse to allow new classes.")
    if spec.ordered:
        raise ValueError(
            "labels and ordered means both fix which component is which. Use location_scale."
        )
    if len(classes) > spec.n_components:
        raise ValueError(
            f"labels has {len(classes)} classes, but the model has only {spec.n_components} "
            "components. Add components, and mark unknown classes with None or NaN."
        )
