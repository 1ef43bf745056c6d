"""Results whose right labels, and faults, are known because they were planted."""

import warnings
from dataclasses import replace

import numpy as np

import pymcmix
from pymcmix.model.problem import pose
from pymcmix.results.draws import Draws
from pymcmix.results.result import Result


def quiet_fit(model, data, **options):
    """A fit whose problems the test looks at itself."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        return pymcmix.fit(model, data, **{"random_seed": 1, "progressbar": False, **options})


def planted(w, mu, cov, *, model=None, n=300, shape=(4, 400), seed=0):
    """Rows from a mixture, and independent draws about it as wide as a posterior's."""
    rng, w, k = np.random.default_rng(seed), np.array(w, dtype=float), len(w)
    mu = np.array(mu, dtype=float).reshape(k, -1)
    p = mu.shape[1]
    root = np.linalg.cholesky(np.array(cov, dtype=float).reshape(k, p, p))
    z = rng.choice(k, n, p=w)
    rows = mu[z] + np.einsum("nij,nj->ni", root[z], rng.normal(size=(n, p)))
    model = model or (pymcmix.multivariate(k) if p > 1 else pymcmix.location_scale(k))
    problem = pose(model, rows if p > 1 else rows[:, 0])

    error = 1 / np.sqrt(n * w)[:, None, None]
    roots = root @ (np.eye(p) + 0.7 * error * rng.normal(size=(*shape, k, p, p)))
    weights = rng.dirichlet(n * w, shape)
    draws = Draws(
        w=weights,
        parameters={
            "mu": mu + (error * root @ rng.normal(size=(*shape, k, p, 1)))[..., 0],
            "cov": roots @ roots.swapaxes(-1, -2),
        },
        size=rng.multinomial(n, weights),
    )
    attrs = {"relabelled": "parameters"}
    return Result(problem.spec, problem.rows, draws, attrs)


def with_draws(result, **changes):
    return replace(result, draws=replace(result.draws, **changes))


def scrambled(result, seed=0):
    """The same draws, each with its free components in a random order."""
    order = np.tile(np.arange(result.spec.n_components), (*result.draws.w.shape[:2], 1))
    free = order[..., result.n_pinned :]
    free[...] = np.random.default_rng(seed).permuted(free, axis=-1)
    attrs = {**result.attrs, "relabelled": "none"}
    return replace(result, draws=result.draws.permuted(order), attrs=attrs)


def without_rows(result):
    """What a fit on Dask leaves."""
    return replace(result, rows=result.rows[:0])


def agreement(result, truth):
    """The share of draws labelled as in `truth`, up to one renaming for all of them."""
    source = abs(result.draws.w[..., None] - truth.draws.w[..., None, :]).argmin(axis=-1)
    counts = np.unique(source.reshape(-1, source.shape[-1]), axis=0, return_counts=True)[1]
    return counts.max() / counts.sum()
