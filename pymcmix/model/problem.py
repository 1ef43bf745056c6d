"""A model together with its data, checked against each other."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from pymcmix.data.arguments import warn
from pymcmix.data.labels import attach_labels
from pymcmix.data.observations import (
    Observations,
    as_pandas,
    check_not_one_row,
    describe_rows,
    is_numbered,
    observe,
    refuse_dask,
)
from pymcmix.data.summary import Summary, summarise
from pymcmix.model.calibration import calibrate
from pymcmix.model.specification import Specification

if TYPE_CHECKING:
    from pymcmix.data.remote.loading import Remote
    from pymcmix.model.mixture import MixtureModel

MAX_FEATURES = 1000


@dataclass(frozen=True, eq=False)
class Problem:
    """What a sampler is given. `spec` and `observations` are in the user's units.

    If the rows are `remote`, on Dask, then `observations` is only a sample of them.
    """

    model: "MixtureModel"
    spec: Specification
    observations: Observations
    summary: Summary
    remote: "Remote | None" = None

    @property
    def kept_rows(self) -> Observations:
        """What a result holds: every row or, from Dask, the columns' names alone."""
        rows = self.observations
        if self.remote is None:
            return rows
        return replace(rows, values=rows.values[:0].copy(), index=rows.index[:0])


def pose(model: "MixtureModel", data: Any, labels: Any = None) -> Problem:
    """Check data held in memory, and calibrate the model's prior to them."""
    refuse_dask(data, "This")
    table = as_pandas(data)
    observations = observe(table)
    check_not_one_row(*observations.values.shape)
    indexed = isinstance(data, pd.DataFrame | pd.Series) or not is_numbered(observations.index)
    observations = attach_labels(observations, labels, indexed=indexed)
    check_width(model, len(observations.columns), flat=np.ndim(table) == 1)
    summary = summarise(observations.values, observations.columns.tolist())
    spec = calibrate(model, summary)
    if observations.classes:
        _check_classes(spec, observations.classes)
    if summary.n < len(observations.index):
        warn_of_blank_rows(describe_rows(observations.index[~observations.informative]))
    return Problem(model, spec, observations, summary)


def warn_of_blank_rows(rows: str) -> None:
    warn(f"Every value is missing in {rows}, which the fit ignores.")


def check_width(model: "MixtureModel", n_features: int, *, flat: bool) -> None:
    """Refuse data whose number of columns the model does not take."""
    if not model.multivariate and n_features > 1:
        raise ValueError(
            f"This model is univariate, but the data have {n_features} columns. "
            "Pick one column, or use pymcmix.multivariate."
        )
    if model.multivariate and flat:
        raise ValueError(
            "A multivariate model needs a table with a row for each observation, but the data "
            "are one-dimensional. Pass more columns, or use pymcmix.univariate."
        )
    if n_features > MAX_FEATURES:
        raise ValueError(
            f"The data have {n_features} columns, and the limit is {MAX_FEATURES}. "
            "If observations are in the columns, transpose the table."
        )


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
