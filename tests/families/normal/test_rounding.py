"""The step that a column is taken to be rounded to, and what the default model does with it."""

import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

import pymcmix
from pymcmix.families.steps import steps_at
from pymcmix.fitting import finishing
from pymcmix.model.problem import pose
from pymcmix.posterior.mixtures import Mixtures
from pymcmix.results.packing import unpack
from pymcmix.selection import marginal
from tests.selection.test_marginal import log_mean_likelihood
from tests.support import mean_and_error, quick_fit

RNG = np.random.default_rng(0)
NORMAL = RNG.normal(size=2000)
ROUNDED = (10 + NORMAL[:500]).round()
X = RNG.normal(size=(200, 2)) + np.repeat([0, 5], 100)[:, None]
SECOND = np.arange(200) >= 100


def step_of(y, weights=None):
    y = pd.Series(y)
    y.attrs["no_missing_codes"] = True
    return pose(pymcmix.univariate(2), y, weights=weights).spec.blocks[0].step.item()


@pytest.mark.parametrize(
    ("y", "step"),
    [
        (ROUNDED, 1),
        (NORMAL.round(1), 0.1),
        (0.1 * ROUNDED + 0.2, 0.1),
        (np.r_[5 * (3 * NORMAL).round(), 15 * NORMAL[:100]], 5),
        (np.r_[ROUNDED, np.full(900, -999)], 1),
        (np.repeat([1.0, 2, 3], [90, 5, 5]), 1),
        (np.repeat([-99.0, 0, 1, 99, 999], [8, 160, 40, 8, 8]), 1),
    ],
    ids=[
        "whole",
        "tenths",
        "float error",
        "heaped",
        "a code",
        "three values",
        "two values and codes",
    ],
)
def test_the_step_is_the_spacing_of_tied_values(y, step):
    assert step_of(y) == pytest.approx(step, rel=0.1)
    assert step_of(7 - 1000 * y[::-1]) == pytest.approx(1000 * step_of(y))
    assert step_of(*np.unique(y, return_counts=True)) == pytest.approx(step_of(y))


def test_values_without_ties_are_as_good_as_exact():
    assert 0 < step_of(NORMAL[:30]) < 1e-4


def test_a_pile_among_exact_values_is_narrow_beside_them():
    assert 0.02 < step_of(np.r_[NORMAL[:200], np.full(300, 8)]) < 0.2


def test_exact_cells_beside_intervals():
    bins = [pd.Interval(low, low + 10) for low in range(0, 100, 10)] * 5
    assert 0 < step_of(pd.Series([0.0] * 20 + bins)) <= 1
    assert step_of(pd.Series([0.0, 100.0] * 20 + bins)) == 10


def written(values, digits=2):
    return np.vectorize(lambda value: float(f"{value:.{digits}g}"))(values)


def three_sizes(shape=()):
    """Two narrow clusters, which the step of the third's values would fuse."""
    rng, counts = np.random.default_rng(0), [100, 100, 400]
    noise = rng.normal(size=(*shape, sum(counts)))
    return (np.repeat([1, 3, 500], counts) + np.repeat([0.1, 0.1, 60], counts) * noise).T


def ladder_of(y, family="normal", weights=None, prior=None):
    table = pd.DataFrame({"y": y})
    table.attrs["no_missing_codes"] = True
    model = pymcmix.mixture(2, {"y": family}, prior=prior)
    ladders = pose(model, table, weights=weights).spec.blocks[0].ladders
    return None if ladders is None else ladders[..., 0]


DIGITS = written(three_sizes())
COUNTS = np.random.default_rng(0).poisson(np.exp(0.3 + NORMAL[:500] / 2))
AMOUNTS = np.exp(3 + NORMAL[:500] / 2).round()


@pytest.mark.parametrize(
    ("y", "at", "steps"),
    [
        (DIGITS, [1, 3, 500, 1e6], [0.1, 0.1, 10, 10]),
        (-DIGITS, [-500, -3], [10, 0.1]),
        (DIGITS.astype(np.float32), [3, 500], [0.1, 10]),
        (np.r_[DIGITS, 0], [3, 500], [0.1, 10]),
        (written(np.exp(4 + NORMAL).round()), [3, 30, 300], [1, 1, 10]),
    ],
    ids=["decades", "negative", "single precision", "zero", "whole"],
)
def test_significant_digits_give_each_value_its_own_step(y, at, steps):
    np.testing.assert_allclose(steps_at(ladder_of(y), at), steps, rtol=1e-4)
    distinct, counts = np.unique(y, return_counts=True)
    np.testing.assert_allclose(ladder_of(distinct, weights=counts), ladder_of(y))


@pytest.mark.parametrize(
    ("y", "family"),
    [
        (NORMAL, "normal"),
        ((100 * NORMAL).round(), "normal"),
        (np.r_[np.arange(100), [100] * 20], "normal"),
        (written(10 + NORMAL, 5), "normal"),
        (np.r_[5, 10 * np.exp(2 + NORMAL / 2).round()], "normal"),
        (np.exp(NORMAL), "lognormal"),
        (10 * 2 ** COUNTS.astype(float), "lognormal"),
    ],
    ids=[
        "exact",
        "whole",
        "a ceiling of 100",
        "many digits",
        "one fine value",
        "exact logarithms",
        "dilutions",
    ],
)
def test_other_columns_have_one_step(y, family):
    assert ladder_of(y, family) is None


def test_a_pile_is_no_narrower_for_the_digits_of_its_neighbours():
    ladder = ladder_of(np.r_[written(np.exp(NORMAL[:300])), np.zeros(200)])
    assert 0.02 < steps_at(ladder, 0) < 0.2


def test_presets_take_every_value_as_exact():
    assert ladder_of(DIGITS, prior="unrounded") is None


def test_the_step_of_a_logarithm_shrinks_as_the_value_grows():
    y = np.arange(1.0, 7)
    found = steps_at(ladder_of(COUNTS + 1.0, "lognormal"), np.log(y))
    np.testing.assert_allclose(found, 1 / y)


@pytest.mark.parametrize(
    ("model", "shape"), [(pymcmix.univariate(3), ()), (pymcmix.multivariate(3), (2,))]
)
def test_coarse_large_values_do_not_fuse_small_ones(model, shape, tmp_path):
    y = written(three_sizes(shape))
    idata = pymcmix.fit(model, y, random_seed=0, progressbar=False)
    mean, error = mean_and_error(idata["posterior"]["mu"])
    for k, own in enumerate(np.split(y, [100, 200])):
        assert np.all(abs(mean[k] - own.mean(axis=0)) < 5 * error[k])
    pymcmix.save(idata, tmp_path / "fit.nc")
    again = pymcmix.load(tmp_path / "fit.nc")
    np.testing.assert_array_equal(
        unpack(again).spec.blocks[0].ladders, unpack(idata).spec.blocks[0].ladders
    )


@pytest.mark.parametrize(
    "model",
    [
        pymcmix.mixture(4, {"y": "lognormal"}),
        pymcmix.regression(4, "np.log(y) ~ 1"),
        pymcmix.regression(4, "np.log1p(y) ~ 1"),
    ],
    ids=["log-normal", "log", "log1p"],
)
def test_transformed_counts_score_no_more_than_any_probabilities_could(model):
    table = pd.DataFrame({"y": COUNTS + 1.0})
    idata = quick_fit(model, table)
    counts = np.unique(COUNTS, return_counts=True)[1]
    saturated = counts @ np.log(counts / counts.sum())
    assert idata["sample_stats"]["total_log_likelihood"].max() < saturated

    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "A component sits on")
        best = pymcmix.em(model, table, random_seed=0)
    joint = pymcmix.membership(best).to_numpy().T * np.exp(pymcmix.log_density(best).to_numpy())
    assert (joint / best.w[:, None]).max() < 1


@pytest.mark.parametrize("covariance", ["full", "diagonal", "factor(1)"])
def test_nor_do_they_under_em(covariance):
    y = written(three_sizes((3,)))
    best = pymcmix.em(pymcmix.multivariate(3, covariance=covariance), y, 20, random_seed=0)
    np.testing.assert_array_equal(pymcmix.cluster(best), np.repeat([0, 1, 2], [100, 100, 400]))


def test_coarse_ties_are_no_components_under_em():
    chosen = pymcmix.select(pymcmix.univariate, DIGITS, range(1, 7), "bic", random_seed=0)
    assert chosen.best == 3


@pytest.mark.parametrize("df", [None, 4])
def test_the_particles_have_each_values_step(df, monkeypatch):
    monkeypatch.setattr(marginal, "mean_gain", lambda *_: 0.0)
    y = np.array([7.0, 20, 7, 30, 7, 10, 4, 40, 60])
    model = pymcmix.univariate(2, prior=pymcmix.Prior(2), df=df)
    assert pose(model, y).spec.blocks[0].laddered
    exact, error = log_mean_likelihood(model, y, np.random.default_rng(0), 400_000)
    found = pymcmix.evidence(model, y, particles=1000, random_seed=0, progressbar=False)
    assert abs(found.log_evidence - exact) < 5 * np.hypot(error, found.se)


def test_samplers_follow_the_mean_log_density_over_the_rounding_error():
    problem = pose(pymcmix.univariate(1), ROUNDED)
    drawn = {"mu": np.full((1, 1, 1), 9.7), "cov": np.full((1, 1, 1, 1), 1.21)}
    mixtures = Mixtures(problem.spec, problem.spec.layout.pack(np.ones((1, 1)), drawn))
    expected = integrate.quad(stats.norm(9.7, 1.1).logpdf, ROUNDED[0] - 0.5, ROUNDED[0] + 0.5)[0]
    assert mixtures.log_density(problem.rows)[0, 0] == pytest.approx(expected)


def test_the_likelihood_of_a_result_is_that_of_the_recorded_values():
    idata = quick_fit(pymcmix.univariate(1), ROUNDED, draws=1, chains=1)
    mu, sigma = (idata["posterior"][name].item() for name in ("mu", "sigma"))
    expected = stats.norm(mu, np.sqrt(sigma**2 + 1 / 12)).logpdf(ROUNDED)
    np.testing.assert_allclose(idata["log_likelihood"]["y"][0, 0], expected)


def test_sigma_is_that_of_the_fit_to_intervals():
    y = NORMAL.round()
    exact = quick_fit(pymcmix.univariate(1), pd.IntervalIndex.from_arrays(y - 0.5, y + 0.5))
    ours = quick_fit(pymcmix.univariate(1), y)
    (a, error_a), (b, error_b) = (mean_and_error(f["posterior"]["sigma"]) for f in (ours, exact))
    assert abs(a - b) < 0.002 + 5 * np.hypot(error_a, error_b)  # The correction leaves 0.15%.


@pytest.mark.parametrize("covariance", ["full", "shared", "diagonal", "spherical", "factor(1)"])
def test_rounding_leaves_covariances_as_they_were(covariance):
    rng = np.random.default_rng(1)
    shared = 0.7 * rng.normal(size=(4000, 1)) * (covariance not in ("diagonal", "spherical"))
    exact = shared + rng.normal(size=(4000, 3))
    model = pymcmix.multivariate(1, covariance=covariance)
    a, b = (
        quick_fit(model, y)["posterior"]["cov"].mean(["chain", "draw"])
        for y in (exact, exact.round())
    )
    # Rounding errors move a variance v by about sqrt(v / 3n), and uncorrected it would gain 1 / 6.
    np.testing.assert_allclose(b, a, atol=5 * np.sqrt(1.5 / 3 / 4000))


def test_rounding_leaves_a_regressions_errors_and_its_replicates_as_they_were():
    x = np.random.default_rng(1).normal(size=2000)
    table, model = pd.DataFrame({"x": x, "y": x + NORMAL}), pymcmix.regression(1, "y ~ x")
    exact, ours = (quick_fit(model, each) for each in (table, table.round({"y": 0})))
    a, b = (f["posterior"]["sigma"].mean().item() for f in (exact, ours))
    assert abs(a - b) < 5 * np.sqrt(1 / 12 / 2000)
    again = pymcmix.posterior_predictive(ours, random_seed=0)["posterior_predictive"]["y"]
    assert abs((again - x).std().item() - (table["y"].round() - x).std()) < 5 * 0.003


def test_rounded_and_unrounded_models_of_one_normal_tie():
    y, models = NORMAL.round(), [pymcmix.univariate(1, prior=p) for p in (None, "unrounded")]
    (a, error_a), (b, error_b) = (
        mean_and_error(quick_fit(model, y)["sample_stats"]["total_log_likelihood"])
        for model in models
    )
    assert abs(a - b) < 0.2 + 5 * np.hypot(error_a, error_b)
    a, b = (pymcmix.evidence(m, y, particles=50, random_seed=0, progressbar=False) for m in models)
    assert abs(a.log_evidence - b.log_evidence) < 2  # Their priors differ. Uncorrected, it is 74.


@pytest.mark.parametrize(
    ("model", "table"),
    [
        (pymcmix.multivariate(2), np.where(np.eye(200, 2), np.nan, X.round())),
        (pymcmix.multivariate(2, df=5), X.round(1)),
        (pymcmix.univariate(3), DIGITS),
        (pymcmix.mixture(2, {"y": "lognormal"}), pd.DataFrame({"y": AMOUNTS})),
        (pymcmix.regression(2, "np.log1p(y) ~ 1"), pd.DataFrame({"y": AMOUNTS})),
    ],
    ids=["gaps", "student", "digits", "log-normal", "regression"],
)
def test_log_likelihood_and_log_density_agree(model, table, tmp_path):
    idata = quick_fit(model, table, draws=20)
    pymcmix.save(idata, tmp_path / "fit.nc")
    expected = np.log(np.exp(idata["log_likelihood"]["y"]).mean(["chain", "draw"]))
    for each in (idata, pymcmix.load(tmp_path / "fit.nc")):
        np.testing.assert_allclose(pymcmix.log_density(each), expected, atol=1e-9)


def test_totals_that_are_not_worked_out_again_are_on_the_same_footing(monkeypatch):
    exact = quick_fit(pymcmix.univariate(1), ROUNDED)["sample_stats"]["total_log_likelihood"]
    monkeypatch.setattr(finishing, "MOST_LOG_LIKELIHOOD_ROWS", 0)
    moved = quick_fit(pymcmix.univariate(1), ROUNDED)["sample_stats"]["total_log_likelihood"]
    assert 0 < np.sqrt(np.mean((moved - exact) ** 2)) < exact.std() / 4


def test_densities_still_integrate_to_one():
    idata, x = quick_fit(pymcmix.univariate(2), ROUNDED, draws=20), np.linspace(-60, 80, 3000)
    assert np.trapezoid(pymcmix.density(idata, x)["mean"], x) == pytest.approx(1, abs=1e-3)
    assert np.trapezoid(np.exp(pymcmix.log_density(idata, x)), x) == pytest.approx(1, abs=1e-3)


def test_one_rounded_normal_is_one_component():
    assert (
        pymcmix.select(
            pymcmix.univariate, ROUNDED, range(1, 8), "bic", random_seed=0, starts=20
        ).best
        == 1
    )
    for prior, single in [(None, True), ("unrounded", False)]:
        idata = quick_fit(pymcmix.univariate(pymcmix.Sparse(10), prior=prior), ROUNDED, thin=5)
        assert (pymcmix.count_components(idata)["occupied"].idxmax() == 1) == single


def test_a_column_that_is_constant_in_one_cluster():
    table = np.c_[X, SECOND * NORMAL[:200]]
    with pytest.warns(UserWarning, match="tied value 0 in column 2"):
        assert pymcmix.select(pymcmix.multivariate, table, range(1, 5), random_seed=0).best == 2
    with pytest.warns(UserWarning, match="tied value 0 in column 2"):
        idata = pymcmix.fit(
            pymcmix.multivariate(pymcmix.Sparse(5)), table, random_seed=0, progressbar=False
        )
    assert pymcmix.diagnose(idata).ok
    np.testing.assert_array_equal(pymcmix.groups(idata), SECOND)


def _shares():
    positive = np.c_[X + 10, 30 - X.sum(axis=1) / 3 + NORMAL[:200]]
    return 100 * positive / positive.sum(axis=1, keepdims=True)


DEPENDENT = {
    "sum": np.c_[X, X.sum(axis=1)],
    "single precision": np.c_[X, X.sum(axis=1)].astype(np.float32),
    "rounded sum": np.c_[X, X.sum(axis=1)].round(1),
    "finely rounded sum": np.c_[X, X.sum(axis=1)].round(4),
    "shares": _shares(),
    "rounded shares": _shares().round(1),
}


@pytest.mark.parametrize("name", DEPENDENT)
def test_dependent_columns_are_named_and_hide_no_cluster(name):
    table = pd.DataFrame(DEPENDENT[name], columns=["a", "b", "c"])
    named = pytest.warns(UserWarning, match="'c' follows from 'a', 'b'.* 2 dimensions")
    with named:
        chosen = pymcmix.select(pymcmix.multivariate, table, range(1, 4), random_seed=0, starts=20)
        best = pymcmix.em(chosen.model, table, 20, random_seed=0)
        idata = quick_fit(pymcmix.multivariate(pymcmix.Sparse(5)), table, thin=3)
    assert chosen.best == 2 and best.n_parameters == 11
    for result in (best, idata):
        assert (pymcmix.groups(result) == SECOND).mean() >= 0.99


def test_columns_that_only_correlate_are_not_dependent():
    table = np.c_[X, X.sum(axis=1) + NORMAL[:200] / 100]
    assert pose(pymcmix.multivariate(2), table).spec.blocks[0].dependent is None


def test_a_gap_in_a_dependent_column_is_filled_from_the_others():
    table = np.where(np.eye(200, 3), np.nan, DEPENDENT["sum"])
    with pytest.warns(UserWarning, match="dependent"):
        filled = pymcmix.fill(quick_fit(pymcmix.multivariate(2), table))
    np.testing.assert_allclose(filled, DEPENDENT["sum"], atol=1e-3)


def test_the_prior_learns_how_alike_the_covariances_are():
    root, noise = np.array([[1, 0], [0.9, 0.4]]), NORMAL[:1200].reshape(3, 200, 2)
    centres = np.array([0, 20, 40])[:, None, None]
    alike, unlike = noise @ root.T, noise * np.array([[1, 0.2], [0.2, 1], [1, 1]])[:, None]
    same, different = (
        quick_fit(pymcmix.multivariate(3), np.vstack(each + centres), thin=5)["posterior"]
        for each in (alike, unlike)
    )
    assert same["nu"].median() > 50 > 10 > different["nu"].median()
    psi = same["psi"].to_numpy()
    correlation, error = mean_and_error(psi[..., 0, 1] / np.sqrt(psi[..., 0, 0] * psi[..., 1, 1]))
    assert correlation - 4 * error > 0.85
    np.testing.assert_allclose(same["beta"], psi.diagonal(0, 2, 3) / 2)
