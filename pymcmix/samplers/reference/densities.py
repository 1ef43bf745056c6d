"""The model's log densities, each with its normalising constant."""

import numpy as np
from scipy.special import gammaincc, gammaln

from pymcmix.model.specification import BetaPrior, MeanPrior, Specification, VariancePrior
from pymcmix.samplers.reference.state import State, Table


def log_joint(spec: Specification, table: Table, state: State) -> float:
    """log p(y, w, mu, sigma or cov, beta), with z summed out and log p(K) added if K is unknown."""
    assert spec.mean is not None and spec.variance is not None
    k = int(state.present.sum())
    total = np.logaddexp.reduce(log_allocation(spec, table, state), axis=0).sum()

    a = concentration(spec, k)
    total += gammaln(a.sum()) - gammaln(a).sum() + (a - 1) @ state.log_w[:k]
    if spec.log_prior_count is not None:
        total += spec.log_prior_count[k - 1]

    deviation = (state.mu - spec.mean.loc)[:k, None]
    total += log_component(deviation, mean_prior_cov(spec.mean, state.cov)[:k], None).sum()

    groups = spec.covariance.groups(k)
    df, cov = spec.variance.df[:groups], state.cov[:groups]
    scale = variance_prior_scale(spec.variance, state.beta)[:groups]
    for j in blocks(spec):
        total += _log_inverse_wishart(cov[:, j, j], df[:, j.start], scale[:, j, j]).sum()
    if not spec.multivariate:  # The parameter is sigma, and d(sigma^2) = 2 sigma d(sigma).
        total += np.log(2 * np.sqrt(cov)).sum()

    if spec.beta is not None and state.beta is not None:
        total += _log_truncated_gamma(state.beta, spec.beta).sum()
    return float(total)


def log_allocation(spec: Specification, table: Table, state: State) -> np.ndarray:
    """(K, n) ``log w_k + log f_k(y_i)`` over the columns seen; minus infinity against a label."""
    log_mass = np.empty((len(state.mu), len(table.y)))
    for rows, seen in table.patterns:
        deviation = table.y[rows][:, seen] - state.mu[:, None, seen]
        log_mass[:, rows] = log_component(deviation, state.cov[:, seen][:, :, seen], spec.df)
    if table.labels is not None:
        log_mass[
            (table.labels >= 0) & (table.labels != np.arange(len(log_mass))[:, None])
        ] = -np.inf
    return np.asarray(log_mass + state.log_w[:, None])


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


def concentration(spec: Specification, k: int) -> np.ndarray:
    """The Dirichlet's parameters when there are k components."""
    return np.full(k, spec.concentration[k - 1]) if spec.count == "unknown" else spec.concentration


def mean_prior_cov(prior: MeanPrior, cov: np.ndarray) -> np.ndarray:
    """(K, p, p) prior covariances of the means: ``v^2 cov``, or ``diag(scale^2)``."""
    return np.asarray(
        prior.scale[:, :, None] ** 2 * (cov if prior.conjugate else np.eye(cov.shape[-1]))
    )


def variance_prior_scale(prior: VariancePrior, beta: np.ndarray | None) -> np.ndarray:
    """(G, p, p) scales of the inverse Wisharts."""
    return prior.scale if beta is None else prior.scale + 2 * np.diag(beta)


def blocks(spec: Specification) -> list[slice]:
    """The columns of each independent diagonal block of a covariance matrix."""
    side = spec.covariance.block(spec.n_features)
    return [slice(j, j + side) for j in range(0, spec.n_features, side)]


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
