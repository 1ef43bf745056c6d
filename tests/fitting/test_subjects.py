"""`subject=`, as users meet it: maxima, answers, files, Dask and refusals."""

from dataclasses import replace
from functools import cache, partial

import arviz as az
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pymc as pm
import pytest
from scipy import stats
from scipy.special import logsumexp, softmax

import pymcmix
from pymcmix import latent_class, mixture, regression
from pymcmix.data.remote import loading
from pymcmix.families.variables import to_whole_variables
from pymcmix.model.graph import graph_name
from pymcmix.model.problem import pose
from pymcmix.posterior.mixtures import Mixtures
from pymcmix.results.draws import Draws
from pymcmix.results.result import Result
from pymcmix.samplers.gibbs import starting
from pymcmix.samplers.gibbs.ensemble import theta_of
from pymcmix.samplers.starts.dispersed import dispersed_starts
from tests.support import mean_and_error, quick_fit, shared_reference, shared_table

em = partial(pymcmix.em, starts=10, tolerance=1e-13, random_seed=1, progressbar=False)
LINES = regression(2, "y ~ t", subject="id")
TABLE = mixture(2, {"visits": "poisson"}, subject="id")
COLUMNS = ["id", "y", "u", "visits", "answer"]


def panel(n=80, seed=0):
    """Two to six rows of each subject, shuffled. The response has gaps, but not in first rows."""
    rng = np.random.default_rng(seed)
    age, ids = rng.normal(size=n), np.arange(n).repeat(rng.integers(2, 7, n))
    z = (rng.logistic(size=n) < age)[ids]
    t = rng.uniform(0, 5, len(ids))
    lost = (rng.random(len(ids)) < 0.15) & (np.diff(ids, prepend=-1) == 0)
    columns = {
        "id": [f"s{i:02}" for i in ids],
        "t": t,
        "y": np.where(lost, np.nan, rng.normal(1 + 0.7 * z * t)),
        "u": rng.normal(z),
        "visits": rng.poisson(1 + 2 * z),
        "answer": np.where(rng.random(len(ids)) < 0.2 + 0.5 * z, "yes", "no"),
        "age": age[ids],
        "copies": rng.integers(1, 4, n)[ids],
        "later": rng.normal(size=n)[ids] + z,
    }
    return pd.DataFrame(columns).sample(frac=1, random_state=seed)


DATA = panel()


@cache
def best():
    return em(LINES, DATA)


@cache
def fitted():
    return quick_fit(LINES, DATA, keep_indicators=True)


def means(fit, data):
    return fit.coef[:, 0] + np.outer(data["t"], fit.coef[:, 1])


def log_joint(fit, data):
    """By the textbook: each subject's log w_k + sum_j log Normal(y_j | x_j coef_k, sigma_k)."""
    terms = stats.norm.logpdf(data[["y"]], means(fit, data), fit.sigma)
    return pd.DataFrame(terms, pd.Index(data["id"])).groupby("id").sum() + np.log(fit.w)


def forecast(fit, seen, t):
    shares = softmax(log_joint(fit, seen), axis=1)[0] if len(seen) else fit.w
    return shares @ (fit.coef[:, 0] + t * fit.coef[:, 1])


@pytest.mark.parametrize("case", ["chicks_3", "wheeze_2", "seizures_3", "wages_4"])
def test_em_reaches_the_maxima_of_flexmix(case):
    model = {
        "chicks_3": regression(3, "weight ~ Time", subject="Chick"),
        "wheeze_2": regression(2, "resp ~ age", subject="id", family="binomial"),
        "seizures_3": regression(3, "y ~ period", subject="subject", family="poisson"),
        "wages_4": regression(4, "wage ~ exper", subject="nr"),
    }[case]
    reference = shared_reference("subjects")[case]
    data = shared_table(f"subjects/{reference['data']}")
    found = pymcmix.em(model, data, random_seed=0, progressbar=False)
    assert found.log_likelihood == pytest.approx(reference["maximum"]["log_likelihood"], abs=0.01)


def test_the_subject_is_the_unit_of_likelihood_membership_and_bic():
    joint = log_joint(best(), DATA)
    assert best().log_likelihood == pytest.approx(logsumexp(joint, axis=1).sum())
    assert best().bic == pytest.approx(-2 * best().log_likelihood + 7 * np.log(80))
    shares = pymcmix.membership(best())
    assert shares.index.equals(joint.index) and shares.index.name == "id"
    np.testing.assert_allclose(shares, softmax(joint, axis=1), atol=1e-9)
    np.testing.assert_allclose(best().w, shares.mean(), atol=1e-5)
    np.testing.assert_allclose(pymcmix.log_density(best()), logsumexp(joint, axis=1))
    new = panel(15, seed=1)
    expected = softmax(log_joint(best(), new), axis=1)
    np.testing.assert_allclose(pymcmix.membership(best(), new), expected, atol=1e-9)


def test_subjects_of_one_row_are_rows():
    data = DATA.dropna().assign(id=lambda frame: np.arange(len(frame)))
    alone = em(replace(LINES, subject=None), data)
    assert em(LINES, data).log_likelihood == pytest.approx(alone.log_likelihood, abs=1e-6)


def test_neither_order_nor_names_matter():
    other = DATA[::-1].assign(id=lambda frame: -frame["id"].str[1:].astype(int))
    np.testing.assert_allclose(em(LINES, other).coef, best().coef, atol=1e-4)


def test_a_weight_is_that_many_copies_of_a_subject():
    copies = [DATA[DATA["copies"] > c].assign(id=lambda f, c=c: f["id"] + str(c)) for c in range(3)]
    written_out = em(LINES, pd.concat(copies, ignore_index=True))
    by_subject = DATA.groupby("id")["copies"].first()
    for weights in ("copies", by_subject):
        assert em(LINES, DATA, weights=weights).bic == pytest.approx(written_out.bic, abs=1e-5)
    survey = em(LINES, DATA, weights="copies", survey=True)
    assert survey.log_likelihood * by_subject.mean() == pytest.approx(written_out.log_likelihood)


@pytest.mark.filterwarnings("ignore:The fit needs attention")
def test_survey_weights_give_a_posterior_around_the_weighted_maximum():
    data = panel(600).assign(weight=lambda frame: np.exp(frame["later"] / 2))
    maximum = em(LINES, data, weights="weight")
    w = quick_fit(LINES, data, weights="weight")["posterior"]["w"].to_numpy()[..., 0]
    assert abs(w.mean() - maximum.w[0]) < w.std() / 2 < abs(w.mean() - em(LINES, data).w[0]) / 4


def test_a_label_or_a_covariate_on_one_row_is_the_subjects():
    first = ~DATA["id"].duplicated()
    model = replace(LINES, covariates="age")
    sparse = em(model, DATA.assign(age=DATA["age"].where(first)))
    assert sparse.log_likelihood == pytest.approx(em(model, DATA).log_likelihood)
    ages = np.c_[np.ones(80), DATA.groupby("id")["age"].first()]
    np.testing.assert_allclose(sparse.w, softmax(ages @ sparse.effect.T, axis=1).mean(axis=0))
    labels = DATA["id"].map({"s03": "flat", "s04": "rising"}).where(first)
    shares = pymcmix.membership(em(LINES, DATA, labels=labels))
    assert shares.loc["s03", "flat"] == shares.loc["s04", "rising"] == 1


def test_subjects_that_lack_a_covariate_are_counted_as_subjects():
    data = DATA.assign(age=DATA["age"].mask(DATA["id"] < "s03"))
    with pytest.warns(UserWarning, match="missing in 3 subjects .* other 77 subjects"):
        assert em(replace(LINES, covariates="age"), data).effect.shape == (2, 2)


def test_loo_leaves_out_a_subject():
    idata = fitted()
    pointwise = idata["log_likelihood"]["y"]
    assert pointwise["subject"].to_numpy().tolist() == sorted({*DATA["id"]})
    assert idata["posterior"]["z"].dims == pointwise.dims == ("chain", "draw", "subject")
    draw = idata["posterior"].isel(chain=1, draw=7)
    one = type("Draw", (), {name: draw[name].to_numpy() for name in ("w", "coef", "sigma")})
    np.testing.assert_allclose(pointwise[1, 7], logsumexp(log_joint(one, DATA), axis=1))
    assert (idata["sample_stats"]["component_size"].sum("component") == 80).all()
    assert az.loo(idata, pointwise=True).pareto_k.size == 80


@pytest.mark.parametrize("marginalize", [True, False])
def test_the_pymc_model_is_the_same_model(marginalize):
    built, fit = LINES.build(DATA, marginalize), best()
    z = np.arange(80) % 2
    values = {"w": fit.w, "coef": fit.coef, "sigma": fit.sigma, "z": z}
    term = pm.logp(built["y"], built.rvs_to_values[built["y"]])
    given = {built[name]: value for name, value in values.items() if name in built.named_vars}
    found = term.eval(given, on_unused_input="ignore", mode="FAST_COMPILE")
    joint = log_joint(fit, DATA).to_numpy()
    expected = logsumexp(joint, axis=1) if marginalize else (joint - np.log(fit.w))[range(80), z]
    np.testing.assert_allclose(found, expected)


def test_so_it_is_with_covariates_weights_labels_and_a_pile():
    model = replace(TABLE, covariates="age")
    data = DATA[[*COLUMNS, "age", "copies"]].assign(u=DATA["u"].clip(0))
    options = {"weights": "copies", "labels": DATA["id"].map({"s03": "a", "s04": "b"})}
    problem = pose(model, data, **options)
    assert any(problem.spec.piles)
    starts = dispersed_starts(problem, 1, np.random.default_rng(0))
    draws = Draws.of(problem.spec, theta_of(problem.spec, starts)[None])
    built, one = model.build(data, **options), draws.take((0, 0)).parameters
    given = {
        built[graph_name(built, owner, name)]: value
        for owner in problem.spec.owners
        for name, value in to_whole_variables(owner, one).items()
    }
    term = pm.logp(built["y"], built.rvs_to_values[built["y"]])
    found = term.eval(given, on_unused_input="ignore", mode="FAST_COMPILE")
    (compiled,) = Mixtures.of(Result(problem.spec, problem.rows, draws)).log_density(problem.rows)
    np.testing.assert_allclose(found, problem.rows.weights * compiled)
    assert pm.draw(built["y"], random_seed=0, mode="FAST_COMPILE").shape == (len(data), 4)


def test_predict_continues_a_trajectory():
    fit, seen = best(), DATA[DATA["id"] == "s07"].dropna()
    later = pd.DataFrame({"id": ["s07", "stranger"], "t": 6.0}, ["a", "b"])
    expected = [forecast(fit, seen, 6), forecast(fit, seen[:0], 6)]
    np.testing.assert_allclose(pymcmix.predict(fit, "y", later)["mean"], expected)
    assert pymcmix.predict(fit, "y", later[["t"]])["mean"].iloc[0] == pytest.approx(expected[1])

    # The rows that are passed take the place of the fitted ones, and none predicts itself.
    found = pymcmix.predict(fit, "y", pd.concat([later[:1], seen[:2]]))["mean"]
    t = seen["t"].to_numpy()
    expected = [forecast(fit, seen[:2], 6), forecast(fit, seen[1:2], t[0])]
    np.testing.assert_allclose(found, [*expected, forecast(fit, seen[:1], t[1])])
    assert found.index.tolist() == ["a", *seen.index[:2]]


def test_a_gap_is_filled_from_its_subjects_other_rows():
    fit, gaps = best(), DATA[DATA["y"].isna()]
    shares = pymcmix.membership(fit).loc[gaps["id"]].to_numpy()
    expected = (shares * means(fit, gaps)).sum(axis=1)
    np.testing.assert_allclose(pymcmix.impute(fit).loc[gaps.index, "mean"], expected)
    filled = pymcmix.fill(fit)
    pd.testing.assert_frame_equal(filled[["id", "t"]], DATA[["id", "t"]])
    np.testing.assert_allclose(filled.loc[gaps.index, "y"], expected)
    drawn = np.array([t.loc[gaps.index, "y"] for t in pymcmix.fill(fit, draws=200, random_seed=0)])
    assert np.abs((drawn.mean(axis=0) - expected) / stats.sem(drawn)).max() < 4.5


def test_a_replicate_gives_a_subjects_rows_one_class():
    fit, rows = best(), np.flatnonzero(DATA["id"] == DATA["id"].value_counts().index[0])
    y = pymcmix.posterior_predictive(fit, random_seed=0)["posterior_predictive"]["y"].to_numpy()
    lines = means(fit, DATA.iloc[rows])
    deviations = y[..., rows] - lines @ fit.w
    mean, error = mean_and_error(deviations[..., 0] * deviations[..., 1:].sum(axis=-1), 40)
    apart = lines[:, 1] - lines[:, 0]
    expected = fit.w.prod() * apart[0] * apart[1:].sum()
    assert abs(mean - expected) < 4.5 * error < expected


def test_outcomes_come_by_row_or_by_subject():
    by_subject = DATA.groupby("id")[["later"]].first()
    expected = pymcmix.contrasts(best(), by_subject[::-1])
    assert expected.attrs["rows"] == {"later": 80}
    for given in (DATA[["later"]], DATA[["id", "later"]], by_subject.reset_index()):
        pd.testing.assert_frame_equal(pymcmix.contrasts(best(), given), expected)
    with pytest.raises(ValueError, match="The outcome 'u' varies within id 's00'"):
        pymcmix.contrasts(best(), DATA[["u"]])


@pytest.mark.parametrize(
    "answer", ["cluster", "groups", "partition", "coclustering", "log_density", "membership"]
)
def test_an_answer_has_a_row_for_each_subject(answer):
    function, new = getattr(pymcmix, answer), panel(15, seed=1)
    assert function(fitted()).index.tolist() == sorted({*DATA["id"]})
    assert function(fitted(), data=new).index.tolist() == sorted({*new["id"]})


def test_a_table_of_subjects_has_the_answers_about_single_rows():
    fit = em(TABLE, DATA[COLUMNS])
    assert pymcmix.classification(fit).sizes["rows"].sum() == 80
    assert "80 subjects in 2 components" in repr(pymcmix.classification(fit))
    rate = fit.rate[:, 0]
    found = pymcmix.density(fit, [2], columns="visits")["mean"]
    assert found.item() == pytest.approx(fit.w @ stats.poisson.pmf(2, rate))
    assert pymcmix.predict(fit, "answer", DATA[COLUMNS][:9]).index.equals(DATA.index[:9])
    assert len(pymcmix.residuals(fit, bootstrap=10, random_seed=0, progressbar=False)) == 6


def test_repeated_answers_identify_classes_that_one_answer_cannot():
    data = panel(300)[["id", "answer"]]
    options = {"bootstrap": 19, "starts": 5, "cores": 1, "random_seed": 0, "progressbar": False}
    found = pymcmix.select(lambda k: latent_class(k, subject="id"), data, [1, 2], **options).table
    assert "g2" not in found and found.loc[2, "bootstrap_p"] == 1 / 20
    assert found["bic"].idxmin() == 2


@pytest.mark.parametrize(
    "names",
    [
        lambda ids: ids,
        lambda ids: ids.str[1:].astype(int),
        lambda ids: ids.astype("category"),
        lambda ids: pd.to_datetime(ids.str[1:].astype(int), unit="D"),
    ],
)
def test_a_saved_result_keeps_its_subjects(names, tmp_path):
    data = DATA.assign(id=names(DATA["id"]))
    idata = quick_fit(replace(LINES, covariates="age"), data, weights="copies", draws=20)
    pymcmix.save(idata, tmp_path / "fit.nc")
    loaded = pymcmix.load(tmp_path / "fit.nc")
    assert "subject='id'" in loaded["posterior"].attrs["call"]
    pd.testing.assert_frame_equal(pymcmix.membership(loaded), pymcmix.membership(idata, data))
    pd.testing.assert_frame_equal(pymcmix.fill(loaded), pymcmix.fill(idata))


@pytest.mark.parametrize(
    ("model", "data", "options"),
    [
        (replace(LINES, covariates="age"), DATA, {"weights": "copies", "survey": True}),
        (TABLE, DATA[COLUMNS], {}),
    ],
)
def test_a_subject_may_span_partitions(model, data, options, monkeypatch):
    monkeypatch.setattr(loading, "piece_count", lambda n: 3)
    lazy = dd.from_pandas(data, npartitions=5, sort=False)
    remote, local = em(model, lazy, **options), em(model, data, **options)
    assert remote.bic == pytest.approx(local.bic, abs=1e-5)
    shares = pymcmix.membership(remote, lazy).compute().sort_index()
    assert shares.index.tolist() == sorted({*data["id"]})
    np.testing.assert_allclose(shares, pymcmix.membership(local), atol=1e-4)


@pytest.mark.slow
def test_a_fit_over_partitions_agrees_with_one_in_memory(monkeypatch):
    monkeypatch.setattr(loading, "piece_count", lambda n: 2)
    monkeypatch.setattr(starting, "FEW_ROWS", 10)
    monkeypatch.setattr(starting, "SAMPLE_ROWS", 60)
    lazy = dd.from_pandas(DATA[COLUMNS], npartitions=5, sort=False)
    fits = [quick_fit(TABLE, data, draws=400, thin=1) for data in (lazy, DATA[COLUMNS])]
    (a, error_a), (b, error_b) = (mean_and_error(i["posterior"]["rate"]) for i in fits)
    assert (np.abs(a - b) < 4.5 * np.hypot(error_a, error_b)).all()
    assert pymcmix.groups(fits[0], DATA[COLUMNS]).nunique() == 2


@pytest.mark.parametrize(
    ("formula", "call"),
    [
        ("weight ~ Time | Chick", "3, 'weight ~ Time', subject='Chick')"),
        ("weight ~ Time + (1 | Chick)", "3, 'weight ~ Time', subject='Chick', random='1')"),
        ("y ~ (1 + t | `a b`) + x", "3, 'y ~ 1 + x', subject='a b', random='1 + t')"),
        ("y ~ t + (1 | id) + (0 + t | id)", "3, 'y ~ t', subject='id', random='1 + t')"),
        ("y ~ t + (1 | school/pupil)", "3, 'y ~ t', subject='school', random='1')"),
    ],
)
def test_a_bar_in_a_formula_shows_the_call_to_write(formula, call):
    with pytest.raises(ValueError, match="has a bar") as caught:
        regression(3, formula)
    assert f"pymcmix.regression({call}" in str(caught.value)


def test_a_bar_within_an_expression_is_no_subject():
    assert pose(regression(2, "y ~ I((t > 4) | (t < 1))"), DATA.dropna()).rows.subject is None


@pytest.mark.parametrize("on_dask", [False, True])
@pytest.mark.parametrize(
    ("model", "data", "options", "message"),
    [
        (LINES, DATA.drop(columns="id"), {}, "subjects are in column 'id', which the data lack"),
        (LINES, DATA.assign(id=DATA["id"].mask(DATA.index == 9)), {}, "'id', is missing in row 9"),
        (LINES, DATA.assign(id=DATA["id"].mask(DATA.index == 9, " ")), {}, "missing in row 9"),
        (replace(LINES, covariates="u"), DATA, {}, "The covariate 'u' varies within id 's"),
        (LINES, DATA, {"weights": "visits"}, "The weight varies within id 's"),
        (mixture(2, {"id": "categorical"}, subject="id"), DATA, {}, "'id' names the subjects"),
        (replace(LINES, formula="y ~ t + id"), DATA, {}, "'id' names the subjects"),
        (replace(TABLE, covariates="id"), DATA[COLUMNS], {}, "'id' names the subjects"),
    ],
)
def test_bad_subjects_are_named(model, data, options, message, on_dask):
    with pytest.raises(ValueError, match=message):
        em(model, dd.from_pandas(data, npartitions=3, sort=False) if on_dask else data, **options)


def test_other_refusals_and_warnings():
    with pytest.raises(ValueError, match="The label varies within id 's"):
        em(LINES, DATA, labels=DATA["answer"])
    with pytest.raises(ValueError, match="It is in their index"):
        em(LINES, DATA.set_index("id"))
    with pytest.raises(ValueError, match="subjects are in column 'id'"):
        pymcmix.membership(best(), DATA[["t", "y"]])
    with pytest.raises(ValueError, match="cannot be estimated for subjects"):
        pymcmix.evidence(LINES, DATA)
    with pytest.raises(TypeError, match="subject must be one column's name"):
        regression(2, "y ~ t", subject=DATA["id"])
    with pytest.warns(UserWarning, match="Column 'age' never varies within a subject"):
        pose(TABLE, DATA[[*COLUMNS, "age"]])
    with pytest.warns(UserWarning, match="Every value is missing in subject 's00'"):
        pose(LINES, DATA.assign(y=DATA["y"].mask(DATA["id"] == "s00")))
