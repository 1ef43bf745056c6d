"""The posteriors that PyMC's samplers find. Each fit compiles a model, so most are marked slow."""

import itertools

import arviz as az
import numpy as np
import pymc as pm
import pytest
from sklearn.metrics import adjusted_rand_score

import pymcmix
from pymcmix import Prior, Sparse
from pymcmix.fitting import running
from pymcmix.model.problem import pose
from pymcmix.posterior.mixtures import Mixtures
from pymcmix.priors import InverseGamma, InverseWishart, Normal
from pymcmix.results.packing import unpack
from pymcmix.samplers.progress import Progress
from tests.jags_cases import MODELS, assert_matches, case_data
from tests.model.graphs import density_of, variables_of, without_compilers
from tests.support import mean_and_error, shared_table

pytestmark = pytest.mark.filterwarnings("ignore:The fit needs attention")
slow = pytest.mark.slow

IRIS = pymcmix.datasets.iris()
FLOWERS = IRIS.select_dtypes("number")
SCALE = np.array([[4, 1.8], [1.8, 1]])


def fit(model, data=None, **given):
    settings = {"draws": 1000, "tune": 500, "chains": 2, "cores": 1, "random_seed": 1}
    return pymcmix.fit(model, data, progressbar=False, **{**settings, **given})


def normal(*blocks):
    rng = np.random.default_rng(0)
    return np.concatenate([rng.normal(*block) for block in blocks])


def assert_near(values, expected, their_error=0.0):
    mean, error = mean_and_error(values)
    np.testing.assert_array_less(np.abs(mean - expected), 4.5 * np.hypot(error, their_error))


@pytest.mark.parametrize(
    ("case", "sampler", "options"),
    [
        pytest.param("faithful_location_scale", "nuts", {}),
        pytest.param("faithful_location_scale", "indicators", {}, marks=slow),
        pytest.param("faithful_location_scale", "nuts", {"nuts_sampler": "pymc"}, marks=slow),
        pytest.param("iris", "nuts", {"chains": 4}, marks=slow),
        pytest.param("iris", "indicators", {"chains": 4}, marks=slow),
    ],
)
def test_jags_is_matched(case, sampler, options):
    model, y = MODELS[case], case_data(case)
    idata = fit(model, y, sampler=sampler, **options)
    assert_matches(case, idata)
    draws = unpack(idata).draws
    assert draws.stats["diverging"].dtype == bool
    with without_compilers():
        density = density_of(model.build(y))
        expected = density(variables_of(pose(model, y).spec, draws, 1, 7))
    assert draws.stats["lp"][1, 7] == pytest.approx(expected, rel=1e-9)


@slow
def test_posteriordbs_low_dim_gauss_mix_is_reproduced():
    """The figures summarise Stan's 10,000 reference draws, in stan-dev/posteriordb."""
    y = shared_table("low_dim_gauss_mix").iloc[:, -1]
    prior = Prior(5, mean=pm.Normal.dist(0, 2), sd=pm.HalfNormal.dist(2))
    posterior = fit(pymcmix.ordered_means(2, prior=prior), y, chains=4)["posterior"]
    values = np.concatenate([posterior["mu"], posterior["sigma"], posterior["w"][..., :1]], axis=-1)
    mean = np.array([-2.73351, 2.86983, 1.02807, 1.02382, 0.62155])
    sd = np.array([0.04204, 0.05460, 0.03144, 0.04048, 0.01548])
    assert_near(values, mean, sd / 100)
    assert_near((values - mean) ** 2, sd**2, sd**2 * np.sqrt(2) / 100)


@slow
def test_lkj_recovers_the_species_of_iris():
    idata = fit(pymcmix.multivariate(3, prior="lkj"), FLOWERS, draws=200, tune=300)
    assert idata["posterior"].attrs["sampler"] == "nuts"
    assert adjusted_rand_score(IRIS["species"], pymcmix.cluster(idata)) > 0.85


def faithful_with_gaps():
    table = pymcmix.datasets.faithful().iloc[:80].astype(float)
    table.iloc[::4, 0] = table.iloc[1::7, 1] = np.nan
    return table.dropna(how="all")


OVERLAPPING = normal((0, 1, 30), (3, 1, 30))
TWINS = {
    "student, gaps": (pymcmix.multivariate(2, df=4), faithful_with_gaps(), None),
    "labels": (pymcmix.location_scale(2), OVERLAPPING, ["b"] * 8 + [None] * 44 + ["a"] * 8),
    "sparse": (pymcmix.location(Sparse(4, alpha=0.4), prior="bda3"), OVERLAPPING, None),
    "ordered, conjugate": (pymcmix.ordered_means(2, prior="bda3"), OVERLAPPING, None),
    "diagonal": (pymcmix.multivariate(2, covariance="diagonal"), faithful_with_gaps(), None),
    "shared": (pymcmix.multivariate(2, covariance="shared"), FLOWERS.iloc[:100:2, :3], None),
}


# Compiling a graph takes most of the time, so the samplers take the models in turn.
@slow
@pytest.mark.parametrize(
    ("name", "sampler"), [*zip(TWINS, ["indicators", "nuts"] * 3, strict=True)]
)
def test_the_compiled_sampler_is_matched(name, sampler):
    model, y, labels = TWINS[name]

    def statistics(idata):
        result = unpack(idata)
        rows, draws = np.nan_to_num(result.rows.values[2:40:8]), result.draws
        density = np.exp(Mixtures.of(result).log_density(result.rows.like(rows))).reshape(
            *draws.w.shape[:2], -1
        )
        first = draws.parameters["mu"][:, :, 0] if labels else draws.w.max(axis=-1, keepdims=True)
        return np.dstack([density, first, draws.stats["total_log_likelihood"]])

    expected, error = mean_and_error(statistics(fit(model, y, labels=labels, draws=5000)))
    ours = fit(model, y, labels=labels, sampler=sampler, draws=2000, target_accept=0.9)
    assert_near(statistics(ours), expected, error)


@slow
def test_ordered_means_start_apart_on_tied_data(monkeypatch):
    monkeypatch.setattr(running, "with_recorded_values", lambda result, rows: result)
    y, model = np.r_[np.zeros(80), normal((5, 1, 20))], pymcmix.ordered_means(3)
    with pytest.warns(UserWarning):
        idata = fit(model, y, sampler="nuts", draws=200, tune=200)
    assert (np.diff(idata["posterior"]["mu"]) > 0).all()
    again = pm.compute_log_likelihood(
        idata, model=model.build(y), extend_inferencedata=False, progressbar=False
    )
    np.testing.assert_allclose(again["y"], idata["log_likelihood"]["y"], atol=1e-8)
    assert np.isfinite(az.loo(idata, pointwise=True).pareto_k).all()


@slow
@pytest.mark.parametrize("sampler", ["nuts", "indicators"])
def test_tiny_shapes_and_concentrations_stay_finite(sampler):
    prior = Prior(mean=Normal(0, 10), variance=InverseGamma(0.001, 0.001))
    model = pymcmix.location_scale(Sparse(10, alpha=0.01), prior=prior)
    idata = fit(model, normal((-5, 1, 30), (5, 1, 30)), sampler=sampler, draws=100, tune=200)
    posterior = idata["posterior"]
    assert posterior["w"].min() < 1e-100
    assert (posterior["sigma"] > 0).all() and np.isfinite(posterior["sigma"] ** 2).all()
    assert np.isfinite(idata["sample_stats"]["lp"]).all()
    assert np.isfinite(pymcmix.density(idata).to_numpy()).all()


@slow
@pytest.mark.parametrize("prior", ["unrounded", "lkj"])
def test_covariances_in_ten_columns_are_positive_definite(prior):
    y = normal((0, 1, (60, 10)), (4, 1, (60, 10)))
    idata = fit(pymcmix.multivariate(2, prior=prior), y, sampler="nuts", draws=100, tune=200)
    assert np.linalg.eigvalsh(idata["posterior"]["cov"]).min() > 0


@slow
@pytest.mark.parametrize(("df", "sampler"), [(10, "indicators"), (4.5, "nuts")])
def test_an_empty_component_has_the_inverse_wishart_prior(df, sampler):
    """Every row is labelled, so the second component is never used."""
    prior = Prior(mean=Normal(0, 1), variance=InverseWishart(df, SCALE))
    y = normal((0, 1, (6, 2)))
    idata = fit(pymcmix.multivariate(2, prior=prior), y, labels=[0] * 6, sampler=sampler)
    cov = idata["posterior"]["cov"].to_numpy()[:, :, 1]
    # At df = 4.5 the covariance has no variance, so it is the precision that is averaged.
    assert_near(np.linalg.inv(cov), df * np.linalg.inv(SCALE))
    if df > 5:
        assert_near(cov, SCALE / (df - 3))


@slow
def test_nuts_on_ordered_priors_alone_gives_order_statistics():
    """Standard deviations held near a million leave the data no say about the means."""
    prior = Prior(mean=Normal(0, 1), variance=InverseGamma(100, 1e14))
    mu = fit(pymcmix.ordered_means(3, prior=prior), [-1.0, 0.0, 1.0], sampler="nuts")["posterior"]
    assert_near(mu["mu"], np.array([-1.5, 0, 1.5]) / np.sqrt(np.pi))


@slow
def test_one_component_has_the_closed_form_posterior():
    y = normal((3, 2, 12))
    posterior = fit(pymcmix.univariate(1, prior="bda3"), y, sampler="nuts")["posterior"]
    assert (posterior["w"] == 1).all()
    assert_near(posterior["mu"], y.mean())
    assert_near(posterior["sigma"] ** -2, (2 + 6) / ((4 + 11 / 2) * y.var(ddof=1)))


@slow
def test_nutpie_honours_each_chains_start_on_any_number_of_cores():
    pytest.importorskip("nutpie")
    init = [{"mu": [-20, 20]}, {"mu": [20, -20]}, {"mu": [20, -20]}]
    settings = {"sampler": "nuts", "init": init, "chains": 3, "draws": 50, "relabel": False}
    y, model = normal((-20, 1, 50), (20, 1, 50)), pymcmix.location(2)
    one, two = (fit(model, y, **settings, cores=cores)["posterior"] for cores in (1, 2))
    assert one.attrs["nuts_sampler"] == "nutpie"
    np.testing.assert_array_equal(one["mu"], two["mu"])
    assert np.sign(one["mu"].mean("draw")[:, 0]).to_numpy().tolist() == [-1, 1, 1]
    assert (one["mu"][1] != one["mu"][2]).all()


@slow
def test_an_interrupt_keeps_nutpies_draws_so_far(monkeypatch):
    pytest.importorskip("nutpie")
    polls = itertools.count()

    def update(self, phase, fraction):
        if "nutpie" in phase and next(polls) == 100:
            raise KeyboardInterrupt

    monkeypatch.setattr(Progress, "update", update)
    y, model = normal((-20, 1, 50), (20, 1, 50)), pymcmix.location(2)
    with pytest.warns(UserWarning, match="interrupted"):
        idata = fit(model, y, sampler="nuts", draws=20_000, tune=50, thin=100)
    assert idata["posterior"].sizes["chain"] == 1
    np.testing.assert_allclose(idata["posterior"]["mu"][0] - [-20, 20], 0, atol=1.5)


@slow
def test_a_users_poisson_mixture_matches_its_marginalised_twin():
    counts = np.random.default_rng(0).poisson(np.repeat([2, 9], [60, 40]))

    def poissons(explicit):
        with pm.Model() as model:
            w, rate = pm.Dirichlet("w", [1, 1]), pm.LogNormal("rate", [0, 2.5], 0.7)
            if explicit:
                pm.Poisson("y", rate[pm.Categorical("z", w, shape=100)], observed=counts)
            else:
                pm.Mixture("y", w, pm.Poisson.dist(rate), observed=counts)
        return model

    ours, twin = fit(poissons(True), cores=2), fit(poissons(False))
    assert ours["posterior"].attrs["sampler"] == "indicators"
    for name in ("w", "rate"):
        assert_near(ours["posterior"][name], *mean_and_error(twin["posterior"][name]))
