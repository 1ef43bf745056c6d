"""The flags and the files for a paper on latent classes."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import pymcmix
from tests.reporting.pages import Page, repeated
from tests.reporting.surveys import ITEMS, survey


@pytest.fixture
def file(tmp_path):
    survey().assign(site="north").to_csv(tmp_path / "s.csv", index=False)
    return "s.csv"


@pytest.mark.slow
def test_report_writes_each_table(run, file):
    flags = ["--compare", 2, "--bootstrap", 19, "--three-step", "age,region", "--reference", 1]
    flags += ["--categories", "region", "--outcomes", "income,=noise", "--seed", 1, "--out", "o"]
    status, out, _ = run("report", file, *flags)
    assert status == 0 and "Left out 'age'" not in out
    page = Page(Path("o/report.html"))
    idata, data = repeated(page.text["code"]), survey()
    assert "did best in a comparison" in page.text["summary"]
    assert [cells[0] for cells in page.rows["model"][1:8]] == ITEMS
    found = {path.stem: pd.read_csv(path) for path in Path("o/tables").glob("*.csv")}
    assert found["selection"]["bootstrap_p"][1] == 0.05
    assert found["residuals"].iloc[0, :2].tolist() == ["q_0", "again"]
    with pytest.warns(UserWarning, match="missing in 20 rows"):
        covariates = data[["age", "region"]].astype({"region": "category"})
        ratios = pymcmix.odds_ratios(idata, 1, covariates=covariates)
    np.testing.assert_allclose(found["odds_ratios"][[*ratios]], ratios, rtol=1e-4)
    assert found["odds_ratios"]["covariate"][1].startswith("region[")
    assert {*found["odds_ratios"]["reference"]} == {1}
    gaps = pymcmix.contrasts(idata, data[["income", "=noise"]])
    np.testing.assert_allclose(found["contrasts"][[*gaps]], gaps, rtol=1e-4)
    assert found["overall_tests"]["variable"].tolist() == ["income", "'=noise"]
    assert Path("o/tables/profile.png").exists()

    status, _, err = run("report", file, "-k", 1, "--columns", "q_0,q_1", "--out", "o")
    assert status == 0 and "earlier run" in err and "tables/contrasts.csv" in err


def test_select_takes_bootstrap(run, file):
    flags = ["--columns", ",".join(ITEMS), "-k", 2, "--bootstrap", 19, "--out", "o"]
    status, out, _ = run("select", file, *flags)
    assert status == 0 and "bootstrap_p" in out
    assert pd.read_csv("o/selection.csv")["bootstrap_p"][1] == 0.05


@pytest.mark.parametrize(
    ("flags", "text"),
    [
        ("--three-step age --covariates Age", "one place"),
        ("--outcomes income --columns q_0,income", "one place"),
        ("--outcomes region --family region=categorical", "pass --categories"),
        ("--categories q_0", "--family COLUMN=categorical"),
        ("--outcomes site", "constant"),
        ("--outcomes nosuch", "no column 'nosuch'"),
        ("--reference 1", "is for odds ratios"),
        ("--three-step age -k 2 --reference 2", "from 0 to 1"),
        ("--bootstrap -1", "bootstrap"),
    ],
)
def test_a_mistake_is_found_before_the_fit(run, file, monkeypatch, flags, text):
    monkeypatch.setattr(pymcmix, "fit", None)
    status, _, err = run("report", file, *flags.split())
    assert status and text in err and err.count("\n") == 1
