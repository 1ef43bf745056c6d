"""Known classes for some or all rows."""

from dataclasses import replace
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd

from pymcmix.data.arguments import warn
from pymcmix.data.frames import as_pandas, is_numbered
from pymcmix.data.rows import UNLABELLED, Rows

# What a gap becomes in an array of text; and marks that may mean "unknown", or may be classes.
_GAPS = ("", "nan", "NaN", "NaT", "<NA>", b"", b"nan")
_DOUBTFUL = (-1, "-1", "None")


def attach_labels(rows: Rows, labels: Any, *, indexed: bool = True) -> Rows:
    """Number the classes in `labels`, in sorted or categorical order, and attach them.

    `indexed` says whether the rows came with an index, or were numbered here.
    """
    if labels is None:
        return rows
    series = aligned("labels", labels, rows.index, indexed)
    try:
        codes, classes = pd.factorize(series, sort=True)
    except TypeError:
        raise TypeError(
            "labels must be values of one kind, all text or all numbers, with None where unknown."
        ) from None
    found = classes.tolist()
    real = np.array([not (pd.isna(name) is True or name in _GAPS) for name in found], dtype=bool)
    codes = np.append(np.where(real, real.cumsum() - 1, UNLABELLED), UNLABELLED)[codes]
    if not (names := list(compress(found, real))):
        raise ValueError("Every label is missing. Leave labels out, or give some rows a class.")
    if all(isinstance(name, float) and name.is_integer() for name in names):
        names = [int(name) for name in names]  # NaN for "unknown" turned whole numbers to floats
    for mark in (name for name in names if name in _DOUBTFUL):
        warn(
            f"The label {mark!r} is taken as a class of its own. If it means unknown, replace it "
            f"with None, as in [None if label == {mark!r} else label for label in labels]."
        )
    codes = np.where(rows.informative, codes, UNLABELLED)
    return replace(rows, labels=codes, classes=tuple(names))


def component_names(classes: tuple[Any, ...], n_components: int) -> pd.Index:
    """Numbers from 0; or the known classes, then new names for the components beyond them."""
    if not classes:
        return pd.RangeIndex(n_components, name="component")
    names, spare = list(classes), n_components - len(classes)
    if all(type(name) is int for name in names):
        names += range(max(names) + 1, max(names) + 1 + spare)
    elif spare:
        names = [str(name) for name in names]
        fresh = (f"new {number}" for number in range(1, n_components + 1))
        names += [name for name in fresh if name not in names][:spare]
    return pd.Index(names, name="component", tupleize_cols=False)


def aligned(name: str, given: Any, index: pd.Index, indexed: bool) -> pd.Series:
    """The argument `name`, "labels" or "weights", in the order of the rows."""
    has_index = isinstance(given, pd.Series) or bool(getattr(given, "indexes", None))
    given = given.tolist() if isinstance(given, np.ma.MaskedArray) else as_pandas(given)
    if np.ndim(given) != 1:
        one = "class" if name == "labels" else "number"
        raise TypeError(f"{name} must be a list, array or Series with one {one} for each row.")
    if has_index and not given.index.equals(index):
        by_name = index.is_unique and given.index.is_unique and given.index.isin(index).all()
        if by_name and not indexed and len(given) == len(index):
            raise ValueError(
                f"The index of {name} is shuffled, and the data have none, so they could be "
                f"matched in two ways. Pass {name}.to_numpy() to match them by position, or "
                f"{name}.sort_index() if the index numbers the data's rows."
            )
        if by_name:
            return given.reindex(index)
        if not is_numbered(index):
            raise ValueError(
                f"The index of {name} does not match that of the data. Give both the same index, "
                f"or pass {name}.to_numpy() to match them by position."
            )
    if len(given) != len(index):
        unknown = ", with None where the class is unknown" * (name == "labels")
        raise ValueError(
            f"There are {len(given)} {name} for {len(index)} rows. Give one for each row{unknown}."
        )
    return pd.Series(given)
