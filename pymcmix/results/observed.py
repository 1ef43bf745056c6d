"""The fitted rows as the groups ``observed_data`` and ``constant_data``, and the way back.

What those groups cannot hold, such as the columns' types, is JSON in the attribute ``data_names``.
"""

import json
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pymcmix.data.rows import Rows
from pymcmix.data.subjects import Subjects
from pymcmix.families.parametric import COVARIATE, TERM
from pymcmix.results.conditions import (
    constants,
    decode_coding,
    decode_formulas,
    encode_coding,
    encode_formulas,
    with_constants,
)
from pymcmix.results.coordinates import SAMPLE, coordinate, matched, readable_coordinate, spelled
from pymcmix.results.names import decode_index, encode_index, typed_index
from pymcmix.results.result import Result


def row_groups(result: Result) -> dict[str, xr.Dataset]:
    """The groups that hold all that is known of the rows. An interval has ends, and no value."""
    rows, groups = result.rows.flat, {}
    if len(rows.index):
        values = rows.values if rows.bounds is None else np.where(rows.bounded, np.nan, rows.values)
        groups["observed_data"] = rows_dataset(result, values).assign_coords(_annotations(result))
    if known := constants(rows):
        labels = result.spec.variables.labels(rows)
        coords = {"obs": coordinate(rows.index, "obs")}
        coords |= {d: readable_coordinate(labels[d], d) for d in (TERM, COVARIATE) if d in labels}
        groups["constant_data"] = xr.Dataset(known, coords)
        if not rows.index.is_unique:  # The two groups must then be matched by row numbers.
            row = ("obs", np.arange(len(rows.index)))
            groups = {name: group.assign_coords(row=row) for name, group in groups.items()}
    return groups


def rows_dataset(result: Result, values: np.ndarray) -> xr.Dataset:
    """``y`` with the user's index and columns, from (n, p) or (C, D, n, p) values."""
    rows, dims = result.rows.flat, result.spec.variables.row_dims
    sample = SAMPLE if values.ndim == 4 else ()
    coords = {"obs": coordinate(rows.index, "obs")}
    if len(dims) == 1:
        values = values[..., 0]
    else:
        coords[dims[1]] = readable_coordinate(rows.columns, dims[1])
    return xr.Dataset({"y": ((*sample, *dims), values)}, coords)


def _annotations(result: Result) -> dict[str, Any]:
    """Bounds, exposures, weights and subjects. As coordinates, they follow a selection."""
    rows, dims = result.rows.flat, result.spec.variables.row_dims
    arrays: dict[str, np.ndarray] = {}
    if rows.bounds is not None:
        arrays |= {"lower": rows.bounds[..., 0], "upper": rows.bounds[..., 1]}
    if rows.exposure is not None:
        arrays["exposure"] = rows.exposure
    found = {name: (dims, a[:, 0] if len(dims) == 1 else a) for name, a in arrays.items()}
    if rows.weights is not None:
        found["weight"] = (("obs",), rows.weights)
    if rows.subjects is not None:  # The copies of a weighted subject differ only in their numbers.
        found["subject_name"] = (("obs",), result.rows.index[rows.subjects].rename(None))
        found["subject_number"] = (("obs",), rows.subjects)
    return found


def data_names(result: Result) -> str:
    """As JSON, what the coordinates cannot hold, or would forget in a selection."""
    rows = result.rows.flat
    # The rows' names are in the coordinates; an empty index gives their levels' names and types.
    empty = rows.index[:0] if isinstance(rows.index, pd.MultiIndex) else pd.Index([])
    names: dict[str, Any] = {
        "index": encode_index(empty.set_names(rows.index.names)),
        "columns": encode_index(rows.columns),
        "named": rows.named,
        "codings": [encode_coding(coding) for coding in rows.codings],
    }
    if rows.formulas:
        names["formulas"] = encode_formulas(rows.formulas)
    if rows.survey:
        names["survey"] = True
    if result.rows.subject is not None:
        names["subject"] = encode_index(result.rows.index[:0])
    names["n_classes"] = len(rows.classes)
    if rows.classes:
        names["components"] = spelled(result.components).tolist()
    return json.dumps(names)


def columns_alone(names: dict[str, Any]) -> Rows:
    """A table with no rows, from ``data_names``. Format version 1 has no codings."""
    columns = decode_index(names["columns"])
    codings = tuple(map(decode_coding, names.get("codings", ())))
    formulas = decode_formulas(names["formulas"]) if "formulas" in names else None
    none = np.empty((0, len(columns)))
    return Rows(none, pd.RangeIndex(0), columns, names["named"], codings=codings, formulas=formulas)


def read_rows(groups: dict[str, xr.Dataset]) -> Rows:
    """The inverse of `row_groups` and `data_names`."""
    posterior = groups["posterior"]
    names = json.loads(posterior.attrs["data_names"])
    classes = tuple(posterior.get_index("component")[: names["n_classes"]].tolist())
    rows = replace(columns_alone(names), classes=classes)
    subjects = decode_index(names["subject"]) if "subject" in names else None
    if "observed_data" not in groups:
        return rows if subjects is None else Subjects.of(rows, pd.Series(subjects))
    y = groups["observed_data"]["y"].transpose("obs", ...)

    def as_table(values: xr.DataArray) -> np.ndarray:
        return values.to_numpy().reshape(y.sizes["obs"], len(rows.columns))

    values, bounds = as_table(y), None
    if "lower" in y.coords:  # An interval's value is its middle, or else its one finite end.
        bounds = np.dstack([as_table(y["lower"]), as_table(y["upper"])])
        finite = np.isfinite(bounds)
        middles = bounds.sum(axis=2, where=finite) / np.maximum(finite.sum(axis=2), 1)
        values = np.where(finite.any(axis=2), middles, values)
    rows = replace(
        rows,
        values=values,
        index=_users_index(y.get_index("obs"), decode_index(names["index"])),
        bounds=bounds,
        exposure=as_table(y["exposure"]) if "exposure" in y.coords else None,
        weights=y["weight"].to_numpy() if "weight" in y.coords else None,
        survey=names.get("survey", False),
    )
    rows = with_constants(rows, _matched_constants(groups)) if classes or rows.formulas else rows
    if subjects is None:
        return rows
    numbers = y["subject_number"].to_numpy()
    named = y["subject_name"].to_index()[np.unique(numbers, return_index=True)[1]]
    index = named.astype(subjects.dtype).rename(subjects.name)
    return replace(Subjects.of(rows, pd.Series(numbers)), index=index)


def _matched_constants(groups: dict[str, xr.Dataset]) -> xr.Dataset:
    """``constant_data``, for the rows that ``observed_data`` has."""
    if "constant_data" not in groups:
        return xr.Dataset()
    rows, known = groups["observed_data"], groups["constant_data"]
    key = "row" if "row" in rows.coords and "row" in known.coords else "obs"
    return matched("constant_data", known, "obs", known[key].to_index(), rows[key].to_index())


def _users_index(index: pd.Index, empty: pd.Index) -> pd.Index:
    """The coordinate as the user's index, whose names and levels are those of `empty`."""
    if not isinstance(empty, pd.MultiIndex):
        return index.rename(empty.name)
    if not len(index) or not isinstance(index[0], tuple):
        return index.rename(None)  # A file that ArviZ alone has read has text in place of tuples.
    levels = zip(zip(*index, strict=True), empty.levels, strict=True)
    arrays = [typed_index(list(values), level.dtype) for values, level in levels]
    return pd.MultiIndex.from_arrays(arrays, names=empty.names)
