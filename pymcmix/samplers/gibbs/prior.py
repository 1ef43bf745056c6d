"""A conjugate prior, laid out for the kernels."""

import math

import numpy as np
from scipy.special import gammaincc, gammaln

from pymcmix.kernels import hyper as lines
from pymcmix.kernels.hyper import Hyper
from pymcmix.model.specification import Specification


def pack_prior(spec: Specification) -> Hyper:
    """The `Hyper` of a conjugate specification that is already in standard units."""
    assert spec.mean is not None and spec.variance is not None
    k, p = spec.n_components, spec.n_features
    components = np.empty((k, p + 3, p))
    components[:, :p] = spec.variance.scale
    components[:, lines.DEGREES] = spec.variance.df
    components[:, lines.SPREAD] = spec.mean.scale
    components[:, lines.LOC] = spec.mean.loc

    counts = np.zeros((3, k))
    counts[lines.CONCENTRATION] = spec.concentration
    counts[lines.NORMALISER] = _weights_constant(spec) + _variances_constant(spec)
    if spec.log_prior_count is not None:
        counts[lines.LOG_COUNT] = spec.log_prior_count

    beta = np.zeros((3, p))
    if (prior := spec.beta) is not None:
        beta[lines.SHAPE], beta[lines.RATE], beta[lines.FLOOR] = (
            prior.shape,
            prior.rate,
            prior.floor,
        )
        above = gammaincc(prior.shape, prior.rate * prior.floor)
        constant = prior.shape * np.log(prior.rate) - math.lgamma(prior.shape) - np.log(above)
        counts[lines.NORMALISER] += constant.sum()

    return Hyper(
        components,
        counts,
        beta,
        df=float(spec.df or math.inf),
        shared=spec.covariance.shared,
        diagonal=spec.covariance.diagonal,
        conjugate=bool(spec.mean.conjugate),
        # Under an exchangeable prior it is enough to sort the draws afterwards.
        ordered=bool(spec.ordered and not spec.exchangeable),
        unknown=spec.count == "unknown",
        exchangeable=bool(spec.exchangeable),
    )


def _weights_constant(spec: Specification) -> np.ndarray:
    """The Dirichlet's log normalising constant, for 1 to K components."""
    a = spec.concentration
    if spec.count == "unknown":
        count = np.arange(1, len(a) + 1)
        return np.asarray(gammaln(count * a) - count * gammaln(a))
    return np.asarray(gammaln(a.cumsum()) - gammaln(a).cumsum())


def _variances_constant(spec: Specification) -> np.ndarray:
    """The same for the inverse Wisharts, less the determinant of a scale that depends on beta."""
    assert spec.variance is not None
    df, p = spec.variance.df, spec.n_features
    block = spec.covariance.block(p)
    by_column = gammaln((df - np.arange(p) % block) / 2) + df / 2 * math.log(2)
    if spec.beta is None:
        root = np.linalg.cholesky(spec.variance.scale)
        by_column -= df * np.log(root.diagonal(axis1=1, axis2=2))
    return np.asarray(-np.cumsum(by_column.sum(axis=1) + p * (block - 1) / 4 * math.log(math.pi)))
