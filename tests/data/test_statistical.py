"""SPSS, Stata and SAS files."""

import gzip
import sys
from functools import partial

import numpy as np
import pandas as pd
import pytest

import pymcmix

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


@pytest.mark.parametrize(
    ("code", "label"), [(999, "keine Angabe"), (-1, "sans objet"), (0, "Don't know")]
)
def test_a_missing_code_that_is_not_declared_is_announced(labelled, code, label):
    with pytest.warns(match=f"'q' has {code}, labelled .{label}"):
        assert labelled([20, code, 41], {code: label}).tolist() == [20, code, 41]


def test_a_stray_code_among_categories_is_announced(labelled):
    with pytest.warns(match="labels for all its values but 22"):
        labelled([1, 2] * 20 + [22], {1: "yes", 2: "no"})


def test_dates_are_dates(path):
    days = pd.to_datetime(["2024-01-02", "2024-03-04"])
    pyreadstat.write_sav(pd.DataFrame({"day": days}), path)
    assert pymcmix.read(path)["day"].tolist() == days.tolist()


def test_without_pyreadstat_the_error_says_how_to_install_it(path, monkeypatch):
    pyreadstat.write_sav(TABLE, path)
    monkeypatch.setitem(sys.modules, "pyreadstat", None)
    with pytest.raises(ValueError, match=r"SPSS.*pip install 'pymcmix\[readstat\]'"):
        pymcmix.read(path)
