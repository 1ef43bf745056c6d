"""Splitting a text into cells, at the separator that does best on its first lines."""

import csv
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import islice, takewhile
from statistics import mode

import numpy as np

from pymcmix.data.reading.cells import interpret, matches
from pymcmix.data.reading.grid import EMPTY, Grid, build_grid
from pymcmix.data.reading.request import ReadError, Request

# Beside single characters, a separator is one of these.
SPACES = "runs of spaces"
WIDE_SPACES = "two or more spaces"
NOTHING = "\0"

_QUOTED = r'"((?:\\"(?!\s|$)|""|[^"])*)"(?![^ \t])'
_TOKENS = {
    SPACES: re.compile(rf"{_QUOTED}|([^ \t]+)"),
    WIDE_SPACES: re.compile(rf"{_QUOTED}|([^ \t]+(?: [^ \t]+)*)"),
}

_SAMPLE_LINES = 300
_SAMPLE_CHARACTERS = 200_000
_REGULAR = 0.9
_DELIBERATE = ("\t", ";", "|")
_BLANKS = (SPACES, WIDE_SPACES, " ")
_DECLARATION = re.compile(r'"?sep=(.)"?[,;\t]*', re.IGNORECASE)
# "#1", "# 1," and "#N/A" are values, and "# of eggs" is a name.
_COMMENT = re.compile(r"^(?:#+(?:[ ](?!of |\d+[,;\t|]\S)|$)|```).*", re.MULTILINE)
_NUMBERED = re.compile(r"# +\d+ *")


@dataclass(frozen=True)
class Trial:
    """How the lines look under one separator.

    Attributes
    ----------
    rows : the lines that hold a number.
    width : their commonest number of cells, and `regular` the share of them that have it.
    clean : whether in most lines every digit falls within a number.
    covered : how many digits do, in all.
    heading : the last line without a number above the first row of that width, or nothing.
    """

    separator: str
    rows: list[str]
    width: int
    regular: float
    clean: bool
    covered: int
    heading: str

    @property
    def rank(self) -> tuple[bool, bool, int, float]:
        # R leaves the column of row names out of the header.
        names = len(split_line(self.heading, self.separator))
        agrees = names > 1 and self.width - names in (0, 1)
        return self.clean, agrees, self.covered, self.regular


def split_text(text: str, request: Request) -> Grid:
    """The cells of a text file. Lines that are passed over are blanked, and so keep their count."""
    separator = request.sep
    if request.skip:
        text = re.sub(r".*\n?", "\n", text, count=min(request.skip, len(text)))
    first = next(_lines(text), "")
    if declared := _DECLARATION.fullmatch(first.strip(" ")):
        separator, text = separator or declared[1].replace('"', NOTHING), text.replace(first, "", 1)
    leading = list(takewhile(_COMMENT.match, _lines(text)))
    above = [line for line in leading if line.startswith("#")]
    comment = above[-1].lstrip("#")[1:] if above else ""
    text = _COMMENT.sub("", text, count=len(leading)) if leading else text
    sample = _sample(text)
    # Below the first line, what looks like a comment may be a row, and most lines are rows.
    plain = [line for line in sample if not _COMMENT.match(line)]
    sample = plain if 2 * len(plain) > len(sample) else sample
    if separator is None:
        separator = _choose(sample, comment, request)
    elif separator == " ":
        separator = _best([_trial(sample, blank) for blank in _BLANKS]).separator
    if separator == NOTHING:
        # Unlike an empty line, this is how a gap is written on purpose in a single column.
        text = re.sub('(?m)^""$', "NA", text)
    width = mode(len(split_line(line, separator)) for line in sample)
    return replace(
        build_grid(_without_comments(text.split("\n"), separator, width)),
        separator=" " if separator in _BLANKS else separator,
        quoted=2 * sum(line.startswith('"') for line in sample) > len(sample),
        prose=_prose(text, sample) if separator == "," else (),
        comment=[cell.strip() for cell in split_line(comment, separator)],
    )


def _prose(text: str, sample: list[str]) -> list[int]:
    """Of the first lines, those whose every comma has a space after it, unlike the table's."""

    def spaced(line: str) -> bool:
        return 0 < line.count(", ") == line.count(",")

    lines = [] if spaced(sample[-1]) else text.split("\n", _SAMPLE_LINES)[:_SAMPLE_LINES]
    return [number for number, line in enumerate(lines, 1) if spaced(line)]


def _without_comments(
    lines: list[str], separator: str, width: int
) -> Iterator[tuple[int, list[str]]]:
    """The `records`, with no cells in a comment. A line that is as wide as the table is none."""
    for line, cells in records(lines, separator):
        if lines[line - 1].startswith(("#", "`")) and _COMMENT.match(lines[line - 1]):
            # Spaces split a comment into any number of words.
            full = len(cells) == width > 1 and (separator not in _BLANKS or cells[0].strip("#"))
            cells = cells if full or _NUMBERED.fullmatch(cells[0]) else []
        yield line, cells


def unwrapped(grid: Grid, request: Request) -> Grid:
    """Split whole lines that sit in one column, as when a spreadsheet misjudged a CSV file."""
    filled = grid.cells.filled.any(axis=0)
    column = grid.cells[:, filled.argmax()]
    worded = filled.sum() == 1 and column.word[1:].sum() >= len(grid) / 5
    if request.sep or not worded or matches(column.text, r".*[,;\t].*").mean() < 0.9:
        return grid
    lines = np.full(grid.lines[-1], "", object)
    lines[grid.lines - 1] = column.text
    again = split_text("\n".join(lines), replace(request, skip=0))
    return again if again.numeric.any() else grid


def _lines(text: str) -> Iterator[str]:
    """The lines that are not blank, found only as they are asked for."""
    return (line[0] for line in re.finditer(".+", text) if line[0].strip())


def _sample(text: str) -> list[str]:
    sample = list(islice((line for line in _lines(text) if line.strip(" \t,;")), _SAMPLE_LINES))
    if not sample:
        raise ReadError(EMPTY)
    fitting = np.searchsorted(np.cumsum([len(line) for line in sample]), _SAMPLE_CHARACTERS)
    return sample[: max(int(fitting), 5)]


def _choose(sample: list[str], comment: str, request: Request) -> str:
    present = [mark for mark in (*_DELIBERATE, ",") if any(mark in line for line in sample)]
    trials = [_trial(sample, mark) for mark in (*present, *_BLANKS, NOTHING)]
    if not any(trial.rows for trial in trials):
        common = (m for m in present if 2 * sum(m in line for line in sample) > len(sample))
        return next(common, NOTHING)
    whole = trials[-1]
    trials = [trial for trial in trials if trial.width > 1 or trial is whole]
    # Spaces stand within text too, so they separate only where nothing more deliberate does.
    most = max(len(trial.rows) for trial in trials)
    if any(_is_deliberate(trial) and 2 * len(trial.rows) > most for trial in trials):
        trials = [trial for trial in trials if trial.separator not in _BLANKS]
    best = _best(trials)
    if best.separator in _BLANKS and not _is_even(sample, best.separator, best.width):
        for mark in present:  # The only numbers may lie within texts.
            if _is_even(sample, mark, len(split_line(sample[0], mark))):
                return mark
    unworded = [line for line in best.rows if not re.search(r"[^\W\deE]", line)]
    if (
        best is not whole
        and whole.rows
        and len(whole.rows) >= 0.9 * max(len(unworded), len(best.rows) / 2)
    ):
        heading = best.heading or comment
        names = len(split_line(heading, best.separator))
        if best.separator == "," and _commas_are_within_numbers(whole.rows, heading, request):
            return NOTHING
        if best.separator in _BLANKS and best.regular < 1 and names != best.width:
            return NOTHING  # one column, with spaces between its thousands
    return best.separator


def _is_even(sample: list[str], separator: str, width: int) -> bool:
    """Whether nearly every line has that many cells, which are several."""
    fitting = sum(len(split_line(line, separator)) == width for line in sample)
    return width > 1 and fitting > _REGULAR * len(sample)


def _is_deliberate(trial: Trial) -> bool:
    if trial.separator == ",":
        # "Plot 1,5" is two cells, under a header such as "site,count".
        named = len(split_line(trial.heading, ",")) == trial.width and ", " not in trial.heading
        return (named and trial.regular > _REGULAR) or all(" , " in line for line in trial.rows)
    return trial.separator in _DELIBERATE and (trial.regular > _REGULAR or trial.separator != "\t")


def _best(trials: list[Trial]) -> Trial:
    # Single spaces matter only where an empty value lies between two, in rows of one length.
    usable = [trial for trial in trials if trial.separator != " " or trial.regular == 1]
    return max(usable, key=lambda trial: trial.rank)


def _trial(sample: list[str], separator: str) -> Trial:
    rows = [split_line(line, separator) for line in sample]
    cells = [cell for row in rows for cell in row]
    owner = np.repeat(np.arange(len(rows)), [len(row) for row in rows])
    number = interpret(cells).number
    digits = np.array([sum(map(str.isdigit, cell)) for cell in cells], dtype=int)
    data = np.unique(owner[number])
    if not len(data):
        return Trial(separator, [], 0, 0.0, False, 0, "")
    width = mode(len(rows[at]) for at in data[::-1])
    # Numbers in a title or a note say nothing of the table's separator.
    fitting = np.array([at for at in data if len(rows[at]) == width])
    begin = fitting[np.argmax(np.isin(fitting + 1, data))]
    within, stray = (np.bincount(owner, digits * part, len(rows)) for part in (number, ~number))
    wordy = np.setdiff1d(np.arange(begin), data)
    return Trial(
        separator=separator,
        rows=[sample[at] for at in data],
        width=width,
        regular=np.sum(fitting >= begin) / np.sum(data >= begin),
        clean=2 * np.sum((within > 0) & (stray == 0)) > np.sum(within + stray > 0),
        covered=int(within[begin:].sum()),
        heading=sample[wordy[-1]] if len(wordy) else "",
    )


def _commas_are_within_numbers(rows: list[str], heading: str, request: Request) -> bool:
    """Whether lines such as "3,6" are one number each, and not two."""
    parts = [row.strip().split(",") for row in rows]
    pairs = [part for part in parts if len(part) > 1]
    names = len(split_line(heading, ","))
    # "mass, g" may be one name, where the values have no space after their commas.
    if not pairs or (names >= len(pairs[0]) and ", " not in heading):
        return not pairs
    if not parts[0][0] and all(part[0] for part in parts[1:]):
        return False  # pandas' header for row names and a column called 0
    if names == 1:
        # R writes a vector with its row numbers under a single name.
        return len(parts) < 3 or any(part[0] != str(at) for at, part in enumerate(parts, 1))
    if len(pairs) < len(parts) or any(re.match(r"0\d", part[-1]) for part in pairs):
        return True
    if request.decimal is not None:
        return request.decimal == ","
    # Decimals are written either all to one length, or without zeros at the end.
    ends = [part[-1] for part in pairs]
    if len({*map(len, ends)}) > 1 and any(end.endswith("0") and end != "0" for end in ends):
        return False
    if len(pairs[0]) > 2:
        return False
    raise ReadError(
        f"{rows[0].strip()!r} could be two columns, or one number with a comma in it. Pass "
        "sep=',' for two columns, or decimal=',' for one with a decimal comma."
    )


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
