"""The commands on mixed tables."""

import numpy as np
import pandas as pd
import pytest

import pymcmix
from pymcmix import families
from pymcmix.cli.arguments import parse
from pymcmix.cli.inputs import factory, read_inputs
from pymcmix.model.problem import pose

QUICK = ["--seed", "1", "--draws", "100", "--tune", "100", "--chains", "2"]
N = 120


def survey():
    rng, group = np.random.default_rng(0), np.arange(N) % 2
    return pd.DataFrame(
        {
            "CaseID": rng.permutation(N) + 1000,
            "name": [f"P{n}" for n in range(N)],
            "day": pd.to_datetime(["2024-01-02", "2024-01-03"])[group],
            "age": rng.normal(30 + 30 * group, 4).round(1),
            "smokes": np.where(rng.random(N) < 0.1 + 0.8 * group, "yes", "no"),
            "visits": rng.poisson(1 + 8 * group),
            "years": rng.integers(1, 4, N),
        }
    )


@pytest.fixture
def model_of(tmp_path):
    survey().to_csv(tmp_path / "t.csv", index=False)

    def model_of(*arguments):
        options = parse(["fit", str(tmp_path / "t.csv"), *arguments])
        inputs = read_inputs(options)
        return factory(options, inputs)(2), inputs.data.columns.tolist()

    return model_of


@pytest.mark.parametrize(
    ("text", "family"),
    [
        ("Visits=Poisson", families.Poisson()),
        ("6 = negative-binomial: 2.5", families.NegativeBinomial(exposure=2.5)),
        ("visits=poisson:YEARS", families.Poisson(exposure="years")),
        ("visits=binomial:20", families.Binomial(20)),
        ("visits=binomial:years", families.Binomial("years")),
        ("visits=von_mises:24", families.VonMises(24)),
    ],
)
def test_a_family_is_passed_on(model_of, text, family):
    assert model_of("--family", text)[0] == pymcmix.mixture(2, {"visits": family})


@pytest.mark.parametrize(
    ("arguments", "chosen"),
    [
        ("--model mixture", "age smokes visits years"),
        ("--model latent-class --ignore age --ignore visits,7", "smokes"),
        ("--model mixture --weights years --labels smokes", "age visits"),
        ("--columns age --family visits=poisson:years", "age visits years"),
        ("--family day=categorical", "day age smokes visits years"),
        ("--model multivariate --weights years", "age visits"),
    ],
)
def test_columns_are_chosen(model_of, arguments, chosen):
    assert model_of(*arguments.split())[1] == chosen.split()


@pytest.mark.parametrize("command", ["fit", "select", "report"])
def test_every_command_takes_the_same_columns_and_model(tmp_path, command):
    days = pd.date_range("2023-01-15", periods=N)
    table = survey().assign(seen=days.strftime("%Y%m%d"), admitted=44941 + 2 * np.arange(N), k=1)
    table.to_csv(tmp_path / "t.csv", index=False)
    inputs = read_inputs(options := parse([command, str(tmp_path / "t.csv")]))
    assert inputs.data.columns.tolist() == ["age", "smokes", "visits", "years"]
    assert factory(options, inputs)(2) == pymcmix.mixture(2)


def test_a_dot_in_a_formula_stands_for_the_columns_worth_fitting(model_of):
    assert model_of("--formula", "age ~ .")[1] == ["age", "smokes", "visits", "years"]


def test_day_numbers_under_any_name_are_not_fitted_unasked(run):
    survey().assign(x=44941 + 3 * np.arange(N)).to_csv("t.csv", index=False)
    status, _, err = run("select", "t.csv")
    assert status == 1 and "--ignore 'x' or --family 'x=normal'" in err


@pytest.mark.parametrize(
    ("flags", "gaps"),
    [(["-99,-9"], 5), (["age=-99,-9"], 5), (["age=-99"], 3), ([""], 0)],
)
def test_missing_settles_a_code(run, flags, gaps):
    table = survey()[["age", "smokes"]].copy()
    table.loc[:4, "age"] = [-99, -99, -99, -9, -9]
    table.to_csv("t.csv", index=False)
    status, _, err = run("fit", "t.csv")
    assert status == 1 and "--missing -99,-9" in err and "--missing ''" in err
    inputs = read_inputs(parse(["fit", "t.csv", "--missing", *flags]))
    assert np.isnan(pose(pymcmix.mixture(2), inputs.data).rows.values).sum() == gaps


def test_even_a_fault_of_ours_is_one_line(run, monkeypatch):
    monkeypatch.setattr("pymcmix.cli.inputs.read", lambda *_, **__: {}["x"])
    status, out, err = run("fit", "t.csv")
    assert (status, out, err.count("\n")) == (1, "", 1) and "KeyError" in err


def test_released_abbreviations_still_parse():
    options = parse(["fit", "t.csv", "--dr", "5", "--e", "gbk"])
    assert (options.draws, options.encoding) == (5, "gbk")


def test_an_spss_file_is_fitted(run, tmp_path):
    pyreadstat = pytest.importorskip("pyreadstat")
    table = survey().assign(smokes=lambda t: t["smokes"].map({"yes": 1, "no": 2}))
    table.loc[0, "smokes"] = 9
    labels = {"smokes": {1: "yes", 2: "no", 9: "refused"}}
    pyreadstat.write_sav(
        table, "survey.sav", variable_value_labels=labels, missing_ranges={"smokes": [9]}
    )
    options = ["--model", "mixture", "--family", "visits=poisson", "--ignore", "years"]
    status, out, err = run("fit", "survey.sav", *options, "-k", 2, "--out", "out", *QUICK)
    assert status == 0, err
    assert "'CaseID' (an identifier), 'name' (an identifier), 'day' (dates), 'years'" in out
    assert "smokes (categories) ~ Categorical" in out
    assert "p[0, smokes=yes]" in out
    levels = pymcmix.load(tmp_path / "out" / "result.nc")["posterior"]["level"]
    assert levels.values.tolist() == ["smokes=yes", "smokes=no"]
    written = pd.read_csv(tmp_path / "out" / "memberships.csv")
    assert written["CaseID"].tolist() == table["CaseID"].tolist()
    assert written["cluster"].tolist() == [0, 1] * (N // 2)


@pytest.fixture
def patterns(tmp_path):
    table = pd.DataFrame(np.indices((2, 2, 2, 2)).reshape(4, -1).T, columns=list("abcd"))
    yes = table.sum(axis=1)
    table["n"] = (300 * (0.9**yes * 0.1 ** (4 - yes) + 0.2**yes * 0.8 ** (4 - yes))).round()
    table.to_csv(tmp_path / "patterns.csv", index=False)
    return table


def test_a_plot_that_refuses_is_skipped(run, tmp_path, patterns, monkeypatch):
    def refuse(*_, **__):
        raise ValueError("There is nothing to draw.")

    monkeypatch.setattr(pymcmix, "plot_clusters", refuse)
    options = ["--model", "latent_class", "--weights", "n", "--out", "."]
    status, out, err = run("fit", "patterns.csv", *options, *QUICK)
    assert status == 0, err
    assert f"weights 'n' that add up to {patterns['n'].sum():.0f}" in out
    assert "Did not write clusters.png. There is nothing to draw." in out
    written = out.splitlines()[-1].removeprefix("Wrote ").removesuffix(" in .").split(", ")
    assert {path.name for path in tmp_path.iterdir()} == {"patterns.csv", *written}
    assert "components.png" in written


@pytest.mark.parametrize("model", ["latent_class", "mixture"])
def test_select_takes_weights_and_prints_the_families(run, patterns, model):
    options = ["--model", model, "--weights", "n", "-k", 3, "--seed", 1]
    status, out, err = run("select", "patterns.csv", *options)
    expected = pymcmix.select(
        getattr(pymcmix, model), patterns, range(1, 4), weights="n", random_seed=1
    )
    assert (status, expected.best) == (0, 2), err
    assert repr(expected) in out
    assert "~ Categorical(p_k)" in out


def test_a_released_model_takes_a_histogram(run, tmp_path):
    table = pd.DataFrame({"deaths": range(10), "days": [162, 267, 271, 185, 111, 61, 27, 8, 3, 1]})
    table.to_csv(tmp_path / "t.csv", index=False)
    status, out, _ = run("fit", "t.csv", "--model", "poisson", "--weights", "days", "-k", 1, *QUICK)
    assert status == 0
    mean = float(next(line for line in out.splitlines() if line.startswith("rate[")).split()[2])
    # The posterior is Gamma(1 + 2364, 1 / 9 + 1096), and its 200 draws are independent.
    assert mean == pytest.approx(2365 / 1096.11, abs=4 * 2365**0.5 / 1096 / 200**0.5)


@pytest.mark.parametrize(
    ("arguments", "status", "message"),
    [
        ("--family visits", 2, "as in visits=poisson"),
        ("--family visits=gamma", 1, "'binomial'"),
        ("--family visits=binomial", 2, "visits=binomial:20"),
        ("--family visits=binomial:3", 1, "Column 'visits'"),
        ("--family visits=normal:3", 2, "remove ':3'"),
        ("--family visits=von_mises:years", 2, "must be a number"),
        ("--family visits=poisson:time", 1, "no column 'time'"),
        ("--family visits=poisson --family visits=normal", 2, "twice"),
        ("--family visits=poisson --ignore visits", 2, "cannot be ignored"),
        ("--family visits=poisson --model latent_class", 2, "goes with --model mixture"),
        ("--family age=poisson", 1, "'age' is not a count"),
        ("--model mixture --columns age,name", 1, "with --ignore 'name'"),
        ("--model mixture --columns age,caseid", 1, "--family 'CaseID=normal'"),
        ("--model latent_class --columns smokes,name", 1, "with --ignore 'name'"),
        ("--model latent_class --df 4", 1, "--df does not go with"),
        ("--model mixture --ignore age,smokes,visits,years", 1, "No column is left"),
        ("--model univariate --columns smokes", 1, "mixture"),
        ("--weights smokes", 1, "'smokes'"),
    ],
)
def test_an_error_is_one_line(run, arguments, status, message):
    survey().to_csv("t.csv", index=False)
    code, out, err = run("fit", "t.csv", *arguments.split())
    assert (code, out, err.count("\n")) == (status, "", 1)
    assert message in err
