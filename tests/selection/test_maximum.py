"""`em` against published optima, scikit-learn, and a likelihood written out with SciPy."""

import warnings

import numpy as np
import pytest
from scipy import stats
from scipy.special import logsumexp
from sklearn.mixture import GaussianMixture

import pymcmix
from pymcmix import datasets
from pymcmix.families.normal.covariance import STRUCTURES
from tests.support import shared_table

GALAXIES = datasets.galaxies()
ERUPTIONS = datasets.faithful()["eruptions"]
IRIS = datasets.iris().iloc[:, :4]
SPECIES = datasets.iris().iloc[:, 4]


def parameters(fit):
    k = len(fit.w)
    mu = fit.mu.reshape(k, -1)
    cov = fit.cov if fit.sigma is None else fit.sigma[..., None, None] ** 2
    return fit.w, mu, np.broadcast_to(cov, (k, mu.shape[1], mu.shape[1]))


def log_joint(y, w, mu, cov, df=None):
    """(n, K), with each row's gaps left out of its density."""
    y = np.asarray(y, dtype=float).reshape(len(y), -1)
    joint = np.empty((len(y), len(w)))
    for seen in np.unique(~np.isnan(y), axis=0):
        rows = (~np.isnan(y) == seen).all(axis=1)
        for k in range(len(w)):
            shape = (mu[k, seen], cov[k][np.ix_(seen, seen)])
            family = stats.multivariate_t(*shape, df) if df else stats.multivariate_normal(*shape)
            joint[rows, k] = np.log(w[k]) + family.logpdf(y[rows][:, seen])
    return joint


@pytest.mark.parametrize(
    ("k", "known"),
    list(enumerate([-806.774, -796.788, -778.788, -774.158, -771.041, -763.447, -760.681], 1)),
)
def test_the_best_known_optima_of_the_galaxies(k, known):
    for seed in range(3):
        fit = pymcmix.em(pymcmix.location(k), GALAXIES, random_seed=seed)
        assert fit.log_likelihood == pytest.approx(known, abs=1e-3)
        assert fit.converged


def test_the_optima_that_mclust_finds():
    iris = pymcmix.em(pymcmix.multivariate(3), IRIS, random_seed=0)
    faithful = pymcmix.em(pymcmix.location_scale(2), ERUPTIONS, random_seed=0)
    assert iris.log_likelihood == pytest.approx(-180.186, abs=2e-3)
    assert faithful.log_likelihood == pytest.approx(-276.361, abs=2e-3)


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [("full", "full"), ("diagonal", "diag"), ("shared", "tied"), ("spherical", "spherical")],
)
@pytest.mark.parametrize("iterations", [1, 2, 500])
def test_scikit_learn_agrees_from_the_same_start(ours, theirs, iterations):
    y, w = IRIS.to_numpy(), np.array([0.2, 0.3, 0.5])
    precisions = {"full": np.tile(np.eye(4), (3, 1, 1)), "diag": np.ones((3, 4)), "tied": np.eye(4)}
    precisions["spherical"] = np.ones(3)
    peer = GaussianMixture(3, covariance_type=theirs, tol=0, reg_covar=0, max_iter=iterations)
    peer.set_params(weights_init=w, means_init=y[::50], precisions_init=precisions[theirs])
    with warnings.catch_warnings(action="ignore"):
        peer.set_params(random_state=0).fit(y)
    init = {"w": w, "mu": y[::50], "cov": np.eye(4)}
    model = pymcmix.multivariate(3, covariance=ours)
    fit = pymcmix.em(model, y, init=init, tolerance=0, max_iterations=iterations)
    order = np.argsort(peer.means_[:, 0])
    np.testing.assert_allclose(fit.mu, peer.means_[order], rtol=1e-6)
    np.testing.assert_allclose(fit.w, peer.weights_[order], rtol=1e-6)
    assert fit.bic == pytest.approx(peer.bic(y), abs=1e-6)


@pytest.mark.parametrize("covariance", [name for name in STRUCTURES if name != "factor"])
@pytest.mark.parametrize(("df", "labelled"), [(None, False), (4, False), (4, True)])
def test_gaps_tails_and_labels_end_where_the_likelihood_is_flat(covariance, df, labelled):
    rng = np.random.default_rng(0)
    # On the floor that ties set, a maximum need not be flat.
    y = IRIS.to_numpy()[:, :3] + np.random.default_rng(1).uniform(-0.05, 0.05, (150, 3))
    y[np.arange(0, 150, 2), rng.integers(3, size=75)] = np.nan
    known = (np.arange(150) % 5 == 0) & labelled
    labels = SPECIES.where(known) if labelled else None
    ruled_out = known[:, None] & (np.arange(150)[:, None] // 50 != np.arange(3))
    model = pymcmix.multivariate(3, covariance=covariance, df=df)
    init = {"mu": IRIS.iloc[:, :3].groupby(SPECIES, observed=True).mean(), "cov": np.eye(3) / 10}
    fit = pymcmix.em(model, y, init=init, labels=labels)
    w, mu, cov = parameters(fit)
    tilt, shift, stretch = (rng.normal(size=part.shape) for part in (w, mu, cov))
    stretch = (stretch + stretch.mT) * (np.eye(3) if "diagonal" in covariance else 1) / 20
    stretch = stretch[:, :1, :1] * np.eye(3) if covariance == "spherical" else stretch
    stretch = stretch[:1] if "shared" in covariance else stretch

    def along(step):
        moved = (w + step * (tilt - tilt.mean()), mu + step * shift, cov + step * stretch)
        return logsumexp(np.where(ruled_out, -np.inf, log_joint(y, *moved, df)), axis=1).sum()

    assert fit.log_likelihood == pytest.approx(along(0), abs=1e-8)
    assert abs(along(1e-6) - along(-1e-6)) / 2e-6 < 0.01


def test_student_t_components_ignore_gross_outliers():
    model = pymcmix.location_scale(2, df=4)
    clean = pymcmix.em(model, ERUPTIONS, random_seed=0)
    spoiled = pymcmix.em(model, np.r_[ERUPTIONS, 30, 45, -25], random_seed=0)
    np.testing.assert_allclose(spoiled.mu, clean.mu, atol=0.02)


def test_everything_belongs_to_the_returned_parameters():
    fit = pymcmix.em(pymcmix.location_scale(4), GALAXIES, 40, random_seed=0)
    joint = log_joint(GALAXIES, *parameters(fit))
    assert len(fit.starts) == 40
    assert (
        fit.reached == np.isclose(fit.starts["log_likelihood"], fit.log_likelihood, 0, 1e-3).sum()
    )
    assert f"The best solution was reached by {fit.reached} of 40 starts" in repr(fit)
    assert fit.starts["log_likelihood"].round(2).nunique() > 1
    assert fit.log_likelihood == fit.starts.query("not collapsed")["log_likelihood"].max()
    assert fit.log_likelihood == pytest.approx(logsumexp(joint, axis=1).sum())
    assert fit.bic == pytest.approx(-2 * fit.log_likelihood + 11 * np.log(82))
    np.testing.assert_array_equal(pymcmix.cluster(fit), joint.argmax(axis=1))


def test_a_slow_climb_is_finished_or_flagged():
    normal = np.random.default_rng(0).normal
    y, model = np.r_[normal(0, 1, 1600), normal(2, 1, 400)], pymcmix.location_scale(2)
    fit = pymcmix.em(model, y, random_seed=0)
    longer = pymcmix.em(model, y, init=fit, tolerance=0, max_iterations=20_000)
    assert fit.converged
    assert fit.log_likelihood == pytest.approx(longer.log_likelihood, abs=1e-5)
    np.testing.assert_allclose(fit.mu, longer.mu, atol=1e-3)
    with pytest.warns(UserWarning, match="not converged"):
        assert not pymcmix.em(model, y, max_iterations=10, random_seed=0).converged


def test_a_pile_of_ties_is_named_and_kept():
    y = np.r_[np.random.default_rng(0).normal(size=100), np.full(10, 8.0)]
    with pytest.warns(UserWarning, match="tied value 8 "):
        fit = pymcmix.em(pymcmix.location_scale(2), y, random_seed=0)
    assert not fit.collapsed and np.isfinite(fit.bic)
    np.testing.assert_allclose([fit.w[1], fit.mu[1], fit.sigma[0]], [1 / 11, 8, y[:100].std()])
    assert 0 < fit.sigma[1] < 0.1


@pytest.mark.parametrize("p", [1, 2, 4])
@pytest.mark.parametrize("count", [1, 2])
def test_outliers_too_few_for_a_covariance_are_named(p, count):
    normal = np.random.default_rng(0).normal
    y = np.r_[normal(size=(200, p)), normal(25, 1, (count, p))]
    with pytest.warns(UserWarning, match=r"\b200\b.*too few to estimate its"):
        pymcmix.em(pymcmix.multivariate(2), y, random_seed=0)


@pytest.mark.parametrize(("n", "p", "count"), [(24, 2, 2), (15, 2, 2), (30, 3, 3), (6000, 2, 1)])
@pytest.mark.parametrize("seed", range(3))
def test_a_few_outliers_get_a_component_and_leave_the_cluster_whole(n, p, count, seed):
    y = np.random.default_rng(seed).normal(size=(n, p)) + 10 * (np.arange(n) < count)[:, None]
    with pytest.warns(UserWarning, match="have a component of their own"):
        best = pymcmix.em(pymcmix.multivariate(2), y, 20, random_seed=seed)
    assert pymcmix.cluster(best).tolist() == [1] * count + [0] * (n - count)
    np.testing.assert_allclose(best.mu, [y[count:].mean(axis=0), y[:count].mean(axis=0)])
    np.testing.assert_allclose(best.cov[0], np.cov(y[count:].T, bias=True))
    joint = log_joint(y, *parameters(best))
    assert best.log_likelihood == pytest.approx(logsumexp(joint, axis=1).sum())


@pytest.mark.filterwarnings("ignore:With K = ")
@pytest.mark.parametrize("seed", range(5))
def test_more_components_never_fit_worse_however_poor_the_search(seed):
    chosen = pymcmix.select(
        pymcmix.location_scale, GALAXIES, range(1, 13), starts=1, random_seed=seed
    )
    assert np.diff(chosen.table.query("not collapsed")["log_likelihood"]).min() > -1e-3


@pytest.mark.slow
def test_the_chicks_fit_no_worse_with_a_fourth_component():
    y = shared_table("subjects/chicks").pivot(index="Chick", columns="Time", values="weight")
    table = pymcmix.select(pymcmix.multivariate, y, [3, 4], random_seed=1).table
    assert table.loc[4, "log_likelihood"] > table.loc[3, "log_likelihood"] - 1e-3
    with pytest.warns(UserWarning, match="no start beat a fit with fewer components"):
        alone = pymcmix.em(pymcmix.multivariate(4), y, random_seed=1)
    joint = log_joint(y, *parameters(alone))
    assert alone.log_likelihood == pytest.approx(logsumexp(joint, axis=1).sum())
    assert alone.log_likelihood == pytest.approx(table.loc[3, "log_likelihood"])


def test_enough_outliers_get_their_component_without_a_word():
    normal = np.random.default_rng(0).normal
    y = np.r_[normal(size=(200, 2)), normal(25, 1, (5, 2))]
    best = pymcmix.em(pymcmix.multivariate(2), y, random_seed=0)
    assert pymcmix.cluster(best).tolist() == [0] * 200 + [1] * 5


def test_tight_clusters_far_apart_have_not_collapsed():
    normal = np.random.default_rng(0).normal
    y = np.r_[normal(0, 1, 100), normal(1e6, 1, 100)]
    fit = pymcmix.em(pymcmix.location_scale(2), y, random_seed=0)
    np.testing.assert_allclose(fit.sigma, [y[:100].std(), y[100:].std()])
    assert not fit.collapsed


def test_an_empty_component_is_restarted():
    init = {"mu": IRIS.mean().to_numpy() + np.array([[0], [2.2], [-2.2]]), "cov": IRIS.cov() / 3}
    with pytest.warns(UserWarning, match="restarted"):
        fit = pymcmix.em(pymcmix.multivariate(3), IRIS, init=init)
    assert fit.restarts > 0
    assert "restarted" in repr(fit)
    assert fit.w.min() > 0.05
    assert np.isfinite(fit.cov).all()


@pytest.mark.filterwarnings("ignore:.*collapsed")
@pytest.mark.parametrize(("n", "k"), [(150, 1), (150, 4), (3, 3), (2, 3)])
def test_shapes(n, k):
    rows = IRIS.iloc[:: 150 // n]
    many = pymcmix.em(pymcmix.multivariate(k), rows, 6, random_seed=0)
    one = pymcmix.em(pymcmix.location_scale(k), rows.iloc[:, 0], 6, random_seed=0)
    assert (many.w.shape, many.mu.shape, many.cov.shape) == ((k,), (k, 4), (k, 4, 4))
    assert one.w.shape == one.mu.shape == one.sigma.shape == (k,)
    assert np.isfinite([many.log_likelihood, one.log_likelihood]).all()


def test_units_and_row_order_do_not_matter():
    model = pymcmix.multivariate(3)
    fit = pymcmix.em(model, IRIS, random_seed=0)
    moved = pymcmix.em(model, IRIS[::-1] * 1e-6 + 1, random_seed=0)
    np.testing.assert_allclose((moved.mu - 1) * 1e6, fit.mu, rtol=1e-5)
    assert moved.log_likelihood == pytest.approx(fit.log_likelihood + 600 * np.log(1e6))


def test_many_rows_are_all_used_on_any_number_of_cores():
    normal = np.random.default_rng(0).normal
    y, model = np.r_[normal(0, 1, 200_000), normal(4, 2, 100_000)], pymcmix.location_scale(2)
    fit, again = (pymcmix.em(model, y, 6, cores=cores, random_seed=0) for cores in (1, 2))
    w, mu, cov = parameters(fit)
    joint = np.log(w) + stats.norm.logpdf(y[:, None], mu[:, 0], np.sqrt(cov[:, 0, 0]))
    assert fit.log_likelihood == pytest.approx(logsumexp(joint, axis=1).sum(), abs=1e-4)
    assert fit.w @ fit.mu == pytest.approx(y.mean())
    np.testing.assert_array_equal(again.mu, fit.mu)


@pytest.mark.parametrize(
    ("count", "options", "message"),
    [
        (pymcmix.Sparse(5), {}, "whole number of components"),
        (2, {"starts": 0}, "starts"),
        (2, {"tolerance": -1}, "tolerance"),
        (2, {"cores": 0}, "cores"),
        (2, {"init": {"mu": [1, 2, 3]}}, "shape"),
    ],
)
def test_bad_arguments(count, options, message):
    with pytest.raises(ValueError, match=message):
        pymcmix.em(pymcmix.location_scale(count), ERUPTIONS, **options)


@pytest.mark.parametrize(("starts", "made"), [(None, 0), (1, 0), (2, 0), (5, 3)])
def test_starts_counts_those_in_init(starts, made):
    y, init = pymcmix.datasets.faithful()["eruptions"], [{"mu": [2, 4]}, {"mu": [1, 5]}]
    origins = pymcmix.em(pymcmix.location(2), y, starts, init, random_seed=1).starts["origin"]
    assert ((origins == "init").sum(), (origins != "init").sum()) == (2, made)
