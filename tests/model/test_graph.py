"""The PyMC model's densities and transforms, against the compiled sampler, SciPy and calculus."""

import itertools

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt
import pytest
from pytensor.graph.replace import vectorize_graph
from scipy import stats

import pymcmix
from pymcmix import Prior, Sparse, Unknown, location, location_scale, multivariate, ordered_means
from pymcmix.model.problem import pose
from pymcmix.priors import LKJ, InverseGamma, Normal
from pymcmix.results.packing import unpack
from tests.model.graphs import (
    INTERPRETED,
    constrained,
    density_of,
    function_of,
    random_point,
    variables_of,
    without_compilers,
)
from tests.proof.cases import ANCHOR, CASES
from tests.regressions import LINES

pytestmark = pytest.mark.filterwarnings("ignore:The fit needs attention")

ROWS = np.concatenate([ANCHOR, 0.7 * ANCHOR + 0.1])
FIXED = [name for name, case in CASES.items() if not isinstance(case.model.n_components, Unknown)]
SHORT = {"draws": 4, "tune": 10, "chains": 1, "thin": 1, "random_seed": 0, "progressbar": False}


@pytest.fixture(autouse=True)
def _interpreted():
    with without_compilers():
        yield


def data_of(case):
    labels = ["a", "b"] + [None] * (len(ROWS) - 2) if case.labelled else None
    return case.with_gaps(ROWS[:, : case.p]), labels


@pytest.mark.parametrize("name", FIXED)
def test_the_compiled_sampler_has_the_graphs_log_density(name):
    model, (y, labels) = CASES[name].model, data_of(CASES[name])
    draws = unpack(pymcmix.fit(model, y, labels=labels, sampler="gibbs", **SHORT)).draws
    problem, density = pose(model, y, labels), density_of(model.build(y, labels=labels))
    graph = [density(variables_of(problem.spec, draws, 0, draw)) for draw in range(SHORT["draws"])]
    np.testing.assert_allclose(draws.stats["lp"][0], graph, rtol=1e-8)


@pytest.mark.parametrize("name", ["student", "gaps", "labels, gaps, sparse"])
def test_summing_over_the_indicators_gives_the_marginalised_model(name):
    case, (y, labels) = CASES[name], data_of(CASES[name])
    y, labels = y[[0, 1, 3, 4]], labels and labels[:4]
    marginal, explicit = (case.model.build(y, m, labels=labels) for m in (True, False))
    point, joint = (
        random_point(marginal, np.random.default_rng(0)),
        function_of(explicit, explicit.logp()),
    )
    every = itertools.product(range(len(marginal.coords["component"])), repeat=len(y))
    with np.errstate(divide="ignore"):
        total = np.logaddexp.reduce([joint({**point, "z": np.array(z)}) for z in every])
    assert total == pytest.approx(function_of(marginal, marginal.logp())(point), rel=1e-12)


def bounded():
    return Prior(mean=pm.Uniform.dist(-4, 6), sd=pm.Uniform.dist(0.1, 3))


def half_lines():
    return Prior(mean=pm.TruncatedNormal.dist(0, 2, upper=5), sd=pm.Pareto.dist(2, 0.1))


TRANSFORMED = {
    "default": (lambda: location_scale(3), 1),
    "ordered": (lambda: ordered_means(3, prior="bda3"), 1),
    "bounded, ordered": (lambda: ordered_means(3, prior=bounded()), 1),
    "half lines": (lambda: location(2, prior=half_lines()), 1),
    "wishart": (lambda: multivariate(2), 3),
    "spherical": (lambda: multivariate(2, covariance="spherical"), 2),
    "shared diagonal": (lambda: multivariate(2, covariance="shared_diagonal"), 2),
    "diagonal": (lambda: multivariate(2, covariance="diagonal"), 2),
    "lkj": (lambda: multivariate(2, prior="lkj"), 3),
    "lkj, bounded, shared": (lambda: multivariate(2, prior=bounded(), covariance="shared"), 3),
}


@pytest.mark.parametrize("name", TRANSFORMED)
def test_transforms_invert_and_have_the_jacobian_of_finite_differences(name):
    make, p = TRANSFORMED[name]
    model = make().build(ROWS[:, :p] * [1, 3, 0.5][:p])
    point = random_point(model, np.random.default_rng(1))
    values = constrained(model, point)
    for variable in model.free_RVs[1:]:
        transform, free = model.rvs_to_transforms[variable], model.rvs_to_values[variable]
        at, backward = point[free.name], transform.backward(free)
        again = transform.forward(pt.as_tensor(values[variable.name])).eval(mode=INTERPRETED)
        np.testing.assert_allclose(again, at, atol=1e-9)

        def distinct(x, backward=backward, free=free, matrix=variable.name in ("cov", "psi")):
            value = backward.eval({free: x}, mode=INTERPRETED)
            value = value[:, :1] if name == "spherical" and matrix else value
            return value[np.tril(value) != 0] if matrix else value.ravel()

        steps = 1e-6 * np.eye(at.size).reshape(at.size, *at.shape)
        slopes = [(distinct(at + step) - distinct(at - step)) / 2e-6 for step in steps]
        stated = transform.log_jac_det(free).eval({free: at}, mode=INTERPRETED)
        assert stated == pytest.approx(np.linalg.slogdet(slopes)[1], abs=1e-6)
    # The shortcuts from coordinates to factors give what factorising the values gives.
    shortcut = function_of(model, model.logp(jacobian=False))(point)
    assert shortcut == pytest.approx(density_of(model)(values), rel=1e-10)


@pytest.mark.parametrize("a", [[2.0, 0.5], [0.001, 0.001]])
def test_the_weights_coordinates_carry_exactly_the_dirichlet(a):
    """Integrating over them gives one, although most of the sparse prior's weights underflow."""
    model = location_scale(2, prior=Prior(concentration=a)).build(ROWS[:, 0])
    free = model.rvs_to_values[model["w"]]
    grid = pt.dmatrix()
    both = pt.stack([model.logp([model["w"]]), model.replace_rvs_by_values([model["w"]])[0][0]])
    axis = np.arange(-11, 4.5, 0.05)
    points = np.array(list(itertools.product(axis, axis)))
    log_density, w = vectorize_graph(both, {free: grid}).eval({grid: points}, mode=INTERPRETED).T
    mass = np.exp(log_density) * 0.05**2
    assert mass.sum() == pytest.approx(1, abs=1e-3)
    assert mass @ w == pytest.approx(a[0] / sum(a), abs=1e-3)


def test_pymc_distributions_are_the_priors():
    """Scales such as 2 are avoided: PyTensor would take their logarithms in single precision."""
    prior = Prior(5, mean=pm.Normal.dist([0, 1], 1.9), sd=pm.HalfNormal.dist(2.1))
    density, y = density_of(ordered_means(2, prior=prior).build(ROWS[:, 0])), ROWS[:, :1]
    w, mu, sigma = np.array([0.3, 0.7]), np.array([-1.0, 0.5]), np.array([0.4, 1.5])
    expected = (
        stats.dirichlet([5, 5]).logpdf(w)
        + (stats.norm([0, 1], 1.9).logpdf(mu) + stats.halfnorm(0, 2.1).logpdf(sigma)).sum()
        + np.log(stats.norm(mu, sigma).pdf(y) @ w).sum()
    )
    assert density({"w": w, "mu": mu, "sigma": sigma}) == pytest.approx(expected, rel=1e-12)
    assert density({"w": w, "mu": mu[::-1], "sigma": sigma}) == -np.inf


@pytest.mark.parametrize(("eta", "volume"), [(1, np.pi**2 / 2), (2, 3 * np.pi**2 / 16)])
def test_lkj_is_a_normalised_density_of_the_covariance(eta, volume):
    """`volume` is the integral of det(R)^(eta - 1) over 3 by 3 correlation matrices."""
    prior = Prior(variance=LKJ(eta, pm.HalfNormal.dist(2.1)))
    model = multivariate(1, prior=prior).build(ROWS)
    point = random_point(model, np.random.default_rng(2))
    (cov,) = constrained(model, point)["cov"]
    sd = np.sqrt(cov.diagonal())
    expected = (eta - 1) * np.linalg.slogdet(cov / np.outer(sd, sd))[1] - np.log(volume)
    expected += (stats.halfnorm(0, 2.1).logpdf(sd) - np.log(2 * sd**3)).sum()
    actual = function_of(model, model.logp([model["cov"]], jacobian=False))(point)
    assert actual == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize("model", [ordered_means(3), multivariate(2), multivariate(2, prior="lkj")])
def test_nuts_sees_the_same_surface_in_any_units(model):
    y = ROWS if model.multivariate else ROWS[:, :1]
    factor = np.array([1e-30, 1e40, 7.0])[: y.shape[1]]
    plain, other = model.build(y), model.build((y + 1000) * factor)
    point = random_point(plain, np.random.default_rng(3))
    (lp, slope), (other_lp, other_slope) = (
        function_of(each, [each.logp(), each.dlogp()])(point) for each in (plain, other)
    )
    np.testing.assert_allclose(other_slope, slope, rtol=1e-7, atol=1e-8)
    assert other_lp == pytest.approx(lp - len(y) * np.log(factor).sum())


@pytest.mark.parametrize("marginalize", [True, False])
def test_an_empty_component_far_out_in_its_prior_has_a_finite_density_and_slope(marginalize):
    prior = Prior(mean=Normal(0, 10), variance=InverseGamma(0.001, 0.001))
    model = location_scale(Sparse(10, alpha=0.01), prior=prior).build(ROWS[:, 0], marginalize)
    point = model.initial_point()
    point["w_softmax__"][1:], point["sigma_scaled__"][1:] = -9.0, 2000.0  # log w is near -4000.
    lp, slope = function_of(model, [model.logp(), model.dlogp()])(point)
    assert np.isfinite(lp) and np.isfinite(slope).all()
    assert np.isfinite(constrained(model, point)["sigma"] ** 2).all()


def iris_with_gaps():
    iris = pymcmix.datasets.iris().iloc[::10]
    table = iris.select_dtypes("number").set_axis([f"plant {i}" for i in range(len(iris))])
    table.iloc[1, 2] = table.iloc[4, :2] = np.nan
    return table, ["x", *[None] * 13, "y"]


@pytest.mark.parametrize("marginalize", [True, False])
@pytest.mark.parametrize("kind", ["shared", "table"])
def test_pymc_works_on_a_result_of_fit(kind, marginalize):
    model, y, labels = location(2), pd.Series(ROWS[:, 0], index=[5, 5, 1, 2, 9, 8, 7, 0]), None
    if kind == "table":
        model, (y, labels) = multivariate(3, df=5), iris_with_gaps()
        y = y + np.random.default_rng(0).uniform(-0.05, 0.05, y.shape)  # `fit` corrects for ties.
    idata = pymcmix.fit(model, y, labels=labels, keep_indicators=True, **SHORT)
    built, posterior = model.build(y, marginalize, labels=labels), idata["posterior"]
    for variable in built.free_RVs:
        assert built.named_vars_to_dims.get(variable.name, ()) == posterior[variable.name].dims[2:]
    assert {v.name for v in built.unobserved_RVs} | {"z"} == set(posterior.data_vars)

    quiet = {"model": built, "progressbar": False}
    ours = pm.compute_log_likelihood(idata, extend_inferencedata=False, **quiet)["y"]
    assert ours.dims == ("chain", "draw", "obs")
    if marginalize:
        np.testing.assert_allclose(ours, idata["log_likelihood"]["y"], rtol=1e-9)

    # Were any parameter drawn afresh from its prior, this shift would not reach the replicates.
    posterior["mu"].values += 1e6
    replicates = pm.sample_posterior_predictive(idata, random_seed=0, **quiet)
    predicted = replicates["posterior_predictive"]["y"]
    assert predicted.shape == (1, 4, *y.shape)
    np.testing.assert_allclose(predicted, 1e6, rtol=1e-3)


@pytest.mark.parametrize(
    ("model", "y", "shapes"),
    [
        (ordered_means(1), ROWS[:, 0], {"w": (1,), "mu": (1,), "sigma": (1,), "y": (8,)}),
        (location(2), ROWS[:2, 0], {"w": (2,), "sigma": (), "beta": (), "y": (2,)}),
        (multivariate(3), ROWS[:3], {"mu": (3, 3), "cov": (3, 3, 3), "beta": (3,), "y": (3, 3)}),
        (multivariate(2, prior="lkj"), ROWS[:, :1], {"cov": (2, 1, 1), "y": (8, 1)}),
    ],
)
def test_sizes_that_coincide_keep_their_axes(model, y, shapes):
    built = model.build(y)
    prior = pm.sample_prior_predictive(3, model=built, random_seed=0)
    for name, shape in shapes.items():
        assert prior["prior_predictive" if name == "y" else "prior"][name].shape == (1, 3, *shape)
    assert np.isfinite(function_of(built, built.dlogp())(built.initial_point())).all()


def test_a_row_without_values_keeps_its_place_and_adds_nothing():
    y = np.insert(ROWS, 2, np.nan, axis=0)
    with pytest.warns(UserWarning, match="Every value is missing"):
        padded = multivariate(2, df=3).build(y)
    plain = multivariate(2, df=3).build(ROWS)
    point = random_point(plain, np.random.default_rng(4))
    (rows,), (fewer,) = (
        function_of(m, m.logp([m["y"]], sum=False))(point) for m in (padded, plain)
    )
    np.testing.assert_allclose(rows, np.insert(fewer, 2, 0), atol=1e-12)


def test_building_inside_another_model_leaves_that_alone():
    with pm.Model() as outer:
        location(2).build(ROWS[:, 0])
    assert not outer.named_vars


def test_unknown_is_refused():
    with pytest.raises(ValueError, match=r"Unknown.*Sparse"):
        location_scale(Unknown(5)).build(ROWS[:, 0])


def table_of_every_family():
    rng = np.random.default_rng(0)
    columns = {"a": "categorical", "b": "poisson", "c": "negative_binomial", "d": "von_mises"}
    columns |= {"e": pymcmix.families.Binomial(6), "f": "lognormal"}
    table = pd.DataFrame(rng.integers(1, 7, (20, 7)), columns=[*"abcdefg"])
    return pymcmix.mixture(2, columns, covariates="g").build(table.assign(d=rng.uniform(0, 6, 20)))


BUILT = {
    **{n: lambda make=make, p=p: make().build(ROWS[:, :p]) for n, (make, p) in TRANSFORMED.items()},
    "table": table_of_every_family,
    "factors": lambda: multivariate(2, covariance="factor(1)").build(ROWS[:, :3]),
    "lines": lambda: pymcmix.regression(2, "y ~ x").build(LINES),
}


@pytest.mark.parametrize("name", BUILT)
def test_transforms_take_the_arrays_that_pymc_6_hands_them_as_starts(name):
    model = BUILT[name]()
    point = random_point(model, np.random.default_rng(1))
    values = constrained(model, point)
    for variable in model.free_RVs:
        if transform := model.rvs_to_transforms[variable]:
            start = point[model.rvs_to_values[variable].name]
            found = pt.as_tensor(transform.backward(start, *variable.owner.inputs))
            np.testing.assert_allclose(found.eval(mode=INTERPRETED), values[variable.name])
