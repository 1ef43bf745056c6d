"""Columns as the command line names them: loosely spelled, or by position."""

import csv
import re
from collections.abc import Callable
from typing import Any

import pandas as pd

from pymcmix.data.screening import folded_name

# Text in quotes, a name in backticks, or a bare one that is neither called nor a keyword.
_NAMES = re.compile(r""""[^"]*"|'[^']*'|`([^`]*)`|(?<![\w.])([^\W\d][\w.]*+)(?!\s*(?:\(|=[^=]))""")


def named(text: str, columns: pd.Index, flag: str) -> list[Any]:
    """The columns in a list such as "a,b". A name that has a comma may stand alone unquoted."""
    whole = any(str(name).casefold() == text.casefold() for name in columns)
    wanted = [text] if whole else next(csv.reader([" ".join(text.split())], skipinitialspace=True))
    if not any(wanted):
        raise ValueError(f"{flag} is empty. The columns are {listed(columns)}.")
    return [find(name.strip(), columns) for name in wanted if name]


def find(wanted: str, columns: pd.Index) -> Any:
    """The column of that name, by the closest spelling that matches, or at that position."""
    spellings: tuple[Callable[[Any], str], ...] = (
        str,
        lambda name: str(name).casefold(),
        folded_name,
    )
    for spell in spellings:
        found = [name for name in columns if spell(name) == spell(wanted)]
        if len(found) > 1:
            raise ValueError(f"{wanted!r} could be any of {listed(found)}. Spell it exactly.")
        if found:
            return found[0]
    if wanted.isdecimal() and 1 <= int(wanted) <= len(columns):
        return columns[int(wanted) - 1]
    raise ValueError(f"There is no column {wanted!r}. The columns are {listed(columns)}.")


def respelled(formula: str, columns: pd.Index) -> str:
    """The formula, with each loosely spelled name replaced by its column's."""

    def exact(found: re.Match[str]) -> str:
        wanted = found[1] or found[2] or ""
        alike = [name for name in columns if wanted and folded_name(name) == folded_name(wanted)]
        return f"`{alike[0]}`" if len(alike) == 1 and wanted != str(alike[0]) else found[0]

    return _NAMES.sub(exact, formula)


def mentioned(formula: str, columns: pd.Index) -> list[Any]:
    """The columns that a formula, or a list, names in so many words."""
    words = {folded_name(found[1] or found[2] or "") for found in _NAMES.finditer(formula)}
    return [name for name in columns if folded_name(name) in words - {""}]


def listed(names: Any, remarks: dict[Any, str] | None = None, most: int = 20) -> str:
    remarks = remarks or {}
    shown = [f"{n!r} ({remarks[n]})" if n in remarks else repr(n) for n in list(names)[:most]]
    if len(names) > most:
        shown.append("...")
    return ", ".join(shown)
