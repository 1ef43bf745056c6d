"""Rows with intervals: their density, their statistics, EM and the evidence."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, special, stats

import pymcmix
from pymcmix.priors import ConjugateNormal, InverseGamma, InverseWishart
from tests.families.internals import Kernels, graph_log_densities, twin_log_terms
from tests.proof.enumeration import enumerate_posterior
from tests.proof.exactness import PLANE
from tests.proof.internals import pose
from tests.proof.verdict import Verdict

QUIET = {"random_seed": 0, "progressbar": False}
# In the log density, by the number of correlated intervals in a row.
TOLERANCE = np.array([1e-9, 1e-9, 1e-4, 1e-3, 1e-2, 1e-2])
# Each cell is exact, a gap, or an interval that is closed, open below or open above.
PATTERNS = "eeeee ceeee gegbe eeaee ebgae bbeee cegec aeaea gbcag bbbbe cagcb cbaca"
# With intervals particles keep their parameters, and under a vague prior few come near the rows.
NEAR = pymcmix.Prior(0.7, ConjugateNormal([0.5, 0], 0.7), InverseWishart(12, [[24, 6], [6, 12]]))
W, MU = np.array([0.4, 0.6]), np.array([[0.0, 1, -1, 2, 0.5], [1, 0, 0, 1, 1]])
# With one common factor, a row's probability is a single integral.
LOADINGS = np.array([[0.8, 1.2, -0.5, 0.9, 0.4], [1.5, -0.3, 0.6, 0.7, 1.0]])
NOISE = np.array([[0.6, 1, 0.5, 1.5, 0.3], [1, 0.4, 0.7, 0.7, 0.8]])


def as_table(low, high):
    ends = zip(low.T, high.T, strict=True)
    return pd.DataFrame(
        dict(enumerate(pd.arrays.IntervalArray.from_arrays(*e, "both") for e in ends))
    )


def example(form):
    """A model, its table, parameters, and the (n, K) log terms that they give."""
    loadings, kinds = LOADINGS * (form != "diagonal"), np.array([*map(list, PATTERNS.split())])
    rng = np.random.default_rng(0)
    y = (
        MU[0]
        + LOADINGS[0] * rng.normal(size=(len(kinds), 1))
        + NOISE[0] * rng.normal(size=kinds.shape)
    )
    low, high = (
        y + sign * np.select([kinds == "e", kinds == "g", kinds == side], [0, np.nan, np.inf], 0.6)
        for sign, side in ((-1, "b"), (1, "a"))
    )
    factor = np.linspace(-9, 9, 361)
    law = stats.norm((MU + factor[:, None, None] * loadings)[:, :, None], NOISE[:, None])
    cells = np.where(kinds == "e", law.pdf(y), np.nan_to_num(law.cdf(high) - law.cdf(low), nan=1))
    terms = np.log(W * (cells.prod(axis=-1).T @ special.softmax(-(factor**2) / 2)))
    families = dict.fromkeys(range(5), "normal")
    for j in (0, 3) if form == "log-normal" else ():
        families[j], low[:, j], high[:, j] = "lognormal", np.exp(low[:, j]), np.exp(high[:, j])
        terms -= np.where(kinds == "e", y, 0)[:, [j]]
    prior = pymcmix.Prior(variance=InverseGamma(3, 2)) if form == "diagonal" else "vague"
    model = pymcmix.mixture(2, families, prior=prior, covariance=form.replace("log-normal", "full"))
    cov = loadings[:, :, None] * loadings[:, None] + NOISE[:, None] ** 2 * np.eye(5)
    spread = {"variance": NOISE**2 * np.ones(5)} if form == "diagonal" else {"cov": cov}
    return model, as_table(low, high), {"mu": MU, **spread}, terms


@pytest.mark.parametrize("form", ["full", "diagonal", "log-normal"])
def test_kernel_graph_and_twin_have_the_density_that_quadrature_gives(form):
    model, table, parameters, terms = example(form)
    problem, expected = pose(model, table), special.logsumexp(terms, axis=1)
    spec, rows = problem.spec, problem.rows
    limit = TOLERANCE[rows.bounded.sum(axis=1) * (form != "diagonal")]
    density = Kernels(spec, rows, W, parameters).answers()[0]
    assert (np.abs(density - expected) < limit).all(), density - expected
    twin = special.logsumexp(twin_log_terms(spec, rows, W, parameters), axis=1)
    assert (np.abs(twin - expected) < limit).all(), twin - expected
    weights = np.linspace(0.25, 1.75, len(table))
    graph = graph_log_densities(
        model, table, None, {"w": W, **spec.variables.whole(parameters)}, weights
    )["y"]
    np.testing.assert_allclose(graph, weights * density, atol=1e-7)


@pytest.mark.parametrize("form", ["full", "diagonal"])
def test_drawn_statistics_average_to_the_expected_ones(form):
    model, table, parameters, _ = example(form)
    problem = pose(model, table, weights=1 + np.arange(len(table)) % 3)
    kernels = Kernels(problem.spec, problem.rows, W, parameters)
    expected, drawn = kernels.gather(True)[1], [kernels.gather(False)[1] for _ in range(2000)]
    used = np.vstack([np.ones(5) if form == "diagonal" else np.tri(5), np.ones((3, 5))]) > 0
    within = np.abs(np.mean(drawn, axis=0) - expected) <= 5 * stats.sem(drawn)
    assert within[:, used.ravel()].all()


def test_em_finds_the_maximum_that_an_optimiser_does():
    rng = np.random.default_rng(0)
    y = (
        rng.multivariate_normal([0, 0], [[1, 0.6], [0.6, 1]], 90)
        + 3 * (np.arange(90) % 3 == 0)[:, None]
    )
    y[::11, 1] = np.nan
    table = pymcmix.censor(y, lower=[-0.5, -0.3], upper=[3.6, 3.8])
    model = pymcmix.multivariate(2, prior="vague")
    problem, found = pose(model, table), pymcmix.em(model, table, 5, **QUIET)
    assert set(problem.rows.bounded.sum(axis=1)) == {0, 1, 2}

    def minus_log_likelihood(point):
        root = np.zeros((2, 2, 2))
        root[:, *np.tril_indices(2)] = point[5:].reshape(2, 3)
        parameters = {"mu": point[1:5].reshape(2, 2), "cov": root @ root.mT}
        w = special.expit([point[0], -point[0]])
        return -Kernels(problem.spec, problem.rows, w, parameters).gather(True)[0]

    best = optimize.minimize(minus_log_likelihood, [0.7, 0, 0, 3, 3, *[1, 0.6, 0.8] * 2])
    assert found.log_likelihood == pytest.approx(-best.fun, abs=1e-4)
    np.testing.assert_allclose(found.mu.ravel(), best.x[1:5], atol=2e-3)


def test_the_evidence_is_the_enumerated_one_integrated_over_the_intervals():
    model, y, cells = (
        pymcmix.multivariate(2, prior=NEAR),
        PLANE[1:6],
        ([0, 0, 3], [0, 1, 0]),
    )
    low, high = y.copy(), y.copy()
    low[cells], high[cells] = y[cells] - 0.4, y[cells] + 1.6
    spec, (nodes, weights), exact = pose(model, y).spec, special.roots_legendre(5), 0
    for at in map(list, product(range(5), repeat=3)):
        filled = y.copy()
        filled[cells] += 0.6 + nodes[at]
        exact += weights[at].prod() * np.exp(enumerate_posterior(spec, filled).log_evidence)
    found = pymcmix.evidence(model, as_table(low, high), particles=1000, **QUIET)
    verdict = Verdict({"evidence": (found.log_evidence - np.log(exact)) / found.se}, 20)
    assert verdict.passed and found.se < 0.03, (verdict, found)
