"""How many times each row counts."""

from typing import Any

import numpy as np
import pandas as pd

from pymcmix.data.frames import as_numbers
from pymcmix.data.labels import aligned
from pymcmix.data.rows import describe_rows

# Counts of rows must add up exactly in float64.
_MOST_ROWS = 1e15


def split_weights(
    frame: pd.DataFrame, weights: Any, *, indexed: bool
) -> tuple[pd.DataFrame, np.ndarray | None]:
    """The table without any column that `weights` names, and the checked weights."""
    if weights is None:
        return frame, None
    if pd.api.types.is_scalar(weights) or (isinstance(weights, tuple) and weights in [*frame]):
        if weights not in frame.columns:
            raise ValueError(
                f"weights is {weights!r}, which is not a column. Name one of "
                f"{frame.columns.tolist()[:8]}, or give a weight for each row."
            )
        name, column, frame = weights, frame[weights], frame.drop(columns=[weights])
    else:
        name, column = "weights", aligned("weights", weights, frame.index, indexed)
    values = as_numbers(column.set_axis(frame.index), name)
    for fault, wrong in [("missing", np.isnan(values)), ("negative", values < 0)]:
        if wrong.any():
            raise ValueError(
                f"The weight in column {name!r} is {fault} in {describe_rows(frame.index[wrong])}. "
                "Give every row a weight of zero or more, or remove those rows."
            )
    if not 0 < values.sum() <= _MOST_ROWS:
        raise ValueError(
            f"The weights in column {name!r} add up to {values.sum():g}. They count rows, so scale "
            f"them to a total above zero and at most {_MOST_ROWS:.0e}."
        )
    # Shares times a total miss whole numbers by rounding.
    whole = values.round()
    return frame, whole if np.allclose(values, whole, rtol=1e-12, atol=0) else values.copy()
