"""The compiled pass against a naive twin built on SciPy."""

import numpy as np
import pytest
from scipy import special, stats

from pymcmix.data.summary import Summary
from pymcmix.kernels import layout
from pymcmix.kernels.runtime.lanes import LANES
from pymcmix.kernels.statistics import NO_LATENT, gather
from pymcmix.posterior.mixtures import Mixtures

K = 3


def example(n, p, diagonal, gaps):
    rng = np.random.default_rng(n + p)
    root = rng.normal(size=(K, p, p))
    cov = root @ root.swapaxes(1, 2) + np.eye(p)
    y, labels = 2 * rng.normal(size=(n, p)), None
    if gaps:
        y[rng.random((n, p)) < 0.25] = np.nan
        labels = np.where(rng.random(n) < 0.2, rng.integers(K, size=n), -1)
    parameters = rng.dirichlet(np.ones(K)), rng.normal(size=(K, p)), cov
    return y, labels, (*parameters[:2], cov * np.eye(p) if diagonal else cov)


def naive(y, labels, parameters, df):
    """Each row's log density and memberships, and the expected statistics."""
    n, p = y.shape
    log_density, membership = np.zeros(n), np.zeros((n, K))
    expected = layout.empty_statistics(K, p)
    for i, row in enumerate(y):
        seen, joint, terms = ~np.isnan(row), np.zeros(K), np.zeros_like(expected)
        for k, (w, mu, cov) in enumerate(zip(*parameters, strict=True)):
            own, d = cov[np.ix_(seen, seen)], (row - mu)[seen]
            joint[k] = np.log(w)
            if seen.any():
                joint[k] += stats.multivariate_t(mu[seen], own, df=df).logpdf(row[seen])
            if labels is not None and labels[i] not in (-1, k):
                joint[k] = -np.inf
            u = 1 if df == np.inf else (df + seen.sum()) / (df + d @ np.linalg.solve(own, d))
            slope = cov[:, seen] @ np.linalg.inv(own)
            full = slope @ d
            terms[k, :p] = np.tril(u * np.outer(full, full) + cov - slope @ cov[seen])
            terms[k, layout.SUM], terms[k, layout.MASS, 0] = u * full, u
            terms[k, layout.COUNT, 0] = 1
        log_density[i], membership[i] = special.logsumexp(joint), special.softmax(joint)
        expected += membership[i, :, None, None] * terms
    return log_density, membership, expected


def run(rows, parameters, diagonal, df, expected, rng, latent=NO_LATENT):
    p = len(rows.x)
    theta, out = layout.pack_parameters(*parameters), layout.empty_statistics(K, p)
    arguments = (theta, K, diagonal, df, expected, rng, *layout.scratch(K, p), out, latent)
    return gather(rows.x, rows.segments, *arguments), out


def wanted(statistics, diagonal):
    p = statistics.shape[-1]
    matrices = statistics[..., :p, :] * (np.eye(p) if diagonal else 1)
    return np.concatenate([matrices, statistics[..., p:, :]], axis=-2)


CASES = pytest.mark.parametrize(
    ("n", "p", "diagonal", "gaps"),
    [
        (301, 1, False, False),
        (45, 1, False, True),
        (301, 3, False, False),
        (70, 4, False, True),
        (70, 3, True, True),
    ],
)
FAMILIES = pytest.mark.parametrize("df", [np.inf, 4.5])


@CASES
@FAMILIES
def test_likelihood_memberships_and_expected_statistics(n, p, diagonal, gaps, df):
    y, labels, parameters = example(n, p, diagonal, gaps)
    log_density, membership, expected = naive(y, labels, parameters, df)
    rng = np.random.default_rng(0)
    log_likelihood, got = run(layout.pack_rows(y, labels), parameters, diagonal, df, True, rng)
    assert log_likelihood == pytest.approx(log_density.sum(), rel=1e-12)
    np.testing.assert_allclose(wanted(got, diagonal), wanted(expected, diagonal), atol=1e-9)

    units = Summary(n, np.zeros(p), *[np.ones(p)] * 4)
    mixtures = Mixtures(np.stack([layout.pack_parameters(*parameters)] * 2), units, diagonal, df)
    np.testing.assert_allclose(mixtures.log_density(y, labels)[1], log_density, atol=1e-11)
    np.testing.assert_allclose(mixtures.memberships(y, labels)[1].T, membership, atol=1e-12)
    np.testing.assert_allclose(mixtures.mean_membership(y, labels).T, membership, atol=1e-12)


@CASES
@FAMILIES
def test_drawn_statistics_average_to_the_expected_ones(n, p, diagonal, gaps, df):
    y, labels, parameters = example(n, p, diagonal, gaps)
    rows, rng = layout.pack_rows(y, labels), np.random.default_rng(1)
    _, expected = run(rows, parameters, diagonal, df, True, rng)
    drawn = np.array([run(rows, parameters, diagonal, df, False, rng)[1] for _ in range(1500)])
    error = drawn.std(axis=0) / np.sqrt(len(drawn))
    assert (np.abs(wanted(drawn.mean(axis=0) - expected, diagonal)) <= 5 * error).all()


@CASES
@FAMILIES
def test_latent_values_are_those_behind_the_statistics(n, p, diagonal, gaps, df):
    y, labels, parameters = example(n, p, diagonal, gaps)
    rows, latent = layout.pack_rows(y, labels), np.zeros((2 + p, n + LANES))
    _, got = run(rows, parameters, diagonal, df, False, np.random.default_rng(2), latent)
    z, u, *completed = rows.restore(latent[:, :n])
    completed = np.transpose(completed)
    np.testing.assert_array_equal(completed[~np.isnan(y)], y[~np.isnan(y)])
    for k in range(K):
        d = completed[z == k] - parameters[1][k]
        scatter = np.tril((u[z == k] * d.T) @ d) * (np.eye(p) if diagonal else 1)
        np.testing.assert_allclose(got[k, :p], scatter, atol=1e-9)
        assert got[k, layout.COUNT, 0] == len(d)


def test_parameters_survive_packing():
    parameters = example(5, 4, False, False)[2]
    unpacked = layout.unpack_parameters(layout.pack_parameters(*parameters))
    for before, after in zip(parameters, unpacked, strict=True):
        np.testing.assert_allclose(after, before, atol=1e-12)
