"""The block of normal or Student-t columns whose covariances have no factors."""

from dataclasses import replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from pymcmix.families.normal import laplace, packing, validation
from pymcmix.families.normal.covariance import STRUCTURES
from pymcmix.families.normal.diagnosis import spurious_maxima
from pymcmix.families.normal.elliptical import Elliptical
from pymcmix.families.normal.kernels.layout import scratch_size
from pymcmix.families.parametric import (
    COMPONENT,
    Free,
    Parameters,
    Sizes,
    Theta,
    Variable,
    over_present,
)
from pymcmix.families.protocols import Differentiable, HasEntropy, Hierarchical
from pymcmix.families.variables import Variables
from pymcmix.kernels.layout import ABSORBING, KEPT, OWN, SHARED

_MOST_COLUMNS_WITH_COVARIANCES = 10
_GUIDE_SHAPE = 2.0  # Of the gamma that `guided` centres on the pilot draws of beta.


class NormalBlock(Elliptical, Differentiable, HasEntropy, Hierarchical):
    """Its parameters are "mu" (p,) and "cov" (p, p), and any hyperparameters.

    Those are "mu_scale" (p,) for the means, and "beta", "psi" and "nu" for the covariances.
    A diagonal matrix is held as "variance" (p,) instead. For a spherical one "beta" is (1,).
    """

    @cached_property
    def variables(self) -> dict[str, Variable]:
        each, p = {COMPONENT: self.n_components}, self.n_features
        groups, square = {} if self.covariance.shared else each, {"feature": p, "feature_bis": p}
        columns = {"feature": p} if self.multivariate else {}
        found = {"mu": Variable(each | columns)}
        if self.multivariate:
            found["cov"] = Variable(groups | square, watched=self._watched_covariances())
        else:
            found["sigma"] = Variable(groups, positive=True)
        if self.learns_means:
            found["mu_scale"] = Variable(columns, positive=True, hyperparameter=True)
        if self.beta:
            lengths = {} if self.covariance.spherical else columns
            found["beta"] = Variable(lengths, positive=True, hyperparameter=True)
        if self.learns:
            # The convergence of psi is judged by that of beta, which is half its diagonal.
            found["psi"] = Variable(square, hyperparameter=True, watched=[])
            found["nu"] = Variable({}, positive=True, hyperparameter=True)
        return found

    def _watched_covariances(self) -> list[tuple[int, ...]]:
        """The variances and, unless the table is wide, the covariances."""
        p = self.distinct
        watched: list[tuple[int, ...]] = [(j, j) for j in range(p)]
        if self.correlated and p <= _MOST_COLUMNS_WITH_COVARIANCES:
            watched += [(i, j) for i in range(p) for j in range(i)]
        return watched

    @property
    def diagonals(self) -> dict[str, str]:
        return {"cov": "variance"} if self.covariance.diagonal else {}

    def written_out(self, variables: Parameters) -> Parameters:
        if not self.covariance.diagonal:
            return {}
        return {"cov": variables["variance"][..., None] * np.eye(self.n_features)}

    def to_variables(self, parameters: Parameters) -> Parameters:
        held = dict(parameters)
        if not self.multivariate:
            held["mu"], held["sigma"] = held["mu"][..., 0], np.sqrt(held["cov"][..., 0, 0])
        if "beta" in held and self._has_one_beta:
            held["beta"] = held["beta"][..., 0]
        found = super().to_variables(held)
        if self.covariance.diagonal:
            variance = held["variance"][..., 0, :] if self.covariance.shared else held["variance"]
            return {"mu": found["mu"], "variance": variance} | found
        return found

    def to_parameters(self, variables: Variables) -> Parameters:
        found = super().to_parameters(variables)
        if "mu" in found and not self.multivariate:
            found["mu"] = found["mu"][..., None]
        if "sigma" in found:
            found["cov"] = found.pop("sigma")[..., None, None] ** 2
        if self.covariance.diagonal and "variance" in variables:
            variance = variables["variance"]
            found["variance"] = variance[..., None, :] if self.covariance.shared else variance
            found.pop("cov", None)
        elif "cov" in found:
            found |= self.from_matrices(found.pop("cov"))
        if "beta" in found and self._has_one_beta:
            found["beta"] = found["beta"][..., None]
        if "psi" in found and "beta" not in found:
            found["beta"] = found["psi"].diagonal(0, -2, -1) / 2
        return found

    @property
    def _has_one_beta(self) -> bool:
        """Whether the variable beta has no axis for the column, although the parameter has."""
        return not self.multivariate or self.covariance.spherical

    def validated(self, given: Variables, lead: tuple[int, ...]) -> Parameters:
        return self.to_parameters(validation.checked(self, given, lead))

    @property
    def sizes(self) -> Sizes:
        k, p, side = self.n_components, self.n_features, self.side
        own_lines, shared_lines = (1, side) if self.covariance.shared else (side + 1, 0)
        return Sizes(
            theta=own_lines * p,
            shared=shared_lines * p + packing.count_mu_scales(self) + packing.count_learned(self),
            stats=(side + 3) * p,
            lines=self.n_lines,
            coordinates=p,
            spare=scratch_size(k, side, p),
            latent=1 + p if self.rounded and self.has_gaps else 1,
            augmented=self.df is not None,
            side=side,
            collapsing=KEPT if self.has_intervals else ABSORBING,
        )

    @property
    def free(self) -> list[Free]:
        p, side = self.n_features, self.side
        if side == 1:
            entries = [(0, j) for j in range(self.distinct)]
        else:
            entries = [(i, j) for i in range(p) for j in range(i + 1)]
        # From a covariance to W with its diagonal logged, the Jacobian is the product over the
        # lines i of W[i, i] ** (i - 2 side).
        powers = [i - 2 * side if side == 1 or i == j else 0 for i, j in entries]
        places, width = [i * p + j for i, j in entries], self.sizes.theta
        means = Free(range(width - p, width), [0] * p)
        return [means, Free(places, powers, SHARED if self.covariance.shared else OWN)]

    def pack_prior(self) -> np.ndarray:
        return packing.pack_prior(self)

    def pack(self, parameters: Parameters) -> Theta:
        return packing.pack(self, parameters)

    def unpack(self, theta: Theta) -> Parameters:
        return packing.unpack(self, theta)

    def log_jacobian(self, parameters: Parameters, present: np.ndarray) -> np.ndarray:
        groups = np.array(1) if self.covariance.shared else present
        side, logs = self.side, np.log(self.summary.sd)
        of_units = -logs[: self.distinct].sum()
        value = -present * logs.sum() + groups * (side + 1) * of_units
        if self.learns_means:
            value -= logs.sum()
        if self.learns:  # The variable psi is 2 B.
            value += (side + 1) * of_units - side * (side + 1) / 2 * np.log(2)
        elif self.beta:
            value += 2 * of_units
        if not self.multivariate:  # The variable is sigma, and d(sigma^2) = 2 sigma d(sigma).
            value = value + over_present(np.log(4 * parameters["cov"][..., 0]) / 2, groups)
        return np.asarray(value)

    def score(self, theta: Theta, stats: np.ndarray) -> Theta:
        return laplace.score(self, theta, stats)

    def entropy(self, theta: Theta, sizes: np.ndarray) -> np.ndarray:
        return laplace.entropy(self, theta, sizes)

    def averaged(self, parameters: Parameters, empty: np.ndarray) -> tuple[Self, Parameters]:
        """Over ``mu ~ Normal(loc, D)``, Normal(mu, cov) averages to Normal(loc, cov + D)."""
        if not self.allows_for_rounding or self.df or self.ordered or self.mean is None:
            return self, {}
        if self.mean.conjugate or self.covariance.spherical:  # The sum would have another form.
            return self, {}
        scale = parameters.get("mu_scale") if self.learns_means else self.mean.scale
        if scale is None:
            return self, {}
        empty, columns = empty[..., None], np.arange(self.n_features)
        spread = self._for_each_component(parameters).copy()
        diagonal: Any = ... if self.covariance.diagonal else (..., columns, columns)
        spread[diagonal] += np.where(empty, scale**2, 0)
        changed = {"mu": np.where(empty, self.mean.loc, parameters["mu"]), self.spread: spread}
        if not self.covariance.shared:
            return self, changed
        # Each component now has its own covariance, to which the prior on a shared one is no guide.
        own = STRUCTURES["diagonal" if self.covariance.diagonal else "full"]
        return replace(self, covariance=own, variance=None), changed

    @property
    def n_parameters(self) -> int:
        rank = int(self.independent.sum())
        return self.n_components * rank + self.covariance.n_parameters(self.n_components, rank)

    def without_maximum(self) -> str | None:
        if self.covariance.diagonal or self.summary.n > self.n_features:
            return None
        return (
            f"There are too few rows for a full covariance matrix: {self.summary.n} rows of "
            f"{self.n_features} columns, so the likelihood has no maximum. Try "
            "covariance='diagonal', fewer columns, or pymcmix.fit, whose prior prevents this."
        )

    def collapsed(self, w: np.ndarray, theta: Theta, sizes: np.ndarray) -> np.ndarray:
        floors = self.least_at(packing.means_of(self, theta))
        return spurious_maxima.collapsed(self, w, packing.whitenings_of(self, theta), floors, sizes)

    def guided(self, pilots: Parameters, share: float) -> Self:
        """Beta's shape and rate move towards those of a gamma around its pilot draws."""
        if self.variance is None or (beta := self.beta) is None:
            return self
        betas = pilots["beta"] * (self.least_nu / pilots["nu"][..., None] if self.learns else 1)
        likely = np.maximum(np.exp(np.log(betas).mean(axis=(0, 1, 2))), beta.floor)
        guide = max(_GUIDE_SHAPE, beta.shape)
        shape = beta.shape + share * (guide - beta.shape)
        rate = beta.rate + share * (guide / likely - beta.rate)
        return replace(
            self, variance=replace(self.variance, beta=replace(beta, shape=shape, rate=rate))
        )
