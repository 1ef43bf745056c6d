"""Finished runs: our own results, and draws that JAGS, Stan or anything else has made."""

import itertools
import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pymcmix.model.problem import Problem
from pymcmix.model.specification import Specification
from pymcmix.results.container import groups_of
from pymcmix.results.draws import Draws
from pymcmix.results.packing import unpack
from pymcmix.results.result import Result

_VARIABLES = ("w", "mu", "sigma", "cov", "tau", "beta")
_COLUMN = re.compile(rf"({'|'.join(_VARIABLES)})(\[[\d, ]+\]|(?:\.\d+)*)")
_CHAIN_COLUMNS = ("chain", ".chain", "chain__")

# Text files keep about six digits, which can take a nearly singular matrix just past singular.
_ROUNDING = 1e-4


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
    if not len(about.observations.values):
        raise ValueError(
            f"The draws of {name!r} need the rows, which a fit on Dask does not keep. Call "
            "crosscheck(model, data, samplers=[...]) with the data in memory."
        )
    try:
        arrays, attrs = _arrays(run)
        draws = _as_draws(arrays, about.spec)
    except (TypeError, ValueError) as error:
        kind = TypeError if isinstance(error, TypeError) else ValueError
        raise kind(f"Cannot read the run {name!r}: {error}") from None
    return Result(about.spec, about.summary, about.observations, draws, attrs)


def _posterior(run: Any) -> xr.Dataset:
    """The posterior group of an ArviZ result, and an empty one for anything else."""
    try:
        return groups_of(run).get("posterior", xr.Dataset())
    except TypeError:
        return xr.Dataset()


def _check_alike(name: str, result: Result, about: Problem | Result) -> None:
    ours, theirs = about.summary, result.summary
    if (
        (ours.n, len(ours.sd)) != (theirs.n, len(theirs.sd))
        or not np.allclose(ours.scale(theirs.mean), 0, atol=1e-6)
        or not np.allclose(ours.sd, theirs.sd, rtol=1e-6, atol=0)
        or about.observations.classes != result.observations.classes
    ):
        raise ValueError(
            f"The run {name!r} was fitted to other data or labels. Compare fits of the same rows "
            "and columns."
        )
    if result.spec.n_components != about.spec.n_components:
        raise ValueError(
            f"The run {name!r} has {result.spec.n_components} components, not "
            f"{about.spec.n_components}. To choose between such models, use pymcmix.select."
        )


def _arrays(run: Any) -> tuple[dict[str, np.ndarray], dict[str, Any]]:
    """Variables of shape (chain, draw, ...), and any attributes that came with them."""
    if isinstance(run, pd.DataFrame):
        return _from_table(run), dict(run.attrs)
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
    arrays = {name: np.asarray(run[name], dtype=float) for name in _VARIABLES if name in run}
    return arrays, dict(getattr(run, "attrs", {}))


def _from_table(table: pd.DataFrame) -> dict[str, np.ndarray]:
    """From a row for each draw, and a column for each cell, named as coda or Stan names it."""
    marker = next((name for name in _CHAIN_COLUMNS if name in table), None)
    chains = [table] if marker is None else [rows for _, rows in table.groupby(marker)]
    if len({len(rows) for rows in chains}) != 1:
        raise ValueError("its chains must all have the same number of draws.")
    columns: dict[str, dict[tuple[int, ...], Any]] = {}
    for column in table.columns:
        if match := _COLUMN.fullmatch(str(column)):
            position = tuple(map(int, re.findall(r"\d+", match[2])))
            columns.setdefault(match[1], {})[position] = column
    arrays = {}
    for name, cells in columns.items():
        axes = [sorted(set(axis)) for axis in zip(*cells, strict=False)]
        if sorted(cells) != list(itertools.product(*axes)):
            raise ValueError(f"some columns of {name} are missing. Keep every cell of it.")
        order = [cells[position] for position in sorted(cells)]
        values = np.stack([rows[order].to_numpy(dtype=float) for rows in chains])
        arrays[name] = values.reshape(*values.shape[:2], *map(len, axes))
    return arrays


def _as_draws(arrays: dict[str, np.ndarray], spec: Specification) -> Draws:
    k, p = spec.n_components, spec.n_features
    spreads = ("cov", "tau") if spec.multivariate else ("sigma", "tau")
    spread = next((name for name in spreads if name in arrays), spreads[0])
    if missing := [name for name in ("w", "mu", spread) if name not in arrays]:
        raise ValueError(
            f"it has no {missing[0]}. Name the weights w, the means mu, and the spread "
            f"{spreads[0]} or, if it is a precision, tau."
        )
    lead = arrays["w"].shape[:2]
    w = _shaped(arrays, "w", lead, (k,))
    if (w < 0).any() or (np.abs(w.sum(axis=-1) - 1) > 100 * _ROUNDING).any():
        raise ValueError("w must be weights that sum to one in every draw.")
    cov = _shaped(arrays, spread, lead, (spec.covariance.groups(k), p, p))
    if (cov.diagonal(axis1=-2, axis2=-1) <= 0).any():
        raise ValueError(f"{spread} must be positive in every draw.")
    cov = cov**2 if spread == "sigma" else _definite(cov, spread)
    return Draws(
        w=w / w.sum(axis=-1, keepdims=True),
        mu=_shaped(arrays, "mu", lead, (k, p)),
        cov=np.broadcast_to(np.linalg.inv(cov) if spread == "tau" else cov, (*lead, k, p, p)),
        beta=_shaped(arrays, "beta", lead, (p,)) if spec.beta and "beta" in arrays else None,
    )


def _shaped(
    arrays: dict[str, np.ndarray], name: str, lead: tuple[int, ...], shape: tuple[int, ...]
) -> np.ndarray:
    """The variable as (chain, draw, *shape). Axes of length one may be there or not."""
    values, needed = arrays[name], [size for size in shape if size != 1]
    found = [size for size in values.shape[2:] if size != 1]
    if values.ndim < 2 or values.shape[:2] != lead or found != needed or not values.size:
        expected = ", ".join(["chain", "draw", *map(str, needed)])
        raise ValueError(
            f"{name} has shape {values.shape}, but this model needs ({expected}), with the same "
            "chains and draws in every variable."
        )
    if not np.isfinite(values).all():
        raise ValueError(f"{name} is NaN or infinite in some draws.")
    return values.reshape(*lead, *shape)


def _definite(matrices: np.ndarray, name: str) -> np.ndarray:
    """The matrices, with what rounding has done to symmetry and definiteness undone."""
    sd = np.sqrt(matrices.diagonal(axis1=-2, axis2=-1))
    scale = sd[..., :, None] * sd[..., None, :]
    unit = (matrices + matrices.mT) / 2 / scale
    least = np.linalg.eigvalsh(unit)[..., :1, None]
    if least.min() < -_ROUNDING or np.abs(unit - matrices / scale).max() > _ROUNDING:
        raise ValueError(f"{name} must be symmetric and positive definite in every draw.")
    return np.asarray((unit + np.maximum(1e-10 - least, 0) * np.eye(sd.shape[-1])) * scale)
