"""The methods that blocks with and without factors have in common."""

from collections.abc import Callable, Iterable, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from pymcmix.data.rows import Rows
from pymcmix.families.laws import Law
from pymcmix.families.normal.columns import check_cells, on_own_scale
from pymcmix.families.normal.diagnosis import dependence, prior_conflicts, ties
from pymcmix.families.normal.fields import NormalFields
from pymcmix.families.normal.kernels.elliptical import LEAST_SD
from pymcmix.families.normal.predictive import laws, simulation
from pymcmix.families.parametric import Parameters
from pymcmix.families.protocols import (
    Advising,
    Approximate,
    Bounded,
    Degenerate,
    Located,
    Numeric,
    Redundant,
)
from pymcmix.families.variables import Compact, Translating

_LEAST_STEP = 1e-3  # Ordered means start at least so many of the data's standard deviations apart.


class Elliptical(
    NormalFields,
    Translating,
    Compact,
    Numeric,
    Located,
    Bounded,
    Degenerate,
    Redundant,
    Advising,
    Approximate,
):
    """A block whose components are given by a mean and a covariance or scale matrix."""

    @property
    def synonyms(self) -> dict[str, str]:
        return {"tau": "cov" if self.multivariate else "sigma"}

    @property
    def approximate(self) -> bool:
        return self.allows_for_rounding

    def check(self, rows: Rows) -> None:
        check_cells(rows, self.logs.tolist(), self.df, self.covariance)

    def points(self, rows: Rows) -> np.ndarray:
        with np.errstate(over="ignore"):  # Scoring caps the distance of a point that far out.
            return self.summary.scale(on_own_scale(rows, self.logs.tolist()).values)

    def variances(self, parameters: Parameters) -> np.ndarray:
        return np.asarray(self.own_variances(parameters) / self.summary.sd**2)

    def means(self, parameters: Parameters) -> np.ndarray:
        return self.summary.scale(parameters["mu"])

    def covariances(self, parameters: Parameters) -> np.ndarray:
        return np.asarray(self.matrices(parameters) / np.outer(self.summary.sd, self.summary.sd))

    def from_means(self, means: np.ndarray) -> Parameters:
        """Each is as wide as the data, without correlations."""
        p = self.n_features
        unit = np.eye(p) if self.correlated else np.ones((1, p))
        cov = np.broadcast_to(unit, (*means.shape[:-2], 1, *unit.shape))
        return self.from_moments(means, cov, cov)

    def from_moments(self, means: np.ndarray, cov: np.ndarray, pooled: np.ndarray) -> Parameters:
        sd, found = self.summary.sd, {"mu": self.summary.unscale(means)}
        lead = (*means.shape[:-2], self.covariance.groups(self.n_components))
        cov = pooled if self.covariance.shared else cov
        if self.covariance.diagonal:
            spreads = {"variance": self._pooled(cov[..., 0, :]) * sd**2}
            typical = self._pooled(pooled[..., 0, :])
        else:
            spreads = self.from_matrices(cov * np.outer(sd, sd))
            typical = pooled.diagonal(0, -2, -1)
        for name, values in spreads.items():
            found[name] = np.broadcast_to(values, lead + values.shape[len(lead) :]).copy()
        once = np.ones((*means.shape[:-2], 1))
        if self.beta is not None:
            found["beta"] = once[..., None] * typical * sd[: self.distinct] ** 2
        if self.learns_means:
            found["mu_scale"] = once[..., None] * np.maximum(sd, 2 * self.least_mu_scale)
        if self.learns:
            # nu is slow to rise, and while it is low clusters merge that are alike in shape. So the
            # prior starts with the weight of half a component's rows, around the pooled variances.
            excess = self.summary.n / self.n_components / 2
            found["beta"] = found["beta"] * (1 + excess / 2)
            found["psi"] = 2 * found["beta"][..., None] * np.eye(len(sd))
            found["nu"] = once * (self.least_nu + excess)
        return found

    def _pooled(self, variances: np.ndarray) -> np.ndarray:
        """(..., `distinct`), from a value for each column."""
        return variances.mean(axis=-1, keepdims=True) if self.covariance.spherical else variances

    @property
    def prior_means(self) -> np.ndarray:
        if self.mean is None:
            return np.full((self.n_components, self.n_features), np.nan)
        return self.summary.scale(self.mean.loc)

    @cached_property
    def least_variances(self) -> np.ndarray:
        """At EM's limit, the density still sums over the rounded values to within 0.2% of one."""
        data = self.summary
        least = np.maximum(np.minimum(data.gap / 10, data.sd / 100), 1e-9 * data.range)
        if self.step is not None:
            finest = self.em_ladders[1].min(axis=0, initial=np.inf) * data.sd
            step = np.where((finest > 0) & (finest < np.inf), finest, self.step)
            least = np.maximum(least, LEAST_SD * step)
        floor = np.zeros(len(least)) if self.beta is None else self.beta.floor
        both = np.stack([np.maximum(2 * floor / data.sd**2, 1e-12), (least / data.sd) ** 2])
        return np.broadcast_to(self._pooled(both), both.shape)

    def least_at(self, means: np.ndarray) -> np.ndarray:
        """Each run of a ladder asks for `LEAST_SD` of its steps, less its distance from the mean.

        The distance stops a component from narrowing onto a coarse value from just outside its run.
        """
        starts, steps = self.em_ladders
        lower, upper = starts.copy(), np.roll(starts, -1, axis=0)
        lower[:1], upper[-1:] = -np.inf, np.inf
        distance = np.abs(means[..., None, :] - means[..., None, :].clip(lower, upper))
        sd = (LEAST_SD * steps - distance).max(axis=-2, initial=0)
        return np.asarray(np.maximum(self.least_variances[1], sd**2))

    def inside(self, parameters: Parameters) -> Parameters:
        moved, mu = dict(parameters), parameters["mu"]
        if self.ordered:
            steps = np.maximum(np.diff(mu, axis=-2), _LEAST_STEP * self.summary.sd)
            moved["mu"] = np.concatenate([mu[..., :1, :], steps], axis=-2).cumsum(axis=-2)
        if self.beta is not None:
            moved["beta"] = np.maximum(parameters["beta"], 1.001 * self.beta.floor)
        if "mu_scale" in parameters:
            moved["mu_scale"] = np.maximum(parameters["mu_scale"], 1.001 * self.least_mu_scale)
        if self.beta is not None and "nu" in parameters:
            ends = self.least_nu + self.beta.most_excess * np.array([1e-6, 1 - 1e-6])
            moved["nu"] = parameters["nu"].clip(*ends)
        return moved

    def encode(self, rows: Rows) -> np.ndarray:
        if not (laddered := self.laddered):
            return self.points(rows)
        exact = np.where(rows.bounded, np.nan, on_own_scale(rows, self.logs.tolist()).values)
        variances = self.rounding_at(exact) / self.summary.sd**2
        return np.hstack([self.points(rows), variances[:, laddered]])

    def bounds(self, rows: Rows) -> np.ndarray | None:
        bounds = on_own_scale(rows, self.logs.tolist()).bounds if rows.bounded.any() else None
        return None if bounds is None else self.summary.scale(bounds.mT).mT

    def log_constant(self, rows: Rows) -> np.ndarray:
        exact = ~(np.isnan(rows.values) | rows.bounded)
        stretch = np.log(rows.values[:, self.logs]).sum(axis=1, where=exact[:, self.logs])
        return np.asarray(exact @ -np.log(self.summary.sd) - stretch)

    def law(self, parameters: Parameters, exposure: Any = 1.0) -> Law:
        scale = np.sqrt(self.own_variances(parameters))
        return laws.law(parameters["mu"], scale, self.df, self.logs)

    def law_of_gaps(self, parameters: Parameters, missing: np.ndarray) -> Callable[[Rows], Law]:
        return laws.law_of_gaps(self, parameters, missing)

    def simulate(
        self, parameters: Parameters, z: np.ndarray, rng: np.random.Generator, rows: Rows
    ) -> np.ndarray:
        return simulation.simulate(self, parameters, z, rng)

    def simulate_gaps(
        self, parameters: Parameters, z: np.ndarray, rng: np.random.Generator, rows: Rows
    ) -> np.ndarray:
        return simulation.simulate_gaps(self, parameters, z, rng, rows)

    def remarks(self, rows: Rows) -> list[str]:
        if self.dependent is None or self.step is None:
            return []
        found = dependence.relations(
            on_own_scale(rows, self.logs.tolist()), self.summary, self.step
        )
        return [dependence.describe(found, rows.columns.tolist(), self.rounded)]

    def problems(
        self,
        names: Sequence[Any],
        parameters: Parameters,
        sizes: np.ndarray,
        members: Iterable[list[np.ndarray]] | None,
    ) -> list[str]:
        tied = ties.find_ties(self, parameters, sizes, members)
        variances = self.own_variances(parameters)
        conflicts = prior_conflicts.prior_problems(self, names, variances, sizes, dict(tied))
        return [*conflicts, *ties.collapse_problems(self, names, tied)]
