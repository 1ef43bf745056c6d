"""What calamine does not tell of an ods sheet: its merged cells, and formulas without values."""

import io
import re
import zipfile
from collections.abc import Iterator
from xml.etree import ElementTree

# A row and a column, from 0; and the first and the last cell of a range.
Place = tuple[int, int]
Range = tuple[Place, Place]

_TABLE = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"
_VALUE = re.compile(r".*}(\w+-)?value")


def oddities(content: bytes, sheet: str) -> tuple[list[Range], list[Place]]:
    """The sheet's merged ranges and uncalculated formulas. Another kind of workbook has none."""
    merged, uncalculated = [], []
    for (row, column), cell in _cells(content, sheet):
        down, across = (
            int(cell.get(f"{_TABLE}number-{n}-spanned", 1)) for n in ("rows", "columns")
        )
        if down * across > 1:
            merged.append(((row, column), (row + down - 1, column + across - 1)))
        valued = len(cell) or any(map(_VALUE.fullmatch, cell.attrib))
        if f"{_TABLE}formula" in cell.attrib and not valued:
            uncalculated.append((row, column))
    return merged, uncalculated


def _cells(content: bytes, sheet: str) -> Iterator[tuple[Place, ElementTree.Element]]:
    if not content.startswith(b"PK"):
        return
    with zipfile.ZipFile(io.BytesIO(content)) as book:
        part = book.read("content.xml") if "content.xml" in book.namelist() else b""
    if not re.search(rb"-spanned=|:formula=", part):
        return
    tables = ElementTree.fromstring(part).iter(f"{_TABLE}table")
    table, row = next(each for each in tables if each.get(f"{_TABLE}name") == sheet), 0
    for line in table.iter(f"{_TABLE}table-row"):
        column = 0
        for cell in line:
            yield (row, column), cell
            column += int(cell.get(f"{_TABLE}number-columns-repeated", 1))
        row += int(line.get(f"{_TABLE}number-rows-repeated", 1))
