import csv
import os
import subprocess
import sys

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import pymcmix
from pymcmix.cli.arguments import parse
from pymcmix.cli.inputs import read_inputs
from tests.posterior.counts import GAPS
from tests.support import ROOT

FAITHFUL = ROOT / "pymcmix" / "data" / "faithful.csv"
QUICK = ["--seed", "1", "--draws", "150", "--tune", "150", "--chains", "2"]


def test_fit_prints_and_writes_what_the_library_gives(run, tmp_path):
    status, out, err = run(
        "fit", FAITHFUL, "--columns", "ERUPTIONS", "-k", 2, "--seed", 1, "--out", "a/b"
    )
    assert status == 0
    assert "warning" not in err
    assert "mu[1]" in out
    assert "No problems found" in out
    eruptions = pymcmix.datasets.faithful()["eruptions"]
    expected = pymcmix.fit(pymcmix.location_scale(2), eruptions, random_seed=1, progressbar=False)
    folder = tmp_path / "a" / "b"
    assert pymcmix.load(folder / "result.nc")["posterior"]["mu"].equals(expected["posterior"]["mu"])
    table = pd.read_csv(folder / "memberships.csv", index_col="row")
    np.testing.assert_allclose(table[["0", "1"]], pymcmix.membership(expected))
    np.testing.assert_array_equal(table["cluster"], pymcmix.cluster(expected))
    for name in ("density", "clusters"):
        assert plt.imread(folder / f"{name}.png").std() > 0


def test_auto_infers_the_number_and_names_stay_text(run, tmp_path):
    centres = np.repeat([[0, 0], [20, 0], [0, 20]], 30, axis=0)
    table = pd.DataFrame(np.random.default_rng(0).normal(centres), columns=["$\\a$ é", "=b"])
    table["=note"] = ["@x", "-", "plain"] * 30
    table.index = [f"={row}+1" for row in range(90)]
    table.to_csv(tmp_path / "odd.csv", sep=";", decimal=",")
    status, out, _ = run("fit", "odd.csv", "-k", "auto", "--ignore", "=note", "--out", ".", *QUICK)
    assert status == 0
    assert "K = 3." in out
    assert (tmp_path / "components.png").exists()
    with (tmp_path / "memberships.csv").open(newline="") as file:
        rows = list(csv.reader(file))
    assert rows[0] == ["row", "'=note", "cluster", "0", "1", "2"]
    assert [row[:2] for row in rows[1:4]] == [["'=0+1", "'@x"], ["'=1+1", "'-"], ["'=2+1", "plain"]]


def test_the_model_and_known_classes_are_passed_on(run, tmp_path):
    table = pymcmix.datasets.faithful()
    table["kind"] = ["=long", "short", *[None] * (len(table) - 2)]
    table.to_parquet(tmp_path / "labelled")
    status, out, _ = run(
        "fit",
        "labelled",
        "--columns",
        2,
        "-k",
        2,
        "--model",
        "location",
        "--df",
        5,
        "--labels",
        "Kind",
        *QUICK,
    )
    assert status == 0
    assert repr(pymcmix.location(2, df=5)) in out
    assert "mu[=long]" in out
    assert [path.name for path in tmp_path.iterdir()] == ["labelled"]


@pytest.mark.parametrize(("k", "columns"), [(2, "a"), ("auto", "a,b")])
def test_counts_are_fitted(run, tmp_path, k, columns):
    GAPS.to_csv(tmp_path / "counts.csv", index=False)
    options = ["--model", "poisson", "-k", k, "--columns", columns, "--out", "."]
    status, out, _ = run("fit", "counts.csv", *options, *QUICK)
    assert status == 0
    idata = pymcmix.load(tmp_path / "result.nc")
    rate = pymcmix.relabel(idata)["posterior"]["rate"].sel(component=1, count="a").mean()
    printed = next(line for line in out.splitlines() if line.startswith("rate[1, a]"))
    assert float(printed.split()[2]) == pytest.approx(float(rate), rel=1e-3)
    table = pd.read_csv(tmp_path / "memberships.csv")
    np.testing.assert_allclose(table[["0", "1"]], pymcmix.membership(idata))
    assert plt.imread(tmp_path / "density.png").std() > 0


def test_the_number_of_components_of_counts_is_selected(run, tmp_path):
    GAPS.to_csv(tmp_path / "counts.csv", index=False)
    status, out, _ = run("select", "counts.csv", "--model", "poisson", "-k", 3, "--seed", 1)
    expected = pymcmix.select(pymcmix.poisson, GAPS, range(1, 4), random_seed=1)
    assert (status, expected.best) == (0, 2)
    assert repr(expected) in out


def test_select_prints_the_table(run, tmp_path):
    status, out, _ = run(
        "select", FAITHFUL, "--columns", "waiting", "-k", 3, "--seed", 1, "--out", "."
    )
    waiting = pymcmix.datasets.faithful()["waiting"]
    expected = pymcmix.select(pymcmix.univariate, waiting, range(1, 4), random_seed=1)
    assert status == 0
    assert repr(expected) in out
    np.testing.assert_allclose(
        pd.read_csv(tmp_path / "selection.csv")["bic"], expected.table["bic"]
    )


@pytest.mark.parametrize(
    ("arguments", "chosen"),
    [
        ([], ["Sepal.Length", "mass, g"]),
        (["--columns", "mass, g"], ["mass, g"]),
        (["--columns", '"Mass, g", sepal_length'], ["mass, g", "Sepal.Length"]),
        (["--columns", "1,2"], ["n", "Sepal.Length"]),
    ],
)
def test_columns_are_chosen(tmp_path, arguments, chosen):
    rows = "".join(f"{n};{n}.5;x;{n * n};\n" for n in range(1, 6))
    (tmp_path / "t.csv").write_text("n;Sepal.Length;site;mass, g;unused\n" + rows)
    inputs = read_inputs(parse(["fit", str(tmp_path / "t.csv"), *arguments]))
    assert inputs.data.columns.tolist() == chosen


@pytest.mark.parametrize(
    ("content", "arguments", "status", "message"),
    [
        (None, [], 1, "memberships.csv: No such file"),
        ("", [], 1, "empty"),
        ("3,6\n1,8\n", [], 1, "--decimal ','"),
        ("0\n1.5\n2.5\n3.5\n", [], 1, "--header or --no-header"),
        ("a,b\nx,y\nz,w\n", ["--model", "multivariate"], 1, "no column of numbers"),
        ("a,b\n1.5,2\n2.5,about 3\n4,7\n", [], 1, "'about 3'"),
        ("a,b\n1.5,2\n2.5,3\n", ["--columns", "c"], 1, "columns are 'a', 'b'"),
        ("a,b\n1.5,2\n2.5,3\n", ["--model", "location"], 1, "--columns"),
        ("a\n1.5\n2.5\n", ["--model", "poisson"], 1, "'a' is not a count"),
        ("a\n1\n5\n", ["--model", "poisson", "--df", "4"], 1, "--df does not go with"),
        ("a\n1\n5\n", ["--model", "poisson", "--prior", "vague"], 1, "prior"),
        ("a\n1.5\n2.5\n", ["--prior", "none"], 1, "vague"),
        ("a\n1.5\n2.5\n", ["--out", "memberships.csv"], 1, "needs a folder"),
        ("a\n1.5\n2.5\n", ["--out", "."], 1, "would replace"),
        ("a\n1.5\n2.5\n", ["-k", "0"], 2, "from 1"),
        ("a\n1.5\n2.5\n", ["--model", "other"], 2, "location_scale"),
    ],
)
def test_an_error_is_one_line(run, tmp_path, content, arguments, status, message):
    if content is not None:
        (tmp_path / "memberships.csv").write_text(content)
    code, out, err = run("fit", "memberships.csv", *arguments)
    assert (code, out, err.count("\n")) == (status, "", 1)
    assert message in err


def test_the_package_runs_as_a_program():
    environment = {**os.environ, "PYTHONPATH": str(ROOT)}
    done = subprocess.run([sys.executable, "-m", "pymcmix"], env=environment, capture_output=True)
    assert (done.returncode, done.stderr.count(b"\n")) == (2, 1)
