"""SPSS, Stata and SAS files, with their value labels and missing codes."""

import io
import re
from collections import Counter
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from pymcmix.data.arguments import some_of
from pymcmix.data.inference import count_repeated
from pymcmix.data.levels import MAX_LEVELS
from pymcmix.data.reading.calendars import as_dates
from pymcmix.data.reading.columns import INEXACT, tidy
from pymcmix.data.reading.missing import about_codes
from pymcmix.data.reading.request import ReadError, Request
from pymcmix.data.reading.spss_weight import weight_variable
from pymcmix.data.remedies import Advice, ReadOption
from pymcmix.data.weights import OWN_WEIGHTS

_NO_ANSWER = re.compile(
    r"missing|refus|unknown|(don.?t|not) know|no (answer|response|data)|declined|skipped|inapp"
    r"|not (applic|answer|ask|avail|stated|record|measur|ascert)|^(n/?a|dk|nr|iap)\b",
    re.IGNORECASE,
)
_MISSING_CODE = re.compile(r"-\d+|9+[0-9]?|88+|77+")
# A SAS transport file does not count its rows, but a whole one is made of records of this length.
_XPORT_RECORD = 80


def _read(program: str, kind: str, content: bytes, request: Request) -> pd.DataFrame:
    """The table in a file of this `kind`. pyreadstat turns declared missing codes into gaps."""
    try:
        import pyreadstat
    except ImportError:
        raise ReadError(
            f"Reading {program} files needs pyreadstat. Run: pip install 'pymcmix[readstat]'"
        ) from None
    damaged = f"The {program} file is truncated or damaged. Copy or save it again."
    if kind == "xport" and len(content) % _XPORT_RECORD:
        raise ReadError(damaged)
    options = {"encoding": request.encoding} if request.encoding and kind != "por" else {}
    try:
        reader = getattr(pyreadstat, f"read_{kind}")
        # pyreadstat knows only some formats of dates, and mistakes the units of others.
        frame, about = reader(io.BytesIO(content), disable_datetime_conversion=True, **options)
    except MemoryError:
        raise
    except Exception as error:  # ReadStat and Python each raise several kinds.
        if isinstance(error, UnicodeError) or "encoding" in str(error):
            fact, option = "The text is in another encoding.", ReadOption("encoding", "cp1252")
            raise ReadError(Advice(fact, "Name it, as in {}.", option)) from error
        raise ReadError(damaged) from error
    if frame.empty:
        raise ReadError("The file holds no rows.")
    numeric = [name for name in frame if about.readstat_variable_types[name] != "string"]
    weight = weight_variable(kind, content, numeric)
    for name in frame:
        column = as_dates(_plain(frame[name]), program, about.original_variable_types.get(name))
        if name == weight:  # SPSS leaves out a row whose weight is missing or negative.
            frame[name] = _plain(column.fillna(0).clip(lower=0))
        else:
            labels = about.variable_value_labels.get(name, {})
            frame[name] = _labelled(column, labels, frame, request)
            frame[name] = _as_declared(frame[name], about.variable_measure.get(name), request)
    if weight is not None:
        frame.attrs[OWN_WEIGHTS] = weight
        request.notes.append(
            f"The file is weighted by {weight!r}, which fits take as survey weights."
        )
    return frame


def _plain(column: pd.Series) -> pd.Series:
    """The column as a text file's would be: blank text is a gap, and whole numbers are integers."""
    column = column.infer_objects()
    if pd.api.types.infer_dtype(column) == "string":
        return column.mask(column.str.strip() == "")
    if column.dtype.kind == "f" and ((column % 1 == 0) & (column.abs() < INEXACT)).all():
        return column.astype("int64")
    return column


def _as_declared(column: pd.Series, measure: str | None, request: Request) -> pd.Series:
    """The column with the dtype that says its level of measurement, which only SPSS records."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        return column.cat.as_ordered() if measure == "ordinal" else column
    # SPSS also calls a column nominal by default, so its values must look like codes.
    repeats = measure == "nominal" and count_repeated(column, None, MAX_LEVELS) > 2
    if repeats and (column.dropna() % 1 == 0).all():
        codes = column.mask(column.isin(request.missing_in(column.name)))
        return codes.astype(pd.CategoricalDtype(np.unique(codes.dropna().astype("int64"))))
    return column


def _labelled(
    column: pd.Series, labels: dict[Any, str], frame: pd.DataFrame, request: Request
) -> Any:
    """Categories in the order of their codes, if all but a few rare values have a label."""
    if labels and (gaps := column.isin(request.missing_in(column.name))).any():
        column = column.mask(gaps)
    found = sorted(column.dropna().unique().tolist()) if labels else []
    names = {code: name for code in found if (name := tidy(labels.get(code, "")).strip())}
    others = [value for value in found if value not in names]
    rare = len(others) < len(names) and column.isin(others).sum() < column.count() / 20
    if not names or (others and not rare):
        measured = names and column.dtype.kind in "iuf" and not request.settles(column.name)
        return _without_codes(column, names, others, frame, request) if measured else column
    names = {code: names.get(code, _shown(code)) for code in found}
    uses = Counter(names.values())
    levels = [name if uses[name] == 1 else f"{name} ({_shown(c)})" for c, name in names.items()]
    return pd.Categorical.from_codes(pd.Index(list(names)).get_indexer(column), pd.Index(levels))


def _without_codes(
    column: pd.Series,
    names: dict[Any, str],
    others: list[float],
    frame: pd.DataFrame,
    request: Request,
) -> pd.Series:
    """A measurement, with gaps where one of its few `names` says that there was no answer."""
    unanswered = {code: name for code, name in names.items() if _NO_ANSWER.search(name)}
    # The ends of a scale have labels too, and lie next to its other values.
    low, high = min(min(others) - 1, 0), max(others) + 1
    doubtful = [
        code
        for code in names.keys() - unanswered.keys()
        if _MISSING_CODE.fullmatch(_shown(code)) and not low <= code <= high
    ]
    if doubtful:
        cited = _cited({code: names[code] for code in doubtful})
        fact = f"Column {column.name!r} has {cited}, which may be a code for a missing value."
        raise ReadError(about_codes(fact, {column.name: doubtful}, frame, request))
    if not unanswered:
        return column
    request.notes.append(f"Column {column.name!r} has {_cited(unanswered)}: read as missing.")
    return column.mask(column.isin(list(unanswered)))


def _cited(names: dict[Any, str]) -> str:
    return some_of([f"{_shown(code)}, labelled {name!r}" for code, name in names.items()])


def _shown(code: Any) -> str:
    return str(code).removesuffix(".0")


# Each format's reader, under the pattern with which its files begin.
READERS: dict[bytes, Callable[[bytes, Request], pd.DataFrame]] = {
    rb"\$FL[23]@\(#\)": partial(_read, "SPSS", "sav"),
    rb"(?s).{456,470}SPSSPORT": partial(_read, "SPSS", "por"),
    rb"<stata_dta>|[\x68-\x73][\x01\x02]\x01": partial(_read, "Stata", "dta"),
    rb"\x00{12}\xc2\xea\x81\x60": partial(_read, "SAS", "sas7bdat"),
    rb"HEADER RECORD\*{7}LIB": partial(_read, "SAS", "xport"),
}
