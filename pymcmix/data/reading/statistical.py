"""SPSS, Stata and SAS files, with their value labels and missing codes."""

import io
import re
from collections import Counter
from collections.abc import Callable
from functools import partial
from typing import Any

import pandas as pd

from pymcmix.data.arguments import some_of
from pymcmix.data.reading.columns import tidy
from pymcmix.data.reading.request import ReadError, Request

_NO_ANSWER = re.compile(
    r"missing|refus|unknown|(don.?t|not) know|no (answer|response|data)|declined|skipped|inapp"
    r"|not (applic|answer|ask|avail|stated|record|measur|ascert)|^(n/?a|dk|nr|iap)\b",
    re.IGNORECASE,
)
_MISSING_CODE = re.compile(r"-\d+|9+[0-9]?|88+|77+")
_XPORT_RECORD = 80


def _read(program: str, kind: str, content: bytes, request: Request) -> pd.DataFrame:
    """Declared missing codes become gaps, which pyreadstat sees to."""
    try:
        import pyreadstat
    except ImportError:
        raise ReadError(
            f"Reading {program} files needs pyreadstat. Run: pip install 'pymcmix[readstat]'"
        ) from None
    damaged = f"The {program} file is truncated or damaged. Copy or save it again."
    if kind == "xport" and len(content) % _XPORT_RECORD:  # It does not say how many rows it has.
        raise ReadError(damaged)
    options = {"encoding": request.encoding} if request.encoding and kind != "por" else {}
    try:
        reader = getattr(pyreadstat, f"read_{kind}")
        frame, about = reader(io.BytesIO(content), dates_as_pandas_datetime=True, **options)
    except MemoryError:
        raise
    except Exception as error:  # ReadStat's own, or Python's on a cell
        if isinstance(error, UnicodeError) or "encoding" in str(error):
            damaged = "The text is in another encoding. Name it, as in encoding='cp1252'."
        raise ReadError(damaged) from error
    if frame.empty:
        raise ReadError("The file holds no rows.")
    for name in frame:
        labels = about.variable_value_labels.get(name, {})
        frame[name] = _labelled(_plain(frame[name]), labels, request.notes)
    return frame


def _plain(column: pd.Series) -> pd.Series:
    """The column as a text file's would be: blank text is a gap, and whole numbers are integers."""
    column = column.infer_objects()
    if pd.api.types.infer_dtype(column) == "string":
        return column.mask(column.str.strip() == "")
    if column.dtype.kind == "f" and ((column % 1 == 0) & (column.abs() < 2**53)).all():
        return column.astype("int64")
    return column


def _labelled(column: pd.Series, labels: dict[Any, str], notes: list[str]) -> Any:
    """Categories in the order of their codes, if every value has a label."""
    found = column.dropna().unique().tolist() if labels else []
    names = {code: tidy(labels[code]).strip() for code in sorted(set(found) & labels.keys())}
    names = {code: name for code, name in names.items() if name}
    if not names:
        return column
    if others := [value for value in found if value not in names]:
        if column.dtype.kind in "iuf":
            _question_codes(column, names, others, notes)
        return column
    uses = Counter(names.values())
    levels = [name if uses[name] == 1 else f"{name} ({_shown(c)})" for c, name in names.items()]
    return pd.Categorical.from_codes(pd.Index(list(names)).get_indexer(column), pd.Index(levels))


def _question_codes(
    column: pd.Series, names: dict[Any, str], others: list[float], notes: list[str]
) -> None:
    """Note what makes numbers a doubtful reading of a column in which only some have `names`."""
    # The ends of a scale have labels too, and lie next to its other values.
    low, high = min(others) - 1, max(others) + 1
    coded = [
        f"{_shown(code)}, labelled {name!r}"
        for code, name in names.items()
        if _NO_ANSWER.search(name)
        or (_MISSING_CODE.fullmatch(_shown(code)) and (code < min(low, 0) or code > high))
    ]
    if len(others) < len(names) and column.isin(others).sum() < column.count() / 20:
        notes.append(
            f"Column {column.name!r} has labels for all its values but "
            f"{some_of([*map(_shown, others)])}, so it was read as numbers. If it holds "
            "categories, label or correct those values."
        )
    elif coded:
        notes.append(
            f"Column {column.name!r} has {some_of(coded)}, which was read as a number. If it means "
            "missing, declare that in the file, or set it to NaN."
        )


def _shown(code: Any) -> str:
    return str(code).removesuffix(".0")


# By how their files begin.
READERS: dict[bytes, Callable[[bytes, Request], pd.DataFrame]] = {
    rb"\$FL[23]@\(#\)": partial(_read, "SPSS", "sav"),
    rb"(?s).{456,470}SPSSPORT": partial(_read, "SPSS", "por"),
    rb"<stata_dta>|[\x68-\x73][\x01\x02]\x01": partial(_read, "Stata", "dta"),
    rb"\x00{12}\xc2\xea\x81\x60": partial(_read, "SAS", "sas7bdat"),
    rb"HEADER RECORD\*{7}LIB": partial(_read, "SAS", "xport"),
}
