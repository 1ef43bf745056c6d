"""What the page says for a paper on latent classes, and the tables that go with it."""

import io
import re
from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy import special

import pymcmix
from pymcmix.reporting import markup, subject
from pymcmix.reporting.tables import NAMES, tables
from pymcmix.results.packing import unpack
from tests.reporting.pages import SCRIPT, written
from tests.reporting.surveys import ITEMS, survey

SETTINGS = {"random_seed": 1, "progressbar": False}


@cache
def analysis():
    """Two classes with a covariate of their own, and the report's arguments."""
    data = survey().rename(columns={"region": SCRIPT})
    model = pymcmix.latent_class(2, covariates="age")
    best = pymcmix.em(model, data[[*ITEMS, "age"]], **SETTINGS)
    chosen = pymcmix.select(pymcmix.latent_class, data[ITEMS], [1, 2], bootstrap=19, **SETTINGS)
    outside = {"covariates": data[[SCRIPT]], "outcomes": data[["income", "=noise"]]}
    return best, {"selection": chosen, "reference": 1, **outside}


@cache
def page():
    best, arguments = analysis()
    return written(best, **arguments)


def figures(cell):
    return [float(word.replace(",", "")) for word in cell.split() if word != "to"]


def test_the_fit_table_is_selects():
    head, _, second = page().rows["number"]
    shown, fits = dict(zip(head, second, strict=True)), analysis()[1]["selection"].table
    assert figures(shown["Adjusted BIC"]) == [round(fits.loc[2, "adjusted_bic"], 1)]
    assert shown["Bootstrap p-value"] == "0.050"
    assert "Every number that was tested is clearly better" in page().text["number"]
    assert "degrees of one thing" not in page().text["summary"]


def test_odds_ratios_of_both_kinds_are_against_the_chosen_class():
    best, arguments = analysis()
    lines = {cells[0]: cells[1:] for cells in page().rows["effects"]}
    with pytest.warns(UserWarning, match="missing in 20 rows"):
        outside = pymcmix.odds_ratios(best, 1, covariates=arguments["covariates"])
    for ratios in (pymcmix.odds_ratios(best, 1), outside):
        (((_, term), *limits),) = ratios.itertuples()
        np.testing.assert_allclose(figures(*lines[term]), limits, rtol=0.05)
    assert "against Component 1" in page().text["effects"]
    assert "missing in 20 rows" in page().text["effects"]
    assert "script" not in {tag for tag, _ in page().tags}


def test_contrasts_come_with_their_overall_test():
    best, arguments = analysis()
    found = pymcmix.contrasts(best, arguments["outcomes"])
    (cell,) = (cells[2] for cells in page().rows["effects"] if cells[:2] == ["income", "0 less 1"])
    np.testing.assert_allclose(figures(cell), found.loc["income"].iloc[0], atol=0.05)
    assert "components differ in income (overall p-value <0.001" in page().text["effects"]
    p = found.attrs["p_value"]["=noise"]
    assert f"do not clearly differ in =noise (overall p-value {p:.3f}" in page().text["effects"]


def test_the_pair_that_the_classes_do_not_explain_is_named():
    assert page().rows["pairs"][1][0] == "q_0 and again"
    assert "does not explain the link between q_0 and again" in page().text["summary"]


@pytest.mark.parametrize("bound", ["_QUICK_WORK", "_QUICK_COLUMNS"])
def test_the_test_of_pairs_is_bounded_unless_it_is_asked_for(monkeypatch, bound):
    monkeypatch.setattr(subject, bound, 6)
    monkeypatch.setattr(pymcmix, "residuals", lambda _, bootstrap, **options: bootstrap or "full")
    result = unpack(analysis()[0])
    assert "residuals=True" in subject.Subject(result).pairs
    assert subject.Subject(result, residuals=True).pairs == "full"
    assert subject.Subject(result, residuals=False).pairs is None


@pytest.mark.slow
def test_one_trait_and_survey_weights_are_in_the_summary():
    rng = np.random.default_rng(0)
    answers = rng.random((1500, 8)) < special.expit(2 * rng.normal(size=(1500, 1)))
    weights = np.tile([0.5, 1.5], 750)
    best = pymcmix.em(pymcmix.latent_class(3), pd.DataFrame(answers), weights=weights, **SETTINGS)
    text = written(best, residuals=False).text
    assert "degrees of one thing" in text["summary"] and "item response" in text["number"]
    assert "design effect of 1.25, the rows are worth about 1,200 equally" in text["summary"]
    assert "pairs" not in text and "effects" not in text


def test_every_table_goes_to_csv_and_latex():
    best, arguments = analysis()
    found = tables(subject.Subject(unpack(best), best, **arguments))
    assert (*found,) == NAMES
    for table in found.values():
        again = pd.read_csv(io.StringIO(table.to_csv()), index_col=[*range(table.index.nlevels)])
        np.testing.assert_allclose(again.select_dtypes("number"), table.select_dtypes("number"))
        assert not re.search(r"(?<!\\)[_%#$]", table.to_latex(escape=True))


def test_a_wrong_reference_leaves_no_page(tmp_path):
    with pytest.raises(ValueError, match=r"one of the classes \[0, 1\]"):
        pymcmix.report(analysis()[0], tmp_path / "report.html", reference=2)
    assert not [*tmp_path.iterdir()]


def test_a_small_ratio_keeps_its_digits():
    cell = markup.estimate([2.0, 0.012, 340.0], ratio=True)
    assert (cell[0], str(cell[1])) == ("2.0", "<small>0.012 to 340</small>")
