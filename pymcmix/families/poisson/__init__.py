"""Independent counts: y_ij | z_i = k ~ Poisson(rate_kj), with rate_kj ~ Gamma(shape, rate)."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from scipy import special

from pymcmix.data.rows import Support
from pymcmix.data.summary import Summary
from pymcmix.families.base import Block, Cells, Family, Parameters, Sizes
from pymcmix.families.hyperparameters import alike, as_text, each_cell, freeze, shaped
from pymcmix.families.laws import Law

# Beyond this, rounding costs a log density more than about a ten-thousandth.
_LARGEST_COUNT = 1e10


@dataclass(frozen=True)
class Gamma:
    """A prior on a Poisson rate, with mean ``shape / rate``.

    Parameters
    ----------
    shape, rate : float or array
        Shaped as for `Normal`.

    Examples
    --------
    >>> from pymcmix.priors import Gamma
    >>> Gamma(2, 0.5)
    Gamma(shape=2.0, rate=0.5)
    """

    shape: Any
    rate: Any

    def __post_init__(self) -> None:
        freeze(self, "shape", positive=True)
        freeze(self, "rate", positive=True)


def _not_counts(values: np.ndarray) -> np.ndarray:
    return np.asarray((values < 0) | (values > np.floor(values)) | (values > _LARGEST_COUNT))


COUNTS = Support(
    _not_counts,
    "is not a count",
    f"Counts are whole numbers from 0 to {_LARGEST_COUNT:.0e}. Set a code for missing values to "
    "NaN, and model measurements with pymcmix.univariate or pymcmix.multivariate.",
)


@dataclass(frozen=True)
class Poisson(Family):
    """The default prior is exponential, with the column's largest count as its mean."""

    rate: Gamma | None = None

    support = COUNTS

    def __post_init__(self) -> None:
        if not isinstance(self.rate, Gamma | None):
            raise TypeError(f"rate must be priors.Gamma(shape, rate), not {self.rate!r}.")

    def notation(self) -> list[str]:
        prior = self.rate and f"{as_text(self.rate.shape)}, rate {as_text(self.rate.rate)}"
        return ["Poisson", "Poisson(rate_k)", f"rate_k ~ Gamma({prior or '1, rate 1 / max(y)'})"]

    def calibrate(self, summary: Summary, names: Sequence[Any], k: int) -> "PoissonBlock":
        prior, p = self.rate or Gamma(1, 1 / np.maximum(summary.high, 1)), len(names)
        shape, rate = (each_cell(value, name, p > 1, k, p) for name, value in vars(prior).items())
        return PoissonBlock(
            summary=summary,
            n_components=k,
            multivariate=p > 1,
            exchangeable=alike(shape, rate),
            a=shape,
            b=rate,
        )


class PoissonLaw(Law):
    discrete = True

    def tail(self, x: np.ndarray, upper: bool) -> np.ndarray:
        tail = special.pdtrc if upper else special.pdtr
        return np.where(x < 0, float(upper), tail(np.floor(x), self.loc))


@dataclass(frozen=True, eq=False, kw_only=True)
class PoissonBlock(Block):
    """Its one parameter is "rate" (p,), whose prior has the (K, p) shapes `a` and rates `b`."""

    a: np.ndarray
    b: np.ndarray

    name, support = "poisson", COUNTS

    def leading(self, k: int) -> Self:
        return replace(self, n_components=k, a=self.a[:k], b=self.b[:k])

    @property
    def dims(self) -> dict[str, tuple[str, ...]]:
        return {"rate": ("component", "count")}

    def checked(self, given: Mapping[str, np.ndarray], lead: tuple[int, ...]) -> Parameters:
        return {
            n: shaped(given, n, lead, self.shape(n), positive=True) for n in self.parameters(given)
        }

    @property
    def n_parameters(self) -> int:
        return self.n_components * self.n_features

    def means(self, parameters: Parameters) -> np.ndarray:
        return self.summary.scale(parameters["rate"])

    def covariances(self, parameters: Parameters) -> np.ndarray:
        """A count stands for the unit interval around it, so that a rate of zero has a spread."""
        variances = (parameters["rate"] + 1 / 12) / self.summary.sd**2
        return np.asarray(variances[..., None] * np.eye(self.n_features))

    def from_moments(self, means: np.ndarray, cov: np.ndarray, pooled: np.ndarray) -> Parameters:
        # EM can never leave a rate of zero.
        least = np.clip(self.summary.mean, 1e-6, 1) / 10
        return {"rate": np.maximum(self.summary.unscale(means), least)}

    @property
    def prior_means(self) -> np.ndarray:
        return self.summary.scale(self.a / self.b)

    @property
    def sizes(self) -> Sizes:
        return Sizes(theta=self.n_features, stats=2 * self.n_features + 1)

    @property
    def cells(self) -> list[Cells]:
        return [Cells(range(self.n_features), [1] * self.n_features)]

    def log_constant(self, values: np.ndarray) -> np.ndarray:
        return -np.nansum(special.gammaln(values + 1), axis=1)

    def pack_prior(self) -> np.ndarray:
        return np.concatenate([self.a, self.b], axis=None)

    def pack(self, parameters: Parameters) -> np.ndarray:
        return parameters["rate"]

    def unpack(self, theta: np.ndarray) -> Parameters:
        return {"rate": theta.copy()}

    def law(self, parameters: Parameters) -> Law:
        return PoissonLaw(parameters["rate"], np.sqrt(parameters["rate"]))

    def simulate(
        self, parameters: Parameters, z: np.ndarray, rng: np.random.Generator
    ) -> np.ndarray:
        return rng.poisson(parameters["rate"][z]).astype(float)


BLOCK = PoissonBlock
