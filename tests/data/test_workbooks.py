"""Formulas, errors and the kinds of workbook."""

import datetime
import io
import re
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xlsxwriter

import pymcmix
from tests.data.saved_tables import ROWS, TABLE, A, B, workbook, zipped

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        (tmp_path / "table").write_bytes(content)
        return pymcmix.read(tmp_path / "table", **options)

    return read


def written(*cells, mode="auto"):
    """The table as XlsxWriter saves it, with these (name, formula, value) written over it."""
    with xlsxwriter.Workbook(content := io.BytesIO()) as book:
        book.set_calc_mode(mode)
        sheet = book.add_worksheet()
        for line, row in enumerate(ROWS):
            sheet.write_row(line, 0, row)
        for name, formula, *value in cells:
            sheet.write(name, formula, None, *value)
    return content.getvalue()


def doubled(*values):
    return [(f"B{line}", f"=2*A{line}", value) for line, value in enumerate(values, 2)]


def edited(content, old, new):
    with zipfile.ZipFile(io.BytesIO(content)) as book:
        parts = {name: book.read(name) for name in book.namelist()}
    assert any(re.search(old, part) for part in parts.values())
    return zipped(**{name: re.sub(old, new, part) for name, part in parts.items()})


ZEROS = written(*doubled(0, 0, 0, 0, 0))
UNCALCULATED = {
    "a column": (ZEROS, "B2"),
    "one cell": (written(("B4", "=2*A4")), "B4"),
    "a name": (written(("B1", '="b"')), "B1"),
    "an array": (written(("B3", "{=2*A3}")), "B3"),
    "far to the right": (written(("AB1", "c"), ("AB2", "=A2"), ("AB6", "=A6")), "AB2"),
    "a total without a label": (written(("A7", "=SUM(A2:A6)"), ("B7", "=SUM(B2:B6)")), "A7"),
    "beside a calculated column": (written(*doubled(*B), ("A3", "=B3")), "A3"),
    "manual mode": (written(("B4", "=2*A4"), mode="manual"), "B4"),
    "0.0": (edited(ZEROS, rb"</f><v>0<", b"</f><v>0.0<"), "B2"),
    "an empty value": (written(("B4", "=2*A4", "")), "B4"),
    "no value": (edited(ZEROS, rb"</f><v>0</v>", b"</f>"), "B2"),
    "no text": (edited(ZEROS, rb"><f>([^<]*)</f><v>0</v>", rb' t="str"><f>\1</f>'), "B2"),
    "compressed": (zipped(book=ZEROS), "B2"),
}


@pytest.mark.parametrize("case", UNCALCULATED)
def test_a_formula_that_was_never_calculated_is_refused(read, case):
    content, cell = UNCALCULATED[case]
    with pytest.raises(ValueError, match=f"formula in cell {cell} .*recalculate"):
        read(content)


def test_calculated_zeros_are_read(read):
    calculated = edited(ZEROS, rb' fullCalcOnLoad="1"', b"")
    assert read(calculated).to_dict("list") == {"a": A, "b": [0] * 5}


def test_a_calculated_empty_text_is_missing(read):
    content = edited(written(("B2", '=""', "x")), rb"<v>x</v>", b"<v></v>")
    np.testing.assert_array_equal(read(content)["b"], [np.nan, *B[1:]])


def test_values_that_the_writer_was_given_are_read(read):
    assert read(written(*doubled(*B))).to_dict("list") == TABLE
    with pytest.warns(UserWarning, match="cell B3 was read as 0"):
        assert read(written(*doubled(1, 0, 2, 3, 4)))["b"].tolist() == [1, 0, 2, 3, 4]


def test_a_formula_outside_the_table_does_no_harm(read):
    with pytest.warns(UserWarning, match="Left out row 7"):
        assert read(written(("A7", "Total"), ("B7", "=SUM(B2:B6)"))).to_dict("list") == TABLE


def test_an_error_is_missing_and_announced(read):
    with pytest.warns(UserWarning, match="'#DIV/0!' in row 3"):
        frame = read(written(("B3", "=1/0", "#DIV/0!")))
    np.testing.assert_array_equal(frame["b"], [B[0], np.nan, *B[2:]])


def test_an_unknown_error_is_a_flaw(read):
    content = edited(written(("B3", "=1/0", "#DIV/0!")), rb"#DIV/0!", b"#SPILL!")
    with pytest.warns(UserWarning, match="'#SPILL!' in row 3"):
        assert read(content)["b"][1] == "#SPILL!"


def test_values_keep_their_types(read):
    times = [datetime.datetime(2024, 1, 1), datetime.datetime(2024, 1, 2, 3, 4)]
    content = workbook([["t", "n", "f", "x"], [times[0], 77, True, 1.5], [times[1], 2, False, 2]])
    frame = read(edited(content, rb"<v>77<", b"<v>9007199254740993<"))
    assert [dtype.kind for dtype in frame.dtypes] == list("Mibf")
    assert frame[["t", "n"]].to_dict("list") == {"t": times, "n": [2**53 + 1, 2]}


def test_xls():
    frame = pymcmix.read(Path(__file__).with_name("geyser.xls"))
    pd.testing.assert_frame_equal(frame, pd.DataFrame(TABLE))


def test_ods(read):
    def cell(value):
        if not isinstance(value, str):
            return f'<table:table-cell office:value-type="float" office:value="{value}"/>'
        error = ' office:string-value="" calcext:value-type="error"' * value.startswith("#")
        text = f"<text:p>{value}</text:p>"
        return f'<table:table-cell office:value-type="string"{error}>{text}</table:table-cell>'

    rows = ("".join(map(cell, row)) for row in [*ROWS, [1.5, "#REF!"]])
    table = "".join(f"<table:table-row>{row}</table:table-row>" for row in rows)
    parts = {
        "mimetype": "application/vnd.oasis.opendocument.spreadsheet",
        "META-INF/manifest.xml": "<manifest:manifest/>",
        "content.xml": f'<table:table table:name="Sheet">{table}</table:table>',
    }
    with pytest.warns(UserWarning, match="'#REF!' in row 7"):
        frame = read(zipped(**parts))
    pd.testing.assert_frame_equal(frame, pd.DataFrame({"a": [*A, 1.5], "b": [*B, np.nan]}))


def test_merged_cells_all_have_the_value(read):
    with xlsxwriter.Workbook(content := io.BytesIO()) as book:
        sheet = book.add_worksheet()
        sheet.merge_range("A1:C1", "Survey")
        sheet.write_row("A2", ["site", "a", "b"])
        sheet.merge_range("A3:A4", "north")
        sheet.write_row("B3", [1.5, 2])
        sheet.merge_range("B4:C4", 7)
        sheet.write_row("A5", ["south", 3, 4])
    expected = {"site": ["north", "north", "south"], "a": [1.5, 7, 3], "b": [2, 7, 4]}
    assert read(content.getvalue()).to_dict("list") == expected


def ods(*rows):
    """Each row is the XML of its cells."""
    spaces = (
        f'xmlns:{n}="urn:oasis:names:tc:opendocument:xmlns:{n}:1.0"' for n in ("table", "office")
    )
    table = "".join(f"<table:table-row>{row}</table:table-row>" for row in rows)
    parts = {
        "mimetype": "application/vnd.oasis.opendocument.spreadsheet",
        "META-INF/manifest.xml": "<manifest:manifest/>",
        "content.xml": f'<table:table {" ".join(spaces)} table:name="S">{table}</table:table>',
    }
    return zipped(**parts)


def number(value, more=""):
    return f'<table:table-cell office:value-type="float" office:value="{value}" {more}/>'


def test_merged_cells_and_formulas_in_ods(read):
    first = number(1.5, 'table:number-rows-spanned="2"') + number(2.5, 'table:formula="of:=2.5"')
    second = "<table:covered-table-cell/>" + number(3.5)
    assert read(ods(first, second)).to_numpy().tolist() == [[1.5, 2.5], [1.5, 3.5]]
    with pytest.raises(ValueError, match="cell B3 has no stored value"):
        read(ods(first, second, number(4) + '<table:table-cell table:formula="of:=1+1"/>'))


def test_a_damaged_sheet_is_refused(read):
    with pytest.raises(ValueError, match="damaged"):
        read(edited(ZEROS, rb"</sheetData>", b""))
