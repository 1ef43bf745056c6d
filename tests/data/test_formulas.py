"""From a formula and a table to predictors and covariates, for the fitted rows and for new ones."""

import re

import numpy as np
import pandas as pd
import pytest

import pymcmix
from pymcmix import mixture, regression
from pymcmix.posterior.columns import match_columns
from tests.proof.internals import pose
from tests.regressions import LINES

X, AGE = LINES["x"], LINES["age"]


def rows_of(formula, table=LINES, **options):
    return pose(regression(2, formula), table, **options).rows


@pytest.mark.parametrize(
    ("formula", "columns"),
    [
        ("y ~ np.log(x)", {"Intercept": 1, "np.log(x)": np.log(X)}),
        ("y ~ 0 + I(x**2 / 2) + sqrt(age)", {"I(x ** 2 / 2)": X**2 / 2, "sqrt(age)": AGE**0.5}),
        ("y ~ scale(x) - 1", {"scale(x)": (X - X.mean()) / X.std()}),
        ("y ~ 0 + x:age + first", {"first": LINES["first"], "x:age": X * AGE}),
        ("y ~ 0 + I((x > 2) + (x > 3))", {"I((x > 2) + (x > 3))": 1 * (X > 2) + 1 * (X > 3)}),
        (
            "y ~ C(group, contr.treatment('c'))",
            {"Intercept": 1}
            | {f"C(group, contr.treatment('c'))[T.{g}]": LINES["group"] == g for g in "ab"},
        ),
        (
            "y ~ 0 + k + C(k):x",
            {"k": LINES["k"]} | {f"C(k)[{k}]:x": X * (LINES["k"] == k) for k in (1, 2, 3)},
        ),
        (
            "y ~ np.where(x > 2, 'b', 'a')",
            {"Intercept": 1, "np.where(x > 2, 'b', 'a')[T.b]": X > 2},
        ),
    ],
)
def test_terms_have_their_names_and_values(formula, columns):
    rows, expected = rows_of(formula), pd.DataFrame(columns, LINES.index, dtype=float)
    assert rows.formulas.predictors.terms == tuple(expected)
    np.testing.assert_allclose(rows.predictors, expected.assign(offset=0), atol=1e-12)


def test_offsets_add_up_and_a_response_may_be_an_expression_with_gaps():
    table = LINES.assign(y=LINES["y"].mask(X > 4.9))
    with pytest.warns(UserWarning, match="Every value is missing"):
        rows = rows_of("np.log(y) ~ x + offset(np.log(years)) + offset(-k)", table)
    np.testing.assert_allclose(rows.predictors[:, -1], np.log(LINES["years"]) - LINES["k"])
    np.testing.assert_allclose(rows.values[:, 0], np.log(table["y"]))


@pytest.mark.parametrize(
    "term",
    [
        "scale(x)",
        "center(np.log(x))",
        "poly(x, 3)",
        "bs(x, df=5)",
        "cr(x, df=4)",
        "cc(x, df=3)",
        "C(k) * group",
        "C(x > 3)",
    ],
)
def test_one_new_row_gets_what_it_had_in_the_fit(term):
    rows = rows_of(f"y ~ {term}")
    new = match_columns(rows, LINES.iloc[[7], ::-1].drop(columns="y"))
    np.testing.assert_allclose(new.predictors, rows.predictors[[7]], atol=1e-12)
    assert np.isnan(new.values).all()


@pytest.mark.parametrize(
    ("name", "term"),
    [
        ("a b", "np.log(`a b`)"),
        ("Sepal.Width", "log(Sepal.Width)"),
        ("\u00b5g", "log(\u00b5g)"),
        (3, "log(`3`)"),
    ],
)
def test_odd_names(name, term):
    np.testing.assert_allclose(
        rows_of(f"y ~ {term}", LINES.rename(columns={"x": name})).predictors[:, 1], np.log(X)
    )


def test_a_dot_leaves_out_the_response_the_trials_and_the_weights():
    model = regression(2, "k ~ .", family=pymcmix.families.Binomial("n"), covariates=".")
    rows = pose(model, LINES[["k", "x", "age", "count"]].assign(n=3), weights="count").rows
    assert (
        rows.formulas.predictors.terms
        == rows.formulas.covariates.terms
        == ("Intercept", "x", "age")
    )


def test_transforms_learn_from_weighted_rows_as_from_their_copies():
    weighted, copies = (
        rows_of("y ~ bs(x, df=5) + scale(age)", weights="k"),
        LINES.loc[LINES.index.repeat(LINES["k"])],
    )
    np.testing.assert_allclose(
        weighted.repeated().predictors,
        rows_of("y ~ bs(x, df=5) + scale(age)", copies).predictors,
        atol=1e-12,
    )


def test_the_programs_constants_are_kept_and_its_functions_are_not(tmp_path):
    cut, calls = 2.5, []

    def double(values):
        calls.append(len(values))
        return 2 * values

    options = {"starts": 2, "random_seed": 1, "progressbar": False}
    kept = pymcmix.em(regression(1, "y ~ I(x - cut)"), LINES, **options)
    own = pymcmix.em(regression(1, "y ~ double(x)"), LINES, **options)
    assert own.coef[0, 0] + cut * 2 * own.coef[0, 1] == pytest.approx(kept.coef[0, 0])
    cut, before = 100, len(calls)
    assert pymcmix.predict(kept, "y", pd.DataFrame({"x": [2.5]}))["mean"].item() == pytest.approx(
        kept.coef[0, 0]
    )
    assert len(pymcmix.membership(own)) == len(LINES)
    with pytest.raises(ValueError, match=r"'double'.*not among the functions.*Make it a column"):
        pymcmix.predict(own, "y", LINES)
    assert len(calls) == before


@pytest.mark.parametrize("covariates", ["age", ["age"], "~ age", ("age",)])
def test_covariates_are_left_out_of_the_model(covariates):
    rows = pose(mixture(2, covariates=covariates), LINES[["y", "age", "group"]]).rows
    assert rows.columns.tolist() == ["y", "group"]
    np.testing.assert_array_equal(rows.covariates, np.c_[np.ones(len(AGE)), AGE])


BAD = LINES.assign(
    twice=2 * X + 1,
    one=1.0,
    only="a",
    holed=X.mask(LINES.index == "r4"),
    day=pd.Timestamp("2024-01-01"),
)


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (regression(2, "y ~ x + agee"), "needs the column 'agee'.*correct the name"),
        (regression(2, "y ~ np.log(agee)"), "'np.log(agee)' needs the column 'agee'"),
        (regression(2, "y ~ I(x * agee)"), "uses 'agee', which is not a column"),
        (regression(2, "y ~ I(x * AGE)"), "uses 'AGE', which is not a column"),
        (regression(2, "why ~ x"), "needs the column 'why'"),
        (
            regression(2, "y ~ x + age + twice"),
            "'twice' is collinear with 'Intercept' (also 'x').*Remove it",
        ),
        (regression(2, "y ~ x + one"), "'one' is constant.*Remove it"),
        (regression(2, "y ~ x + only"), "'only' is constant.*Remove it"),
        (regression(2, "y ~ x", covariates="only"), "'only' is constant"),
        (regression(2, "y ~ x", covariates=["x", "twice"]), "'twice' is collinear"),
        (regression(2, "y ~ log(holed)"), "'log(holed)'.*'holed' is missing in row 'r4'.*dropna"),
        (regression(2, "y ~ log(k - 1)"), "'log(k - 1)' is infinite or undefined"),
        (regression(2, "y ~ day"), "'day' holds datetime.*Convert it"),
        (regression(2, "y ~ I(x^2)"), "Write a power with"),
        (regression(2, "y ~ np.maximum(x, age, k)"), "too many arguments"),
        (regression(2, "y ~ x - offset(k)"), "offset(-x)"),
        (regression(2, "y ~ x:offset(k)"), "offset must be a term by itself"),
        (regression(2, "y ~ C(group, levels=['a', 'b'])"), "C(group.*outside its levels"),
        (regression(2, "y ~ x +* ("), "Cannot read the formula"),
        (regression(2, "cbind(k, count) ~ x"), "Binomial(trials)"),
        (regression(2, "y ~ 0"), "no terms"),
        (regression(2, "y ~ y + x"), "'y' is the response"),
        (regression(2, "one ~ x"), "'one' is constant"),
        (regression(2, "y ~ x", family="poisson"), "'y' is not a count"),
        (regression(2, "k ~ x", family="binomial"), "'k' is not a count of successes"),
        (regression(2, "y ~ x", covariates="0 + age"), "keeps its intercept"),
        (mixture(2, {"age": "normal"}, covariates="age"), "'age' is a covariate"),
    ],
)
def test_bad_input_names_the_term_and_the_remedy(model, message):
    table = BAD if hasattr(model, "formula") else BAD[["group", "age", "holed"]]
    with pytest.raises(ValueError, match=re.escape(message).replace(r"\.\*", ".*")):
        pymcmix.fit(model, table)


@pytest.mark.parametrize(
    ("formula", "change", "message"),
    [
        ("y ~ group", {"group": "d"}, r"'group' has the level 'd' in row 'r0'.*Recode it"),
        ("y ~ C(k)", {"k": 7}, r"'C\(k\)' has the level 7 in row 'r0'"),
        ("y ~ x", {"x": np.nan}, "'x' is missing in row 'r0'"),
        ("y ~ bs(x, df=4)", {"x": 9}, "extrapolation='extend'"),
    ],
)
def test_so_does_bad_input_in_new_rows(formula, change, message):
    with pytest.raises(ValueError, match=message):
        match_columns(rows_of(formula), LINES.head(1).assign(**change))


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: regression(2, "x + age"), "no response"),
        (lambda: regression(2, ["y", "x"]), "formula must be text"),
        (lambda: regression(2, "y ~ x", family="gamma"), "family must be one of"),
        (lambda: regression(2, "y ~ x", family=pymcmix.families.VonMises()), "family must be"),
        (lambda: regression(2, "y ~ x", family="poisson", df=4), "df is for normal errors"),
        (lambda: regression(2, "y ~ x", prior="vague"), "can only be Prior"),
        (lambda: mixture(2, covariates=AGE), "Their values go in the table"),
        (lambda: mixture(pymcmix.Unknown(4), covariates="age"), "Use Sparse"),
    ],
)
def test_bad_models(make, message):
    with pytest.raises((TypeError, ValueError), match=message):
        make()
