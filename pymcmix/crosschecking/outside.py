"""Finished runs: our own results, and draws that JAGS, Stan or anything else has made."""

import itertools
import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pymcmix.families.hyperparameters import shaped
from pymcmix.model.problem import Problem
from pymcmix.model.specification import Specification
from pymcmix.posterior.recorded import as_recorded
from pymcmix.results.container import groups_of
from pymcmix.results.draws import Draws
from pymcmix.results.packing import unpack
from pymcmix.results.result import Result

_COLUMN = re.compile(r"([A-Za-z_]+)(\[[\d, ]+\]|(?:\.\d+)*)")
_CHAIN_COLUMNS = ("chain", ".chain", "chain__")


def is_own(run: Any) -> bool:
    """Whether `run` came from `fit`."""
    return "data_summary" in _posterior(run).attrs


def read_run(name: str, run: Any, about: Problem | Result) -> Result:
    """A finished run, checked against the model and data that it is said to be `about`."""
    if is_own(run):
        result = unpack(run)
        result.require_all_rows("crosscheck")
        _check_alike(name, result, about)
        return result
    if not len(about.rows):
        raise ValueError(
            f"The draws of {name!r} need the rows, which a fit on Dask does not keep. Call "
            "crosscheck(model, data, samplers=[...]) with the data in memory."
        )
    spec = as_recorded(about.spec, about.rows)
    try:
        variables = spec.variables
        arrays, attrs = _arrays(run, ["w", *variables.dims, *variables.synonyms])
        draws = _as_draws(arrays, spec)
    except (TypeError, ValueError) as error:
        kind = TypeError if isinstance(error, TypeError) else ValueError
        raise kind(f"Cannot read the run {name!r}: {error}") from None
    return Result(spec, about.rows, draws, attrs)


def _posterior(run: Any) -> xr.Dataset:
    """The posterior group of an ArviZ result, and an empty one for anything else."""
    try:
        return groups_of(run).get("posterior", xr.Dataset())
    except TypeError:
        return xr.Dataset()


def _check_alike(name: str, result: Result, about: Problem | Result) -> None:
    ours, theirs = about.spec.summary, result.spec.summary
    if (
        (ours.n, len(ours.sd)) != (theirs.n, len(theirs.sd))
        or not np.allclose(ours.scale(theirs.mean), 0, atol=1e-6)
        or not np.allclose(ours.sd, theirs.sd, rtol=1e-6, atol=0)
        or about.rows.classes != result.rows.classes
        or [(c.levels, c.exposure) for c in about.rows.codings]
        != [(c.levels, c.exposure) for c in result.rows.codings]
    ):
        raise ValueError(
            f"The run {name!r} was fitted to other data or labels. Compare fits of the same rows "
            "and columns."
        )
    if [(b.name, own) for b, own in result.spec] != [(b.name, own) for b, own in about.spec]:
        raise ValueError(
            f"The run {name!r} has components of another family. Compare fits of one model."
        )
    if result.spec.n_components != about.spec.n_components:
        raise ValueError(
            f"The run {name!r} has {result.spec.n_components} components, not "
            f"{about.spec.n_components}. To choose between such models, use pymcmix.select."
        )


def _arrays(run: Any, names: list[str]) -> tuple[dict[str, np.ndarray], dict[str, Any]]:
    """Variables of shape (chain, draw, ...), and any attributes that came with them."""
    if isinstance(run, pd.DataFrame):
        return _from_table(run, names), dict(run.attrs)
    if isinstance(run, xr.DataTree) and not run.children:
        run = run.to_dataset()
    elif len(posterior := _posterior(run)):
        run = posterior
    if isinstance(run, xr.Dataset):
        if not {"chain", "draw"} <= {*run.dims}:
            raise ValueError("it needs dimensions named chain and draw.")
        run = run.transpose("chain", "draw", ...)
    elif not isinstance(run, Mapping):
        raise TypeError(
            "expected a sampler's name, an ArviZ result, a Dataset, a dict of arrays or a "
            f"DataFrame of draws, not {type(run).__name__}."
        )
    arrays = {name: np.asarray(run[name], dtype=float) for name in names if name in run}
    return arrays, dict(getattr(run, "attrs", {}))


def _from_table(table: pd.DataFrame, names: list[str]) -> dict[str, np.ndarray]:
    """From a row for each draw, and a column for each entry, named as coda or Stan names it."""
    marker = next((name for name in _CHAIN_COLUMNS if name in table), None)
    chains = [table] if marker is None else [rows for _, rows in table.groupby(marker)]
    if len({len(rows) for rows in chains}) != 1:
        raise ValueError("its chains must all have the same number of draws.")
    columns: dict[str, dict[tuple[int, ...], Any]] = {}
    for column in table.columns:
        if (match := _COLUMN.fullmatch(str(column))) and match[1] in names:
            position = tuple(map(int, re.findall(r"\d+", match[2])))
            columns.setdefault(match[1], {})[position] = column
    arrays = {}
    for name, column_at in columns.items():
        axes = [sorted(set(axis)) for axis in zip(*column_at, strict=False)]
        if sorted(column_at) != list(itertools.product(*axes)):
            raise ValueError(f"some columns of {name} are missing. Keep every cell of it.")
        order = [column_at[position] for position in sorted(column_at)]
        values = np.stack([rows[order].to_numpy(dtype=float) for rows in chains])
        arrays[name] = values.reshape(*values.shape[:2], *map(len, axes))
    return arrays


def _as_draws(arrays: dict[str, np.ndarray], spec: Specification) -> Draws:
    variables, synonyms = spec.variables, spec.variables.synonyms
    needed = ["w", *(name for name in variables.dims if name not in variables.hyperparameters)]
    present = {*arrays, *map(synonyms.get, arrays)}
    if missing := [name for name in needed if name not in present]:
        others = "".join(f", or {other} for {name}" for other, name in synonyms.items())
        raise ValueError(f"it has no {missing[0]}. Name the variables {', '.join(needed)}{others}.")
    if len(lead := arrays["w"].shape[:2]) < 2:
        raise ValueError("w must have the shape (chain, draw, component).")
    w = shaped(arrays, "w", lead, (spec.n_components,))
    for name, values in arrays.items():
        if values.shape[:2] != lead:
            raise ValueError(
                f"{name} has shape {values.shape}, but needs the same chains and draws as w."
            )
    if (w < 0).any() or (np.abs(w.sum(axis=-1) - 1) > 0.01).any():
        raise ValueError("w must be weights that sum to one in every draw.")
    parameters = variables.validated(arrays, lead)
    return Draws(w / w.sum(axis=-1, keepdims=True), parameters)
