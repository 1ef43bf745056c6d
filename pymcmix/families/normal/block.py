"""The normal family on its columns. Kernels see ``(y - mean) / sd``."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from pymcmix.data.rows import Rows
from pymcmix.families.factor import Cells, Parameters, Sizes, normal_entropy
from pymcmix.families.laws import Law
from pymcmix.families.normal import conflicts, dependence, outside, packing, predictive, ties
from pymcmix.families.normal.calibrated import Calibrated
from pymcmix.families.normal.cells import check_cells, on_own_scale
from pymcmix.families.normal.kernels.layout import BETA, EXCESS, MEAN, scratch_size
from pymcmix.families.normal.score import score
from pymcmix.kernels.layout import ABSORBING, KEPT, OWN, SHARED
from pymcmix.kernels.runtime.matrices import covariances, whitening

_MOST_COLUMNS_WITH_COVARIANCES = 10
_LEAST_SD = 0.6  # under EM, in steps
_START_EXCESS = 0.5
_LEAST_STEP = 1e-3  # between ordered means at the start, in the data's standard deviations


class NormalBlock(Calibrated):
    """Its parameters are "mu" (p,) and "cov" (p, p), and a prior's "beta", "psi" and "nu"."""

    parameter_names = ("mu", "cov", "beta", "psi", "nu")

    @cached_property
    def dims(self) -> dict[str, tuple[str, ...]]:
        own = () if self.covariance.shared else ("component",)
        features = ("feature",) * self.multivariate
        spread = {"cov": (*own, "feature", "feature_bis")} if features else {"sigma": own}
        learned = {"psi": ("feature", "feature_bis"), "nu": ()} if self.learns else {}
        hyperparameters = {"beta": features, **learned} if self.beta else {}
        return {"mu": ("component", *features), **spread} | hyperparameters

    @property
    def synonyms(self) -> dict[str, str]:
        return {"tau": "cov" if self.multivariate else "sigma"}

    def variables(self, parameters: Parameters) -> Parameters:
        mu, cov = parameters["mu"], parameters["cov"]
        cov = cov[..., 0, :, :] if self.covariance.shared else cov
        found = {"mu": mu, "cov": cov}
        if not self.multivariate:
            found = {"mu": mu[..., 0], "sigma": np.sqrt(cov[..., 0, 0])}
        if "beta" in parameters:
            found["beta"] = parameters["beta"][..., 0, np.s_[:] if self.multivariate else 0].copy()
        if "psi" in parameters:
            found["psi"] = parameters["psi"][..., 0, :, :].copy()
        if "nu" in parameters:
            found["nu"] = parameters["nu"][..., 0].copy()
        return found

    def parameters(self, variables: Mapping[str, np.ndarray]) -> Parameters:
        found = {}
        for name, values in super().parameters(variables).items():
            lead = values.shape[: values.ndim - len(self.dims[name])]
            name, values = ("cov", values**2) if name == "sigma" else (name, values)
            own = (self.n_features,) * {"cov": 2, "psi": 2, "nu": 0}.get(name, 1)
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
        p = self.n_features
        rows = 0 if self.covariance.diagonal or p > _MOST_COLUMNS_WITH_COVARIANCES else p
        return [(j, j) for j in range(p)] + [(i, j) for i in range(rows) for j in range(i)]

    def check(self, rows: Rows) -> None:
        check_cells(rows, self.logs.tolist(), self.df, self.covariance.diagonal)

    def points(self, rows: Rows) -> np.ndarray:
        with np.errstate(over="ignore"):  # Scoring caps the distance of a point that far out.
            return self.summary.scale(on_own_scale(rows, self.logs.tolist()).values)

    def variances(self, parameters: Parameters) -> np.ndarray:
        return np.asarray(parameters["cov"].diagonal(0, -2, -1) / self.summary.sd**2)

    def means(self, parameters: Parameters) -> np.ndarray:
        return self.summary.scale(parameters["mu"])

    def covariances(self, parameters: Parameters) -> np.ndarray:
        return np.asarray(parameters["cov"] / self._units)

    def from_moments(self, means: np.ndarray, cov: np.ndarray, pooled: np.ndarray) -> Parameters:
        units = np.diag(self._units.diagonal()) if self.covariance.diagonal else self._units
        cov = np.broadcast_to(pooled if self.covariance.shared else cov, (*means.shape, len(units)))
        found = {"mu": self.summary.unscale(means), "cov": cov * units}
        if self.beta is not None:
            found["beta"] = np.ones(means.shape) * (pooled * units).diagonal(0, -2, -1)
        if self.learns:
            found["psi"] = 2 * found["beta"][..., None] * np.eye(len(units))
            found["nu"] = np.full(means.shape[:-1], self.least_nu + _START_EXCESS)
        return found

    @cached_property
    def _units(self) -> np.ndarray:
        return np.outer(self.summary.sd, self.summary.sd)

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
        return np.stack([np.maximum(2 * floor / data.sd**2, 1e-12), (least / data.sd) ** 2])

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
        k, p = self.n_components, self.n_features
        size, latent = (p + 3) * p, 1 + p * (self.rounded and self.has_gaps)
        return Sizes(size, size, p, scratch_size(k, p), latent, self.covariance.block(p))

    @property
    def cells(self) -> list[Cells]:
        p, side = self.n_features, self.covariance.block(self.n_features)
        lower = [(i, j) for i in range(p) for j in range(i - i % side, i + 1)]
        # From a covariance to W with its diagonal logged, the Jacobian is the product over the
        # lines i of W[i, i] ** (i - 2 side).
        powers = [i % side - 2 * side if i == j else 0 for i, j in lower]
        spreads = Cells(
            [i * p + j for i, j in lower], powers, SHARED if self.covariance.shared else OWN
        )
        return [Cells(range((p + 2) * p, (p + 3) * p), [0] * p), spreads]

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
        return score(theta, stats, self.n_features)

    def pack_prior(self) -> np.ndarray:
        return packing.pack_prior(self)

    def pack(self, parameters: Parameters) -> np.ndarray:
        means = self.means(parameters)
        theta = np.zeros((*means.shape[:-1], self.n_features + 3, self.n_features))
        theta[..., :EXCESS, :] = whitening(self.covariances(parameters))
        if self.learns and {"beta", "psi", "nu"} <= parameters.keys():
            psi, beta = parameters["psi"][..., :1, :, :], parameters["beta"][..., :1, :]
            stretch = np.sqrt(beta / psi.diagonal(0, -2, -1)) / self.summary.sd
            theta[..., :EXCESS, :] += np.triu(psi * stretch[..., None] * stretch[..., None, :], 1)
            theta[..., EXCESS, 0] = parameters["nu"] - self.least_nu
        theta[..., BETA, :] = parameters.get("beta", 0) / self.summary.sd**2
        theta[..., MEAN, :] = means
        return theta.reshape(*means.shape[:-1], -1)

    def unpack(self, theta: np.ndarray) -> Parameters:
        theta = theta.reshape(*theta.shape[:-1], -1, self.n_features)
        found = {"mu": self.summary.unscale(theta[..., MEAN, :])}
        found["cov"] = covariances(theta[..., :EXCESS, :])
        found["cov"] *= self._units
        if self.learns:
            above = np.triu(theta[..., :1, :EXCESS, :], 1)
            half = above + above.mT + theta[..., :1, BETA, :, None] * np.eye(self.n_features)
            found["psi"] = np.broadcast_to(2 * half * self._units, found["cov"].shape)
            found["nu"] = theta[..., EXCESS, 0] + self.least_nu
        return found | ({"beta": theta[..., BETA, :] * self.summary.sd**2} if self.beta else {})

    def log_jacobian(self, parameters: Parameters, present: np.ndarray) -> np.ndarray:
        groups = np.array(1) if self.covariance.shared else present
        side = self.covariance.block(self.n_features)
        power = present + groups * (side + 1) + (side + 1 if self.learns else 2 * bool(self.beta))
        value = -power * np.log(self.summary.sd).sum()
        value -= self.learns * side * (side + 1) / 2 * np.log(2)  # psi is 2 B.
        if not self.multivariate:  # The variable is sigma, and d(sigma^2) = 2 sigma d(sigma).
            counted = np.arange(self.n_components) < groups[..., None]
            value = value + (counted * np.log(4 * parameters["cov"][..., 0, 0])).sum(axis=-1) / 2
        return np.asarray(value)

    def entropy(self, theta: np.ndarray, sizes: np.ndarray) -> np.ndarray:
        assert self.variance is not None
        p, side, held = self.n_features, self.covariance.block(self.n_features), sizes > 0
        theta, df = theta.reshape(*sizes.shape, -1, p), self.variance.df[0, 0]

        def of_matrix(log_det: np.ndarray, df: np.ndarray, side: int) -> np.ndarray:
            """A Wishart's or its inverse's, as many degrees of freedom make it."""
            spread = p * (side + 1) / 2 * normal_entropy(df - (side - 1) / 2) + p / 2 * np.log(2)
            return np.asarray((side + 1) / 2 * log_det + spread)

        log_det = -2 * np.log(theta[..., :EXCESS, :].diagonal(0, -2, -1)).sum(axis=-1)
        means = log_det / 2 + p * normal_entropy(sizes + ~held)
        nu, groups = df + theta[:, 0, EXCESS, 0], held.sum(axis=1)
        if self.covariance.shared:
            value, groups = of_matrix(log_det[:, 0], nu + sizes.sum(axis=1), side), 1
        else:
            value = of_matrix(log_det, nu[:, None] + sizes, side).sum(axis=1, where=held)
        if self.beta is not None:
            above = np.triu(theta[:, 0, :EXCESS], 1)
            half = above + above.mT + theta[:, 0, BETA, :, None] * np.eye(p)
            shape = 2 * self.beta.shape + groups * nu
            value += of_matrix(np.linalg.slogdet(half)[1], shape, side if self.learns else 1)
            value += self.learns * np.log(nu)
        return np.asarray(value + means.sum(axis=1, where=held))

    def averaged(self, parameters: Parameters, empty: np.ndarray) -> Parameters:
        """A normal whose mean is normal is a normal."""
        if not self.rounded or self.df or self.ordered or self.mean is None or self.mean.conjugate:
            return {}
        empty, columns = empty[..., None], np.arange(self.n_features)
        cov = parameters["cov"].copy()
        cov[..., columns, columns] += empty * self.mean.scale**2
        return {"mu": np.where(empty, self.mean.loc, parameters["mu"]), "cov": cov}

    def law(self, parameters: Parameters, exposure: Any = 1.0) -> Law:
        scale = np.sqrt(parameters["cov"].diagonal(0, -2, -1))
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
        whiten = np.tril(theta.reshape(len(w), -1, self.n_features)[:, :EXCESS])
        return ties.collapsed(self, w, whiten, sizes)

    def problems(
        self,
        names: Sequence[Any],
        parameters: Parameters,
        sizes: np.ndarray,
        members: Iterable[list[np.ndarray]] | None,
    ) -> list[str]:
        tied = ties.find_ties(self, parameters, sizes, members)
        fights = conflicts.prior_problems(self, names, parameters["cov"], sizes, dict(tied))
        return [*fights, *ties.collapse_problems(self, names, tied)]
