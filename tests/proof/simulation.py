"""The model run forwards, written apart from every sampler. Draws here have shape (1, D)."""

from dataclasses import replace

import numpy as np
from scipy import stats

from pymcmix.results.draws import Draws


def draw_prior(spec, size, rng):
    """Independent draws from the prior. An order is imposed by rejection, which is its meaning."""
    if not spec.ordered or spec.exchangeable:
        return _draw_unordered(spec, size, rng)
    kept = []
    while sum(part.w.shape[1] for part in kept) < size:
        draws = _draw_unordered(spec, 2 * size, rng)
        kept.append(take(draws, (np.diff(draws.mu[0, :, :, 0]) > 0).all(axis=1)))
    return take(join(kept), slice(size))


def draw_rows(draws, n, df, rng):
    """(D, n, p) rows and their (D, n) components, one data set for each draw."""
    w, mu, cov = draws.w[0], draws.mu[0], draws.cov[0]
    z = (w.cumsum(axis=1)[:, None, :-1] < rng.random((len(w), n, 1))).sum(axis=2)
    own = np.arange(len(w))[:, None], z
    noise = (np.linalg.cholesky(cov)[own] @ rng.normal(size=(*z.shape, mu.shape[-1], 1)))[..., 0]
    if df is not None:
        noise *= np.sqrt(df / rng.chisquare(df, size=(*z.shape, 1)))
    return mu[own] + noise, z


def log_terms(draws, y, df=None):
    """(C, D, n, K) ``log w_k f_k(y_i)`` for (n, p) or (C, D, n, p) rows; unnormalised if `df`."""
    p = y.shape[-1]
    distance = distances(draws, y)
    kernel = distance + p * np.log(2 * np.pi) if df is None else (df + p) * np.log1p(distance / df)
    with np.errstate(divide="ignore"):
        return (np.log(draws.w) - np.linalg.slogdet(draws.cov)[1] / 2)[:, :, None] - kernel / 2


def distances(draws, y):
    """(C, D, n, K) squared Mahalanobis distances."""
    deviation = y[..., None, :, :] - draws.mu[..., None, :]
    return ((deviation @ np.linalg.inv(draws.cov)) * deviation).sum(axis=-1).mT


def take(draws, index):
    """Some of the draws, by a slice, a mask or a list of positions."""
    return draws.take(np.s_[:, index])


def join(parts, axis=1):
    """Draws end to end, or with ``axis=0`` as separate chains."""
    names = ["w", "mu", "cov"] + ([] if parts[0].beta is None else ["beta"])
    arrays = {name: np.concatenate([getattr(part, name) for part in parts], axis) for name in names}
    counted = {"n_components"} & set(parts[0].stats)
    counts = {name: np.concatenate([part.stats[name] for part in parts], axis) for name in counted}
    return Draws(**arrays, stats=counts)


def _draw_unordered(spec, size, rng):
    k, p = spec.n_components, spec.n_features
    beta = None
    if spec.beta is not None:
        gamma = stats.gamma(spec.beta.shape, scale=1 / spec.beta.rate)
        beta = gamma.isf(gamma.sf(spec.beta.floor) * rng.random((size, p)))
    cov = _draw_covariances(spec, beta, size, rng)
    noise = rng.normal(size=(size, k, p))
    if spec.mean.conjugate:
        noise = (np.linalg.cholesky(cov) @ noise[..., None])[..., 0]
    mu = spec.mean.loc + spec.mean.scale * noise

    draws = Draws(np.zeros((1, size, k)), mu[None], cov[None], None if beta is None else beta[None])
    if spec.count != "unknown":
        return replace(draws, w=rng.dirichlet(spec.concentration, size)[None])
    count = 1 + rng.choice(k, size, p=np.exp(spec.log_prior_count))
    for present, a in enumerate(spec.concentration, start=1):
        chosen = count == present
        draws.w[0, chosen, :present] = rng.dirichlet(np.full(present, a), chosen.sum())
    return replace(draws, stats={"n_components": count[None]})


def _draw_covariances(spec, beta, size, rng):
    k, p = spec.n_components, spec.n_features
    side = spec.covariance.block(p) if spec.eta is None else 1
    cov = np.zeros((size, len(spec.variance.df), p, p))
    for group, (df, scale) in enumerate(zip(spec.variance.df, spec.variance.scale, strict=True)):
        for first in range(0, p, side):
            j = slice(first, first + side)
            part = scale[j, j] if beta is None else np.eye(side)
            drawn = stats.invwishart(df[first], part).rvs(size, random_state=rng)
            cov[:, group, j, j] = np.reshape(drawn, (size, side, side))
    if spec.eta is not None:
        sd = np.sqrt(cov.diagonal(axis1=2, axis2=3))
        correlation = _draw_lkj(spec.eta, p, size * cov.shape[1], rng).reshape(cov.shape)
        cov = correlation * sd[..., :, None] * sd[..., None, :]
    if beta is not None:
        root = np.sqrt(2 * beta)[:, None]
        cov *= root[..., :, None] * root[..., None, :]
    return np.broadcast_to(cov, (size, k, p, p)).copy()


def _draw_lkj(eta, p, size, rng):
    """By rejection from uniform correlations, the density being ``det ** (eta - 1)``."""
    assert eta >= 1
    kept = np.empty((0, p, p))
    while len(kept) < size:
        below = np.tril(rng.uniform(-1, 1, (4 * size, p, p)), -1)
        matrices = below + below.mT + np.eye(p)
        matrices = matrices[np.linalg.eigvalsh(matrices)[:, 0] > 0]
        accepted = rng.random(len(matrices)) < np.linalg.det(matrices) ** (eta - 1)
        kept = np.concatenate([kept, matrices[accepted]])
    return kept[:size]
