"""Known classes for some or all rows."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from pymcmix.data.observations import UNLABELLED, Observations


def attach_labels(observations: Observations, labels: Any) -> Observations:
    """Number the classes in `labels`, in sorted or categorical order, and attach them."""
    if labels is None:
        return observations
    series = _as_series(labels, observations.index)
    try:
        codes, classes = pd.factorize(series, sort=True)
    except TypeError:
        raise TypeError(
            "labels must be values of one kind, all text or all numbers, with None where unknown."
        ) from None
    if len(classes) == 0:
        raise ValueError("Every label is missing. Leave labels out, or give some rows a class.")
    names = classes.tolist()
    if all(isinstance(name, float) and name.is_integer() for name in names):
        names = [int(name) for name in names]  # NaN for "unknown" turned whole numbers to floats
    codes = np.where(observations.informative, codes, UNLABELLED)
    return replace(observations, labels=codes, classes=tuple(names))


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


def _as_series(labels: Any, index: pd.Index) -> pd.Series:
    if isinstance(labels, np.ma.MaskedArray):
        labels = labels.tolist()
    elif hasattr(labels, "to_list") and not isinstance(labels, pd.Series | pd.Categorical):
        labels = labels.to_list()
    if np.ndim(labels) != 1:
        raise TypeError("labels must be a list, array or Series with one class for each row.")
    if isinstance(labels, pd.Series) and not labels.index.equals(index):
        by_name = index.is_unique and labels.index.is_unique and labels.index.isin(index).all()
        if by_name:
            return labels.reindex(index)
        if not isinstance(index, pd.RangeIndex):
            raise ValueError(
                "The index of labels does not match that of the data. Give both the same index, "
                "or pass labels.to_numpy() to match them by position."
            )
    if len(labels) != len(index):
        raise ValueError(
            f"There are {len(labels)} labels for {len(index)} rows. "
            "Give one for each row, with None where the class is unknown."
        )
    return pd.Series(labels)
