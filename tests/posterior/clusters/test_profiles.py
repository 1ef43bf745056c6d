"""Components' means, of the model's columns and of outcomes outside it."""

import io
from functools import partial

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import pymcmix
from tests.posterior import tables
from tests.posterior.invented import with_draws
from tests.regressions import LINES, SEEDED
from tests.support import quick_fit

MEANS = np.array([0.0, 2.0])


def survey(n, rng):
    """Two classes, which three noisy answers misclassify one time in five."""
    z = 1 * (rng.random(n) < 0.45)
    answers = pd.DataFrame(rng.random((n, 3)) < np.where(z, 0.72, 0.28)[:, None], columns=[*"abc"])
    outcomes = pd.DataFrame(
        {"score": rng.normal(MEANS[z], 1 + z), "passed": rng.random(n) < 0.2 + 0.5 * z}
    )
    return z, answers, outcomes


def trial(n, seed):
    """The share misclassified, whether intervals cover, the estimates, and naive ones."""
    z, answers, outcomes = survey(n, np.random.default_rng(seed))
    idata = quick_fit(pymcmix.latent_class(2), answers, random_seed=seed, thin=4)
    table, assigned = pymcmix.profile(idata, outcomes), 1 - pymcmix.cluster(idata)
    found = pd.concat([table.xs(name, level="variable")[::-1] for name in outcomes])
    truth = [*MEANS, 0.2, 0.7]
    covered = (found["lower"] <= truth) & (found["upper"] >= truth)
    return (
        (assigned != z).mean(),
        covered,
        found["mean"],
        outcomes["score"].groupby(assigned).mean(),
    )


def test_the_correction_undoes_the_pull_of_misclassification():
    wrong, _, means, naive = trial(20_000, 0)
    assert 0.18 < wrong < 0.22
    np.testing.assert_allclose(means, [*MEANS, 0.2, 0.7], atol=0.12)
    assert np.ptp(naive) < 1.4


@pytest.mark.slow
def test_intervals_cover_when_one_row_in_five_is_misclassified():
    trials = 400
    wrong, covered, _, _ = map(
        np.array, zip(*(trial(1000, seed) for seed in range(trials)), strict=True)
    )
    print(f"misclassified {wrong.mean():.3f}, coverage {covered.mean(axis=0)}")
    assert 0.18 < wrong.mean() < 0.23
    assert (
        np.abs(covered.mean(axis=0) - 0.95) < 3.5 * stats.binom.std(trials, 0.95) / trials
    ).all()


DROPOUT = {
    "none": lambda z, items: 0,
    "by class": lambda z, items: 0.7 * z,
    "by an answer": lambda z, items: items[0],
    "by both": lambda z, items: 0.4 * z + 0.4 * items[0],
    "by the total": lambda z, items: items.sum(axis=1) / 8,
}


def followed_up(n, dropout, seed):
    """Six items, and an outcome of mean 0 or 10 that some rows lack."""
    rng = np.random.default_rng(seed)
    z = rng.integers(2, size=n)
    items = pd.DataFrame(rng.random((n, 6)) < (0.75 - z / 2)[:, None])
    return items, pd.Series(rng.normal(10 * z, 1)).mask(rng.random(n) < dropout(z, items))


def outcome_by(method, items, outcome, seed=0):
    found = method(pymcmix.latent_class(2), items, random_seed=seed, progressbar=False)
    return pymcmix.profile(found, outcome.rename("outcome")).xs("outcome", level="variable")


@pytest.mark.parametrize("kind", DROPOUT)
def test_dropout_biases_no_mean(kind):
    table = outcome_by(partial(pymcmix.em, starts=4), *followed_up(20_000, DROPOUT[kind], 0))
    errors = (table["upper"] - table["lower"]) / 4
    assert (errors < 0.15).all() and (abs(table["mean"] - [0, 10]) < 4 * errors).all()
    assert table["overall"].iloc[0] == pytest.approx(5, abs=4 * errors.max())


def test_a_class_that_has_no_outcomes_is_refused():
    with pytest.raises(ValueError, match="cannot tell all the components apart"):
        outcome_by(partial(pymcmix.em, starts=4), *followed_up(5000, lambda z, items: z, 0))


@pytest.mark.parametrize(
    "model",
    [
        *(pymcmix.multivariate(2, covariance=n) for n in ("shared", "spherical", "factor(1)")),
        pymcmix.mixture(2, covariates=[3]),
    ],
)
def test_intervals_from_em_are_as_wide_as_those_from_fit(model):
    """Full covariances are left out: the prior of `fit` pools them, which narrows its intervals."""
    rng = np.random.default_rng(0)
    z = rng.integers(2, size=2000)
    data, outcome = pd.DataFrame(rng.normal(1.5 * z[:, None], 1, (2000, 4))), rng.normal(10 * z)
    ours, theirs = (
        pymcmix.profile(found, outcome).xs("outcome", level=1).eval("upper - lower")
        for found in (pymcmix.em(model, data, 4, **SEEDED), quick_fit(model, data, thin=5))
    )
    # Four standard errors of the ratio of two spreads, each from about 200 independent draws.
    np.testing.assert_allclose(ours, theirs, rtol=4 / 200**0.5)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("method", "kind"),
    [
        (partial(pymcmix.em, starts=4), "none"),
        (partial(pymcmix.em, starts=4), "by class"),
        (partial(quick_fit, thin=2), "by class"),
    ],
)
def test_intervals_cover_with_dropout_and_from_em(method, kind):
    trials = 150
    tables = [outcome_by(method, *followed_up(600, DROPOUT[kind], s), s) for s in range(trials)]
    covered = np.mean([(t["lower"] <= [0, 10]) & (t["upper"] >= [0, 10]) for t in tables], axis=0)
    print(f"means {np.mean([t['mean'] for t in tables], axis=0)}, coverage {covered}")
    assert (np.abs(covered - 0.95) < 3.5 * stats.binom.std(trials, 0.95) / trials).all()


def test_the_models_own_columns_are_its_parameters():
    families = {
        "count": pymcmix.families.Poisson(exposure="years"),
        "x": pymcmix.families.VonMises(5),
    }
    idata = quick_fit(pymcmix.mixture(2, families), LINES[["y", "group", "count", "years", "x"]])
    table, posterior = pymcmix.profile(idata, prob=0.8), idata["posterior"]
    assert sorted(table.loc[0].index) == ["count", "group=a", "group=b", "group=c", "x", "y"]
    for variable, draws in [
        ("y", posterior["mu"]),
        ("group=b", posterior["p"][..., 1]),
        ("count", posterior["rate"][..., 0]),
    ]:
        found, values = table.xs(variable, level="variable"), np.concatenate(draws.values)
        np.testing.assert_allclose(found["mean"], values.mean(axis=0))
        np.testing.assert_allclose(found["upper"], np.quantile(values, 0.9, axis=0))
        np.testing.assert_allclose(
            found["overall"], (posterior["w"] * draws).sum("component").mean()
        )


def share_between(values, z):
    """The share of the (n, m) values' variance that the classes z explain."""
    values = pd.DataFrame(values)
    return values.groupby(z).transform("mean").var().sum() / values.var().sum()


def test_separation_is_the_share_of_variance_between_components_in_every_family():
    idata, n, rng = tables.result_of("mixed"), 200_000, np.random.default_rng(0)
    z, expected = 1 * (rng.random(n) < tables.W[..., 1].mean()), {}
    for name in tables.FAMILIES:
        usual = np.average(tables.DRAWS[name].T, (-2, -1), tables.W.T + 0 * tables.DRAWS[name].T).T
        if name in tables.LEVELS:
            level = (rng.random((n, 1)) > usual[z].cumsum(axis=1)).sum(axis=1)
            values = pd.Series(z).groupby(level).transform("mean")  # the best scores
        else:
            held = tables.GAPS.dropna(subset=name)
            exposure = held[tables.SOURCES[name]].mean() if name in tables.SOURCES else None
            values = tables.law(name, usual[z], exposure).rvs(random_state=rng)
            values = np.log(values) if name == "income" else values
            values = np.c_[np.cos(values), np.sin(values)] if name == "hour" else values
        expected[name] = share_between(values, z)
    table = pymcmix.profile(idata)
    found = table.attrs["separation"]
    # Four standard errors, and the twin's rounding of the mean number of trials.
    assert found == pytest.approx(expected, abs=4 * 0.8 / n**0.5 + 0.01)
    assert [*found.values()] == sorted(found.values(), reverse=True)
    assert table.loc[1].index.tolist() == [
        label
        for name in found
        for label in [f"{name}={level}" for level in tables.LEVELS.get(name, ())] or [name]
    ]


def test_the_order_ignores_units_places_and_the_number_of_levels():
    rng = np.random.default_rng(0)
    z = rng.random(600) < 0.4
    data = pd.DataFrame(
        {
            "noise": rng.normal(0, 1e6, 600),
            "lot": rng.choice([*"abcdefghij"], 600),
            "weak": rng.normal(z, 1) * 1e3,
            "answer": rng.random(600) < np.where(z, 0.9, 0.1),
            "strong": rng.normal(6 * z, 1) * 1e-6,
        }
    )
    outcome = pd.Series(rng.normal(size=600), name="outside")
    for columns in (data, data.iloc[:, ::-1]):
        table = pymcmix.profile(pymcmix.em(pymcmix.mixture(2), columns, 5, **SEEDED), outcome)
        first = ["outside", "strong", "answer=False", "answer=True", "weak"]
        assert table.loc[0].index.tolist()[:5] == first


def test_sizes_travel_with_the_table_and_leave_it_an_ordinary_one():
    table = pymcmix.profile(tables.result_of("categorical"), prob=0.5)
    w = np.concatenate(tables.W)
    expected = np.c_[w.mean(axis=0), np.quantile(w, [0.25, 0.75], axis=0).T]
    np.testing.assert_allclose(pd.DataFrame(table.attrs["size"]), expected)
    assert table.columns.tolist() == ["mean", "lower", "upper", "overall"]
    pd.concat([table, table.copy()]).to_parquet(io.BytesIO())


def test_an_empty_log_normal_component_leaves_the_overall_mean_alone():
    data, model = pd.DataFrame({"y": [0.5, 1, 9]}), pymcmix.mixture(2, {"y": "lognormal"})
    idata = with_draws(model, data, [[[0.999, 0.001]]], [[[[0], [30]]]], np.ones((1, 1, 2, 1, 1)))
    np.testing.assert_allclose(pymcmix.profile(idata)["overall"], 0.999 * np.exp(0.5) + 0.009)


@pytest.fixture(scope="module")
def lines():
    return quick_fit(pymcmix.regression(2, "y ~ x", covariates="age"), LINES.iloc[:250])


def test_a_regressions_response_and_covariates_are_averaged_over_its_members(lines):
    table, shares = pymcmix.profile(lines, "age")["mean"], pymcmix.membership(lines)
    expected = shares.T @ LINES[["age", "y"]].iloc[:250] / shares.sum().to_numpy()[:, None]
    # Each draw has its own ratio, whose mean is not quite the ratio of the means.
    np.testing.assert_allclose(table.unstack()["age"], expected["age"], atol=0.01)
    np.testing.assert_allclose(table.unstack()["y"], expected["y"], atol=0.02)


def test_outcomes_are_matched_by_index_and_may_have_gaps_and_levels(lines):
    outcomes = LINES[["years", "group"]].assign(
        side=LINES["first"].mask(LINES["k"] == 1).astype(float)
    )
    table = pymcmix.profile(lines, outcomes)
    pd.testing.assert_frame_equal(table, pymcmix.profile(lines, outcomes.iloc[249::-1]))
    np.testing.assert_allclose(table["mean"].unstack()["side"], [0, 1], atol=0.04)
    np.testing.assert_allclose(table["mean"].unstack().filter(like="group=").sum(axis=1), 1)
    bare = pymcmix.profile(lines, LINES["years"].to_numpy()[:250])
    np.testing.assert_allclose(bare.xs("outcome", level=1), table.xs("years", level=1))


def test_weighted_rows_are_their_copies():
    model, copies = pymcmix.regression(2, "y ~ x"), LINES.loc[LINES.index.repeat(LINES["k"])]
    ours = pymcmix.profile(pymcmix.em(model, LINES, 5, weights="k", **SEEDED), LINES["years"])
    theirs = pymcmix.profile(pymcmix.em(model, copies, 5, **SEEDED), copies["years"])
    np.testing.assert_allclose(ours, theirs, rtol=1e-5)


@pytest.mark.parametrize(
    ("outcomes", "message"),
    [
        ("years", r"does not hold the column 'years'.*data\[\['years'\]\]"),
        (LINES["y"], "'y' is in the model"),
        (np.ones(7), "7 outcomes for 250 rows"),
        (LINES["x"].rename("none") * np.nan, "cannot tell all the components apart"),
    ],
)
def test_bad_outcomes(lines, outcomes, message):
    with pytest.raises(ValueError, match=message):
        pymcmix.profile(lines, outcomes)
