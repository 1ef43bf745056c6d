"""Survey weights, from the call to the intervals."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import pymcmix
from pymcmix import Sparse, Unknown, latent_class, regression
from pymcmix.fitting.resampling import in_whole_copies
from pymcmix.model.problem import pose
from pymcmix.results.packing import unpack
from tests.fitting import surveys
from tests.fitting.surveys import ITEMS, SEEDED, classes, draws_of, respondents

# Estimates and standard errors for `respondents`, from svymean and svyglm in R's survey 4.1.1,
# with svydesign(~1, weights = ~w).
IN_R = {
    "mean": (pymcmix.univariate(1), ["y"], "mu", [0.993854], [0.0267211]),
    "skewed mean": (pymcmix.univariate(1), ["skewed"], "mu", [1.018718], [0.0294135]),
    "share": (latent_class(1), ["yes"], "p", [0.712933, 0.287067], [0.0105297] * 2),
    "rate": (pymcmix.poisson(1), ["visits"], "rate", [1.046202], [0.0257526]),
    "line": (regression(1, "y ~ x"), ["y", "x"], "coef", [0.998396, 0.502461], [0.02456, 0.025027]),
    "logit": (
        regression(1, "yes ~ x", family="binomial"),
        ["yes", "x"],
        "coef",
        [-0.945459, 0.436958],
        [0.0545451, 0.0533898],
    ),
}


@pytest.mark.parametrize("case", IN_R)
def test_one_class_has_the_standard_errors_of_r(case):
    (model, columns, name, estimates, errors), table = IN_R[case], respondents()
    # em differs by Student's factor. A posterior has a Monte Carlo error of 1.1%, and trusts the
    # model's variance, which the sample's own differs from by about 3%.
    for method, tolerance in [(pymcmix.em, 0.005), (pymcmix.fit, 0.08)]:
        draws = draws_of(method(model, table[columns], weights=table["w"], **SEEDED))[name]
        assert_allclose(draws.std(axis=0).ravel(), errors, rtol=tolerance)
        assert_allclose(draws.mean(axis=0).ravel(), estimates, atol=tolerance * max(errors))


def test_neither_the_scale_nor_the_order_matters():
    table = classes(400)
    data, w = table[ITEMS], table["w"]
    given = [(data, w / w.mean()), (data, 5000 * w), (data[::-1], w / w.sum())]
    fits = [pymcmix.fit(latent_class(2), rows, weights=own, **SEEDED) for rows, own in given]
    tables = [
        pymcmix.select(latent_class, rows, [1, 2, 3], weights=own, starts=6, **SEEDED)
        for rows, own in given[:2]
    ]
    for each in fits:
        assert each["posterior"].attrs["sampler"] == "gibbs"
        assert unpack(each).spec.summary.n == pytest.approx(len(data))
        assert_allclose(draws_of(each)["w"], draws_of(fits[0])["w"], atol=1e-4)
    assert [each.best for each in tables] == [2, 2]
    assert_allclose(*(each.table["bic"] for each in tables))


def test_a_component_pays_for_the_design_effect_of_its_own_rows():
    rng, far = np.random.default_rng(0), np.arange(400) < 100
    y, w = rng.normal(50 * far), rng.lognormal(size=400) * np.where(far, 4, 1)
    w /= w.mean()
    overall, first, second = (np.average(own, weights=own) for own in (w, w[far], w[~far]))
    # Each has a mean and a weight, less one weight, and they share a variance.
    for k, charged in [(1, 2 * overall), (2, 2 * (first + second))]:
        best = pymcmix.em(pymcmix.location(k), y, 4, weights=w, **SEEDED)
        assert best.bic == pytest.approx(-2 * best.log_likelihood + charged * np.log(400))


def test_a_component_on_one_heavy_row_has_collapsed():
    y, w = np.random.default_rng(0).normal(size=300), np.r_[15, np.ones(299)]
    init = {"w": [0.95, 0.05], "mu": [0, y[0]], "sigma": [1, 1e-4]}
    arguments = {"init": init, "weights": w, **SEEDED}
    with pytest.warns(UserWarning, match="collapsed in every start"):
        assert pymcmix.em(pymcmix.location_scale(2), y, survey=True, **arguments).collapsed
    with pytest.warns(UserWarning, match="sits on the tied value"):
        assert not pymcmix.em(pymcmix.location_scale(2), y, survey=False, **arguments).collapsed


def test_a_few_heavy_rows_are_no_class():
    def chosen(rng):
        y = rng.normal(size=(1500, 4)) + 4 * (rng.random((1500, 1)) < 0.4)
        weights = rng.lognormal(size=1500)
        return pymcmix.select(pymcmix.multivariate, y, [2, 3], weights=weights, starts=10, **SEEDED)

    assert [chosen(rng).best for rng in np.random.default_rng(0).spawn(8)] == [2] * 8


@pytest.mark.parametrize(
    ("count", "options"),
    [(2, {}), (2, {"relabel": False}), (Sparse(5), {}), (Unknown(4), {"keep_indicators": True})],
)
@pytest.mark.filterwarnings("ignore:(?s).*label switching")
def test_a_class_that_is_rarely_asked_gets_its_share_and_its_error(count, options):
    """Classes that are far apart make the answers those of weighted means."""
    rng, rare = np.random.default_rng(0), np.arange(1100) < 200
    y, w = rng.normal(np.where(rare, 12, 0)), np.where(rare, 4.5, 1)
    idata = pymcmix.fit(pymcmix.location(count), y, weights=w, **SEEDED, **options)
    draws = draws_of(pymcmix.relabel(idata, n_occupied=2))
    assert draws["w"][:, 1].mean() == pytest.approx(0.5, abs=0.003)
    assert draws["w"][:, 1].std() == pytest.approx(np.sqrt(w @ w) / 2 / w.sum(), rel=0.08)
    # The effective number of rows alone would give both means an error of 0.055.
    assert_allclose(draws["mu"].std(axis=0).ravel(), [900**-0.5, 200**-0.5], rtol=0.12)


def test_a_level_that_nobody_chose_keeps_its_upper_limit():
    answers = pd.DataFrame({"a": pd.Categorical(["no", "maybe"] * 150), "b": ["u"] * 299 + ["v"]})
    w = np.r_[np.random.default_rng(0).lognormal(0, 0.5, 299), 1e-6]
    effective = w.sum() ** 2 / (w @ w)
    for method, bound in [(pymcmix.fit, 3.69), (pymcmix.em, 2.01)]:  # Of Gamma(1), Gamma(1/2) - 1/2
        p = draws_of(method(latent_class(1), answers, weights=w, **SEEDED))["p"][:, 0, -1]
        assert p.min() > 0
        assert np.quantile(p, 0.975) * effective == pytest.approx(bound, rel=0.2)


def test_whole_copies_keep_every_regions_weight():
    rng = np.random.default_rng(0)
    y, w = rng.normal(size=2000), rng.lognormal(size=2000)
    problem = pose(pymcmix.location(2), y, weights=w)
    copies = in_whole_copies(problem.spec, 2.0, problem.rows)
    halves = problem.rows.weights / 2
    assert np.abs(copies.weights - halves[copies.index]).max() < 1
    for edge in np.linspace(-3, 3, 25):
        assert abs(copies.weights[copies.values[:, 0] < edge].sum() - halves[y < edge].sum()) < 1


def test_a_saved_result_keeps_the_kind_of_its_weights(tmp_path):
    table = classes(200)
    for survey in (True, False):
        w = table["w"].clip(1, 5).round()
        idata = pymcmix.fit(latent_class(2), table[ITEMS], weights=w, survey=survey, **SEEDED)
        pymcmix.save(idata, tmp_path / f"{survey}.nc")
        loaded = unpack(pymcmix.load(tmp_path / f"{survey}.nc"))
        assert loaded.rows.survey == ("design_effect" in loaded.attrs) == survey
        assert loaded.rows.total == pytest.approx(len(w) if survey else w.sum())
        assert f"survey={survey}" in loaded.attrs["call"]


def test_dask_gives_the_answers_of_memory():
    frames = pytest.importorskip("dask.dataframe")
    table = respondents()[["skewed", "w"]]
    lazy = frames.from_pandas(table, npartitions=3)
    *_, (estimate,), (error,) = IN_R["skewed mean"]
    for method in (pymcmix.em, pymcmix.fit):
        draws = draws_of(method(pymcmix.location_scale(1), lazy, weights="w", **SEEDED))["mu"]
        assert draws.mean() == pytest.approx(estimate, abs=0.1 * error)
        assert draws.std() == pytest.approx(error, rel=0.08)
    here, there = (
        pymcmix.em(pymcmix.location(2), rows, 4, weights="w", **SEEDED)
        for rows in (table.loc[20_000:], lazy.map_partitions(lambda part: part.loc[20_000:]))
    )
    assert there.bic == pytest.approx(here.bic)
    with pytest.raises(ValueError, match="expansion"):
        pymcmix.em(pymcmix.location(1), lazy.assign(w=(100 * lazy["w"]).round()), weights="w")


@pytest.mark.slow
def test_nuts_on_the_weights_agrees_with_gibbs_on_their_copies():
    table = classes(600)
    ours, theirs = (
        draws_of(
            pymcmix.fit(latent_class(2), table[ITEMS], weights=table["w"], sampler=name, **SEEDED)
        )
        for name in ("gibbs", "nuts")
    )
    for name in ("w", "p"):
        sd = theirs[name].std(axis=0)
        assert (np.abs(ours[name].mean(axis=0) - theirs[name].mean(axis=0)) < 0.3 * sd).all()
        assert_allclose(ours[name].std(axis=0), sd, rtol=0.2)


def covered(method, n, seed):
    """Whether the intervals hold the truth: a size, a slope, an outcome, and then the items."""
    table = classes(n, seed)
    options = SEEDED | {"weights": table["w"], "random_seed": seed}
    options |= {"starts": 4} if method is pymcmix.em else {}
    result = method(latent_class(2, covariates="x"), table[[*ITEMS, "x"]], **options)
    draws = draws_of(result)
    yes = draws["p"][..., 1::2]
    first, second = np.argsort(-yes.mean(axis=(0, 2)))
    slope = draws["effect"][:, second, 1] - draws["effect"][:, first, 1]
    values = np.c_[draws["w"][:, second], slope, yes[:, first], yes[:, second]]
    lower, upper = np.quantile(values, [0.025, 0.975], axis=0)
    truth = np.r_[surveys.SHARE, surveys.SLOPE, surveys.YES.ravel()]
    outcome = pymcmix.profile(result, table["outcome"]).loc[second, "outcome"]
    has_outcome = outcome["lower"] < surveys.RISE < outcome["upper"]
    return np.insert((lower < truth) & (truth < upper), 2, has_outcome)


@pytest.mark.slow
@pytest.mark.parametrize(("method", "runs"), [(pymcmix.em, 100), (pymcmix.fit, 60)])
def test_intervals_cover_under_informative_weights(method, runs):
    shares = np.mean([covered(method, 1000, seed) for seed in range(runs)], axis=0)
    error = np.sqrt(0.95 * 0.05 / runs)
    assert (shares > 0.95 - 4 * error).all()
    assert abs(shares[3:].mean() - 0.95) < 4 * error / np.sqrt(6)  # The items are correlated.
