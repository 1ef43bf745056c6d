"""What each cell of a column could be: a number under either decimal mark, a gap, or text."""

import re
from dataclasses import dataclass, fields

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

_ENDING = r"([eE][+-]?\d+)?"
SPREADSHEET_ERROR = r"#(DIV/0!|VALUE!|REF!|NAME\?|NUM!|NULL!|WERT!|ZAHL!)|Err:\d+"
# "Na" is sodium, so that spelling alone is left out.
_GAP = (
    r"|NA|na|(?i:n/a|n\.a\.?|#n/?a|#nv|[+-]?nan|<na>|null|none|nil|missing)|\\N"
    rf"|[.?\x{{2013}}\x{{2014}}]|-{{1,3}}|{SPREADSHEET_ERROR}"
)
_CURRENCY = "[$€£¥₹]"
# Worth a second look: a digit, perhaps a full-width one, and no letter but an exponent's.
_DRESSED = r"[^a-zA-Z]*[0-9\x{FF10}-\x{FF19}][^a-df-zA-DF-Z]*"
_TYPOGRAPHY: dict[int, int | str] = {
    **{0xFF01 + offset: 0x21 + offset for offset in range(94)},  # full-width forms
    **dict.fromkeys((0x2212, 0x2013, 0x2010, 0x2011), "-"),
    **dict.fromkeys((0xA0, 0x2009, 0x202F), " "),
    0x2019: "'",
}


@dataclass(frozen=True, eq=False)
class Cells:
    """One column. All attributes have an entry for each row.

    Attributes
    ----------
    text : without the spaces around it.
    point, comma : the value if that is the decimal mark, and NaN if it then is no number.
    gap : empty, or a spelling of "missing".
    stored : a workbook held it as a number or a date, so that no decimal mark is in doubt.
    """

    text: pa.Array
    point: np.ndarray
    comma: np.ndarray
    empty: np.ndarray
    gap: np.ndarray
    stored: np.ndarray

    @property
    def number(self) -> np.ndarray:
        return np.asarray(~(np.isnan(self.point) & np.isnan(self.comma)))

    @property
    def word(self) -> np.ndarray:
        return np.asarray(~(self.number | self.gap))

    def matches(self, pattern: str) -> np.ndarray:
        return _matches(self.text, pattern)

    def take(self, rows: np.ndarray) -> "Cells":
        return Cells(*(getattr(self, field.name).take(rows) for field in fields(self)))

    def at(self, row: int | np.integer) -> str:
        return str(self.text[int(row)].as_py())


def interpret(text: pa.Array, stored: np.ndarray | None = None) -> Cells:
    """Work out what each cell could be."""
    text = pc.utf8_trim(text, " \t\n\r\x0b\x0c\xa0\u2009\u200b\u202f\u3000")
    point, comma = _values(text, ".", ","), _values(text, ",", ".")
    gap = _matches(text, _GAP)
    dressed = np.flatnonzero(np.isnan(point) & np.isnan(comma) & ~gap)
    dressed = dressed[_matches(text.take(dressed), _DRESSED)]
    if len(dressed):
        bare = pa.array([_undressed(cell) for cell in text.take(dressed).to_pylist()])
        point[dressed], comma[dressed] = _values(bare, ".", ","), _values(bare, ",", ".")
    if stored is None:
        stored = np.zeros(len(text), dtype=bool)
    comma[stored] = point[stored]
    return Cells(text, point, comma, _matches(text, ""), gap, stored)


def _matches(text: pa.Array, pattern: str) -> np.ndarray:
    if not len(text):
        return np.zeros(0, dtype=bool)
    found = pc.match_substring_regex(text, f"^(?:{pattern})$")
    return np.asarray(found.to_numpy(zero_copy_only=False))


def _values(text: pa.Array, mark: str, other: str) -> np.ndarray:
    grouped = "|".join(rf"[1-9]\d{{0,2}}([{gap}]\d{{3}})+" for gap in (other, " ", "'"))
    if other == ",":
        grouped += r"|[1-9]\d?(,\d\d)+,\d{3}"  # lakhs and crores
    digits = rf"(\d+|{grouped})([{mark}]\d+)?|[{mark}]\d+" + (r"|\d+\." if mark == "." else "")
    found = _matches(text, rf"[+-]?(({digits}){_ENDING}|(?i:inf|infinity))")
    plain = text.filter(found)
    for character, replacement in ((other, ""), (" ", ""), ("'", ""), ("+", ""), (mark, ".")):
        plain = pc.replace_substring(plain, character, replacement)
    values = np.full(len(text), np.nan)
    values[found] = plain.cast(pa.float64()).to_numpy()
    return values


def _undressed(cell: str) -> str:
    """Without typography, a currency or per cent sign, or an accountant's way with a minus."""
    cell = re.sub(f" *{_CURRENCY} *| *%$", "", cell.translate(_TYPOGRAPHY), count=1)
    if negative := re.fullmatch(r"\((.+)\)|(.+)-", cell):
        return f"-{negative[1] or negative[2]}"
    return cell
