"""`evidence` against enumeration, averages over the prior, published values and `Unknown`."""

import numpy as np
import pytest
from scipy import stats
from scipy.special import gammaln, logsumexp

import pymcmix
from pymcmix import Prior, datasets
from pymcmix.model.problem import pose
from pymcmix.priors import ConjugateNormal, InverseGamma, InverseWishart, Normal
from pymcmix.selection import marginal
from tests.families.normal.oracle import whole
from tests.families.oracles import oracle
from tests.proof.enumeration import enumerate_posterior

GALAXIES = datasets.galaxies()["velocity"].replace(26690, 26960) / 1000
CHIB = Prior(1, Normal(20, 10), InverseGamma(3, 20))
EIGHT = np.array([[-2.1, -1.7, -1.9, 0.2, 0.5, 2.8, 3.3, 3.0], [1, 0.6, 1.5, -2, -1, 4, 5, 3.5]]).T
SCALE = [[2.0, 0.9], [0.9, 1.0]]
UNI = Prior(0.7, ConjugateNormal(0.5, 3), InverseGamma(2, 0.5))
MULTI = Prior(0.7, ConjugateNormal([0.5, 0], 3), InverseWishart(4.5, SCALE))


def assert_close(found, value, se=0.0, precision=0.05):
    assert found.se < precision
    assert abs(found.log_evidence - value) < 4.5 * np.hypot(found.se, se)


def test_one_component_is_the_closed_form():
    y = GALAXIES.to_numpy()
    prior = Prior(mean=ConjugateNormal(15, 3), variance=InverseGamma(2.5, 7))
    exact = stats.multivariate_t(np.full(82, 15), 7 / 2.5 * (np.eye(82) + 9), df=5).logpdf(y)
    found = pymcmix.evidence(pymcmix.univariate(1, prior=prior), y, random_seed=0)
    assert found.log_evidence == pytest.approx(exact, abs=1e-8)


@pytest.mark.parametrize(
    ("model", "labels"),
    [
        (pymcmix.univariate(3, prior=UNI), None),
        (pymcmix.univariate(10, prior=UNI), None),
        (pymcmix.location(3, prior=UNI), None),
        (pymcmix.ordered_means(3, prior=UNI), None),
        (pymcmix.univariate(pymcmix.Unknown(5, rate=2), prior=UNI), None),
        (pymcmix.univariate(pymcmix.Sparse(6, alpha=1), prior="bda3"), None),
        (
            pymcmix.univariate(2, prior=Prior([1, 3], ConjugateNormal([2, -1], 1), UNI.variance)),
            None,
        ),
        (pymcmix.univariate(3, prior=UNI), [-1, 1, -1, -1, -1, -1, 0, -1]),
        (pymcmix.multivariate(3, prior=MULTI), None),
        (pymcmix.multivariate(3, prior=MULTI, covariance="shared"), None),
    ],
)
def test_eight_rows_by_enumeration(model, labels):
    y = EIGHT if model.multivariate else EIGHT[:, 0]
    exact = enumerate_posterior(pose(model, y).spec, y, labels).log_evidence
    known = labels and [None if label < 0 else label for label in labels]
    assert_close(pymcmix.evidence(model, y, labels=known, particles=300, random_seed=0), exact)


def log_mean_likelihood(model, y, rng, draws=60_000):
    """The definition: the likelihood averaged over the prior. And its standard error."""
    (block,) = pose(model, y).spec.blocks
    k, p, drawn = block.n_components, block.n_features, oracle(block).draw_prior(block, draws, rng)
    mu, cov, log_w = drawn["mu"], whole(drawn), np.log(rng.dirichlet([2] * k, draws))
    total = np.zeros(draws)
    for row in y.reshape(len(y), p):
        seen = ~np.isnan(row)
        part, gap, d = cov[..., seen, :][..., seen], (row - mu)[..., seen], seen.sum()
        distance = (gap * np.linalg.solve(part, gap[..., None])[..., 0]).sum(axis=-1)
        kernel = -distance / 2 - d / 2 * np.log(2 * np.pi)
        if nu := block.df:
            kernel = gammaln((nu + d) / 2) - gammaln(nu / 2) - d / 2 * np.log(nu * np.pi)
            kernel = kernel - (nu + d) / 2 * np.log1p(distance / nu)
        kernel = kernel + oracle(block).log_rounding(block, drawn, row)
        total += logsumexp(log_w + kernel - np.linalg.slogdet(part)[1] / 2, axis=1)
    if block.ordered:
        total = total[(np.diff(mu[..., 0]) > 0).all(axis=1)]
    weights = np.exp(total - total.max())
    se = weights.std() / weights.mean() / np.sqrt(len(weights))
    return total.max() + np.log(weights.mean()), se


NEAR = Prior(2, Normal([0.5, 0], [1.0, 1.5]), InverseWishart(5, SCALE))


@pytest.mark.parametrize(
    "model",
    [
        pymcmix.univariate(2, prior=Prior(2)),
        pymcmix.location(3, prior=Prior(2), df=3),
        pymcmix.univariate(2, prior=Prior(2, Normal(2, 0.05), InverseGamma(2, 1))),
        pymcmix.ordered_means(2, prior=Prior(2, Normal([0.5, 0], [1, 2]), InverseGamma(2, 1))),
        pymcmix.multivariate(2, prior=NEAR),
        pymcmix.multivariate(2, prior=NEAR, df=4, covariance="shared"),
        pymcmix.multivariate(
            2, prior=Prior(2, NEAR.mean, InverseGamma(2, 1)), covariance="diagonal"
        ),
        pymcmix.multivariate(
            2, prior=Prior(2, NEAR.mean, InverseGamma(2, 1)), covariance="spherical"
        ),
        pymcmix.multivariate(
            2, prior=Prior(2, NEAR.mean, InverseGamma(2, 1)), covariance="shared_diagonal"
        ),
        pymcmix.multivariate(2, prior=Prior(2, ConjugateNormal(0, 1.5)), df=4),
    ],
)
def test_gaps_tails_and_priors_against_the_definition(model):
    y = np.array([[-1.0, np.nan], [-0.5, -1], [np.nan, 0.5], [1, 0], [1.5, 1]])
    y = y if model.multivariate else np.array([-1.0, -0.7, 0.9, 1.3, 0.1])
    value, se = log_mean_likelihood(model, y, np.random.default_rng(0))
    assert se < 0.04
    assert_close(pymcmix.evidence(model, y, particles=600, random_seed=0), value, se)


@pytest.mark.parametrize(
    ("factory", "k", "published"),
    [
        (pymcmix.location, 2, -239.764),
        (pymcmix.location, 3, -226.803),
        (pymcmix.univariate, 3, -226.791),
    ],
)
def test_the_galaxies_under_chibs_prior(factory, k, published):
    """The corrected values, against which R's CNPBayes tests."""
    found = pymcmix.evidence(factory(k, prior=CHIB), GALAXIES, random_seed=0)
    assert found.se < 0.04
    assert found.log_evidence == pytest.approx(published, abs=0.1)


@pytest.mark.slow
def test_ratios_agree_with_the_posterior_of_unknown():
    model = pymcmix.univariate(pymcmix.Unknown(12), prior="richardson_green")
    idata = pymcmix.fit(model, GALAXIES, random_seed=0, progressbar=False)
    count = idata["sample_stats"]["n_components"].to_numpy()
    low, high = (
        pymcmix.evidence(
            pymcmix.univariate(k, prior=model.prior), GALAXIES, random_seed=0, particles=200
        )
        for k in (4, 10)
    )
    batches = count.reshape(20, -1)
    a, b = (batches == 4).mean(axis=1), (batches == 10).mean(axis=1)
    se = np.std(a / a.mean() - b / b.mean(), ddof=1) / np.sqrt(20)
    ratio = low.log_evidence - high.log_evidence
    assert abs(ratio - np.log(a.mean() / b.mean())) < 4.5 * np.linalg.norm([se, low.se, high.se])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "data", "particles"),
    [
        (pymcmix.univariate(3), GALAXIES, 100),
        (pymcmix.univariate(10), GALAXIES, 100),
        (pymcmix.multivariate(3), datasets.faithful(), 100),
    ],
)
def test_repeated_runs_bear_out_the_standard_error(model, data, particles):
    found = [pymcmix.evidence(model, data, particles=particles, random_seed=s) for s in range(20)]
    spread = np.std([one.log_evidence for one in found], ddof=1)
    assert 0.5 < spread / np.sqrt(np.mean([one.se**2 for one in found])) < 1.7


def test_the_order_of_rows_spares_the_particles_a_late_change_of_mode():
    """In a random order, runs differ by tens for the outliers and by two for the irises."""
    spoiled = np.r_[datasets.faithful()["eruptions"], 30, 45, -25]
    iris = datasets.iris().iloc[:, :4]
    three = pymcmix.multivariate(3, prior="unrounded")
    for model, y in [(pymcmix.univariate(2, df=4), spoiled), (three, iris)]:
        assert pymcmix.evidence(model, y, particles=60, random_seed=0).runs.std() < 1.2


def test_a_seed_repeats_on_any_cores_and_units_only_shift_it():
    options = {"particles": 10, "random_seed": 1}
    one = pymcmix.evidence(pymcmix.univariate(2), EIGHT[:, 0], cores=1, **options)
    two = pymcmix.evidence(pymcmix.univariate(2), np.r_[EIGHT[:, 0] * 1024], cores=2, **options)
    np.testing.assert_allclose(two.runs, one.runs - 8 * np.log(1024))


def test_runs_that_disagree_are_reported():
    with pytest.warns(UserWarning, match="Raise particles"):
        iris = datasets.iris().iloc[:, :4]
        found = pymcmix.evidence(pymcmix.multivariate(3), iris, particles=2, random_seed=0)
    assert found.se >= found.runs.std()


def test_the_default_takes_more_particles_if_its_runs_disagree(monkeypatch):
    monkeypatch.setattr(marginal, "_BUDGET", 0)
    model, y = pymcmix.univariate(2), EIGHT[:, 0]
    usual = pymcmix.evidence(model, y, random_seed=0)
    monkeypatch.setattr(marginal, "_RELIABLE_SPREAD", 0)
    with pytest.warns(UserWarning, match="Raise particles"):
        assert pymcmix.evidence(model, y, random_seed=0).particles == 4 * usual.particles


def test_what_is_refused():
    with pytest.raises(ValueError, match="LKJ"):
        pymcmix.evidence(pymcmix.multivariate(2, prior="lkj"), EIGHT)
    with pytest.raises(ValueError, match="particles"):
        pymcmix.evidence(pymcmix.multivariate(2), EIGHT, particles=1)
