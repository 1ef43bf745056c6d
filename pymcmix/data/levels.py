"""Columns of categories: their levels, and each cell's position among those."""

import numbers
import re
import unicodedata
from collections import defaultdict
from typing import Any

import numpy as np
import pandas as pd

from pymcmix.data.arguments import some_of, warn

MAX_LEVELS = 200
# "None" and "Na" are left out, being an answer and an element.
_LIKE_A_GAP = re.compile(r"NA|na|(?i:n/a|n\.a\.|#n/a|nan|<na>|null|missing)|[.?]|-{1,3}")


def holds_text(column: pd.Series) -> bool:
    """Whether it is categorical by its dtype, or by having nothing but text."""
    categorical = isinstance(column.dtype, pd.CategoricalDtype)
    return categorical or pd.api.types.infer_dtype(column) == "string"


def find_levels(column: pd.Series, name: Any) -> tuple[Any, ...]:
    """The values that occur, in sorted or categorical order.

    Text that differs only in case, spaces or a final full stop is one level, under its commonest
    spelling, unless the dtype is categorical.
    """
    codes, found = factorized(column, name)
    spellings = defaultdict(list)
    for at in np.argsort(-np.bincount(codes + 1)[1:], kind="stable"):
        spellings[folded_level(found[at])].append(found[at])
    spellings.pop("", None)
    levels = [each[0] for each in spellings.values()]
    variants = [" / ".join(map(repr, each)) for each in spellings.values() if each[1:]]
    if isinstance(column.dtype, pd.CategoricalDtype):
        levels = [level for level in found if folded_level(level)]
        advice = "They are kept apart, as its dtype has them. If they mean the same, merge them."
    else:
        levels = [" ".join(level.split()) if isinstance(level, str) else level for level in levels]
        levels.sort(
            key=lambda x: (0, x, "") if isinstance(x, numbers.Real) else (1, 0, folded_level(x))
        )
        advice = (
            "They are taken as one level. If they differ, give the column the dtype 'category'."
        )
    if len(levels) > MAX_LEVELS:
        raise ValueError(
            f"Column {name!r} has {len(levels):,} levels, and the limit is {MAX_LEVELS}. Merge the "
            "rare ones, or leave the column out."
        )
    if variants:
        warn(f"Column {name!r} has the spellings {some_of(variants)}. {advice}")
    marks = [repr(x) for x in levels if isinstance(x, str) and _LIKE_A_GAP.fullmatch(x)]
    if marks and not isinstance(column.dtype, pd.CategoricalDtype):
        warn(
            f"Column {name!r} has {some_of(marks)}, which is taken as a level. If it means "
            "missing, set it to NaN, or in a file leave the cell empty."
        )
    return tuple(levels)


def as_codes(
    column: pd.Series, levels: tuple[Any, ...], name: Any, weights: np.ndarray | None = None
) -> np.ndarray:
    """Each cell's position among `levels`. Any other is a gap, with a warning if it has weight."""
    codes, found = factorized(column, name)
    exact = {level: at for at, level in enumerate(levels)}
    folded = {folded_level(level): at for level, at in exact.items()}
    places = [exact.get(value, folded.get(folded_level(value), np.nan)) for value in found]
    lost = np.isnan(places) & (np.bincount(codes + 1, weights, len(found) + 1)[1:] > 0)
    if unseen := [repr(found[at]) for at in np.flatnonzero(lost) if folded_level(found[at])]:
        warn(
            f"Column {name!r} has the level {some_of(unseen)}, which the fit never saw. It counts "
            "as missing, except that its density is zero."
        )
    return np.array([*places, np.nan], dtype=float)[codes]


def factorized(column: pd.Series, name: Any) -> tuple[np.ndarray, list[Any]]:
    """Codes, -1 in the gaps, and the values that they stand for."""
    try:
        codes, found = pd.factorize(column, sort=isinstance(column.dtype, pd.CategoricalDtype))
    except (TypeError, NotImplementedError):
        raise ValueError(
            f"Column {name!r} holds lists or other compound values. Leave the column out, or "
            "convert it to numbers or text."
        ) from None
    # A gap turns whole numbers to floats, and "1.0" would be a poor name for a level.
    return codes, [int(x) if isinstance(x, float) and x.is_integer() else x for x in found.tolist()]


def folded_level(value: Any) -> str:
    text = " ".join(unicodedata.normalize("NFKC", str(value)).casefold().split())
    return text.removesuffix(".") if text[-2:-1].isalnum() else text
