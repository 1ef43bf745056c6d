"""What the page says."""

import matplotlib as mpl
import matplotlib.pyplot as plt
import numpy as np
import pytest
from scipy import stats

import pymcmix
from pymcmix.posterior.density.typicality import least_typical
from pymcmix.reporting import markup
from pymcmix.results.packing import unpack
from tests.posterior.tables import result_of
from tests.regressions import LINES
from tests.reporting.pages import (
    IMAGE,
    LONG,
    MATHS,
    SCRIPT,
    odd_fit,
    odd_names,
    odd_page,
    repeated,
    written,
)
from tests.support import ROOT, quick_fit

ERUPTIONS = pymcmix.datasets.faithful()["eruptions"]
SECTIONS = {"summary", "profiles", "clusters", "number", "diagnosis", "checks", "rows", "model"}


def test_the_opening_gives_the_sizes_and_what_marks_the_components():
    page = odd_page()
    first, second = page.text["summary"].split("Component ")[1:]
    assert "The 100 rows were sorted into 2 kinds" in page.text["summary"]
    assert first.startswith("060%") and f"Lower {SCRIPT}" in first
    assert second.startswith("140%") and f"{IMAGE} mostly “</td>{SCRIPT}” 98%" in second
    assert MATHS not in first + second
    assert "Do not rely" not in page.text["header"]
    assert "No problems found" in page.text["diagnosis"]
    assert "fixed at 2" in page.text["number"]
    assert f"the components are alike in {MATHS} and {LONG}:" in page.text["profiles"]


def test_the_tables_hold_the_librarys_answers():
    page, idata = odd_page(), odd_fit()
    means = pymcmix.profile(idata).xs(SCRIPT, level="variable")
    (line,) = (cells[1:3] for cells in page.rows["profiles"] if cells[0] == SCRIPT)
    shown = [[float(word) for word in cell.split() if word != "to"] for cell in line]
    np.testing.assert_allclose(shown, means[["mean", "lower", "upper"]], atol=0.005)
    assert [cells[1] for cells in page.rows["clusters"][1:]] == ["60", "40"]
    checks = pymcmix.predictive_check(idata, random_seed=0)["p_value"]
    assert page.rows["checks"][1:] == [[name, f"{p:.3f}"] for name, p in checks.items()]
    odd = dict(zip(*page.rows["rows"][:2], strict=True))
    assert (odd["Row"], odd[MATHS], odd["Component"]) == ("<b>7</b>", "125", "0")


def test_names_stay_text_and_nothing_points_outside():
    page = odd_page()
    assert not {"script", "b", "link", "iframe", "object"} & {tag for tag, _ in page.tags}
    for _, attributes in page.tags:
        assert not any(name.startswith("on") for name in attributes)
        assert attributes.get("src", "data:").startswith("data:")
        assert attributes.get("href", "#summary")[1:] in page.text
    assert f"The real and the simulated values of {IMAGE}" in page.pictures


def test_the_code_on_the_page_gives_the_same_draws():
    again = repeated(odd_page().text["code"], data=odd_names())
    assert again["posterior"]["mu"].equals(odd_fit()["posterior"]["mu"])


def test_a_failed_diagnosis_comes_first_and_a_misfit_is_put_in_words():
    idata = quick_fit(pymcmix.univariate(1), ERUPTIONS, draws=20)
    with mpl.rc_context({"text.usetex": True, "text.latex.preamble": r"\nosuch"}):
        own, page = plt.figure(), written(idata)
        assert mpl.rcParams["text.usetex"] and plt.get_fignums()[-1] == own.number
    plt.close(own)
    (problem,) = pymcmix.diagnose(idata).problems
    assert "Do not rely on these results" in page.text["header"] and problem in page.text["header"]
    assert "passed its checks" not in page.text["summary"]
    assert "it may miss something" in page.text["summary"]
    assert "has fewer far-out values" in page.text["checks"]
    assert "stops at a higher minimum" in page.text["checks"]


def test_rounding_is_not_called_a_misfit():
    ideal = stats.norm.ppf((np.arange(1000) + 0.5) / 1000, 10.3, 1.5)
    page = written(quick_fit(pymcmix.univariate(1), ideal.round()))
    assert "look like the real data in all" in page.text["summary"]


def test_a_bug_is_not_swallowed_and_leaves_the_earlier_page(tmp_path, monkeypatch):
    def broken(*arguments, **options):
        plt.figure()
        raise ValueError("a bug")

    monkeypatch.setattr(pymcmix, "plot_profile", broken)
    (path := tmp_path / "report.html").write_text("earlier")
    figures = plt.get_fignums()
    with pytest.raises(ValueError, match="a bug"):
        pymcmix.report(odd_fit(), path)
    assert [*tmp_path.iterdir()] == [path] and path.read_text() == "earlier"
    assert plt.get_fignums() == figures


def test_bad_arguments_are_refused(tmp_path):
    (table := tmp_path / "table.csv").write_text("x\n1\n")
    for idata, path, options, error, text in [
        (odd_fit(), table, {}, ValueError, "may hold data"),
        (odd_fit(), tmp_path, {}, ValueError, "not a file"),
        (odd_fit(), tmp_path / "no" / "a.html", {}, FileNotFoundError, "no folder"),
        (odd_fit(), tmp_path / "a.html", {"selection": 3}, TypeError, "pymcmix.select"),
        (odd_fit(), tmp_path / "a.html", {"title": 3}, TypeError, "text"),
        (ERUPTIONS, tmp_path / "a.html", {}, TypeError, "result of pymcmix.fit"),
    ]:
        with pytest.raises(error, match=text):
            pymcmix.report(idata, path, **options)
    assert [*tmp_path.iterdir()] == [table]


def test_the_least_typical_rows_do_not_depend_on_units():
    table = pymcmix.datasets.faithful()
    table.loc[::5, "waiting"] = np.nan
    table.loc[10, "eruptions"] = 6.2
    fits = [
        pymcmix.em(pymcmix.multivariate(2), table * [1, unit], 10, random_seed=1, progressbar=False)
        for unit in (1, 1e6)
    ]
    first, second = (least_typical(unpack(each), 5).index.tolist() for each in fits)
    assert first == second and first[0] == 10


@pytest.mark.parametrize(
    ("value", "width", "text"),
    [
        (1234567.8, 2000, "1,234,568"),
        (1000000.0123, 0.01, "1,000,000.012"),
        (-0.001, 3, "0.0"),
        (2.0186, 0, "2.019"),
        (1.234e-9, 2e-10, "1.23e-09"),
        (0, 0, "0"),
        (np.inf, np.inf, "inf"),
    ],
)
def test_numbers_have_the_digits_that_their_interval_supports(value, width, text):
    assert markup.number(value, width) == text


def _regression():
    model = pymcmix.regression(2, "y ~ x + group", covariates="age")
    return quick_fit(model, LINES)


def _labelled():
    iris = pymcmix.datasets.iris()
    labels = iris.pop("species").where(np.arange(150) % 5 == 0)
    return quick_fit(pymcmix.multivariate(3, covariance="shared"), iris.to_numpy(), labels=labels)


def _on_dask(model, columns):
    table = LINES[columns].reset_index(drop=True)
    return quick_fit(model, pytest.importorskip("dask.dataframe").from_pandas(table, 2))


def _not_finite():
    idata = quick_fit(pymcmix.univariate(2), ERUPTIONS)
    idata["posterior"]["mu"].values[0, 0, 0] = np.nan
    return idata


def _sparse(most=5):
    return quick_fit(
        pymcmix.univariate(pymcmix.Sparse(most)), pymcmix.datasets.faithful()["waiting"]
    )


# How each result is made, and what some sections must say of it.
KINDS = {
    "regression": (_regression, {"summary": "y falls with x", "effects": "more likely"}),
    "labelled": (_labelled, {"summary": "virginica", "model": "class was known"}),
    "sparse": (_sparse, {"number": "takes it to be 2", "summary": "a probability of"}),
    "at its limit": (lambda: _sparse(2), {"summary": "the most that the model was allowed"}),
    "conditioned": (lambda: pymcmix.relabel(_sparse(), n_occupied=2), {"number": "only the draws"}),
    "dask": (
        lambda: _on_dask(pymcmix.mixture(2, covariates="age"), ["x", "y", "age"]),
        dict.fromkeys(["effects", "clusters", "checks", "rows"], "does not hold"),
    ),
    "regression on dask": (
        lambda: _on_dask(pymcmix.regression(2, "y ~ x"), ["x", "y"]),
        {"summary": "y falls with x", "rows": "does not hold"},
    ),
    "not finite": (_not_finite, {"header": "NaN", "profiles": "not finite"}),
    "excerpt": (lambda: odd_fit().isel(obs=slice(30)), {"header": "Rows were selected"}),
    "released": (
        lambda: pymcmix.load(ROOT / "tests" / "results" / "format-1.nc"),
        {"repeat": "does not record the call"},
    ),
    "every family": (lambda: result_of("mixed"), {"model": "counts, given years"}),
    "categories": (lambda: result_of("categorical"), {"model": "unrelated", "rows": "alike"}),
    "intervals": (lambda: result_of("intervals"), {"model": "lie in a range"}),
    "weights": (lambda: result_of("fractional weights"), {"model": "have weights"}),
    "an angle": (lambda: result_of("hour"), {"summary": "Different hour"}),
}


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_of_result_has_every_section(kind):
    make, expected = KINDS[kind]
    page = written(make())
    assert all(page.text[section].count(".") for section in SECTIONS)
    for section, words in expected.items():
        assert words in page.text[section]


@pytest.mark.slow
def test_em_with_the_comparison_that_chose_it():
    chosen = pymcmix.select(pymcmix.location, ERUPTIONS, [1, 2], random_seed=1, progressbar=False)
    best = pymcmix.em(chosen.model, ERUPTIONS, progressbar=False)
    page = written(best, selection=chosen)
    assert "The best is 2, the most that was tried" in page.text["number"]
    assert f"BIC of {best.bic:.2f}" in page.text["diagnosis"]
    (line,) = (cells[1:3] for cells in page.rows["profiles"] if cells[0] == "mu")
    mean, lower, upper = np.array([cell.replace("to", "").split() for cell in line], float).T
    np.testing.assert_allclose(mean, best.mu, atol=0.005)
    # The two kinds are far apart, so each mean has the standard error of a plain average.
    error = best.sigma / np.sqrt(best.w * len(ERUPTIONS))
    np.testing.assert_allclose(upper - lower, 2 * 1.96 * error, atol=0.02)
    assert repeated(page.text["code"], data=ERUPTIONS).starts.equals(best.starts)


def test_invisible_characters_in_a_name_are_spelled_out():
    page = written(_not_finite(), title="a\u202eb\x00c\x1bd\ud800")
    assert r"a\u202eb\x00c\x1bd\ud800" in page.text["header"]
