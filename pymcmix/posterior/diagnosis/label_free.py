"""Quantities of a draw that do not depend on its labels."""

from dataclasses import replace

import numpy as np

from pymcmix.data.rows import Rows
from pymcmix.posterior.chunks import slices, spread_over
from pymcmix.posterior.diagnosis.convergence import Series, parameter_series
from pymcmix.posterior.labels.occupancy import occupied_counts
from pymcmix.posterior.mixtures import Mixtures
from pymcmix.posterior.predictive.replicates import probing_rows
from pymcmix.results.draws import TOTAL_LOG_LIKELIHOOD
from pymcmix.results.result import Result

LOG_LIKELIHOOD, OCCUPIED, TOTAL = "log-likelihood", "occupied components", "components"

_POINTS, _ROWS = 9, 500


def label_free_series(result: Result, points: Rows | None = None) -> Series:
    """The quantities that no permutation of the components changes.

    They are the log-likelihood, the log density at `points` (by default `probe_points`), the sum of
    squared weights, any hyperparameters, and the numbers of components where the model leaves them
    open. If the sampler did not record the log-likelihood, that of at most 500 rows stands in.
    """
    return density_series(result, points) | _component_series(result) | count_series(result)


def density_series(result: Result, points: Rows | None = None) -> Series:
    """The series that depend on the mixture's density alone, however components share it out."""
    mixtures = Mixtures.of(result)
    if points is None:
        points = probe_points(result)
    series = {LOG_LIKELIHOOD: _log_likelihood(result, mixtures)}
    for number, values in enumerate(mixtures.log_density(points).T):
        series[f"log density at point {number}"] = values
    return {name: values.reshape(result.draws.w.shape[:2]) for name, values in series.items()}


def _component_series(result: Result) -> Series:
    draws, series = result.draws, Series()
    if result.spec.n_components > 1:
        series["sum of squared weights"] = (draws.w**2).sum(axis=-1)
    return series | parameter_series(result, hyperparameters=True)


def count_series(result: Result) -> Series:
    """The numbers of components, where the model leaves them open."""
    draws, series = result.draws, Series()
    if result.spec.mixing.overfitted:
        series[OCCUPIED] = occupied_counts(result)
    if "n_components" in draws.stats:
        series[TOTAL] = draws.stats["n_components"]
    return {name: values.astype(float) for name, values in series.items()}


def probe_points(result: Result, count: int = _POINTS, *, distinct: bool = True) -> Rows:
    """Up to `count` rows, at even quantiles of the first column.

    They depend on the data alone, so two fits of one table share them. A result without rows gives
    points simulated from its own draws.
    """
    rows = replace(probing_rows(result, _ROWS, np.random.default_rng(0)), labels=None)
    values = rows.averaged(rows.values)
    some = np.lexsort(values.T[::-1])[spread_over(len(rows), count)]
    return rows[some[np.unique(values[some], axis=0, return_index=True)[1]] if distinct else some]


def _log_likelihood(result: Result, mixtures: Mixtures) -> np.ndarray:
    if TOTAL_LOG_LIKELIHOOD in result.draws.stats:
        return result.draws.stats[TOTAL_LOG_LIKELIHOOD]
    rows = probing_rows(result, _ROWS, np.random.default_rng(0))
    chunks = slices(len(mixtures), len(rows))
    return np.concatenate([mixtures[chunk].log_density(rows).sum(axis=1) for chunk in chunks])
