"""The log densities, each with its normalising constant."""

import numpy as np
from scipy.special import gammaincc, gammaln

from pymcmix.families.normal.block import NormalBlock
from pymcmix.families.normal.calibrated import BetaPrior, MeanPrior, VariancePrior


def log_prior(
    block: NormalBlock, mu: np.ndarray, cov: np.ndarray, beta: np.ndarray | None
) -> float:
    """log p(mu, sigma or cov, beta)."""
    assert block.mean is not None and block.variance is not None
    total = log_component(
        (mu - block.mean.loc)[:, None], mean_prior_cov(block.mean, cov), None
    ).sum()
    df, scale = block.variance.df, variance_prior_scale(block.variance, beta)
    cov = cov[: len(df)]
    for j in blocks(block):
        total += _log_inverse_wishart(cov[:, j, j], df[:, j.start], scale[:, j, j]).sum()
    if not block.multivariate:  # The parameter is sigma, and d(sigma^2) = 2 sigma d(sigma).
        total += np.log(2 * np.sqrt(cov)).sum()
    if block.beta is not None and beta is not None:
        total += _log_truncated_gamma(beta, block.beta).sum()
    return float(total)


def log_component(deviation: np.ndarray, cov: np.ndarray, df: float | None) -> np.ndarray:
    """(K, n) normal or Student-t log densities, at (K, n, p) deviations from the means."""
    p = cov.shape[-1]
    distance, log_det = mahalanobis(deviation, cov), np.linalg.slogdet(cov)[1][:, None]
    if df is None:
        return np.asarray(-(p * np.log(2 * np.pi) + log_det + distance) / 2)
    constant = gammaln((df + p) / 2) - gammaln(df / 2) - p / 2 * np.log(df * np.pi)
    return np.asarray(constant - log_det / 2 - (df + p) / 2 * np.log1p(distance / df))


def mahalanobis(deviation: np.ndarray, cov: np.ndarray) -> np.ndarray:
    """(K, n) values of ``d' cov^-1 d``."""
    whitened = np.linalg.inv(np.linalg.cholesky(cov)) @ deviation.mT
    return np.asarray((whitened**2).sum(axis=1))


def mean_prior_cov(prior: MeanPrior, cov: np.ndarray) -> np.ndarray:
    """(K, p, p) prior covariances of the means: ``v^2 cov``, or ``diag(scale^2)``."""
    return np.asarray(
        prior.scale[:, :, None] ** 2 * (cov if prior.conjugate else np.eye(cov.shape[-1]))
    )


def variance_prior_scale(prior: VariancePrior, beta: np.ndarray | None) -> np.ndarray:
    """(G, p, p) scales of the inverse Wisharts."""
    return prior.scale if beta is None else prior.scale + 2 * np.diag(beta)


def blocks(block: NormalBlock) -> list[slice]:
    """The columns of each independent diagonal block of a covariance matrix."""
    side = block.covariance.block(block.n_features)
    return [slice(j, j + side) for j in range(0, block.n_features, side)]


def _log_inverse_wishart(cov: np.ndarray, df: np.ndarray, scale: np.ndarray) -> np.ndarray:
    p = cov.shape[-1]
    log_gamma_p = p * (p - 1) / 4 * np.log(np.pi) + gammaln((df[:, None] - np.arange(p)) / 2).sum(1)
    return np.asarray(
        df / 2 * np.linalg.slogdet(scale / 2)[1]
        - log_gamma_p
        - (df + p + 1) / 2 * np.linalg.slogdet(cov)[1]
        - np.linalg.solve(cov, scale).trace(axis1=1, axis2=2) / 2
    )


def _log_truncated_gamma(beta: np.ndarray, prior: BetaPrior) -> np.ndarray:
    shape, rate = prior.shape, prior.rate
    log_gamma = shape * np.log(rate) - gammaln(shape) + (shape - 1) * np.log(beta) - rate * beta
    return np.asarray(log_gamma - np.log(gammaincc(shape, rate * prior.floor)))
