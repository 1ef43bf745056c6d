"""The normal family on its columns. Kernels see ``(y - mean) / sd``."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from functools import cached_property
from typing import Any

import numpy as np

from pymcmix.data.rows import Rows
from pymcmix.families.factor import Cells, Parameters, Sizes
from pymcmix.families.laws import Law
from pymcmix.families.normal import conflicts, dependence, outside, packing, predictive, ties
from pymcmix.families.normal.calibrated import Calibrated
from pymcmix.families.normal.cells import check_cells, on_own_scale
from pymcmix.families.normal.entropy import entropy
from pymcmix.families.normal.kernels.layout import EXCESS, scratch_size
from pymcmix.families.normal.score import score
from pymcmix.kernels.layout import ABSORBING, KEPT, OWN, SHARED

_MOST_COLUMNS_WITH_COVARIANCES = 10
_LEAST_SD = 0.6  # under EM, in steps
_START_EXCESS = 0.5
_LEAST_STEP = 1e-3  # between ordered means at the start, in the data's standard deviations


class NormalBlock(Calibrated):
    """Its parameters are "mu" (p,) and "cov" (p, p), and a prior's "beta", "psi" and "nu".

    A diagonal matrix is held as "variance" (p,) instead. For a spherical one "beta" is (1,).
    """

    parameter_names: tuple[str, ...] = ("mu", "cov", "variance", "beta", "psi", "nu")

    @cached_property
    def dims(self) -> dict[str, tuple[str, ...]]:
        own = () if self.covariance.shared else ("component",)
        features = ("feature",) * self.multivariate
        spread = {"cov": (*own, "feature", "feature_bis")} if features else {"sigma": own}
        learned = {"psi": ("feature", "feature_bis"), "nu": ()} if self.learns else {}
        hyperparameters = {"beta": features * (not self.covariance.spherical), **learned}
        return {"mu": ("component", *features), **spread} | (hyperparameters if self.beta else {})

    @property
    def synonyms(self) -> dict[str, str]:
        return {"tau": "cov" if self.multivariate else "sigma"}

    @property
    def diagonals(self) -> dict[str, str]:
        return {"cov": "variance"} if self.covariance.diagonal else {}

    def compact(self, parameters: Parameters) -> Parameters:
        mu, spread = parameters["mu"], parameters[self.spread]
        spread = np.moveaxis(spread, mu.ndim - 2, 0)[0] if self.covariance.shared else spread
        found = {"mu": mu, self.spread: spread}
        if not self.multivariate:
            found = {"mu": mu[..., 0], "sigma": np.sqrt(spread[..., 0, 0])}
        if "beta" in parameters:
            columns = np.s_[:] if self.dims.get("beta") else 0
            found["beta"] = parameters["beta"][..., 0, columns].copy()
        if "psi" in parameters:
            found["psi"] = np.ascontiguousarray(parameters["psi"][..., 0, :, :])
            with suppress(ValueError):  # It was read-only as a view that repeats it.
                found["psi"].flags.writeable = True
        if "nu" in parameters:
            found["nu"] = parameters["nu"][..., 0].copy()
        return found

    def variables(self, parameters: Parameters) -> Parameters:
        found = self.compact(parameters)
        whole = {"cov": self.matrices(found)} if self.multivariate else {}
        return {
            name: values for name in self.dims if (values := (found | whole).get(name)) is not None
        }

    def parameters(self, variables: Mapping[str, np.ndarray]) -> Parameters:
        given, found, p = super().parameters(variables), {}, self.n_features
        if self.covariance.diagonal and "variance" in variables:
            given["variance"] = variables["variance"]
        elif "cov" in given:
            given |= self.from_matrices(given.pop("cov"))
        for name, values in given.items():
            axes = len(self.dims["cov"]) - 1 if name == "variance" else len(self.dims[name])
            lead = values.shape[: values.ndim - axes]
            name, values = ("cov", values**2) if name == "sigma" else (name, values)
            own = {"cov": (p, p), "psi": (p, p), "nu": (), "beta": (self.distinct,)}.get(name, (p,))
            shape = (*lead, self.n_components, *own)
            found[name] = np.broadcast_to(values.reshape(*lead, -1, *own), shape)
        if "psi" in found and "beta" not in found:
            found["beta"] = found["psi"].diagonal(0, -2, -1) / 2
        return found

    def checked(self, given: Mapping[str, np.ndarray], lead: tuple[int, ...]) -> Parameters:
        return self.parameters(outside.checked(self, given, lead))

    def watched(self, name: str) -> Iterable[tuple[int, ...]]:
        """Wide tables give no covariances."""
        if name == "psi":  # beta stands for it.
            return []
        if name != "cov":
            return super().watched(name)
        p = self.distinct
        rows = 0 if self.covariance.diagonal or p > _MOST_COLUMNS_WITH_COVARIANCES else p
        return [(j, j) for j in range(p)] + [(i, j) for i in range(rows) for j in range(i)]

    def check(self, rows: Rows) -> None:
        check_cells(rows, self.logs.tolist(), self.df, self.covariance)

    def points(self, rows: Rows) -> np.ndarray:
        with np.errstate(over="ignore"):  # Scoring caps the distance of a point that far out.
            return self.summary.scale(on_own_scale(rows, self.logs.tolist()).values)

    def variances(self, parameters: Parameters) -> np.ndarray:
        return np.asarray(self.own_variances(parameters) / self.summary.sd**2)

    def means(self, parameters: Parameters) -> np.ndarray:
        return self.summary.scale(parameters["mu"])

    @property
    def n_correlated(self) -> int:
        return 0 if self.covariance.diagonal else self.n_features

    def covariances(self, parameters: Parameters) -> np.ndarray:
        return np.asarray(self.matrices(parameters) / np.outer(self.summary.sd, self.summary.sd))

    def from_moments(self, means: np.ndarray, cov: np.ndarray, pooled: np.ndarray) -> Parameters:
        sd, found = self.summary.sd, {"mu": self.summary.unscale(means)}
        cov = pooled if self.covariance.shared else cov
        if self.covariance.diagonal:
            found["variance"] = np.broadcast_to(self._pooled(cov[..., 0, :]), means.shape) * sd**2
            typical = self._pooled(pooled[..., 0, :])
        else:
            found |= self._for_each(self.from_matrices(cov * np.outer(sd, sd)), means.shape[:-1])
            typical = pooled.diagonal(0, -2, -1)
        if self.beta is not None:
            found["beta"] = np.ones((*means.shape[:-1], 1)) * typical * sd[: self.distinct] ** 2
        if self.learns:
            found["psi"] = 2 * found["beta"][..., None] * np.eye(len(sd))
            found["nu"] = np.full(means.shape[:-1], self.least_nu + _START_EXCESS)
        return found

    @staticmethod
    def _for_each(parameters: Parameters, lead: tuple[int, ...]) -> Parameters:
        return {
            name: np.broadcast_to(values, lead + values.shape[len(lead) :]).copy()
            for name, values in parameters.items()
        }

    def _pooled(self, variances: np.ndarray) -> np.ndarray:
        """(..., `distinct`), from a value for each column."""
        return variances.mean(axis=-1, keepdims=True) if self.covariance.spherical else variances

    @property
    def tails(self) -> float | None:
        return self.df

    @property
    def prior_means(self) -> np.ndarray:
        return super().prior_means if self.mean is None else self.summary.scale(self.mean.loc)

    @cached_property
    def least_variances(self) -> np.ndarray:
        """At EM's, a density summed over the rounded values is within 0.2% of one."""
        data = self.summary
        least = np.maximum(np.minimum(data.gap / 10, data.sd / 100), 1e-9 * data.range)
        least = least if self.step is None else np.maximum(least, _LEAST_SD * self.step)
        floor = np.zeros(len(least)) if self.beta is None else self.beta.floor
        both = np.stack([np.maximum(2 * floor / data.sd**2, 1e-12), (least / data.sd) ** 2])
        return np.broadcast_to(self._pooled(both), both.shape)

    def inside(self, parameters: Parameters) -> Parameters:
        moved, mu = dict(parameters), parameters["mu"]
        if self.ordered:
            steps = np.maximum(np.diff(mu, axis=-2), _LEAST_STEP * self.summary.sd)
            moved["mu"] = np.concatenate([mu[..., :1, :], steps], axis=-2).cumsum(axis=-2)
        if self.beta is not None:
            moved["beta"] = np.maximum(parameters["beta"], 1.001 * self.beta.floor)
        if self.beta is not None and "nu" in parameters:
            ends = self.least_nu + self.beta.most_excess * np.array([1e-6, 1 - 1e-6])
            moved["nu"] = parameters["nu"].clip(*ends)
        return moved

    @property
    def sizes(self) -> Sizes:
        k, p, side = self.n_components, self.n_features, self.side
        size, latent = (side + 3) * p, 1 + p * (self.rounded and self.has_gaps)
        return Sizes(size, size, p, scratch_size(k, side, p), latent, side)

    @property
    def cells(self) -> list[Cells]:
        p, side = self.n_features, self.side
        lower = [(i, j) for i in range(self.distinct) for j in range(i - i % side, i + 1)]
        # From a covariance to W with its diagonal logged, the Jacobian is the product over the
        # lines i of W[i, i] ** (i - 2 side).
        powers = [i % side - 2 * side if i == j else 0 for i, j in lower]
        spreads = Cells(
            [i % side * p + j for i, j in lower], powers, SHARED if self.covariance.shared else OWN
        )
        return [Cells(range((side + 2) * p, (side + 3) * p), [0] * p), spreads]

    @property
    def collapsing(self) -> int:
        return KEPT if self.has_intervals else ABSORBING

    def encode(self, rows: Rows) -> np.ndarray:
        return self.points(rows)

    def ends(self, rows: Rows) -> np.ndarray | None:
        bounds = on_own_scale(rows, self.logs.tolist()).bounds if rows.bounded.any() else None
        return None if bounds is None else self.summary.scale(bounds.mT).mT

    def log_constant(self, rows: Rows) -> np.ndarray:
        exact = ~(np.isnan(rows.values) | rows.bounded)
        stretch = np.log(rows.values[:, self.logs]).sum(axis=1, where=exact[:, self.logs])
        return np.asarray(exact @ -np.log(self.summary.sd) - stretch)

    def score(self, theta: np.ndarray, stats: np.ndarray) -> np.ndarray:
        return score(theta, stats, self.n_features, self.distinct)

    def pack_prior(self) -> np.ndarray:
        return packing.pack_prior(self)

    def pack(self, parameters: Parameters) -> np.ndarray:
        theta = packing.pack(self, parameters)
        return theta.reshape(*theta.shape[:-2], -1)

    def unpack(self, theta: np.ndarray) -> Parameters:
        return packing.unpack(self, self._lines(theta))

    def _lines(self, theta: np.ndarray) -> np.ndarray:
        return theta.reshape(*theta.shape[:-1], self.side + 3, self.n_features)

    def log_jacobian(self, parameters: Parameters, present: np.ndarray) -> np.ndarray:
        groups = np.array(1) if self.covariance.shared else present
        side, logs = self.side, np.log(self.summary.sd)
        power = groups * (side + 1) + (side + 1 if self.learns else 2 * bool(self.beta))
        value = -present * logs.sum() - power * logs[: self.distinct].sum()
        value -= self.learns * side * (side + 1) / 2 * np.log(2)  # psi is 2 B.
        if not self.multivariate:  # The variable is sigma, and d(sigma^2) = 2 sigma d(sigma).
            counted = np.arange(self.n_components) < groups[..., None]
            value = value + (counted * np.log(4 * parameters["cov"][..., 0, 0])).sum(axis=-1) / 2
        return np.asarray(value)

    def entropy(self, theta: np.ndarray, sizes: np.ndarray) -> np.ndarray:
        return entropy(self, self._lines(theta), sizes)

    def averaged(self, parameters: Parameters, empty: np.ndarray) -> Parameters:
        """A normal whose mean is normal is a normal."""
        if not self.rounded or self.df or self.ordered or self.mean is None or self.mean.conjugate:
            return {}
        if self.covariance.spherical:  # It would no longer be round.
            return {}
        empty, columns = empty[..., None], np.arange(self.n_features)
        spread = parameters[self.spread].copy()
        diagonal: Any = ... if self.covariance.diagonal else (..., columns, columns)
        spread[diagonal] += empty * self.mean.scale**2
        return {"mu": np.where(empty, self.mean.loc, parameters["mu"]), self.spread: spread}

    def law(self, parameters: Parameters, exposure: Any = 1.0) -> Law:
        scale = np.sqrt(self.own_variances(parameters))
        return predictive.law(parameters["mu"], scale, self.df, self.logs)

    def law_of_gaps(self, parameters: Parameters, missing: np.ndarray) -> Callable[[Rows], Law]:
        return predictive.law_of_gaps(self, parameters, missing)

    def simulate(
        self, parameters: Parameters, z: np.ndarray, rng: np.random.Generator, exposure: Any = 1.0
    ) -> np.ndarray:
        return predictive.simulate(self, parameters, z, rng)

    def simulate_gaps(
        self, parameters: Parameters, z: np.ndarray, rng: np.random.Generator, rows: Rows
    ) -> np.ndarray:
        return predictive.simulate_gaps(self, parameters, z, rng, rows)

    @property
    def n_parameters(self) -> int:
        rank = int(self.free.sum())
        return self.n_components * rank + self.covariance.n_parameters(self.n_components, rank)

    def remarks(self, rows: Rows) -> list[str]:
        if self.dependent is None or self.step is None:
            return []
        found = dependence.relations(
            on_own_scale(rows, self.logs.tolist()), self.summary, self.step
        )
        return [dependence.describe(found, rows.columns.tolist(), self.rounded)]

    def without_maximum(self) -> str | None:
        if self.covariance.diagonal or self.summary.n > self.n_features:
            return None
        return (
            f"There are too few rows for a full covariance matrix: {self.summary.n} rows of "
            f"{self.n_features} columns, so the likelihood has no maximum. Try "
            "covariance='diagonal', fewer columns, or pymcmix.fit, whose prior prevents this."
        )

    def collapsed(self, w: np.ndarray, theta: np.ndarray, sizes: np.ndarray) -> np.ndarray:
        return ties.collapsed(self, w, self._lines(theta)[:, :EXCESS], sizes)

    def problems(
        self,
        names: Sequence[Any],
        parameters: Parameters,
        sizes: np.ndarray,
        members: Iterable[list[np.ndarray]] | None,
    ) -> list[str]:
        tied = ties.find_ties(self, parameters, sizes, members)
        variances = self.own_variances(parameters)
        fights = conflicts.prior_problems(self, names, variances, sizes, dict(tied))
        return [*fights, *ties.collapse_problems(self, names, tied)]
