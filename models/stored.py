"""Summaries of JAGS's draws on the bundled data, for comparisons where JAGS is not installed."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from models.examples import FOLDER
from pymcmix.crosschecking.comparison import critical_z, differences, fences, summarise
from pymcmix.crosschecking.quantities import invariant_series
from pymcmix.data.rows import Rows
from pymcmix.posterior.diagnosis.convergence import Series, parameter_series
from pymcmix.posterior.diagnosis.label_free import probe_points
from pymcmix.results.result import Result


def path_of(name: str) -> Path:
    return FOLDER / name / "jags.json"


def store(path: Path, result: Result, source: str) -> None:
    """Write the summary of `result`, with a line for each quantity."""
    points = _points(result, _values(probe_points(result)))
    series = _series(result, points)
    limits = fences([series])
    table = limits.join(summarise(series, limits))
    rows = ",\n".join(
        f"  {json.dumps(name)}: {json.dumps([_short(value) for value in row])}"
        for name, row in table.iterrows()
    )
    head = {
        "source": source,
        "points": np.where(np.isnan(_values(points)), None, _values(points)).tolist(),
        "columns": table.columns.tolist(),
    }
    lines = [f" {json.dumps(key)}: {json.dumps(value)}," for key, value in head.items()]
    path.write_text("\n".join(["{", *lines, ' "quantities": {', rows, " }", "}\n"]))


def compare(path: Path, result: Result) -> tuple[pd.DataFrame, float]:
    """How far `result` is from a stored summary, in standard errors, and the limit on that."""
    stored = json.loads(path.read_text())
    rows = stored["quantities"]
    table = pd.DataFrame(list(rows.values()), list(rows), stored["columns"], dtype=float)
    limits = table[["low", "high"]].fillna({"low": -np.inf, "high": np.inf})
    ours = summarise(
        _series(result, _points(result, np.array(stored["points"], dtype=float))), limits
    )
    z = differences(ours, table)
    return z, critical_z(z.size)


def _values(rows: Rows) -> np.ndarray:
    """The rows' values, or each subject's mean."""
    return rows.averaged(rows.values)


def _points(result: Result, values: np.ndarray) -> Rows:
    """A regression's are the fitted rows with those responses, since they need their predictors."""
    rows = result.rows
    if rows.predictors is None:
        return rows.like(values)
    return rows[np.abs(_values(rows).T - values).argmin(axis=1)]


def _series(result: Result, points: Rows) -> Series:
    """Without JAGS's draws there is nothing to align with, so components go by their means."""
    series = invariant_series(result, points)
    if not result.spec.mixing.overfitted and result.spec.n_features == 1:
        series |= parameter_series(replace(result, draws=result.draws.sorted_by_mean(result.spec)))
    return series


def _short(value: float) -> float | None:
    return float(f"{value:.7g}") if np.isfinite(value) else None
