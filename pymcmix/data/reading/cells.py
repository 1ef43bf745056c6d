"""What each cell could be: a number under either decimal mark, a gap, or text."""

import re
from typing import Any, TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

# An array of records, as `interpret` describes them.
Cells: TypeAlias = Any

SPREADSHEET_ERROR = r"#(DIV/0!|VALUE!|REF!|NAME\?|NUM!|NULL!|WERT!|ZAHL!)|Err:\d+"
# "Na" is sodium, so that spelling alone is left out.
_GAP = (
    r"|NA|na|(?i:n/a|n\.a\.?|#n/?a|#nv|[+-]?nan|<na>|null|none|nil|missing)|\\N"
    rf"|[.?\x{{2013}}\x{{2014}}]|-{{1,3}}|{SPREADSHEET_ERROR}"
)
# Worth a second look: a sign, a digit (perhaps full-width), and no letter but an exponent's.
_SIGNED = r".*([$%(]|[^[:ascii:]]).*|.*-"
_DIGITS = r"[^a-zA-Z]*[0-9\x{FF10}-\x{FF19}][^a-df-zA-DF-Z]*"
# By decimal mark. Thousands are set off by the other mark, spaces or apostrophes, or are lakhs.
_GROUPED = r"[1-9]\d{0,2}(( \d{3})+|('\d{3})+|([%s]\d{3})+)"
_UNSIGNED = {
    ".": rf"(\d+|{_GROUPED % ','}|[1-9]\d?(,\d\d)+,\d{{3}})(\.\d+)?|\.\d+|\d+\.",
    ",": rf"(\d+|{_GROUPED % '.'})(,\d+)?|,\d+",
}
_NUMBER = {
    mark: rf"[+-]?(({digits})([eE][+-]?\d+)?|(?i:inf|infinity))"
    for mark, digits in _UNSIGNED.items()
}
MAY_BE_NUMBER = "|".join([*_NUMBER.values(), _SIGNED])
BELOW, _ABOVE = r"<=?|=<|[≤≦⩽\x{FF1C}]", r">=?|=>|[≥≧⩾\x{FF1E}]"
_LIMIT = rf"({BELOW}|{_ABOVE})[ \x{{A0}}\x{{202F}}]*"
_TYPOGRAPHY: dict[int, int | str] = {
    **{0xFF01 + offset: 0x21 + offset for offset in range(94)},  # full-width forms
    **dict.fromkeys((0x2212, 0x2013, 0x2010, 0x2011), "-"),
    **dict.fromkeys((0xA0, 0x2009, 0x202F), " "),
    0x2019: "'",
}


def interpret(cells: list[str] | pa.Array) -> Cells:
    """Work out what each cell could be.

    Fields
    ------
    text : without the spaces around it, and `filled` if anything is left.
    point, comma : the value if that is the decimal mark, and NaN if it then is no number.
    number, gap, word : it is one of these. A gap is empty, or a spelling of "missing".
    limit : a number that only bounds the value, as in "<5".
    stored : a workbook held it as a number or a date, so that no decimal mark is in doubt.
    """
    strings = trimmed(pa.array(cells, pa.large_string()))
    text, gap = np.asarray(strings), matches(strings, _GAP)
    limit = matches(strings, f"{_LIMIT}.+")
    if limit.any():
        strings = pc.replace_substring_regex(strings, f"^{_LIMIT}", "", max_replacements=1)
    point, comma = readings(strings)
    point[limit & np.isinf(point)] = comma[limit & np.isinf(comma)] = np.nan
    number = ~(np.isnan(point) & np.isnan(comma))
    fields = {"text": text, "filled": text != "", "point": point, "comma": comma}
    fields |= {"number": number, "gap": gap, "word": ~(number | gap), "stored": np.zeros_like(gap)}
    fields |= {"limit": limit & number}
    return np.rec.fromarrays(list(fields.values()), [(k, v.dtype) for k, v in fields.items()])


def holds_numbers(cells: Cells) -> bool:
    """Whether the column is one of numbers, perhaps with a few flaws, or has nothing in it."""
    return bool(cells.number.sum() >= cells.word.sum())


def as_words(cells: Cells) -> None:
    """Make words of all the numbers among these cells."""
    labels = cells.number.copy()
    cells.point[labels] = cells.comma[labels] = np.nan
    cells.word[labels], cells.number[labels], cells.limit[labels] = True, False, False


def trimmed(text: pa.Array) -> pa.Array:
    return pc.utf8_trim(text, " \t\n\r\x0b\x0c\xa0\u2009\u200b\u202f\u3000")


def readings(text: pa.Array) -> tuple[np.ndarray, np.ndarray]:
    """The values with a decimal point, and with a decimal comma."""
    dressed = matches(text, _SIGNED)
    dressed[dressed] = matches(text.filter(dressed), _DIGITS)
    bare = pa.array(map(_undressed, text.filter(dressed).to_pylist()), text.type)
    text = pc.replace_with_mask(text, dressed, bare) if len(bare) else text
    return _values(text, ".", ","), _values(text, ",", ".")


def matches(text: np.ndarray | pa.Array, pattern: str) -> np.ndarray:
    """Which of the texts match the pattern from end to end."""
    return np.array(pc.match_substring_regex(pa.array(text, pa.large_string()), f"^(?:{pattern})$"))


def _values(text: pa.Array, mark: str, other: str) -> np.ndarray:
    found = matches(text, _NUMBER[mark])
    plain = text.filter(found)
    for character, replacement in ((other, ""), (" ", ""), ("'", ""), ("+", ""), (mark, ".")):
        plain = pc.replace_substring(plain, character, replacement)
    values = np.full(len(text), np.nan)
    values[found] = plain.cast(pa.float64()).to_numpy()
    return values


def _undressed(cell: str) -> str:
    """Without typography, a currency or per cent sign, or an accountant's way with a minus."""
    cell = re.sub(" *[$€£¥₹] *| *%$", "", cell.translate(_TYPOGRAPHY), count=1)
    if negative := re.fullmatch(r"\((.+)\)|(.+)-", cell):
        return f"-{negative[1] or negative[2]}"
    return cell
