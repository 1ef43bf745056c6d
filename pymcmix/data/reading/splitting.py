"""From lines to records, under a given separator."""

import csv
import re
from collections.abc import Iterator, Sequence

from pymcmix.data.reading.request import ReadError

# Beside single characters, a separator is one of these.
SPACES = "runs of spaces"
WIDE_SPACES = "two or more spaces"
NOTHING = "\0"

_QUOTED = r'"((?:\\"(?!\s|$)|""|[^"])*)"(?![^ \t])'
_TOKENS = {
    SPACES: re.compile(rf"{_QUOTED}|([^ \t]+)"),
    WIDE_SPACES: re.compile(rf"{_QUOTED}|([^ \t]+(?: [^ \t]+)*)"),
}


def records(lines: Sequence[str], separator: str) -> Iterator[tuple[int, list[str]]]:
    """Each record's first line, counted from 1, and its cells."""
    if separator in _TOKENS:
        return enumerate((split_line(line, separator) for line in lines), 1)
    return _delimited(lines, separator)


def split_line(line: str, separator: str) -> list[str]:
    """The cells of one line, taken alone."""
    if separator == SPACES and line.isascii() and '"' not in line:
        return line.split()
    if separator in _TOKENS:
        found = _TOKENS[separator].findall(line)
        return [bare or re.sub(r'["\\]"', '"', quoted) for quoted, bare in found]
    try:
        return next(_reader([line], separator), [])
    except csv.Error:
        return [line]


def _reader(lines: Sequence[str], separator: str, strict: bool = False) -> Iterator[list[str]]:
    ended = (f"{line}\n" for line in lines)
    return csv.reader(ended, delimiter=separator, skipinitialspace=separator != " ", strict=strict)


def _delimited(lines: Sequence[str], separator: str) -> Iterator[tuple[int, list[str]]]:
    reader, done = _reader(lines, separator), 0
    try:
        for cells in reader:
            span = lines[done : reader.line_num]  # type: ignore[attr-defined]
            if len(span) > 1 and _swallows_rows(span, separator, len(cells)):
                raise csv.Error
            yield done + 1, cells
            done += len(span)
    except csv.Error:
        message = f"A quotation mark in line {done + 1} is not closed. Close it, or remove it."
        raise ReadError(message) from None


def _swallows_rows(lines: Sequence[str], separator: str, width: int) -> bool:
    """Whether a record of several lines is rows after a stray quote, and not one long text."""
    list(_reader(lines, separator, strict=True))  # raises if the quotes do not pair up
    return all(
        len(cells) >= width and any(re.fullmatch(r" *-?\d[\d.,]*", cell) for cell in cells)
        for cells in (line.split(separator) for line in lines)
    )
