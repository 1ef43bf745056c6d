"""Cells such as "<5" in a file."""

import numpy as np
import pandas as pd
import pytest

import pymcmix
from pymcmix.model.problem import pose
from tests.data.saved_tables import workbook

pytestmark = pytest.mark.filterwarnings("error")


def below(end, closed="neither"):
    return pd.Interval(-np.inf, end, closed)


def above(end, closed="neither"):
    return pd.Interval(end, np.inf, closed)


@pytest.fixture
def read(tmp_path):
    def read(content):
        path = tmp_path / "table"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return pymcmix.read(path)

    return read


@pytest.mark.parametrize("mark", ".,")
@pytest.mark.parametrize(
    ("cell", "interval"),
    [
        ("<5", below(5)),
        ("< 0.5", below(0.5)),
        ("<=0.5", below(0.5, "right")),
        ("≤\xa00.5", below(0.5, "right")),
        ("<-1.5e-2", below(-0.015)),
        (">200", above(200)),
        (">= 200.5", above(200.5, "left")),
        ("≥1 200.5", above(1200.5, "left")),
    ],
)
def test_a_limit_among_numbers_is_an_interval(read, cell, interval, mark):
    frame = read(f"a;b\n{cell};1\n7.5;2\n9;x\n{cell};y\n8;z\n".replace(".", mark))
    assert frame["a"].tolist() == [interval, 7.5, 9, interval, 8]


@pytest.mark.parametrize(
    "content",
    [
        "lead\n<0.5\n<0.5\n<0.5\n1.5\n>9\n",
        "lead\n< 0.5\n< 0.5\n< 0.5\n1.5\n> 9\n",
        "lead\n<0,5\n<0,5\n<0,5\n1,5\n>9\n",
        "<0.5\n<0.5\n<0.5\n1.5\n>9\n",
        "Survey\n\nlead,site\n<0.5,a\n<0.5,b\n<0.5,a\n1.5,b\n>9,a\n",
        workbook([["lead"], ["<0,5"], ["<0,5"], ["<0,5"], [1.5], [">9"]]),
    ],
    ids=range(6),
)
def test_a_column_may_be_mostly_limits(read, content):
    assert read(content).iloc[:, 0].tolist() == [*[below(0.5)] * 3, 1.5, above(9)]


@pytest.mark.parametrize(
    "labels",
    [
        ["<18", "18-30", ">65", "<18", ">65"],
        ["< 5", ">= 5", "< 5", "< 5", ">= 5"],
        ["0", "0", "1-2", ">2", "0"],
        ["<1 year", "1 to 5", ">5", ">5", ">5"],
    ],
)
@pytest.mark.parametrize("title", ["", "Year:,2024\n\n"])
def test_labels_stay_text(read, labels, title):
    rows = "".join(f"{at}.5,{label}\n" for at, label in enumerate(labels))
    assert read(f"{title}x,band\n{rows}")["band"].tolist() == labels


def test_a_band_may_name_a_column_of_numbers(read):
    frame = read("town,18-30\nAyr,12\nEly,<5\nRye,7\n")
    assert frame["18-30"].tolist() == [12, below(5), 7]


def test_limits_in_a_long_file(read):
    lines = [f"{at}.5,{['<18', '18-30', '>65'][at % 3]}" for at in range(2000)]
    lines[1000] = "<0.5,18-30"
    frame = read("\n".join(["x,age", *lines]))
    assert frame["x"][999:1002].tolist() == [999.5, below(0.5), 1001.5]
    assert set(frame["age"]) == {"<18", "18-30", ">65"}


def test_a_word_among_limits_is_the_flaw_that_is_named(read):
    with pytest.warns(match="'lost' in line 4"):
        frame = read("a\n<1\n2.5\nlost\n3.5\n4\n")
    with pytest.raises(ValueError, match="'lost' in row 2"):
        pose(pymcmix.mixture(2), frame)


@pytest.mark.parametrize(
    "model", [pymcmix.location_scale(2), pymcmix.mixture(2), pymcmix.mixture(2, {"a": "lognormal"})]
)
def test_a_fit_takes_what_is_read(read, model):
    rows = pose(model, read("a\n<1\n2.5\n3\n3.5\n>4\n")).rows
    assert rows.bounded[:, 0].tolist() == [True, False, False, False, True]
    assert rows.bounds[[0, 4], 0].tolist() == [[-np.inf, 1], [4, np.inf]]


def test_text_alone_may_repeat_its_header(read):
    assert read("a,b\nyes,no\na,b\nno,no\n")["a"].tolist() == ["yes", "no"]
