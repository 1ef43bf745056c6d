"""From the arguments to the data and the model."""

import argparse
import csv
import inspect
import numbers
import unicodedata
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from pymcmix.data.reading import read
from pymcmix.model import factories
from pymcmix.model.mixture import MixtureModel

_READING = ("sep", "decimal", "encoding", "header", "skip", "sheet")


@dataclass(frozen=True, eq=False)
class Inputs:
    """The columns to fit, the known classes, and the columns that are `left_out` of the fit."""

    data: pd.DataFrame
    labels: pd.Series | None
    left_out: pd.DataFrame

    def __str__(self) -> str:
        text = f"{len(self.data)} rows of {_listed(self.data.columns)}."
        return (
            f"{text} Not fitted: {_listed(self.left_out.columns)}." if self.left_out.size else text
        )

    @property
    def identifiers(self) -> pd.DataFrame:
        """The columns by which a reader can tell the rows: text, dates and row numbers."""
        table = self.left_out
        return table.loc[
            :, [not _holds_numbers(table[name]) or _is_id(table[name]) for name in table]
        ]


def read_inputs(options: argparse.Namespace) -> Inputs:
    table = read(options.file, **{name: getattr(options, name) for name in _READING})
    label = None if options.labels is None else _find(options.labels, table.columns)
    if options.columns is not None:
        chosen = _named(options.columns, table.columns)
    else:
        chosen = [name for name in table if name != label and _holds_numbers(table[name])]
        chosen = [name for name in chosen if not _is_id(table[name])] or chosen
    if not chosen:
        raise ValueError(
            f"{options.file.name} has no column of numbers among {_listed(table.columns)}. "
            "Remove any units or other text from the values."
        )
    return Inputs(
        table[chosen], None if label is None else table[label], table.drop(columns=chosen)
    )


def factory(options: argparse.Namespace, n_columns: int) -> Callable[[Any], MixtureModel]:
    """The function from a number of components to the model that was asked for."""
    name = options.model or (
        "multivariate" if n_columns > 1 or options.covariance else "univariate"
    )
    make, given = getattr(factories, name), vars(options)
    settings = {
        flag: given[flag] for flag in ("prior", "df", "covariance") if given[flag] is not None
    }
    try:
        make(1)._layout(n_columns, flat=False)
    except ValueError:
        raise ValueError(
            f"{name} takes one column, not {n_columns}. Pick it with --columns."
        ) from None
    for flag in settings.keys() - inspect.signature(make).parameters:
        raise ValueError(
            f"--{flag} does not go with --model {name}. It goes with --model multivariate."
        )
    return partial(make, **settings)


def _holds_numbers(column: pd.Series) -> bool:
    # A column of numbers with a flaw counts, so that it is an error and not a silent omission.
    if column.dtype == object:
        values = column.dropna()
        return any(
            isinstance(cell, numbers.Number) and not isinstance(cell, bool) for cell in values
        )
    return bool(column.dtype.kind in "iuf" and column.notna().any())


def _is_id(column: pd.Series) -> bool:
    if column.dtype.kind not in "iuf" or column.hasnans or (column % 1 != 0).any():
        return False
    counting = len(column) > 3 and (np.diff(column.to_numpy(dtype=float)) == 1).all()
    return bool(counting or _folded(column.name) == "id")


def _named(text: str, columns: pd.Index) -> list[Any]:
    whole = any(str(name).casefold() == text.casefold() for name in columns)
    wanted = [text] if whole else next(csv.reader([" ".join(text.split())], skipinitialspace=True))
    if not any(wanted):
        raise ValueError(f"--columns is empty. The columns are {_listed(columns)}.")
    return [_find(name.strip(), columns) for name in wanted if name]


def _find(wanted: str, columns: pd.Index) -> Any:
    spellings: tuple[Callable[[Any], str], ...] = (str, lambda name: str(name).casefold(), _folded)
    for spell in spellings:
        found = [name for name in columns if spell(name) == spell(wanted)]
        if len(found) > 1:
            raise ValueError(f"{wanted!r} could be any of {_listed(found)}. Spell it exactly.")
        if found:
            return found[0]
    if wanted.isdecimal() and 1 <= int(wanted) <= len(columns):
        return columns[int(wanted) - 1]
    raise ValueError(f"There is no column {wanted!r}. The columns are {_listed(columns)}.")


def _folded(name: Any) -> str:
    """So that "Sepal Length", "Sepal.Length" and "sepal_length" are one name."""
    text = unicodedata.normalize("NFKC", str(name)).casefold()
    return "".join(letter for letter in text if letter not in " ._-")


def _listed(names: Any, most: int = 20) -> str:
    return ", ".join(repr(name) for name in list(names)[:most]) + ", ..." * (len(names) > most)
