"""SPSS, Stata and SAS files."""

import gzip
import sys
from functools import partial

import numpy as np
import pandas as pd
import pytest

import pymcmix
from pymcmix.cli.arguments import parse
from pymcmix.cli.inputs import read_inputs
from pymcmix.fitting.remote import pose_anywhere
from pymcmix.model.problem import pose

pyreadstat = pytest.importorskip("pyreadstat")
pytestmark = pytest.mark.filterwarnings("error")

TABLE = pd.DataFrame({"N": [3, 1, 2], "X": [1.5, np.nan, -2.25], "TOWN": ["Ayr", None, "Ely"]})
WRITERS = {
    "sav": pyreadstat.write_sav,
    "zsav": partial(pyreadstat.write_sav, compress=True),
    "por": pyreadstat.write_por,
    "dta": pyreadstat.write_dta,
    "old dta": lambda table, path: table.to_stata(path, write_index=False, version=114),
    "xpt 5": partial(pyreadstat.write_xport, file_format_version=5),
    "xpt 8": pyreadstat.write_xport,
}


@pytest.fixture
def path(tmp_path):
    return tmp_path / "table"


@pytest.fixture
def labelled(path):
    def labelled(values, labels, kind="sav", **options):
        table = pd.DataFrame({"q": values})
        WRITERS[kind](table, path, variable_value_labels={"q": labels}, **options)
        return pymcmix.read(path)["q"]

    return labelled


@pytest.mark.parametrize("kind", WRITERS)
def test_a_file_is_told_by_its_content(path, kind):
    WRITERS[kind](TABLE, path)
    frame = pymcmix.read(path)
    pd.testing.assert_frame_equal(frame, TABLE, check_dtype=False)
    assert frame["N"].dtype.kind == "i"
    path.write_bytes(gzip.compress(path.read_bytes()))
    assert pymcmix.read(path).equals(frame)


@pytest.mark.parametrize("kind", WRITERS)
def test_a_truncated_file_is_refused(path, kind):
    WRITERS[kind](pd.concat([TABLE] * 200, ignore_index=True), path)
    content = path.read_bytes()
    path.write_bytes(content[: len(content) * 3 // 4 | 1])
    with pytest.raises(ValueError, match=r"^table: .*truncated"):
        pymcmix.read(path)


@pytest.mark.parametrize("kind", ["sav", "dta"])
def test_labels_are_categories_in_the_order_of_their_codes(labelled, kind):
    column = labelled([10, 2, 1, np.nan], {10: "high", 1: "low", 2: "mid", 5: "unused"}, kind)
    assert column.cat.categories.tolist() == ["low", "mid", "high"]
    assert column.cat.codes.tolist() == [2, 1, 0, -1]


def test_text_has_labels_too(labelled):
    column = labelled(["m", "f", ""], {"m": "Man", "f": "Woman"})
    assert column.cat.categories.tolist() == ["Woman", "Man"]
    assert column.cat.codes.tolist() == [1, 0, -1]


def test_codes_with_one_label_stay_apart(labelled):
    column = labelled([1, 2, 3], {1: "yes", 2: "other", 3: "other"})
    assert column.tolist() == ["yes", "other (2)", "other (3)"]


def test_declared_missing_codes_are_gaps(labelled):
    labels = {1: "yes", 2: "no", 9: "refused"}
    column = labelled([1, 9, 2, -3], labels, missing_ranges={"q": [9, {"lo": -5, "hi": -1}]})
    assert column.cat.codes.tolist() == [0, -1, 1, -1]
    column = labelled([31, "a", 45], {"a": "refused"}, "dta", missing_user_values={"q": ["a"]})
    assert column.dtype == float
    np.testing.assert_array_equal(column, [31, np.nan, 45])


@pytest.mark.parametrize(
    ("values", "labels"),
    [
        ([*range(1, 10)], {1: "left", 9: "right"}),
        ([0, 1200, 3400], {0: "no income"}),
        ([20, 88, 89], {89: "89 or older"}),
        ([20, 30, 40], {999: "refused"}),
    ],
)
def test_a_measurement_with_a_few_labels_stays_numbers(labelled, values, labels):
    assert labelled(values, labels).tolist() == values


@pytest.mark.parametrize(("code", "label"), [(999, "keine Angabe"), (-1, "sans objet")])
def test_a_labelled_code_that_is_not_declared_is_refused(labelled, path, code, label):
    with pytest.raises(ValueError, match=f"'q' has {code}, labelled .{label}"):
        labelled([20, code, 41], {code: label})
    np.testing.assert_array_equal(pymcmix.read(path, missing=[code])["q"], [20, np.nan, 41])
    assert pymcmix.read(path, missing=[])["q"].tolist() == [20, code, 41]


def test_a_code_labelled_as_no_answer_is_a_gap(labelled):
    with pytest.warns(match="read as missing"):
        np.testing.assert_array_equal(labelled([20, 0, 41], {0: "Don't know"}), [20, np.nan, 41])


def test_a_stray_code_among_categories_is_one_more(labelled):
    column = labelled([1, 2] * 20 + [22], {1: "yes", 2: "no"})
    assert column.cat.categories.tolist() == ["yes", "no", "22"]


APRIL = pd.Timestamp("2023-04-01")
DAYS = (APRIL - pd.Timestamp("1960")).days
SECONDS = (DAYS + 137_775) * 86_400  # SPSS counts from the first day of the Gregorian calendar.


@pytest.mark.parametrize(
    ("kind", "form", "number"),
    [
        ("dta", "%tdnn/dd/CCYY", DAYS),
        ("dta", "%-tdMon_YY", DAYS),
        ("dta", "%tcHH:MM", DAYS * 86_400_000),
        ("dta", "%tm", 63 * 12 + 3),
        ("dta", "%tq", 63 * 4 + 1),
        ("xpt 8", "MONYY7.", DAYS),
        ("xpt 8", "YYQ6.", DAYS),
        ("xpt 8", "DTDATE9.", DAYS * 86_400),
        ("sav", "MOYR8", SECONDS),
        ("sav", "QYR8", SECONDS),
    ],
)
def test_any_format_of_a_date_gives_dates(path, kind, form, number):
    table = pd.DataFrame({"T": [number, np.nan], "X": [float(number), 1.5]})
    WRITERS[kind](table, path, variable_format={"T": form})
    frame = pymcmix.read(path)
    assert frame["T"][0] == APRIL and pd.isna(frame["T"][1]) and frame["X"][0] == number


@pytest.fixture
def weighted(path):
    """A file in which "yes" has nine tenths of the weight. pyreadstat cannot write WEIGHT BY."""
    table = pd.DataFrame({"vote": ["yes", "no, never, not at all"] * 10, "n": [1, 2, 4, 8] * 5})
    table["wt"] = [9, 1] * 9 + [np.nan, -1]
    labels = {"vote": "How they voted", "n": "Odd"}
    pyreadstat.write_sav(table, path, column_labels=labels, missing_ranges={"n": [5]})
    content = bytearray(path.read_bytes())
    content[76] = 5  # The text takes three records.
    path.write_bytes(content)
    with pytest.warns(match="weighted by 'wt'"):
        return pymcmix.read(path)


def test_a_files_weights_are_applied(weighted):
    rows = pose(pymcmix.mixture(1), weighted).rows
    assert rows.columns.tolist() == ["vote", "n"]
    assert np.average(rows.values[:, 0], weights=rows.weights) == pytest.approx(0.9)
    with pytest.raises(ValueError, match="weighted by 'wt', and lack"):
        pose(pymcmix.mixture(1), weighted[["vote"]])
    assert rows.survey and rows.total == pytest.approx(18)
    assert (
        pose(pymcmix.mixture(1), weighted[["vote"]], None, weighted["wt"], False).rows.total == 90
    )


def test_they_are_applied_on_dask(weighted):
    lazy = pytest.importorskip("dask.dataframe").from_pandas(weighted, npartitions=2)
    model = pymcmix.regression(1, "n ~ vote")
    assert pose_anywhere(model, lazy, None, 0, 1).spec.summary.n == pytest.approx(18)


@pytest.mark.parametrize(
    ("flags", "total"), [([], 18), (["--counts"], 90), (["--ignore", "wt"], 20)]
)
def test_they_are_applied_by_the_command_line(weighted, path, flags, total):
    with pytest.warns(match="weighted by"):
        inputs = read_inputs(parse(["fit", str(path), *flags]))
    rows = pose(pymcmix.mixture(1), inputs.data, None, inputs.weights, inputs.survey).rows
    assert (round(rows.total), rows.columns.tolist()) == (total, ["vote", "n"])


def test_dates_are_dates(path):
    days = pd.to_datetime(["2024-01-02", "2024-03-04"])
    pyreadstat.write_sav(pd.DataFrame({"day": days}), path)
    assert pymcmix.read(path)["day"].tolist() == days.tolist()


def test_without_pyreadstat_the_error_says_how_to_install_it(path, monkeypatch):
    pyreadstat.write_sav(TABLE, path)
    monkeypatch.setitem(sys.modules, "pyreadstat", None)
    with pytest.raises(ValueError, match=r"SPSS.*pip install 'pymcmix\[readstat\]'"):
        pymcmix.read(path)
