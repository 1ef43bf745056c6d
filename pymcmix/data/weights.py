"""Weights, and which of their two kinds they are.

Counts stand for repeated rows. Survey weights say what share of a population each row represents,
so their scale means nothing, and they are given a mean of one.
"""

import math
from typing import Any

import numpy as np
import pandas as pd

from pymcmix.data.arguments import flag
from pymcmix.data.faults import BadRows
from pymcmix.data.labels import aligned
from pymcmix.data.numeric import as_numbers
from pymcmix.data.remedies import Advice, WeightsKind
from pymcmix.data.summary import smallest_gap

# Counts of rows must add up exactly in float64.
_MOST_ROWS = 1e15
# The entry of a table's `attrs` that names the column by which its file is weighted.
OWN_WEIGHTS = "weighted_by"
# A sample's tally has some rare rows. Whole weights are in doubt if so many rows have them, and
# nine in ten are this large, unless the rows fill this share of the grid of their columns' values.
_FEWEST_ROWS, _LARGE, _FILLED = 30, 10, 0.1


def separate_weights(
    frame: pd.DataFrame, weights: Any, survey: bool | None, *, indexed: bool
) -> tuple[pd.DataFrame, np.ndarray | None, bool]:
    """The table without any column of weights, the checked weights, and if they are a survey's."""
    own = frame.attrs.get(OWN_WEIGHTS)
    weights = own_weights(frame) if weights is None else weights
    check_survey(survey, weights)
    if weights is None:
        return frame, None, False
    if names_column(weights, frame.columns):
        name, column, frame = weights, frame[weights], frame.drop(columns=[weights])
    else:
        name, column = "weights", aligned("weights", weights, frame.index, indexed)
    if own is not None:
        frame = frame.drop(columns=[own], errors="ignore")
    values = read_weights(column.set_axis(frame.index), name)
    is_own = own is not None and own in (name, column.name)
    if survey is None and not (survey := is_own or bool((values % 1).any())):
        refuse_expansion(frame, values, name)
    check_total(total := values.sum(), name, bool(survey))
    return frame, values / (total / np.count_nonzero(values)) if survey else values, bool(survey)


def check_survey(survey: Any, weights: Any) -> None:
    if survey is not None and flag("survey", survey) and weights is None:
        raise ValueError("There are no weights to read as survey weights. Pass them as weights.")


def refuse_expansion(frame: pd.DataFrame, values: np.ndarray, name: Any) -> None:
    """Refuse whole weights that may well be the numbers of people whom the rows represent."""
    frame, values = frame[values > 0], values[values > 0]
    if len(values) < _FEWEST_ROWS or np.quantile(values, 0.1) < _LARGE or _is_tally(frame):
        return
    fact = (
        f"The weights in column {name!r} are whole numbers from {values.min():,.0f} to "
        f"{values.max():,.0f}, which look like a survey's expansion weights."
    )
    remedy = "If they are, pass {}. If each row was really observed that many times, pass {}."
    raise ValueError(Advice(fact, remedy, WeightsKind(survey=True), WeightsKind(survey=False)))


def _is_tally(frame: pd.DataFrame) -> bool:
    """Whether the rows are the cells of a contingency table or a histogram, each listed once."""
    cells = math.prod(_possible_values(column) for _, column in frame.items())
    return len(frame) >= _FILLED * cells and not frame.astype(str).duplicated().any()


def _possible_values(column: pd.Series) -> float:
    """How many there are. Measurements could have any on the lattice that they span."""
    distinct = column.astype(str).nunique()
    if column.dtype.kind not in "iuf" or distinct < _FEWEST_ROWS:
        return distinct
    values = column.to_numpy(float, na_value=np.nan)
    values = np.unique(values[np.isfinite(values)])
    return 1 + float(np.ptp(values)) / (smallest_gap(values) or 1)


def own_weights(frame: pd.DataFrame) -> Any:
    """The name of the column by which the table's file is weighted, if it is."""
    name = frame.attrs.get(OWN_WEIGHTS)
    if name is not None and name not in frame.columns:
        raise ValueError(
            f"These rows come from a file that is weighted by {name!r}, and lack that column. Keep "
            f"it, or pass it as weights. For an unweighted fit, del data.attrs[{OWN_WEIGHTS!r}]."
        )
    return name


def names_column(weights: Any, columns: pd.Index) -> bool:
    """Whether `weights` is a name, and not a weight for each row. An unknown one is refused."""
    if not pd.api.types.is_scalar(weights):
        return isinstance(weights, tuple) and weights in [*columns]
    if weights not in columns:
        raise ValueError(
            f"weights is {weights!r}, which is not a column. Name one of "
            f"{columns.tolist()[:8]}, or give a weight for each row."
        )
    return True


def read_weights(column: pd.Series, name: Any) -> np.ndarray:
    values = as_numbers(column, name)
    faults = {"missing": np.isnan(values), "negative": values < 0, "infinite": np.isinf(values)}
    for fault, wrong in faults.items():
        if wrong.any():
            raise BadRows(
                f"The weight in column {name!r} is {fault} in ",
                column.index[wrong],
                ". Give every row a weight of zero or more, or remove those rows.",
            )
    # Weights that were computed as shares of a total may miss whole numbers only by rounding.
    whole = values.round()
    return whole if np.allclose(values, whole, rtol=1e-12, atol=0) else values.copy()


def check_total(total: float, name: Any, survey: bool = False) -> None:
    if total == 0:
        raise ValueError(f"The weights in column {name!r} add up to 0. Give some rows more.")
    if not total <= (np.finfo(float).max if survey else _MOST_ROWS):
        raise ValueError(
            f"The weights in column {name!r} add up to {total:g}. Scale them to a total of at "
            f"most {_MOST_ROWS:.0e}."
        )
