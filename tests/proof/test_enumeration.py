"""The enumeration is the yardstick for samplers, so it is itself checked in other ways."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from pymcmix import location_scale, multivariate
from tests.proof import cases
from tests.proof.enumeration import enumerate_posterior
from tests.proof.exactness import LINE, PLANE, SMALL
from tests.proof.internals import pose
from tests.proof.simulation import draw_prior, log_terms


def test_one_component_gives_a_multivariate_t():
    spec = pose(location_scale(1, prior=cases.CONJUGATE), LINE).spec
    marginal = stats.multivariate_t(np.ones(8), 1.5 / 3 * (np.eye(8) + 3**2), df=2 * 3)
    assert enumerate_posterior(spec, LINE).log_evidence == pytest.approx(marginal.logpdf(LINE))


def test_the_evidence_is_prior_times_likelihood_over_posterior():
    spec = pose(multivariate(1, prior=cases.CONJUGATE_WISHART), PLANE).spec
    loc, v, df, n, ybar = np.array([1, -1]), 3, 4.5, len(PLANE), PLANE.mean(axis=0)
    q = n * np.cov(PLANE.T, bias=True) + n / (1 + n * v**2) * np.outer(ybar - loc, ybar - loc)
    shrunk = 1 / (1 / v**2 + n)
    mu, cov = np.array([0.3, 0.1]), np.array([[2, -0.4], [-0.4, 0.7]])
    expected = (
        stats.invwishart.logpdf(cov, df, cases.SCALE)
        + stats.multivariate_normal.logpdf(mu, loc, v**2 * cov)
        + stats.multivariate_normal.logpdf(PLANE, mu, cov).sum()
        - stats.invwishart.logpdf(cov, df + n, cases.SCALE + q)
        - stats.multivariate_normal.logpdf(mu, shrunk * (loc / v**2 + n * ybar), shrunk * cov)
    )
    assert enumerate_posterior(spec, PLANE).log_evidence == pytest.approx(expected)


@pytest.mark.parametrize(
    "name",
    [
        *("shared variance", "per component", "diagonal", "unknown, bda3", "unknown, full"),
        *("poisson, per component", "poisson, unknown", "two blocks"),
    ],
)
def test_the_evidence_is_the_likelihood_averaged_over_the_prior(name):
    spec, y = SMALL[name].spec, SMALL[name].problem.rows.values[2:5]
    # The more columns, the fewer of the prior's draws come near the rows.
    draws = draw_prior(spec, 200_000 if spec.n_features > 2 else 40_000, np.random.default_rng(0))
    likelihood = np.exp(log_terms(spec, draws, y)).sum(axis=-1).prod(axis=-1)[0]
    exact = np.exp(enumerate_posterior(spec, y).log_evidence)
    assert abs(likelihood.mean() - exact) < 4.5 * stats.sem(likelihood) < exact / 2


def test_partitions_stand_for_all_their_numberings():
    small = SMALL["own variances"]
    spec = small.spec.with_blocks(lambda block: replace(block, exchangeable=False))
    numbered = enumerate_posterior(spec, LINE)
    assert (len(numbered.z), len(small.exact.z)) == (3**8, 1 + 127 + 966)
    assert numbered.log_evidence == pytest.approx(small.exact.log_evidence)
    np.testing.assert_allclose(numbered.together, small.exact.together)
    np.testing.assert_allclose(numbered.occupied, small.exact.occupied)


def test_the_posterior_on_k_is_the_prior_times_each_evidence():
    fixed = [pose(location_scale(k, prior=cases.CONJUGATE), LINE).spec for k in range(1, 6)]
    evidence = np.exp([enumerate_posterior(spec, LINE).log_evidence for spec in fixed])
    joint = stats.poisson.pmf(range(1, 6), 3) * evidence
    np.testing.assert_allclose(SMALL["unknown"].exact.count, joint / joint.sum())
