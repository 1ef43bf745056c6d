"""What a normal block's cells may hold, and the scale on which it models them."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from pymcmix.data.rows import Rows, Support, describe_rows
from pymcmix.families.normal.covariance import Covariance
from pymcmix.families.normal.kernels.lattices import MOST_CORRELATED


def _not_positive(values: np.ndarray, exposure: Any) -> np.ndarray:
    return np.asarray(values <= 0)


_POSITIVE = Support(
    _not_positive,
    "is not above zero",
    "A log-normal value must be. If zero means below a limit, use pymcmix.censor(column, "
    "lower=limit); otherwise choose another family.",
)


def check_cells(
    rows: Rows, logged: Sequence[Any], df: float | None, covariance: Covariance
) -> None:
    _POSITIVE.check(rows, np.flatnonzero(logged))
    if rows.bounds is None:
        return
    for j in np.flatnonzero(rows.bounded.any(axis=0))[:1]:
        subject = f"Column {rows.columns.tolist()[j]!r} has intervals, which"
        if df is not None:
            raise ValueError(f"{subject} Student-t components cannot take. Leave df out.")
        if covariance.factored:
            raise ValueError(f"{subject} factors cannot take. Use covariance='full' or 'diagonal'.")
    if not covariance.diagonal and (crowded := rows.bounded.sum(axis=1) > MOST_CORRELATED).any():
        raise ValueError(
            f"There are over {MOST_CORRELATED} intervals in {describe_rows(rows.index[crowded])}, "
            "too many to integrate together. Use covariance='diagonal'."
        )


def on_own_scale(rows: Rows, logged: Sequence[Any]) -> Rows:
    """The rows, with logarithms in the `logged` columns."""
    if not any(logged):
        return rows
    mask, bounds = np.array(logged, dtype=bool), rows.bounds
    with np.errstate(divide="ignore", invalid="ignore"):
        if bounds is not None:
            bounds = np.where(mask[:, None], np.log(np.maximum(bounds, 0)), bounds)
        return replace(rows, values=np.where(mask, np.log(rows.values), rows.values), bounds=bounds)
