"""What the caller asked for, and what the caller is told. Every format's function takes this."""

import numbers
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from pymcmix.data.arguments import flag, one_of, whole_number

EMPTY_FILE = "The file is empty. Check the export that made it."
# This is far more columns than a model takes, and more than a spreadsheet holds.
_WIDEST_ROW = 20_000


class ReadError(ValueError):
    """A file that cannot be read, or that can be read in two ways."""


def check_row_width(width: int) -> None:
    """Refuse a row so wide that padding the others to match it would fill the memory."""
    if width > _WIDEST_ROW:
        raise ReadError(
            f"A row has over {_WIDEST_ROW} values. Give each observation a row of its own."
        )


@dataclass(frozen=True)
class Request:
    """The options of `read`, and `notes`: warnings, issued only once the whole file is read."""

    sep: str | None
    decimal: str | None
    encoding: str | None
    header: bool | None
    skip: int
    sheet: str | None
    missing: Any = None
    text: Any = ()
    notes: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        sep = self.sep
        if sep is not None and (not isinstance(sep, str) or len(sep) != 1 or sep in '"\r\n\0'):
            raise ValueError(f"sep must be one character, such as ';', not {sep!r}.")
        if self.decimal is not None:
            one_of("decimal", self.decimal, (".", ","))
        if self.header is not None:
            flag("header", self.header)
        if not isinstance(self.sheet, str | None):
            raise TypeError(f"sheet must be a sheet's name, not {self.sheet!r}.")
        try:
            "a".encode("utf-8" if self.encoding is None else self.encoding)
        except (LookupError, TypeError, ValueError):
            raise ValueError(f"{self.encoding!r} is no encoding's name. Try 'cp1252'.") from None
        whole_number("skip", self.skip, minimum=0)
        names = self.text if pd.api.types.is_list_like(self.text) else [self.text]
        object.__setattr__(self, "text", tuple(names))
        if isinstance(self.missing, Mapping):
            by_column = {name: _missing_values(each) for name, each in self.missing.items()}
            object.__setattr__(self, "missing", by_column or [])
        elif self.missing is not None:
            object.__setattr__(self, "missing", _missing_values(self.missing))

    def missing_in(self, name: Any) -> list[Any]:
        """The numbers and words that stand for a gap in this column."""
        given = self.missing.get(name) if isinstance(self.missing, dict) else self.missing
        return list(given or ())

    def settles(self, name: Any) -> bool:
        """Whether the column's other values are known to be true ones."""
        return bool(name in self.missing if isinstance(self.missing, dict) else self.missing == [])


def _missing_values(given: Any) -> list[Any]:
    """A list, in which text that spells a number is that number too."""
    values = list(given) if pd.api.types.is_list_like(given) else [given]
    if not all(isinstance(x, str | numbers.Real) and not isinstance(x, bool) for x in values):
        raise TypeError(
            "missing must be a list of numbers and words, such as [-99, 'refused'], or a dict of "
            f"such lists by column, not {given!r}."
        )
    spelled = pd.to_numeric(pd.Series([x for x in values if isinstance(x, str)]), errors="coerce")
    return [*values, *spelled.dropna().tolist()]
