"""A model together with its data, checked against each other."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np
import pandas as pd

from pymcmix.data.arguments import warn
from pymcmix.data.frames import as_pandas, as_rows, check_not_one_row, is_numbered, refuse_dask
from pymcmix.data.labels import attach_labels
from pymcmix.data.rows import Rows, describe_rows
from pymcmix.data.summary import Summary, summarise
from pymcmix.model.calibration import Layout, WeightsPrior, calibrate
from pymcmix.model.specification import Specification

if TYPE_CHECKING:
    from pymcmix.data.remote.pieces import Pieces

MAX_FEATURES = 1000


class Model(Protocol):
    """What a problem needs of a `MixtureModel`."""

    @property
    def _weights(self) -> WeightsPrior: ...

    def _layout(self, n_features: int, flat: bool) -> Layout:
        """Give each column its family, or refuse data of that shape."""


@dataclass(frozen=True, eq=False)
class Problem:
    """What a sampler is given.

    If Dask holds the rows, as packed `pieces`, then `rows` is only a sample of them.
    """

    model: Model
    layout: Layout
    spec: Specification
    rows: Rows
    pieces: "Pieces | None" = None

    @classmethod
    def of(cls, model: Model, layout: Layout, summary: Summary, rows: Rows) -> "Problem":
        spec = calibrate(model._weights, layout, summary, rows.columns.tolist())
        if rows.classes:
            _check_classes(spec, rows.classes)
        return cls(model, layout, spec, rows)

    @property
    def kept_rows(self) -> Rows:
        """What a result holds: every row or, from Dask, the columns' names alone."""
        return self.rows if self.pieces is None else self.rows[np.arange(0)]

    @property
    def without_gibbs(self) -> tuple[str, str] | None:
        return next(filter(None, (family.without_gibbs() for family, _ in self.layout)), None)

    def with_model(self, model: Model) -> "Problem":
        """Another model of the same rows."""
        layout = model._layout(self.spec.n_features, flat=False)
        if [(type(f), own) for f, own in layout] != [(type(f), own) for f, own in self.layout]:
            raise TypeError("Models that are compared must give each column the same family.")
        return replace(Problem.of(model, layout, self.spec.summary, self.rows), pieces=self.pieces)


def pose(model: Model, data: Any, labels: Any = None) -> Problem:
    """Check data held in memory, and calibrate the model's prior to them."""
    refuse_dask(data, "This")
    table = as_pandas(data)
    rows = as_rows(table)
    check_not_one_row(*rows.values.shape)
    indexed = isinstance(data, pd.DataFrame | pd.Series) or not is_numbered(rows.index)
    rows = attach_labels(rows, labels, indexed=indexed)
    layout = layout_of(model, len(rows.columns), flat=np.ndim(table) == 1)
    for family, own in layout:
        family.support.check(rows, own)
    problem = Problem.of(model, layout, summarise(rows), rows)
    if problem.spec.summary.n < len(rows):
        warn_of_blank_rows(describe_rows(rows.index[~rows.informative]))
    return problem


def warn_of_blank_rows(rows: str) -> None:
    warn(f"Every value is missing in {rows}, which the fit ignores.")


def layout_of(model: Model, n_features: int, *, flat: bool) -> Layout:
    layout = model._layout(n_features, flat)
    if n_features > MAX_FEATURES:
        raise ValueError(
            f"The data have {n_features} columns, and the limit is {MAX_FEATURES}. "
            "If observations are in the columns, transpose the table."
        )
    return layout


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
