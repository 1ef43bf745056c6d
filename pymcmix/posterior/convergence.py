"""Whether chains agree, quantity by quantity."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from pymcmix.results.estimators import bulk_ess, least_ess, rank_rhat
from pymcmix.results.result import Result

MAX_RHAT, MIN_ESS = 1.01, 400
MIN_DRAWS = 8

# Each quantity has its own (chain, draw) array, under the name that messages call it by.
Series = dict[str, np.ndarray]

_MOST_QUANTITIES = 64
_MOST_COLUMNS_WITH_COVARIANCES = 10
_BATCHES = 8
_SUSPECTS = 5


@dataclass(frozen=True, eq=False)
class Convergence:
    """Some quantities, and a `table` of their ``rhat`` and ``ess``."""

    series: Series
    table: pd.DataFrame

    @property
    def rhat(self) -> float:
        return float(self.table["rhat"].max(skipna=False))

    @property
    def ess(self) -> float:
        return float(self.table["ess"].min(skipna=False))

    @property
    def passed(self) -> bool:
        return self.rhat <= MAX_RHAT and self.ess >= MIN_ESS

    def joined(self, other: "Convergence") -> "Convergence":
        return Convergence(self.series | other.series, pd.concat([self.table, other.table]))

    def separating(self) -> str | None:
        """A quantity on which chains differ far more than their own autocorrelation explains."""
        for name, rhat in self.table["rhat"].nlargest(_SUSPECTS).items():
            values = self.series[str(name)]
            if rhat > 1.15 and len(values) > 1:
                own = min(np.median([bulk_ess(chain[None]) for chain in values]), values.shape[1])
                # In one mode, rhat^2 - 1 is near 2 / own.
                if own >= MIN_DRAWS and (rhat**2 - 1) * own > 12:
                    return str(name)
        return None


def measure(series: Series) -> Convergence:
    """Leave out constants. Of very many quantities, keep the slowest by a cheap estimate."""
    names = [name for name, values in series.items() if not _constant(values)]
    if len(names) > _MOST_QUANTITIES:
        slowest = np.argsort([-_slowness(series[name]) for name in names])[:_MOST_QUANTITIES]
        names = [names[place] for place in np.sort(slowest)]
    figures = [(rank_rhat(series[name]), least_ess(series[name])) for name in names]
    index = pd.Index(names, name="quantity", dtype=object)
    return Convergence(series, pd.DataFrame(np.reshape(figures, (-1, 2)), index, ["rhat", "ess"]))


def _constant(values: np.ndarray) -> bool:
    return bool(np.ptp(values) <= 4 * np.finfo(float).eps * abs(values[0, 0]))


def _slowness(values: np.ndarray) -> float:
    """The share of the variance that lies between long batches, after taming the tails."""
    values = np.clip(values, *np.sort(values[:, :: 1 + values.shape[1] // 32], axis=None)[[1, -2]])
    values = (values - values[0, 0]) / (np.ptp(values) or 1.0)
    batches = values[:, values.shape[1] % _BATCHES :].reshape(len(values) * _BATCHES, -1)
    return float(batches.mean(axis=1).var() / (batches.var() or 1.0))


def parameter_series(result: Result) -> Series:
    """Weights, means and scales, named as in ``az.summary``. Wide tables give no covariances."""
    draws, spec, columns = result.draws, result.spec, result.observations.columns
    p = len(columns)
    cells = [(j, j) for j in range(p)]
    if not spec.covariance.diagonal and p <= _MOST_COLUMNS_WITH_COVARIANCES:
        cells += [(i, j) for i in range(p) for j in range(i)]
    series = {}
    for k, component in enumerate(result.components):
        series[f"w[{component}]"] = draws.w[:, :, k]
        if not spec.multivariate:
            series[f"mu[{component}]"] = draws.mu[:, :, k, 0]
            name = "sigma" if spec.covariance.shared else f"sigma[{component}]"
            series[name] = np.sqrt(draws.cov[:, :, k, 0, 0])
            continue
        for j, column in enumerate(columns):
            series[f"mu[{component}, {column}]"] = draws.mu[:, :, k, j]
        owner = "" if spec.covariance.shared else f"{component}, "
        for i, j in cells:
            series[f"cov[{owner}{columns[i]}, {columns[j]}]"] = draws.cov[:, :, k, i, j]
    return series
