"""The rows and columns that an answer is for: the user's, matched to those that were fitted."""

import numbers
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from pymcmix.data.formulas import Formulas
from pymcmix.data.frames import (
    as_frame,
    as_pandas,
    as_rows,
    check_columns,
    check_length,
    is_numbered,
    refuse_dask,
)
from pymcmix.data.rows import Rows
from pymcmix.data.subjects import grouped, with_common_covariates
from pymcmix.results.draws import Draws
from pymcmix.results.result import Result


def rows_for(result: Result, data: Any, caller: str) -> Rows:
    """New rows in the fit's column order or, if `data` is None, the fitted rows."""
    refuse_dask(data, caller)
    if data is None:
        return fitted_rows(result, f"Pass {caller} the rows that you want an answer for as data.")
    return result.spec.check(match_columns(result.rows, data))


def informative_rows(result: Result, data: Any, caller: str) -> Rows:
    """The rows that `rows_for` gives, without those in which every value is missing."""
    rows = rows_for(result, data, caller)
    if not rows.informative.any():
        raise ValueError("Every value in data is missing. Pass rows that hold values.")
    return rows.without_blanks()


def fitted_rows(result: Result, remedy: str) -> Rows:
    """The fitted rows. A result from Dask holds none, and is refused with the `remedy`."""
    if len(result.rows.index) == 0:
        raise ValueError(f"This result holds no rows, as after a fit on Dask. {remedy}")
    return result.rows


def match_columns(fitted: Rows, data: Any) -> Rows:
    """Check new rows, and match their columns to the fit's."""
    return as_fitted(fitted, *locate_columns(fitted, data))


def locate_columns(fitted: Rows, data: Any) -> tuple[pd.DataFrame, list[int]]:
    """New rows as a table, and where the fit's columns are in it."""
    refuse_dask(data, "A density at given points")
    p = len(fitted.columns)
    one_level = isinstance(data, str) and p == 1 and fitted.codings[0].levels is not None
    one_number = isinstance(data, numbers.Real | pd.Interval) or getattr(data, "ndim", None) == 0
    table = np.ravel(data) if one_number or one_level else as_pandas(data)
    if fitted.formulas is not None:
        return _locate_with_formulas(fitted, fitted.formulas, table)
    frame, named = as_frame(table)
    if p > 1 and frame.shape[1] == 1 and _is_one_row(table, fitted):
        frame = frame.T
        named = isinstance(data, pd.Series) or not is_numbered(frame.columns)
    check_length(len(frame))
    return frame, matching_positions(fitted, frame.columns, named)


def _locate_with_formulas(
    fitted: Rows, formulas: Formulas, table: Any
) -> tuple[pd.DataFrame, list[int]]:
    """Rows with predictors or covariates may lack the modelled columns, which are then NaN."""
    frame, named = as_frame(table)
    inputs = [name for name, _ in formulas.inputs]
    if fitted.named and not named and np.ndim(table) == 2:
        raise ValueError(
            "An array has no names, so it does not say which of its columns are "
            f"{_listed(inputs)} of the formula. Pass a DataFrame."
        )
    if isinstance(table, pd.Series) and table.index.isin(inputs).any() and table.name not in inputs:
        frame = frame.T.infer_objects()
    check_length(len(frame))
    check_columns(frame.columns)
    wanted = fitted.columns.tolist()
    if formulas.predictors or not any(_find(name, frame.columns) for name in wanted):
        for name in wanted:
            frame = formulas.with_response(frame, name)
    return frame, _positions_in(frame.columns, wanted)


def as_fitted(fitted: Rows, frame: pd.DataFrame, positions: list[int]) -> Rows:
    """The table's columns at `positions`, read as the fit's own were."""
    own = frame.iloc[:, positions]
    check_columns(own.columns)
    return read_as(fitted, own, frame)


def read_as(fitted: Rows, own: pd.DataFrame, frame: pd.DataFrame) -> Rows:
    """Read the modelled columns `own`, taking exposures and formulas' inputs from `frame`."""
    rows = as_rows(own.set_axis(fitted.columns, axis=1), fitted.codings, frame)
    subject = fitted.subject
    if subject not in frame.columns.tolist() and (subject is None or rows.empty.all()):
        subject = None  # With nothing seen, it does not matter whose the rows are.
    frame = with_common_covariates(frame, subject, fitted.formulas)
    rows = rows if fitted.formulas is None else rows.conditioned(fitted.formulas, frame)
    return grouped(rows, frame, subject)


def matching_positions(fitted: Rows, offered: pd.Index, named: bool) -> list[int]:
    """Where each of the fit's columns is among those `offered`: by label, or else by place."""
    wanted = fitted.columns.tolist()
    if named and (fitted.named or len(offered) == len(wanted)):
        # pandas' default numbers are labels too, unless the other side has none of them.
        both_labelled = fitted.named and not (is_numbered(offered) or is_numbered(fitted.columns))
        if both_labelled or any(_find(name, offered) for name in wanted):
            return _positions_in(offered, wanted)
    if len(offered) != len(fitted.columns):
        raise ValueError(
            f"The fit has {_listed(wanted)}, but the new data have "
            f"{len(offered)}. Give a row for each observation, with those columns in that order."
        )
    return list(range(len(offered)))


def _is_one_row(data: Any, fitted: Rows) -> bool:
    """Whether `data` is a point such as ``[0, 5]`` or ``frame.iloc[0]``, and not a column."""
    if isinstance(data, pd.Series) and not is_numbered(data.index):
        return bool(fitted.columns.isin(data.index).all())
    return np.ndim(data) == 1 and len(data) == len(fitted.columns)


def _positions_in(offered: pd.Index, wanted: list[Any]) -> list[int]:
    found = [_find(name, offered) for name in wanted]
    if missing := [name for name, places in zip(wanted, found, strict=True) if not places]:
        raise ValueError(
            f"The new data lack {_listed(missing)} of the fit; they have "
            f"{_listed(offered.tolist())}. Rename them, or add the rest as NaN if unknown."
        )
    return [place for places in found for place in places]


def _find(name: Any, columns: pd.Index) -> list[int]:
    """The positions of `name`. A result keeps some names, such as dates and tuples, as text."""
    same = [j for j, column in enumerate(columns) if column in {name}]  # `==` fails on pd.NA
    return same or [j for j, column in enumerate(columns) if str(column) == str(name)]


def _listed(names: list[Any]) -> str:
    shown = ", ".join(map(repr, names[:8])) + (", ..." if len(names) > 8 else "")
    return f"{len(names)} column{'' if len(names) == 1 else 's'} ({shown})"


def column_positions(result: Result, columns: Any) -> list[int]:
    """Where the fit has `columns`: one name, several, or None for all. Numbers count from 0."""
    fitted = result.rows.columns
    if columns is None:
        return list(range(len(fitted)))
    is_tuple_name = isinstance(columns, tuple) and bool(_find(columns, fitted))
    several = pd.api.types.is_list_like(columns) and not is_tuple_name
    names = columns if several else [columns]
    positions = []
    for name in names:
        places = _find(name, fitted)
        if not places and isinstance(name, numbers.Integral) and int(name) in range(len(fitted)):
            places = [int(name)]
        if not places:
            raise ValueError(f"{name!r} is not in the fit, which has {_listed(fitted.tolist())}.")
        positions.append(places[0])
    if not positions or len(set(positions)) < len(positions):
        raise ValueError(f"columns must name at least one column, each once, not {columns!r}.")
    return positions


def row_by_row(result: Result) -> Result:
    """The result, for an answer about single rows. Each is then that of a new subject."""
    if result.rows.subject is None:
        return result
    return replace(result, rows=replace(result.rows.flat, subjects=None))


def is_regression(result: Result) -> bool:
    return bool(result.rows.formulas and result.rows.formulas.predictors)


def measured_column(result: Result) -> Any:
    """The y of a response such as ``np.log(y)``, or None."""
    formulas = result.rows.formulas
    return None if formulas is None else formulas.measured


def refuse_regression(result: Result, remedy: str) -> None:
    """Raise if the fit is a regression, for an answer that takes no predictors."""
    if is_regression(result):
        raise ValueError(
            f"The distribution of {result.rows.columns.tolist()[0]!r} depends on its predictors. "
            f"{remedy}"
        )


def marginal(result: Result, positions: Sequence[int]) -> Result:
    """The mixture of some columns alone, for evaluating. Its prior is no longer meaningful.

    Covariates are averaged over the fitted rows, except in a regression.
    """
    spec, keep = result.spec, list(positions)
    whole = keep == list(range(len(result.rows.columns)))
    if is_regression(result) or (whole and not spec.mixing.by_row):
        return result
    rows = result.rows.unconditional()
    if whole:
        return replace(result, spec=replace(spec, mixing=spec.mixing.averaged()), rows=rows)
    spec, parameters = spec.marginal(keep, result.draws.parameters)
    draws = Draws(result.draws.w, parameters)
    return replace(result, spec=spec, rows=rows.in_columns(keep), draws=draws)
