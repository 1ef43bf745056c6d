"""Tables, formulas and weights on Dask get the prior, or the error, that they get in memory."""

import json

import dask
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest

import pymcmix
from pymcmix import families, latent_class, mixture, regression
from pymcmix.data.formulas.design import STAND_IN
from pymcmix.data.remote import excerpts, loading, reductions, transforms
from pymcmix.fitting import remote
from pymcmix.model.problem import pose
from pymcmix.results.conditions import encode_formulas
from pymcmix.results.description import to_text
from tests.data.lazy_tables import CASES, in_parts, survey, unevenly

TABLE = survey(17_000)  # Two pieces.
SMALL = survey(600)


@pytest.fixture(autouse=True)
def little_is_fetched(monkeypatch):
    """So that whatever came from the excerpt or the sample alone would show."""
    monkeypatch.setattr(excerpts, "HEAD_ROWS", 50)
    monkeypatch.setattr(remote, "SAMPLE_ROWS", 2000)


def on_dask(model, frame, weights=None, parts=unevenly):
    return remote.pose_anywhere(model, parts(frame), None, 0, 1, weights)


def assert_alike(got, expected, where="the prior"):
    if isinstance(expected, dict):
        assert got.keys() == expected.keys(), where
        for name in expected:
            assert_alike(got[name], expected[name], f"{where}, {name}")
    elif isinstance(expected, list):
        for place, pair in enumerate(zip(got, expected, strict=True)):
            assert_alike(*pair, f"{where}, {place}")
    elif isinstance(expected, float):
        assert got == pytest.approx(expected, rel=1e-8, abs=1e-12), where
    else:
        assert got == expected, where


def assert_same_problem(model, frame, weights=None, parts=unevenly):
    far, near = on_dask(model, frame, weights, parts), pose(model, frame, None, weights)
    assert repr(far.model) == repr(near.model)
    assert far.rows.codings == near.rows.codings
    for part in (lambda spec: spec, lambda spec: spec.summary):
        assert_alike(*(json.loads(to_text(part(each.spec))) for each in (far, near)))
    if near.rows.formulas:
        if near.rows.formulas.covariates:  # On Dask they can have no gaps.
            near.rows.formulas.covariates.state.pop(STAND_IN)
        assert_alike(*(encode_formulas(each.rows.formulas) for each in (far, near)), "formulas")
    return far, near


@pytest.mark.parametrize("case", CASES)
def test_the_prior_is_that_of_the_rows_in_memory(case):
    factory, columns, weights = CASES[case]
    far, near = assert_same_problem(factory(2), TABLE[columns], weights)
    assert len(far.pieces.boxes) == 1 + (weights is None) and len(far.rows) == 2000
    if near.spec.mixing.by_row:
        np.testing.assert_allclose(far.spec.mixing.table.rows, near.spec.mixing.table.rows)
        np.testing.assert_allclose(far.spec.mixing.shares, near.spec.mixing.shares)
    if weights is None:  # The tables of distinct rows are in these.
        assert_alike(
            *([prior.tolist() for prior in each.spec.layout.priors] for each in (far, near))
        )


def test_what_is_too_rare_for_the_sample_still_counts():
    frame = TABLE[["colour", "size", "smokes", "income"]].astype({"smokes": float})
    frame.iloc[-1, 2:] = 2, np.nan
    assert_same_problem(regression(2, "y ~ size + C(grade == 2)"), TABLE[["y", "size", "grade"]])
    far, _ = assert_same_problem(mixture(2), frame)
    colour, size, smokes, _ = far.rows.codings
    assert colour.levels == ("blue", "green", "mauve", "red") and size.levels == ("S", "M", "L")
    assert smokes.levels is None and far.spec.blocks[0].has_gaps
    assert 2 not in far.rows.values[:, [0, 2]] and not np.isnan(far.rows.values[:, 3]).any()


def test_a_level_that_has_no_weight_is_none():
    frame = SMALL[["colour", "grade"]].assign(w=1 - (SMALL["grade"] == 7))
    far, _ = assert_same_problem(latent_class(2), frame, "w")
    assert far.rows.codings[1].levels == (1, 2)


def test_categories_that_each_partition_finds_for_itself():
    frame = SMALL[["colour", "grade"]]
    lazy = dd.from_pandas(frame, npartitions=3).astype({"colour": "category"})
    assert not lazy["colour"].cat.known
    assert_same_problem(latent_class(2), lazy.compute(), parts=lambda frame: lazy)


LIMIT = 6.5
FORMULAS = [
    "scale(y) ~ standardize(np.log(dose)) * smokes",
    "y ~ scale(dose, center=False) + I(center(dose) ** 2)",
    "y ~ poly(dose, 3) + bs(center(x), df=4)",
    "y ~ cr(dose, df=4) + I(dose > LIMIT)",
    "y ~ C(np.floor(dose * x / 15))",
]


@pytest.mark.parametrize(
    ("formula", "weights"), [*zip(FORMULAS, ["copies", None, "copies", None, None], strict=True)]
)
def test_formulas_learn_from_all_the_rows(formula, weights):
    frame = SMALL[["y", "dose", "x", "smokes", "copies"]].assign(copies=SMALL["copies"] + 1)
    assert_same_problem(regression(2, formula), frame, weights)


def test_a_level_of_an_expression_that_no_column_shows():
    before = np.arange(len(SMALL))
    frame = SMALL[["y"]].assign(before=before, after=before + np.where(before == 400, -0.5, 0.5))
    far, _ = assert_same_problem(regression(2, "y ~ C(after < before)"), frame)
    assert len(far.rows.formulas.predictors.terms) == 2


def test_intervals_in_one_partition():
    frame = pymcmix.censor(SMALL[["income", "height"]], upper={"income": 300})
    far, near = assert_same_problem(mixture(2, {"income": "lognormal"}), frame)
    np.testing.assert_array_equal(far.rows.bounds, near.rows.bounds)


def test_nothing_depends_on_the_partitions():
    factory, columns, weights = CASES["weighted table with covariates"]
    one, many = (
        on_dask(factory(2), TABLE[columns], weights, parts)
        for parts in (lambda frame: in_parts(frame, []), unevenly)
    )
    assert to_text(one.spec) == to_text(many.spec)
    np.testing.assert_equal(one.rows.contents, many.rows.contents)


def test_the_sample_keeps_the_names_of_its_rows():
    sample = on_dask(pymcmix.location(2), TABLE[["dose"]]).rows
    np.testing.assert_array_equal(sample.values[:, 0], TABLE.loc[sample.index, "dose"])


def test_a_regression_reads_only_its_columns():
    model = regression(2, "np.log(income) ~ x", covariates="age")
    assert [*on_dask(model, SMALL).table] == ["income", "x", "age", "np.log(income)"]


def test_whole_weights_are_sampled_as_if_written_out():
    frame = TABLE[["dose"]].assign(w=np.where(np.arange(len(TABLE)) == 9000, len(TABLE), 1))
    sample = on_dask(pymcmix.location(2), frame, "w").rows
    share = np.mean(sample.values == frame["dose"].iloc[9000])
    assert sample.weights is None and abs(share - 0.5) < 5 * 0.5 / np.sqrt(len(sample))


def spoiled(columns, **cells):
    """With these values in rows of several partitions, and an index that repeats."""
    frame = SMALL[columns].set_axis(np.arange(len(SMALL)) % 400)
    for name, value in cells.items():
        frame[name] = frame[name].astype(object if isinstance(value, str) else float)
        frame.iloc[[70, 150, 151, 300, 420, 430, 440, 598], columns.index(name)] = value
    return frame


EXPOSED = mixture(2, {"claims": families.Poisson(exposure="years")})
WEIGHTED = ["colour", "grade", "copies"]
BAD = {
    "not a count": (EXPOSED, spoiled(["claims", "years"], claims=0.5)),
    "no exposure": (EXPOSED, spoiled(["claims", "years"], years=np.nan)),
    "no such column": (EXPOSED, spoiled(["claims", "x"])),
    "too many successes": (
        CASES["weighted binomial"][0](2),
        spoiled(["wins", "x", "trials"], wins=9),
    ),
    "log-normal zeros": (mixture(2, {"income": "lognormal"}), spoiled(["income"], income=0)),
    "a gap in a predictor": (regression(2, "y ~ x"), spoiled(["y", "x"], x=np.nan)),
    "a gap in a scaled one": (
        regression(2, "y ~ scale(x)"),
        SMALL[["y", "x"]].mask(SMALL["dose"] > 11),
    ),
    "the log of zero": (regression(2, "y ~ np.log(x)"), spoiled(["y", "x"], x=0)),
    "one level": (regression(2, "y ~ C(x > 9)"), spoiled(["y", "x"])),
    "collinear": (regression(2, "y ~ x + I(2 * x)"), spoiled(["y", "x"])),
    "a constant response": (regression(2, "y ~ x"), spoiled(["y", "x"]).assign(y=1)),
    "a misspelt term": (regression(2, "y ~ z"), spoiled(["y", "x"])),
    "dates": (mixture(2), spoiled(["y"]).assign(day=pd.Timestamp("2020"))),
    "names": (mixture(2), spoiled(["y"]).assign(who=[f"p{i}" for i in range(len(SMALL))])),
    "only gaps": (mixture(2), spoiled(["y"]).assign(z=np.nan)),
    "negative weights": (latent_class(2), spoiled(WEIGHTED, copies=-1), "copies"),
    "text for weights": (latent_class(2), spoiled(WEIGHTED, copies="two"), "copies"),
    "no weight at all": (latent_class(2), spoiled(WEIGHTED).assign(copies=0), "copies"),
    "misspelt weights": (latent_class(2), spoiled(WEIGHTED), "count"),
}


def test_a_gap_in_a_covariate_is_refused():
    with pytest.raises(ValueError, match="covariates of a fit on Dask"):
        on_dask(mixture(2, covariates="age"), spoiled(["y", "age"], age=np.nan))


@pytest.mark.parametrize("fault", BAD)
def test_bad_rows_get_the_message_that_they_get_in_memory(fault):
    model, frame, weights = (*BAD[fault], None)[:3]
    with pytest.raises(ValueError) as near:
        pose(model, frame, None, weights)
    with pytest.raises(ValueError) as far:
        on_dask(model, frame, weights)
    assert str(far.value) == str(near.value)


@pytest.mark.parametrize(
    "model",
    [
        regression(2, "claims ~ dose", family="poisson"),
        mixture(2, covariates="dose"),
        mixture(2, {"claims": families.NegativeBinomial("dose")}),
    ],
    ids=["regression", "covariates", "negative binomial"],
)
def test_too_many_distinct_rows_are_refused(model, monkeypatch):
    frame = SMALL[["claims", "dose"]]
    monkeypatch.setattr(reductions, "MOST_TALLIED", len(frame) - 1)
    with pytest.raises(ValueError, match=r"more than 599 distinct.*Round"):
        on_dask(model, frame)
    monkeypatch.setattr(reductions, "MOST_TALLIED", len(frame))
    assert on_dask(model, frame).spec.summary.n == len(frame)


@pytest.mark.parametrize("delayed", [False, True])
def test_numbers_and_flags_of_dtype_object_are_not_text(delayed):
    frame = SMALL[["age", "x", "smokes"]].astype(object)
    frame["digits"] = SMALL["trials"].astype(str).astype(object)
    frame.iloc[3, :3] = None
    lazy = dd.from_pandas(frame, npartitions=3)
    if delayed:
        lazy = dd.from_delayed([dask.delayed(frame)], meta=frame.iloc[:0])
    far, near = on_dask(mixture(2), lazy, parts=lambda lazy: lazy), pose(mixture(2), frame)
    assert [c.levels for c in far.rows.codings] == [c.levels for c in near.rows.codings]
    np.testing.assert_allclose(far.spec.summary.mean, near.spec.summary.mean)


@pytest.mark.parametrize("model", [mixture(2), regression(2, "y ~ dose")])
def test_a_code_that_is_too_rare_for_the_sample_is_found(model):
    frame = TABLE[["y", "dose"]].copy()
    frame.iloc[[5000, 16_000], 1] = 999
    with pytest.raises(ValueError, match="'dose' has 999"):
        on_dask(model, frame)
    frame.attrs["no_missing_codes"] = True
    assert on_dask(model, frame).spec.summary.n == len(frame)


def test_too_many_spellings_are_refused(monkeypatch):
    for module in (excerpts, loading):
        monkeypatch.setattr(module, "MOST_SPELLINGS", 3)
    frame = SMALL[["colour"]].assign(colour=["red", "Red", "red ", "Red "] * 149 + ["b"] * 4)
    with pytest.warns(UserWarning, match="spellings"), pytest.raises(ValueError, match="3 ways"):
        on_dask(latent_class(2), frame)


def test_only_splines_and_polynomials_have_a_limit_of_rows(monkeypatch):
    monkeypatch.setattr(transforms, "MOST_GATHERED", 100)
    assert_same_problem(regression(2, "y ~ scale(dose)"), SMALL)
    with pytest.raises(ValueError, match=r"'poly\(dose, 2\)'.*100 rows.*I\(x\*\*2\)"):
        on_dask(regression(2, "y ~ poly(dose, 2)"), SMALL)


def demeaned(values):
    return values - values.mean()


def test_a_function_of_the_users_is_never_run_on_a_partition_alone():
    with pytest.raises(ValueError, match=r"'demeaned'.*Make it a column"):
        remote.pose_anywhere(regression(2, "y ~ demeaned(x)"), unevenly(SMALL), None, 0, 1)


def test_wrong_names_are_refused_before_reading():
    unreadable = dd.from_delayed([dask.delayed(pytest.fail)("It was read.")], SMALL.iloc[:0])
    for model in (regression(2, "y ~ z"), mixture(2, {"z": "poisson"}), mixture(2, covariates="z")):
        with pytest.raises(ValueError, match="'z'"):
            pymcmix.fit(model, unreadable)
    with pytest.raises(ValueError, match=r"name of a column.*assign"):
        pymcmix.fit(mixture(2), unreadable, weights=unreadable["copies"])
