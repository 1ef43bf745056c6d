"""Whether the chains have converged, judged for each quantity separately.

A quantity passes if

    R-hat <= 1.01  and  min(bulk ESS, tail ESS) >= 400,

where ESS is the effective sample size. The diagnostics and both limits are from Vehtari, Gelman,
Simpson, Carpenter and Bürkner (2021).
"""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pymcmix.families.parametric import COVARIATE, LEVEL, TERM, Variable
from pymcmix.families.piles import PILE_LEVEL
from pymcmix.families.protocols import ORDINAL_LEVEL
from pymcmix.families.variables import to_variables
from pymcmix.model.unmeasured import unmeasured
from pymcmix.posterior.chunks import slices
from pymcmix.results.estimators import ess, least_ess, rank_rhat
from pymcmix.results.result import Result

MAX_RHAT, MIN_ESS = 1.01, 400
MIN_DRAWS = 8

# The (chain, draw) array of each quantity, under the name that messages use for it.
Series = dict[str, np.ndarray]

_MOST_QUANTITIES = 64
_LABELLED = LEVEL, ORDINAL_LEVEL, PILE_LEVEL, TERM, COVARIATE  # Dimensions that are not columns.
_BATCHES, _CELLS = 8, 2**16
_SUSPECTS = 5  # This many quantities, those of largest R-hat, are examined for separate modes.
_INDEPENDENT = 0.6  # Thinning gains little once the ESS is this share of the draws.


@dataclass(frozen=True, eq=False)
class Convergence:
    """The draws of some quantities, and a `table` of their ``rhat`` and ``ess``."""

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
        return passes(self.rhat, self.ess)

    def joined(self, other: "Convergence") -> "Convergence":
        return Convergence(self.series | other.series, pd.concat([self.table, other.table]))

    def separating(self) -> str | None:
        """The name of a quantity that shows the chains to be in different modes, if there is one.

        If chains sample one mode, and each has an ESS of m, then R-hat^2 - 1 is about 2 / m. The
        chains count as separated if it is over six times that.
        """
        for name, rhat in self.table["rhat"].nlargest(_SUSPECTS).items():
            values = self.series[str(name)]
            if rhat > 1.15 and len(values) > 1:
                m = min(np.median([ess(chain[None]) for chain in values]), values.shape[1])
                if m >= MIN_DRAWS and (rhat**2 - 1) * m > 12:
                    return str(name)
        return None


def passes(rhat: float, ess: float) -> bool:
    return rhat <= MAX_RHAT and ess >= MIN_ESS


def shortfall(rhat: float, ess: float, chains: int, length: int) -> float:
    """The factor by which to thin a run further, so that the same number of draws would pass.

    It is 1 if the run passes, or if thinning cannot help because the draws are nearly independent
    already or are too few.
    """
    draws = chains * length
    if passes(rhat, ess) or not ess < _INDEPENDENT * draws or draws < 2 * MIN_ESS:
        return 1.0
    return max(MIN_ESS / ess, min((rhat - 1) / (MAX_RHAT - 1), 2 * MIN_ESS / ess), 1.1)


def measure(series: Series) -> Convergence:
    """The R-hat and ESS of each quantity that is not constant.

    If there are very many, only those that a cheap estimate finds to mix most slowly are measured.
    """
    names = [name for name, values in series.items() if not _constant(values)]
    if len(names) > _MOST_QUANTITIES:
        chunks = (names[some] for some in slices(len(names), series[names[0]].size, _CELLS))
        slowness = [_slowness(np.array([series[name] for name in some], float)) for some in chunks]
        slowest = np.argsort(-np.concatenate(slowness))[:_MOST_QUANTITIES]
        names = [names[place] for place in np.sort(slowest)]
    figures = [(rank_rhat(series[name]), least_ess(series[name])) for name in names]
    index = pd.Index(names, name="quantity", dtype=object)
    return Convergence(series, pd.DataFrame(np.reshape(figures, (-1, 2)), index, ["rhat", "ess"]))


def _constant(values: np.ndarray) -> bool:
    return bool(np.ptp(values) <= 4 * np.finfo(float).eps * abs(values[0, 0]))


def _slowness(values: np.ndarray) -> np.ndarray:
    """For (quantity, chain, draw) values, the share of each one's variance between batch means.

    It is larger for a quantity that mixes more slowly. The values are winsorised first, at limits
    taken from a few of the draws, so that heavy tails do not decide it.
    """
    count, chains, length = values.shape
    some = np.sort(values[..., :: 1 + length // 32].reshape(count, -1))
    low, high = some[:, 1, None, None], some[:, -2, None, None]
    width = np.where(high == low, 1, high - low)
    winsorised = (values[..., length % _BATCHES :].clip(low, high) - low) / width
    batches = winsorised.reshape(count, chains * _BATCHES, -1)
    return np.asarray(batches.mean(axis=2).var(axis=1) / (batches.var(axis=(1, 2)) + 1e-300))


def parameter_series(result: Result, *, hyperparameters: bool = False) -> Series:
    """The draws of the weights and parameters, or else of the `hyperparameters`.

    They are named as in ``az.summary``, such as "mu[0, waiting]". Those of a column in which their
    component is `unmeasured` are left out.
    """
    spec, series = result.spec, Series()
    diagonals, named = spec.variables.diagonals, spec.variables.labels(result.rows)
    columns_of = {block: [str(result.rows.columns[j]) for j in own] for block, own in spec.parts}
    values_of = {owner: to_variables(owner, result.draws.parameters) for owner in spec.owners}
    skipped = unmeasured_columns(result)
    for k, component in enumerate(result.components):
        if not hyperparameters:
            series[f"w[{component}]"] = result.draws.w[:, :, k]
        for owner, values in values_of.items():
            for name, variable in owner.variables.items():
                held = diagonals.get(name, name)
                if held not in values or variable.hyperparameter != hyperparameters:
                    continue
                others = [dim for dim in variable.dims if dim in _LABELLED]
                names = named[others[0]].tolist() if others else columns_of[owner]  # type: ignore[index]
                if variable.columns is not None:
                    names = [names[j] for j in variable.columns]
                names = variable.labels or names
                own = values[held] if variable.shared else values[held][:, :, k]
                for entry in _watched(variable):
                    its_own = owner is spec.joint and not variable.shared
                    if its_own and skipped[k, [*entry] or 0].any():
                        continue
                    labels = [names[j] for j in entry]
                    text = ", ".join(labels if variable.shared else [str(component), *labels])
                    at: Any = (..., *(entry[1:] if name in diagonals else entry))
                    series[f"{name}[{text}]" if text else name] = own[at]
    return series


def unmeasured_columns(result: Result) -> np.ndarray:
    """(K, d) mask of the joint columns in which a component is `unmeasured` in most draws."""
    found = unmeasured(result.spec, result.draws.w, result.draws.parameters)
    return np.asarray(found.mean(axis=(0, 1)) > 0.5)


def _watched(variable: Variable) -> Iterable[tuple[int, ...]]:
    if variable.watched is not None:
        return variable.watched
    return np.ndindex(variable.shape if variable.shared else variable.shape[1:])
