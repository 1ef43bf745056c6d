"""The commands with --formula and --covariates."""

import pandas as pd
import pytest

import pymcmix
from pymcmix.cli.arguments import parse
from pymcmix.cli.inputs import factory, read_inputs
from pymcmix.families import Binomial, Poisson
from tests.regressions import LINES

QUICK = ["--seed", "1", "--draws", "100", "--tune", "100", "--chains", "2"]


@pytest.fixture
def path(tmp_path):
    LINES.rename_axis("name").to_csv(path := tmp_path / "lines.csv")
    return path


@pytest.mark.parametrize(
    ("flags", "model", "columns"),
    [
        (
            ["--formula", "Y ~ log(X) + C(GROUP, contr.treatment('X'))"],
            pymcmix.regression(2, "`y` ~ log(`x`) + C(`group`, contr.treatment('X'))"),
            "y x group",
        ),
        (
            ["--formula", "y ~ log(x)", "--df", "4"],
            pymcmix.regression(2, "y ~ log(x)", df=4),
            "y x",
        ),
        (
            ["--formula", "count ~ x", "--family", "poisson:years", "--covariates", "Age, group"],
            pymcmix.regression(
                2, "count ~ x", family=Poisson(exposure="years"), covariates=["age", "group"]
            ),
            "count x group age years",
        ),
        (
            ["--formula", "k ~ x", "--family", "k=binomial:3"],
            pymcmix.regression(2, "k ~ x", family=Binomial(3)),
            "k x",
        ),
        (
            ["--formula", "k ~ x", "--family", "binomial"],
            pymcmix.regression(2, "k ~ x", family="binomial"),
            "k x",
        ),
        (
            ["--columns", "y", "--covariates", "log(age) + x"],
            pymcmix.mixture(2, covariates="log(age) + x"),
            "y x age",
        ),
        (
            ["--model", "latent_class", "--columns", "k,group", "--covariates", "age"],
            pymcmix.latent_class(2, covariates=["age"]),
            "k group age",
        ),
    ],
)
def test_flags_make_the_model(path, flags, model, columns):
    inputs = read_inputs(options := parse(["fit", str(path), *flags]))
    assert factory(options, inputs)(2) == model
    assert inputs.data.columns.tolist() == columns.split()


def test_a_fit_writes_its_plots_and_a_result_that_predicts(run, path, tmp_path):
    status, out, _ = run(
        "fit",
        path,
        "--formula",
        "y ~ x",
        "--covariates",
        "age",
        "--max-k",
        4,
        "--out",
        "out",
        *QUICK,
    )
    assert status == 0 and "coef[1, x]" in out and "effect[0, age]" in out
    names = {"result.nc", "memberships.csv", "regression.png", "covariates.png", "components.png"}
    assert {file.name for file in (tmp_path / "out").iterdir()} == names
    assert pd.read_csv("out/memberships.csv")["name"].tolist() == LINES.index.tolist()
    assert len(pymcmix.predict(pymcmix.load("out/result.nc"), "y", LINES.head())) == 5


def test_select(run, path):
    status, out, _ = run("select", path, "--formula", "y ~ x", "-k", 3, "--seed", 1)
    assert status == 0 and "K = 2" in out


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--formula", "y ~ nope"], "needs the column 'nope'"),
        (["--covariates", "nope"], "no column 'nope'"),
        (["--model", "regression"], "takes a --formula"),
        (["--formula", "y ~ x", "--columns", "y"], "names its columns"),
        (["--formula", "y ~ x", "--model", "mixture"], "--formula goes with --model regression"),
        (["--covariates", "age", "--model", "location"], "--covariates goes with"),
        (["--formula", "y ~ x", "--family", "k=poisson"], "only the response has a family"),
        (["--formula", "y ~ x", "--covariance", "full"], "--covariance does not go"),
    ],
)
def test_mistakes(run, path, flags, message):
    status, _, err = run("fit", path, *flags)
    assert status != 0 and message in err
