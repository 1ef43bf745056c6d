"""A model with every hyperparameter worked out as numbers. This is what samplers read."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pymcmix.data.summary import Summary
from pymcmix.model.covariance import Covariance


@dataclass(frozen=True, eq=False)
class MeanPrior:
    """``mu[k] ~ Normal(loc[k], diag(scale[k]^2))``, with both arrays of shape (K, p).

    If `conjugate`, the covariance is ``scale[k, 0]^2 * cov[k]`` instead.
    """

    loc: np.ndarray
    scale: np.ndarray
    conjugate: bool


@dataclass(frozen=True, eq=False)
class BetaPrior:
    """``beta[j] ~ Gamma(shape, rate[j])``, truncated below at `floor[j]`, which may be zero."""

    shape: float
    rate: np.ndarray
    floor: np.ndarray


@dataclass(frozen=True, eq=False)
class VariancePrior:
    """An inverse Wishart on each diagonal block of each distinct covariance matrix.

    The block that starts at column j of group g has ``df[g, j]`` degrees of freedom and its part
    of ``scale[g]``. A block of one column is InverseGamma(df / 2, scale / 2).

    Attributes
    ----------
    df : (G, p), G being 1 for a shared covariance and K otherwise.
    scale : (G, p, p). All zero where there is a `beta`.
    beta : if given, the scale is ``2 diag(beta)``, with one beta for all components.
    """

    df: np.ndarray
    scale: np.ndarray
    beta: BetaPrior | None = None


@dataclass(frozen=True, eq=False)
class Specification:
    """A mixture model calibrated to data. One dimension is the case p = 1.

    Attributes
    ----------
    n_components : K, or its maximum unless `count` is "fixed".
    count : "fixed", "sparse" or "unknown".
    concentration : (K,) one for each component. If the count is unknown, entry K - 1 is what
        all K components have when there are K.
    log_prior_count : (K,) log p(1), ..., log p(K) if the count is unknown.
    df : the Student-t degrees of freedom, or None for normal components.
    mean, variance : the conjugate priors; None where a PyMC distribution replaces one.
    mean_distribution, sd_distribution : PyMC ``.dist()`` objects in the user's units. In a
        specification read from a result they are text.
    eta : if given, correlations are LKJ(eta), and `variance` has blocks of one column.
    """

    n_components: int
    n_features: int
    multivariate: bool
    covariance: Covariance
    concentration: np.ndarray
    mean: MeanPrior | None
    variance: VariancePrior | None
    count: str = "fixed"
    log_prior_count: np.ndarray | None = None
    ordered: bool = False
    df: float | None = None
    eta: float | None = None
    mean_distribution: Any = None
    sd_distribution: Any = None
    exchangeable: bool = True

    @property
    def conjugate(self) -> bool:
        """Whether every full conditional is standard, so that Gibbs sampling applies."""
        return self.mean is not None and self.variance is not None and self.eta is None

    @property
    def beta(self) -> BetaPrior | None:
        return None if self.variance is None else self.variance.beta

    @property
    def n_parameters(self) -> int:
        """Free weights, means and covariance entries: the r of BIC."""
        k, p = self.n_components, self.n_features
        return k - 1 + k * p + self.covariance.n_parameters(k, p)

    def scaled(self, summary: Summary) -> "Specification":
        """The same prior for ``(y - mean) / sd``. PyMC distributions keep the user's units."""
        mean, variance, sd = self.mean, self.variance, summary.sd
        if mean is not None:
            scale = mean.scale if mean.conjugate else mean.scale / sd
            mean = MeanPrior(summary.scale(mean.loc), scale, mean.conjugate)
        if variance is not None:
            beta = variance.beta
            if beta is not None:
                beta = BetaPrior(beta.shape, beta.rate * sd**2, beta.floor / sd**2)
            variance = VariancePrior(variance.df, variance.scale / np.outer(sd, sd), beta)
        return replace(self, mean=mean, variance=variance)
