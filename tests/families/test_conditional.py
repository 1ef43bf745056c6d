"""The identities of `test_identities`, for regressions and for weights with covariates."""

from dataclasses import replace

import numpy as np
import pymc as pm
import pytest
from scipy import optimize, special

import pymcmix
from pymcmix.families.graphs.laws import INTERPRETED
from pymcmix.kernels.family import SAMPLING
from pymcmix.kernels.gibbs.update import log_priors
from pymcmix.model.compiled import compile_model
from pymcmix.posterior.mixtures import Mixtures
from pymcmix.samplers.reference.sweep import Gibbs, State
from tests.families.internals import graph_log_densities
from tests.proof.conditional import CASES, TABLE, draw_prior, log_terms, log_weights
from tests.proof.internals import Draws, pose, unpack
from tests.support import quick_fit

FIXED = {name: case for name, case in CASES.items() if not case.spec.mixing.variable_count}
FIXED["Student-t"] = replace(CASES["linear"], model=pymcmix.regression(2, "y ~ x * g", df=2.5))
every_case = pytest.mark.parametrize("case", FIXED.values(), ids=FIXED)


def point(case):
    return draw_prior(case.spec, case.problem.rows, 1, np.random.default_rng(3)).take((0, 0))


@every_case
def test_the_compiled_density_and_the_twins_are_scipys(case):
    spec, rows, draw = case.spec, case.problem.rows, point(case)
    values = rows.values.copy()
    values[2] = np.nan if rows.predictors is not None else values[2]
    rows = replace(rows, values=values)[np.arange(37) % 6]
    mixtures, terms = (
        Mixtures(spec, spec.layout.pack(draw.w, draw.parameters)[None]),
        log_terms(spec, rows, draw),
    )
    np.testing.assert_allclose(
        mixtures.log_density(rows)[0], special.logsumexp(terms, 1), atol=1e-9
    )
    np.testing.assert_allclose(
        mixtures.memberships(rows)[0].T, special.softmax(terms, 1), atol=1e-9
    )
    twin = Gibbs(spec, rows).log_allocation(State(np.log(draw.w), draw.parameters))
    np.testing.assert_allclose(twin.T, terms, rtol=1e-9, atol=1e-12)


@every_case
def test_so_is_the_graphs_and_all_three_have_one_prior(case):
    spec, rows, draw = case.spec, case.problem.rows, point(case)
    theta = spec.layout.pack(draw.w, draw.parameters)
    values = {"w": draw.w, **spec.variables.whole(draw.parameters)}
    found = graph_log_densities(case.model, case.data, case.labels and [*case.labels], values)
    np.testing.assert_allclose(
        found["y"], special.logsumexp(log_terms(spec, rows, draw), 1), rtol=1e-9
    )

    twin = Gibbs(spec, rows).log_joint(State(np.log(draw.w), draw.parameters))
    assert twin == pytest.approx(sum(value.sum() for value in found.values()), abs=1e-8)
    log_priors(compile_model(spec, SAMPLING), theta[None], compiled := np.empty(1))
    compiled += sum(f.log_jacobian(draw.parameters, np.array(len(draw.w))) for f in spec.owners)
    assert compiled[0] == pytest.approx(twin - found["y"].sum(), abs=1e-8)


@every_case
def test_parameters_survive_packing_and_naming(case):
    spec, draw = case.spec, point(case)
    w, back = spec.layout.unpack(spec.layout.pack(draw.w, draw.parameters))
    np.testing.assert_allclose(w, draw.w, rtol=1e-9)
    for found in (
        spec.variables.to_parameters(spec.variables.whole(back)),
        spec.variables.validated(spec.variables.whole(back), ()),
    ):
        assert found.keys() == draw.parameters.keys()
        for name, values in draw.parameters.items():
            np.testing.assert_allclose(found[name], values, rtol=1e-9, atol=1e-12)


@pytest.mark.parametrize("k", [1, 3])
def test_pymc_takes_a_result_with_covariates_from_any_sampler(k):
    model = pymcmix.regression(k, "y ~ x", covariates="x + g")
    idata, built = quick_fit(model, TABLE, draws=10), model.build(TABLE)
    assert {each.name for each in built.free_RVs} <= {*idata["posterior"]}
    options = {
        "extend_inferencedata": False,
        "progressbar": False,
        "compile_kwargs": {"mode": INTERPRETED},
    }
    found = pm.compute_log_likelihood(idata, model=built, **options)
    np.testing.assert_allclose(found["y"], idata["log_likelihood"]["y"], rtol=1e-8)

    effect, transform = (
        idata["posterior"]["effect"].values[0, 0],
        built.rvs_to_transforms[built["effect"]],
    )
    np.testing.assert_allclose(
        transform.backward(transform.forward(effect)).eval(mode=INTERPRETED), effect, atol=1e-10
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    "name",
    [
        "linear, per component",
        "poisson, sparse",
        "binomial, default",
        "negative binomial, offset",
        "Student-t",
    ],
)
def test_forward_draws_of_the_graph_are_those_of_the_model(name):
    case, rng = FIXED[name], np.random.default_rng(0)
    built, rows, block = case.model.build(case.data), case.problem.rows, case.spec.blocks[0]
    theirs = pm.draw(built["y"], 500, random_seed=1, mode=INTERPRETED)
    draws = draw_prior(case.spec, rows, 5000, rng).take(0)
    z = (log_weights(case.spec, rows, draws) + rng.gumbel(size=(5000, 6, len(block.loc)))).argmax(2)
    flat = draws.by_component(np.concatenate).parameters
    ours = block.simulate(flat, z + len(block.loc) * np.arange(5000)[:, None], rng, rows)[..., 0]
    for cut in np.quantile(ours, [0.15, 0.5, 0.85], axis=0):
        expected = (ours <= cut).mean(axis=0)
        error = np.sqrt(expected * (1 - expected) * (1 / 500 + 1 / 5000))
        assert (np.abs((theirs <= cut).mean(axis=0) - expected) <= 4.5 * error).all()


@pytest.mark.parametrize(
    ("formula", "options"),
    [
        ("y ~ x + g", {}),
        ("y ~ x + offset(t)", {"df": 3, "covariates": "x + g"}),
        ("count ~ x", {"family": pymcmix.families.Poisson(exposure="t"), "covariates": "g"}),
        ("count ~ x + offset(np.log(t))", {"family": "negative_binomial"}),
        ("hits ~ x + g", {"family": pymcmix.families.Binomial(30)}),
    ],
)
def test_an_optimiser_cannot_improve_on_em(formula, options):
    rng = np.random.default_rng(0)
    data = TABLE.iloc[rng.integers(6, size=300), :3].reset_index(drop=True)
    eta = np.where(rng.random(300) < data["x"] / 4, 1 + data["x"] / 2, -data["x"] / 3)
    data = data.assign(
        y=rng.normal(3 * eta, 0.5),
        count=rng.negative_binomial(4, 4 / (4 + data["t"] * np.exp(eta))),
        hits=rng.binomial(30, special.expit(eta)),
    )
    model, weights = pymcmix.regression(2, formula, **options), rng.uniform(0.5, 2, 300)
    weights /= weights.mean()  # As survey weights are scaled.
    best = pymcmix.em(model, data, 10, weights=weights, random_seed=1, progressbar=False)
    result, rows = unpack(best), pose(model, data).rows
    start = {"w": best.w, **result.draws.take((0, 0)).parameters}
    edges = np.cumsum([values.size for values in start.values()])[:-1]

    def minus_log_likelihood(shift):
        moved = {
            name: values + step.reshape(values.shape)
            if name in ("coef", "effect")
            else values * np.exp(step)
            for (name, values), step in zip(start.items(), np.split(shift, edges), strict=True)
        }
        w = moved.pop("w")
        return -weights @ special.logsumexp(
            log_terms(result.spec, rows, Draws(w / w.sum(), moved)), 1
        )

    none = np.zeros(sum(values.size for values in start.values()))
    assert -minus_log_likelihood(none) == pytest.approx(best.log_likelihood, abs=1e-7)
    assert -optimize.minimize(minus_log_likelihood, none).fun < best.log_likelihood + 1e-5
    assert best.n_parameters == len(none) - 1 - (
        best.effect[0].size + 1 if "effect" in start else 0
    )
