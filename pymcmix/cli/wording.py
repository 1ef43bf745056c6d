"""The library's errors and warnings, with their remedies worded as flags."""

import shlex
from collections.abc import Mapping, Sequence
from typing import Any, assert_never

from pymcmix.data.remedies import (
    Advice,
    ColumnFamily,
    FitWarning,
    LeaveOut,
    Option,
    Period,
    ReadOption,
    WeightsKind,
    message_of,
)


def for_the_shell(raised: BaseException) -> str:
    """The text of an error or a warning."""
    if isinstance(raised, FitWarning):  # The commands print the whole diagnosis.
        return "The fit needs attention: see the diagnosis."
    if isinstance(raised, OSError) and raised.filename is not None:
        return f"{raised.filename}: {raised.strerror}."
    message = message_of(raised)
    if isinstance(message, Advice):
        return message.worded(_flag)
    return message or type(raised).__name__


def _flag(option: Option) -> str:
    match option:
        case ReadOption("header", wanted):
            return "--header" if wanted else "--no-header"
        case ReadOption("missing", Mapping() as by_column):
            return " ".join(_missing(f"{name}=", own) for name, own in by_column.items())
        case ReadOption("missing", values):
            return _missing("", values)
        case ReadOption(name, value):
            return f"--{name} {'N' if value is None else _quoted(value)}"
        case LeaveOut(column):
            return f"--ignore {_quoted(column)}"
        case ColumnFamily(column, family):
            return f"--family {_quoted(f'{column}={family}')}"
        case Period(length):
            return f"von_mises:{length}"
        case WeightsKind(survey):
            return "--survey" if survey else "--counts"
    assert_never(option)


def _missing(prefix: str, values: Sequence[Any]) -> str:
    return f"--missing {shlex.quote(prefix + ','.join(map(str, values)))}"


def _quoted(value: Any) -> str:
    """The value as one word of a shell. It is always in quotes, to stand out from the sentence."""
    word = shlex.quote(str(value))
    return word if word.startswith("'") else f"'{word}'"
