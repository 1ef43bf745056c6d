import warnings
from dataclasses import replace

import arviz as az
import numpy as np
import pytest

import pymcmix
from pymcmix.model.problem import pose
from pymcmix.posterior.diagnosis.diagnose import assess
from pymcmix.results.packing import pack, unpack
from tests.posterior.planted import planted, quiet_fit, scrambled, with_draws, without_rows
from tests.support import shared_table

CAUSES = [
    "label switching",
    "different modes",
    "too few draws",
    "is empty",
    "collapsed",
    "overlap",
    "divergence",
    "fights",
    "NaN",
    "never moved",
    "max_components",
]
FAITHFUL = pymcmix.datasets.faithful()
ERUPTIONS = FAITHFUL["eruptions"]
GALAXIES = pymcmix.datasets.galaxies()["velocity"]
NORMAL = np.random.default_rng(0).normal(size=200)
TIED = np.r_[NORMAL[:100], np.full(10, 8.0)]


def causes(source):
    report = pymcmix.diagnose(source)
    assert report.ok == (not report.problems)
    return {cause for cause in CAUSES if cause in " ".join(report.problems)}


@pytest.fixture
def sound():
    return planted([0.3, 0.7], [-4, 4], [1, 1], shape=(4, 1000))


@pytest.mark.parametrize(
    ("model", "data"),
    [
        (pymcmix.location_scale(1), NORMAL),
        (pymcmix.location_scale(2), ERUPTIONS),
        (pymcmix.location_scale(2, prior="vague"), FAITHFUL["waiting"]),
        (pymcmix.location_scale(2, prior="bda3"), ERUPTIONS),
        (pymcmix.location(2, prior="empirical_bayes"), ERUPTIONS),
        (pymcmix.ordered_means(2, df=5), ERUPTIONS),
        (pymcmix.multivariate(2), FAITHFUL.mask(np.eye(272, 2, dtype=bool))),
        (pymcmix.location_scale(2), NORMAL * np.repeat([1, 12], 100)),
        (pymcmix.location(pymcmix.Sparse(20, alpha=1), prior="empirical_bayes"), GALAXIES),
        (pymcmix.location_scale(pymcmix.Unknown(8)), NORMAL[:60] + np.repeat([0, 9], 30)),
    ],
)
def test_a_good_fit_is_silent(model, data):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        idata = pymcmix.fit(model, data, random_seed=1, progressbar=False)
    assert repr(pymcmix.diagnose(idata)).startswith("No problems")


def test_the_figures_are_those_of_arviz(sound):
    report, series = assess(sound), sound.draws.parameters["mu"][:, :, 1, 0]
    assert report.ok
    ess = min(az.ess(series), az.ess(series, method="tail", prob=(0.05, 0.95)))
    assert report.table.loc["mu[1]"].tolist() == [az.rhat(series), ess, False]
    assert (report.rhat, report.ess) == (report.table["rhat"].max(), report.table["ess"].min())


@pytest.mark.parametrize("marked", ["none", "parameters"])
def test_chains_that_differ_only_by_labels(sound, marked):
    order = np.tile([[[0, 1]], [[1, 0]]], (2, 1000, 1))
    swapped = replace(sound, draws=sound.draws.permuted(order), attrs={"relabelled": marked})
    assert causes(pack(swapped)) == causes(pack(without_rows(swapped))) == {"label switching"}
    assert assess(swapped).rhat == pytest.approx(assess(sound).rhat)


def test_switching_within_chains_is_seen_although_rhat_is_fine(sound):
    result = scrambled(sound)
    assert az.rhat(result.draws.parameters["mu"][:, :, 0, 0]) < 1.01
    assert causes(pack(result)) == {"label switching"}


def test_raw_draws_that_never_switched_are_fine(sound):
    backwards = sound.draws.permuted(np.tile([1, 0], (4, 1000, 1)))
    assert assess(replace(sound, draws=backwards, attrs={"relabelled": "none"})).ok


def test_a_chain_in_another_mode(sound):
    sound.draws.parameters["mu"][3, :, 0] += 2
    assert causes(pack(sound)) == causes(pack(without_rows(sound))) == {"different modes"}


def test_slow_chains_are_not_taken_for_modes(sound):
    rng, walk = np.random.default_rng(0), np.zeros((4, 1000))
    for step in range(1, 1000):
        walk[:, step] = 0.99 * walk[:, step - 1] + rng.normal(0, 0.03, 4)
    sound.draws.parameters["mu"][:, :, 0, 0] = walk - 4
    assert causes(pack(sound)) == {"too few draws"}


@pytest.mark.parametrize("shape", [(4, 1), (1, 7), (1, 8), (4, 30)])
def test_short_runs(shape):
    assert causes(pack(planted([0.3, 0.7], [-4, 4], [1, 1], shape=shape))) == {"too few draws"}


def test_one_chain_is_compared_with_itself():
    result = planted([0.3, 0.7], [-4, 4], [1, 1], shape=(1, 2001))
    assert assess(result).ok
    result.draws.parameters["mu"][:, 1000:] += 0.5
    assert assess(result).rhat > 1.5


def test_the_worst_of_many_quantities_is_found():
    result = planted([0.5, 0.5], 8 * np.eye(30)[:2], [np.eye(30)] * 2, n=2000, shape=(2, 300))
    result.draws.parameters["mu"][0, :, 1, 17] += 0.1
    table = assess(result).table
    assert table["rhat"].idxmax() == "mu[1, 17]"


@pytest.mark.parametrize("value", [np.nan, np.inf])
def test_a_value_that_is_not_finite_never_passes(sound, value):
    sound.draws.parameters["mu"][1, 5, 0] = value
    assert causes(pack(sound)) == {"NaN"}
    assert np.isnan(assess(sound).rhat)


def test_an_undefined_statistic_never_passes(sound):
    total = np.random.default_rng(0).normal(size=(4, 1000))
    total[2, 3] = np.nan
    assert causes(pack(with_draws(sound, stats={"total_log_likelihood": total}))) == {"NaN"}


def test_a_chain_that_never_moved(sound):
    sound.draws.parameters["mu"][2] = sound.draws.parameters["mu"][2, 0]
    assert causes(pack(sound)) == {"never moved"}


def test_indicators_and_constants_are_left_out():
    y = NORMAL[:100] + np.repeat([-20, 20], 50)
    report = pymcmix.diagnose(quiet_fit(pymcmix.location_scale(2), y, keep_indicators=True))
    assert report.ok
    assert not report.table.index.str.startswith("z").any()
    assert "w[0]" not in assess(planted([1], [0], [1])).table.index


def test_divergences(sound):
    diverging = np.zeros((4, 1000), dtype=bool)
    assert assess(with_draws(sound, stats={"diverging": diverging})).ok
    diverging[0, :3] = True
    (problem,) = assess(with_draws(sound, stats={"diverging": diverging})).problems
    assert "3 divergences" in problem


def test_empty_components():
    iris = pymcmix.datasets.iris().select_dtypes("number")
    assert "is empty" in causes(quiet_fit(pymcmix.multivariate(3, prior="vague"), iris, thin=1))


def test_overlapping_components():
    assert causes(pack(planted([0.5, 0.5], [0, 0], [1, 1], shape=(4, 1000)))) == {"overlap"}
    assert "overlap" in causes(quiet_fit(pymcmix.location_scale(2), NORMAL, thin=2))


def test_a_limit_that_binds():
    y = NORMAL[:120] + np.repeat([0, 10, 20, 30], 30)
    model = pymcmix.location(pymcmix.Sparse(4))
    assert "max_components" in causes(quiet_fit(model, y, thin=1))


@pytest.mark.parametrize(
    "model",
    [
        pymcmix.location_scale(2),
        pymcmix.location_scale(2, prior="vague"),
        pymcmix.location_scale(pymcmix.Sparse(4)),
    ],
)
def test_fit_names_a_tied_value(model):
    with pytest.warns(UserWarning, match="tied value 8 in column 'y'"):
        idata = pymcmix.fit(model, TIED, thin=1, random_seed=1, progressbar=False)
    assert np.isfinite(idata["posterior"]["sigma"]).all()


def test_ties_are_found_without_rows_and_in_one_column_of_several():
    result = unpack(quiet_fit(pymcmix.multivariate(2), np.c_[NORMAL[90:], TIED]))
    for source in (result, without_rows(result)):
        assert "tied value 8 in column 1." in " ".join(assess(source).notes)


def test_a_full_sparse_model_is_a_problem_only_if_it_may_hide_a_cluster():
    skewed = np.random.default_rng(0).lognormal(0, 0.8, 1000)
    apart = NORMAL + np.repeat([0, 20, 40, 200], 50)
    model = pymcmix.location_scale(pymcmix.Sparse(2))
    one, several = (pymcmix.diagnose(quiet_fit(model, y)) for y in (skewed, apart))
    assert "All 2 components" in " ".join(one.notes) and "Note: All 2" in repr(one)
    assert "All 2 components" not in " ".join(one.problems)
    assert "All 2 components" in " ".join(several.problems)


def test_spare_components_may_trade_places_if_the_density_has_converged():
    """In half of the chains, one component's weight is shared with an exact copy of it."""
    result = unpack(quiet_fit(pymcmix.location_scale(2), ERUPTIONS))
    draws = result.draws.by_component(lambda array: array[:, :, [0, 1, 1, 1]])
    spec, whole = pose(pymcmix.location_scale(pymcmix.Sparse(4)), ERUPTIONS).spec, draws

    def shared(part):
        share = np.array([[1, 1, 0, 0], [1, 1 - part, part, 0]] * 2)[:, None]
        return share, replace(whole, w=whole.w * share, size=(whole.size * share).astype(int))

    halved = assess(replace(result, spec=spec, draws=shared(0.5)[1]))
    assert not halved.stable and "which rows share a component" in halved.problems[0]
    share, draws = shared(0.02)
    report = assess(replace(result, spec=spec, draws=draws))
    assert report.ok and "number of components" in report.notes[0]
    mu = draws.parameters["mu"] + 0.05 * (share == 0.98)[..., None]
    moved = replace(draws, parameters=draws.parameters | {"mu": mu})
    assert not assess(replace(result, spec=spec, draws=moved)).ok


def test_ties_under_a_shared_variance_are_no_collapse():
    assert causes(quiet_fit(pymcmix.location(2), TIED)) == set()


@pytest.mark.parametrize(
    ("prior", "data", "words"),
    [
        ("vague", GALAXIES, "puts a mean at 0"),
        ("vague", ERUPTIONS / 100, "far wider"),
        ("vague", NORMAL * 200, "far narrower"),
        ("empirical_bayes", NORMAL + np.repeat([0, 1000], 100), "far wider"),
    ],
)
def test_a_prior_that_fights_the_scale(prior, data, words):
    report = pymcmix.diagnose(quiet_fit(pymcmix.location_scale(2, prior=prior), data, thin=1))
    assert words in " ".join(report.problems)
    assert "fights" not in causes(quiet_fit(pymcmix.location_scale(2), data, thin=1))


@pytest.mark.parametrize(
    ("model", "data", "widened"),
    [
        (pymcmix.location_scale(2), NORMAL + np.repeat([0, 1e8], 100), True),
        (pymcmix.location_scale(2), NORMAL + np.repeat([0, 1e6], 100), False),
        (pymcmix.location_scale(2, df=4), np.r_[ERUPTIONS, 9_999_999], True),
        (pymcmix.location_scale(2, df=4), np.r_[ERUPTIONS, 9_999], False),
        (pymcmix.multivariate(2), np.c_[NORMAL[::-1], NORMAL + np.repeat([0, 1e8], 100)], True),
    ],
)
def test_clusters_widened_by_the_unrounded_priors_floor(model, data, widened):
    problems = pymcmix.diagnose(quiet_fit(replace(model, prior="unrounded"), data, thin=1)).problems
    assert ("a millionth" in " ".join(problems)) == widened


def test_the_default_prior_has_no_such_floor():
    idata = quiet_fit(pymcmix.location_scale(2), NORMAL + np.repeat([0, 1e8], 100), thin=1)
    sigma = idata["posterior"]["sigma"].mean(["chain", "draw"])
    np.testing.assert_allclose(sigma, NORMAL.reshape(2, -1).std(axis=1), rtol=0.03)


def test_the_classic_lesson_on_maize():
    phi = shared_table("maize")["phi"]
    raw = quiet_fit(pymcmix.location_scale(3, prior="vague"), phi, relabel=False, thin=5)
    ordered = quiet_fit(pymcmix.ordered_means(3, prior="vague"), phi, thin=5)

    def worst(idata):
        return max(az.rhat(idata["posterior"]["mu"].to_numpy()[..., k]) for k in range(3))

    assert worst(raw) > 1.5
    assert max(worst(ordered), worst(pymcmix.relabel(raw))) < 1.01
    assert causes(raw) - causes(ordered) == {"label switching"}


def test_other_inputs_are_refused():
    with pytest.raises(TypeError, match="converged"):
        pymcmix.diagnose(pymcmix.em(pymcmix.location_scale(2), ERUPTIONS, random_seed=1))
    with pytest.raises(TypeError, match="result of pymcmix"):
        pymcmix.diagnose(ERUPTIONS)


@pytest.mark.parametrize(
    ("count", "prior", "data"),
    [
        (4, pymcmix.Prior(variance=pymcmix.priors.InverseGamma(0.001, 0.001)), NORMAL[:30]),
        (10, pymcmix.Prior(concentration=0.001), NORMAL[:30]),
        (3, None, NORMAL[:3]),
    ],
)
def test_extreme_draws_raise_no_numerical_warning(count, prior, data):
    idata = quiet_fit(pymcmix.location_scale(count, prior=prior), data, draws=100, thin=1)
    with warnings.catch_warnings(action="error"):
        assert "is empty" in causes(idata)
        for method in ("parameters", "stephens", "ecr", "scale"):
            assert np.isfinite(pymcmix.diagnose(pymcmix.relabel(idata, method)).rhat)
        assert np.isfinite(pymcmix.coclustering(idata)).all(axis=None)


def test_an_ordering_that_muddles_components_is_warned_of():
    rng = np.random.default_rng(0)
    y = np.concatenate([e - e.mean() for e in (rng.normal(0, 1, 300), rng.normal(0, 6, 200))])
    with pytest.warns(UserWarning, match="drop the ordering"):
        pymcmix.fit(pymcmix.ordered_means(2), y, random_seed=1, progressbar=False)
