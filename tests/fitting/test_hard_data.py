"""Data, priors and starts on which mixture samplers are known to break."""

import numpy as np
import pytest

import pymcmix
from pymcmix.priors import InverseGamma, InverseWishart, Normal
from pymcmix.results.packing import unpack
from tests.support import mean_and_error, quick_fit

N = np.random.default_rng(0).normal
IRIS = pymcmix.datasets.iris().select_dtypes("number")
TWO = np.r_[N(1, 1, 75), N(4, 1, 25)]
DIFFUSE = pymcmix.Prior(mean=Normal(0, 1e3), variance=InverseGamma(0.001, 0.001))

HARD = {
    "diffuse precisions": (pymcmix.univariate(5, prior=DIFFUSE), TWO),
    "tiny concentration": (pymcmix.univariate(10, prior=pymcmix.Prior(0.001)), TWO),
    "one component": (pymcmix.multivariate(1), IRIS),
    "as many components as columns": (pymcmix.multivariate(4), IRIS),
    "as many components as rows": (pymcmix.univariate(4), [1.0, 2.0, 4.0, 9.0]),
    "more components than rows": (pymcmix.multivariate(5), [[1.0, 2.0], [2.0, 1.0]]),
    "ten columns": (pymcmix.multivariate(3), N(size=(60, 10))),
    "more columns than rows": (pymcmix.multivariate(2), N(size=(8, 12))),
    "ties": (pymcmix.ordered_means(3), np.r_[np.zeros(80), N(5, 1, 20)]),
    "ties without a floor": (
        pymcmix.univariate(3, prior="richardson_green"),
        np.r_[0, 1].repeat(40),
    ),
    "a binary column": (pymcmix.multivariate(2), np.c_[TWO, TWO > 2]),
    "a repeated column": (pymcmix.multivariate(2), np.c_[TWO, TWO, 2 * TWO]),
    "no complete row": (pymcmix.multivariate(2), IRIS.mask(np.tile(np.eye(4), (38, 1))[:150] > 0)),
    "very heavy tails": (pymcmix.univariate(2, df=0.5), np.r_[TWO, 1e9]),
    "huge units": (pymcmix.location(2, prior="vague"), 1e40 * TWO),
    "an open count of one": (pymcmix.univariate(pymcmix.Unknown(1)), TWO),
    "sparse and ordered": (pymcmix.ordered_means(pymcmix.Sparse(6)), TWO),
    "unknown and ordered": (pymcmix.ordered_means(pymcmix.Unknown(6)), TWO),
    "a barely proper Wishart": (
        pymcmix.multivariate(4, prior=pymcmix.Prior(0.01, variance=InverseWishart(3.1, np.eye(4)))),
        IRIS,
    ),
}


@pytest.mark.parametrize("name", HARD)
def test_draws_stay_finite_and_positive(name):
    model, data = HARD[name]
    idata = quick_fit(model, data)
    draws = unpack(idata).draws
    for values in (
        draws.w,
        draws.parameters["mu"],
        draws.parameters["cov"],
        draws.stats["lp"],
        pymcmix.membership(idata),
    ):
        assert np.isfinite(values).all(axis=None)
    np.testing.assert_allclose(draws.w.sum(axis=-1), 1)
    sd = np.sqrt(draws.parameters["cov"].diagonal(axis1=-2, axis2=-1))
    assert (
        np.linalg.eigvalsh(draws.parameters["cov"] / sd[..., None] / sd[..., None, :]) > 0
    ).all()


def test_an_empty_component_follows_its_inverse_wishart_prior():
    scale = np.array([[4, 1.8], [1.8, 1]])
    for df in (10, 4.5):
        far = Normal([[0, 0], [1e4, 1e4]], 1)
        model = pymcmix.multivariate(2, prior=pymcmix.Prior(1, far, InverseWishart(df, scale)))
        start = {"w": [0.99, 0.01], "mu": far.loc}
        cov = quick_fit(model, np.c_[TWO, TWO[::-1]], init=start, draws=2000)["posterior"]["cov"]
        # At 4.5 degrees of freedom the covariance has no variance, but the precision does.
        mean, error = mean_and_error(np.linalg.inv(cov[:, :, 1]))
        assert (abs(mean - df * np.linalg.inv(scale)) < 4 * error).all()


def test_components_with_their_own_priors_are_not_relabelled():
    model = pymcmix.univariate(2, prior=pymcmix.Prior(mean=Normal([4, 1], 0.3)))
    mu = quick_fit(model, TWO)["posterior"]["mu"]
    assert (mu[..., 0] > mu[..., 1]).all()


@pytest.mark.parametrize("prior", [None, pymcmix.Prior(mean=Normal([3, 2, 1], 1))])
def test_ordered_means_are_ordered_even_without_relabelling(prior):
    idata = quick_fit(pymcmix.ordered_means(3, prior=prior), TWO, relabel=False)
    assert (np.diff(idata["posterior"]["mu"]) > 0).all()


def test_ordered_means_that_their_priors_press_together():
    model = pymcmix.ordered_means(3, prior=pymcmix.Prior(mean=Normal([4, 3, 2], 1e-9)))
    mu = quick_fit(model, TWO, thin=1)["posterior"]["mu"]
    np.testing.assert_allclose(mu, mu[..., [0, 0, 0]], rtol=1e-12)


def test_a_huge_df_gives_normal_components():
    normal, student = (quick_fit(pymcmix.univariate(2, df=df), TWO) for df in (None, 1e18))
    np.testing.assert_allclose(student["log_likelihood"]["y"], normal["log_likelihood"]["y"])


def test_the_order_of_rows_and_columns_and_the_dtype_leave_the_posterior_alone():
    table = (1000 * pymcmix.datasets.faithful()).round()
    moved = table.sample(frac=1, random_state=0).iloc[:, ::-1].astype(np.int32)
    first, second = (quick_fit(pymcmix.multivariate(2), y, draws=1000) for y in (table, moved))
    back = second["posterior"].sel(feature=list(table), feature_bis=list(table))
    for name in ("w", "mu", "cov"):
        (one, error), (other, other_error) = (
            mean_and_error(posterior[name]) for posterior in (first["posterior"], back)
        )
        assert (abs(one - other) < 4.5 * np.hypot(error, other_error)).all()


def test_chains_leave_poor_optima_of_iris():
    rows = IRIS.to_numpy()
    poor = [
        {"mu": rows[[0, 14, 100]]},  # Setosa is split, and the other two are joined.
        {"mu": rows[[0, 41, 70]]},
        {"mu": rows[[0, 70, 117]]},
        {"mu": rows.mean(axis=0) + np.array([[0], [2.2], [-2.2]])},
    ]
    idata = pymcmix.fit(pymcmix.multivariate(3), IRIS, init=poor, random_seed=1, progressbar=False)
    assert pymcmix.diagnose(idata).rhat < 1.01
    assert (pymcmix.cluster(idata) == np.arange(150) // 50).mean() > 0.95


def test_many_separate_clusters_are_all_found():
    centres = 10.0 * np.argwhere(np.ones((3, 2, 2)))
    sizes = np.geomspace(15, 400, 12).astype(int)
    y = np.random.default_rng(1).normal(centres.repeat(sizes, axis=0))
    idata = quick_fit(pymcmix.multivariate(12), y, tune=1000)
    found = idata["posterior"]["mu"].mean("draw").to_numpy()
    nearest = np.abs(found[:, :, None] - centres).max(axis=-1).min(axis=1)
    assert (nearest < 4 / np.sqrt(sizes)).all()
