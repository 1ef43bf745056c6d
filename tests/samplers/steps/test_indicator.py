"""`IndicatorStep` on users' own models: exact where it accepts, and refusing where it must."""

import itertools

import cloudpickle
import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest
from pymc.exceptions import SamplingError
from scipy import special, stats

import pymcmix
from pymcmix import IndicatorStep
from tests.model.graphs import function_of, without_compilers

N = 4
X = np.array([-1.5, -0.2, 0.7, 2.0])
Y = np.array([0.3, -1.0, 2.2, 1.1])
W = np.array([0.2, 0.5, 0.3])
TRANSITION = np.full((3, 3), 0.1) + 0.7 * np.eye(3)


@pytest.fixture(autouse=True)
def _interpreted():
    with without_compilers():
        yield


def model_with(rest):
    """Four indicators and three means, then whatever `rest` adds."""
    with pm.Model() as model:
        mu = pm.Normal("mu", [-1.0, 0.5, 2.0], 1)
        rest(pm.Categorical("z", W, shape=N), mu)
    return model


def through_deterministic(z, mu):
    pm.Normal("y", pm.Deterministic("line", mu[z] * X + mu[2 - z]), pt.exp(mu[z]), observed=Y)


def regressions(z, mu):
    slopes = pt.stack([mu, mu**2], axis=1)
    pm.Normal("y", (np.c_[np.ones(N), X] * slopes[z]).sum(axis=1), observed=Y)


def summed_potential(z, mu):
    pm.Potential("fit", 0.5 * pm.logp(pm.Normal.dist(mu[z]), Y).sum() - (z * X).mean() / 3)


def sum_of_squares(z, mu):
    pm.Potential("fit", -pt.dot(Y - mu[z], Y - mu[z]) / 2 + pt.dot(X, mu[z]))


def linear_in_counts(z, mu):
    pm.Potential("counts", (pt.eq(z[:, None], np.arange(3)).sum(axis=0) * mu).sum())


def branch_not_taken(z, mu):
    pm.Potential("fit", pt.switch(mu[0] < 0, (mu[z] * X).sum(), pt.log(mu[z]).sum()))


def one_hot(z, mu):
    pm.Normal("y", pt.zeros((N, 3))[np.arange(N), z].set(1) @ mu, observed=Y)


def picked_from_matrix(z, mu):
    pm.Normal("y", (X[:, None] * mu)[np.arange(N), z], observed=Y)


def groups(z, mu):
    group = pm.Data("group", [3, 0, 0, 1, 3, 3])
    pm.Normal("y", mu[z[group]], observed=[1.0, 0.0, -1.0, 2.0, 0.4, 3.0])


def repeated_measures(z, mu):
    pm.Normal("y", mu[z][None, :], observed=np.outer([1, 2], Y))


def vector_rows(z, mu):
    cov = pt.exp(mu)[:, None, None] * np.array([[1, 0.5], [0.5, 1]])
    pm.MvNormal("y", pt.stack([mu[z], X], axis=1), cov[z], observed=np.c_[Y, X])


def invalid_for_some_rows(z, mu):
    pm.Poisson("y", 1.2 + mu[z] * X, observed=[0, 1, 2, 3])


def bounding_a_latent(z, mu):
    pm.Uniform("u", mu[z] - 1, mu[z] + 1 + z, shape=N)
    pm.Normal("y", pm.modelcontext(None)["u"], observed=Y)


def softmax_by_row(z, mu):
    pm.Categorical("y", logit_p=mu[z][:, None] * np.arange(3), observed=[0, 2, 1, 2])


def inner_mixture(z, mu):
    pm.NormalMixture("y", [0.3, 0.7], pt.stack([mu[z], -mu[z]], axis=1), 1, observed=Y)


def with_gaps(z, mu):
    with pytest.warns(UserWarning, match="imputed"):
        pm.Normal("y", mu[z], observed=np.where(X < -1, np.nan, Y))


def contracted(z, mu):
    pm.Normal("y", pt.einsum("ij,ij->i", pt.stack([mu, -mu], 1)[z], np.c_[X, Y]), observed=Y)


@pytest.mark.parametrize(
    "rest",
    [
        through_deterministic,
        regressions,
        summed_potential,
        sum_of_squares,
        linear_in_counts,
        branch_not_taken,
        one_hot,
        picked_from_matrix,
        groups,
        repeated_measures,
        vector_rows,
        invalid_for_some_rows,
        bounding_a_latent,
        softmax_by_row,
        inner_mixture,
        with_gaps,
        contracted,
    ],
)
@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_the_joint_conditional_is_that_of_enumeration(rest):
    model = model_with(rest)
    point, log_density = model.initial_point(), function_of(model, model.logp(), "FAST_COMPILE")
    every = np.array(list(itertools.product(range(3), repeat=N)))
    exact = special.softmax([log_density({**point, "z": z}) for z in every])

    (conditional,) = IndicatorStep(model["z"], model=model)._conditionals
    table = np.nan_to_num(conditional.log_table(point, np.arange(3)), nan=-np.inf)
    ours = special.softmax(table, axis=0)[every, np.arange(N)].prod(axis=1)
    np.testing.assert_allclose(ours, exact, atol=1e-12)


def markov_potential(z, mu):
    pm.Potential("chain", pt.log(pt.as_tensor(TRANSITION)[z[:-1], z[1:]]).sum())


def markov_hidden_at_the_start(z, mu):
    """At the initial point the rows of the matrix are equal, so no probing there would tell."""
    transition = pm.Dirichlet("transition", np.ones((3, 3)))
    pm.Potential("chain", pm.logp(pm.Categorical.dist(transition[z[:-1]]), z[1:]))


def markov_by_scan(z, mu):
    steps = pytensor.scan(
        lambda now, level: level / 2 + now, mu[z], outputs_info=pt.zeros(()), return_updates=False
    )
    pm.Normal("y", steps, observed=Y)


def one_distant_pair(z, mu):
    pm.Potential("must_link", pt.switch(pt.eq(z[0], z[3]), 0, -5.0))


def collapsed_weights(z, mu):
    pm.Potential("counts", pt.gammaln(1 + pt.eq(z[:, None], np.arange(3)).sum(axis=0)).sum())


def correlated_rows(z, mu):
    pm.MvNormal("y", mu[z], np.eye(N) + 0.3, observed=Y)


def centred(z, mu):
    pm.Normal("y", mu[z] - mu[z].mean(), observed=Y)


def accumulated(z, mu):
    pm.Normal("y", mu[z].cumsum(), observed=Y)


def scattered_totals(z, mu):
    pm.Normal("totals", pt.zeros(3)[z].inc(Y), observed=[0.0, 1.0, 2.0])


def chosen_by_another_variable(z, mu):
    pm.Normal("y", mu[z] + z[pm.Categorical("leader", np.full(N, 1 / N))], observed=Y)


def sized_by_the_indicators(z, mu):
    pm.Normal("count", pt.as_tensor(Y)[pt.eq(z, 0)].shape[0], observed=2.0)


@pytest.mark.parametrize(
    "rest",
    [
        markov_potential,
        markov_hidden_at_the_start,
        markov_by_scan,
        one_distant_pair,
        collapsed_weights,
        correlated_rows,
        centred,
        accumulated,
        scattered_totals,
        chosen_by_another_variable,
        sized_by_the_indicators,
    ],
)
def test_dependent_indicators_are_refused(rest):
    with model_with(rest), pytest.raises(ValueError, match=r"conditionally independent.*Markov"):
        IndicatorStep()


def test_the_refusal_names_a_pair():
    with model_with(one_distant_pair), pytest.raises(ValueError, match=r"z\[0\] and z\[3\]"):
        IndicatorStep()


def test_other_variables_are_refused():
    with model_with(regressions) as model, pytest.raises(ValueError, match="not an array of ind"):
        IndicatorStep([model["mu"]])
    with pm.Model(), pytest.raises(ValueError, match="no indicators"):
        pm.Poisson("count", 3)
        IndicatorStep()


def test_frequencies_are_the_exact_memberships_even_far_in_the_tails():
    y = np.repeat([0.2, 3.0, 50.0, -1e4], 2000)
    with pm.Model() as model:
        pm.Normal("y", pm.Bernoulli("z", 0.5, shape=len(y)), observed=y)
        step = IndicatorStep(rng=0)
    point = model.initial_point()
    after, (report,) = step.step(point)
    second = after["z"].reshape(4, -1).sum(axis=1)
    low, high = stats.binom(2000, special.expit([-0.3, 2.5])).interval(1 - 1e-5)
    assert (low <= second[:2]).all() and (second[:2] <= high).all()
    assert second[2:].tolist() == [2000, 0]
    assert report["reassigned"] == (after["z"] != point["z"]).sum() > 0


def test_several_variables_are_drawn_in_turn():
    with pm.Model() as model:
        a, b = pm.Bernoulli("a", 0.5, shape=(50, 40)), pm.DiscreteUniform("b", 3, 4, shape=(50, 40))
        pm.Potential("agree", pt.switch(pt.eq(a, b - 3), 0, -1e3))
        step = IndicatorStep(rng=0)
    start = {"a": np.zeros((50, 40), int), "b": np.full((50, 40), 4)}
    after = step.step(start)[0]
    assert set(after) == {v.name for v in model.value_vars}
    assert (after["a"] == 1).all() and (after["b"] == 4).all()


@pytest.mark.parametrize("n", [500, 5000])
def test_a_sweep_evaluates_the_rows_once_for_each_component(n):
    model = pymcmix.location_scale(3).build(np.random.default_rng(0).normal(size=n), False)
    step = IndicatorStep(model=model)
    (conditional,), sizes = step._conditionals, []
    function = conditional._function

    def counted(*arguments):
        outputs = function(*arguments)
        sizes.append(sum(output.size for output in outputs))
        return outputs

    conditional._function = counted
    step.step(model.initial_point())
    assert sizes == [n] * 3


def test_a_row_that_no_component_allows_is_named():
    with pm.Model() as model:
        pm.Uniform("y", 0, 1 + pm.Bernoulli("z", 0.5, shape=3), observed=[0.5, 7, 1.5])
        step = IndicatorStep()
    with pytest.raises(SamplingError, match="Entry 1 of 'z'"):
        step.step(model.initial_point())


def test_new_data_are_read_when_a_chain_begins():
    with pm.Model() as model:
        z, group = pm.Bernoulli("z", 0.5, shape=2), pm.Data("group", [0, 0, 1])
        pm.Normal("y", 100 * z[group], observed=[0, 0, 100])
        step = IndicatorStep()
        pm.set_data({"group": [1, 1, 0]})
    step.setup_chain(np.random.default_rng(0), 0, 1)
    assert step.step(model.initial_point())[0]["z"].tolist() == [1, 0]


def test_chains_differ_and_repeat_whatever_the_processes():
    with pm.Model():
        pm.Normal("y", pm.Bernoulli("z", 0.5, shape=50), observed=np.full(50, 0.5))
        step = IndicatorStep()

        def run(step, cores):
            settings = {"quiet": True, "compute_convergence_checks": False, "random_seed": 1}
            idata = pm.sample(5, tune=2, chains=2, cores=cores, step=step, **settings)
            return idata["posterior"]["z"].to_numpy()

        before = np.random.get_state()[1].copy()  # noqa: NPY002
        first = run(step, 1)
        assert (first[0] != first[1]).any()
        np.testing.assert_array_equal(run(step, 1), first)
        np.testing.assert_array_equal(run(step, 2), first)
    np.testing.assert_array_equal(np.random.get_state()[1], before)  # noqa: NPY002
    # Without fork, a process gets its step by pickling.
    copy, point = cloudpickle.loads(cloudpickle.dumps(step)), {"z": first[0, 0]}
    np.testing.assert_array_equal(copy.step(point)[0]["z"], step.step(point)[0]["z"])
