"""Starts, options, seeds and interrupts in PyMC's samplers, on graphs that are not compiled."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import pytest

import pymcmix
from pymcmix import Prior
from pymcmix.model.problem import pose
from pymcmix.results.draws import Draws
from pymcmix.samplers.pymc.mixtures import starting_points
from tests.model.graphs import constrained, function_of, without_compilers

pytestmark = pytest.mark.filterwarnings("ignore:The fit needs attention", "ignore::RuntimeWarning")

Y = np.array([-20.5, -20.0, -19.0, 19.5, 20.0, 21.0])
MODEL = pymcmix.location(2, prior="vague")
SHORT = {"draws": 6, "tune": 4, "chains": 2, "cores": 1, "random_seed": 1, "progressbar": False}
LIGHT = {**SHORT, "max_treedepth": 2, "compile_kwargs": {"mode": "FAST_COMPILE"}}


@pytest.fixture(autouse=True)
def _interpreted():
    with without_compilers():
        yield


@pytest.mark.parametrize("sampler", ["nuts", pytest.param("indicators", marks=pytest.mark.slow)])
def test_starts_are_honoured_and_cores_and_thinning_leave_the_chain_alone(sampler):
    init = [{"mu": [-20, 20], "sigma": 1}, {"mu": [20, -20], "sigma": 1}]
    settings = {**LIGHT, "sampler": sampler, "init": init, "relabel": False, "step_scale": 0.02}
    whole = pymcmix.fit(MODEL, Y, **settings)["posterior"]["mu"]
    thinned = pymcmix.fit(MODEL, Y, **{**settings, "cores": 2, "draws": 3, "thin": 2})
    assert (np.sign(whole[..., 0]).T == [-1, 1]).all()
    assert len(np.unique(whole)) > 4
    np.testing.assert_array_equal(thinned["posterior"]["mu"], whole[:, 1::2])


def interrupt_at(chain, index):
    def callback(trace, draw):
        if (draw.chain, draw.draw_idx) == (chain, index):
            raise KeyboardInterrupt
        assert draw.chain <= chain, "sampling went on to the next chain"

    return callback


def test_an_interrupt_stops_every_chain_and_returns_the_draws_so_far():
    with pytest.warns(UserWarning, match="interrupted"):
        idata = pymcmix.fit(
            MODEL, Y, sampler="nuts", **{**LIGHT, "chains": 3}, callback=interrupt_at(1, 7)
        )
    assert idata["posterior"]["mu"].shape == (2, 4, 2)


def test_an_interrupt_in_the_first_warm_up_is_raised():
    with pytest.raises(KeyboardInterrupt):
        pymcmix.fit(MODEL, Y, sampler="nuts", **LIGHT, callback=interrupt_at(0, 1))


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"target_acept": 0.9}, TypeError, "target_acept"),
        ({"target_accept": 95}, ValueError, "between 0 and 1"),
        ({"initvals": {}}, TypeError, "Pass init"),
        ({"var_names": ["mu"]}, TypeError, "model.build"),
        ({"nuts_sampler": "stan"}, ValueError, "nuts_sampler"),
        ({"nuts_sampler": "nutpie", "sampler": "indicators"}, ValueError, "PyMC's own NUTS"),
    ],
)
def test_bad_options_are_refused(options, error, message):
    with pytest.raises(error, match=message):
        pymcmix.fit(MODEL, Y, **{"sampler": "nuts", **options})


@pytest.mark.parametrize("bounded", [False, True])
def test_starts_are_moved_inside_the_support(bounded):
    prior = Prior(mean=pm.Uniform.dist(-5, 5), sd=pm.Uniform.dist(0, 2)) if bounded else None
    model = pymcmix.ordered_means(3, prior=prior)
    tied = np.array([0.0, 0.0, 20.0]).reshape(1, 1, 3, 1)
    parameters = {"mu": tied, "cov": np.full((1, 1, 3, 1, 1), 9.0)}
    starts = Draws(
        np.array([[[0.5, 0.5, 0]]]), parameters | ({} if bounded else {"beta": 0 * tied})
    )
    built = model.build(Y)
    (point,) = starting_points(built, pose(model, Y), starts)
    assert np.isfinite(function_of(built, built.logp())(point))
    assert (np.diff(constrained(built, point)["mu"]) > 0).all()


def own_model(linked=False):
    with pm.Model() as model:
        z = pm.Categorical("z", [0.5, 0.5], shape=len(Y))
        pm.Normal("y", pm.Normal("mu", [-20, 20], 1)[z], observed=Y)
        if linked:
            pm.Potential("chain", pt.eq(z[1:], z[:-1]).sum() * 1.0)
    return model


def test_a_users_own_model_gets_the_step_for_its_indicators():
    idata = pymcmix.fit(own_model(), **LIGHT, thin=2, init={"mu": [-19.0, 19.0]})
    assert idata["posterior"]["z"].shape == (2, 6, 6)
    assert (idata["posterior"]["z"] == (Y > 0)).all()
    assert {"reassigned", "diverging"} <= set(idata["sample_stats"].data_vars)
    assert idata["posterior"].attrs["sampler"] == "indicators"


def test_chains_of_a_users_own_model_that_disagree_are_reported():
    with pm.Model() as model:
        z = pm.Bernoulli("z", 0.5, shape=len(Y))
        pm.Normal("y", pm.Normal("mu", 0, 20, shape=2)[z], observed=Y)
    init = [{"mu": [-20.0, 20.0]}, {"mu": [20.0, -20.0]}]
    with pytest.warns(UserWarning, match="rhat"):
        pymcmix.fit(model, **{**LIGHT, "draws": 100}, init=init)


def test_what_a_users_own_model_cannot_do_is_refused():
    with pytest.raises(ValueError, match="not conditionally independent"):
        pymcmix.fit(own_model(linked=True), **SHORT)
    with pytest.raises(ValueError, match="NUTS alone"):
        pymcmix.fit(own_model(), sampler="nuts")
    with pytest.raises(ValueError, match="this model has none"):
        pymcmix.fit(MODEL.build(Y), sampler="indicators")
    with pytest.raises(ValueError, match="free variables are"):
        pymcmix.fit(own_model(), init={"sigma": 1})
    with pytest.raises(ValueError, match="3 starts for 4 chains"):
        pymcmix.fit(own_model(), init=[{}] * 3)
