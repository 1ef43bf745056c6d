"""The statistics on which data are compared with their replicates."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np

from pymcmix.data.arguments import one_of

# From (S, n, p) data sets, with gaps in the same places, to (S,) or (S, p) values.
Statistic = Callable[[np.ndarray], np.ndarray]


def _by_column(function: Callable[..., np.ndarray]) -> Statistic:
    """Apply `function` along axis 1 of each column's values; NaN if it has fewer than two."""

    def statistic(tables: np.ndarray) -> np.ndarray:
        values = np.full((len(tables), tables.shape[2]), np.nan)
        for j, present in enumerate(~np.isnan(tables[0]).T):
            if present.sum() > 1:
                column = tables[..., j] if present.all() else tables[..., j].compress(present, 1)
                values[:, j] = function(np.ascontiguousarray(column), axis=1)
        return values

    return statistic


@np.errstate(invalid="ignore")
def _moment(values: np.ndarray, axis: int, power: int) -> np.ndarray:
    """The third or fourth standardised moment. Products are many times quicker than powers."""
    standard = values - values.mean(axis=axis, keepdims=True)
    standard /= standard.std(axis=axis, keepdims=True)
    squares = np.square(standard)
    return np.asarray((squares * (standard if power == 3 else squares)).mean(axis=axis))


def _median(values: np.ndarray, axis: int) -> np.ndarray:
    n = values.shape[axis]  # A vectorised sort is several times quicker than np.median.
    return np.asarray(np.sort(values, axis).take([(n - 1) // 2, n // 2], axis).mean(axis=axis))


def _correlation(tables: np.ndarray) -> np.ndarray:
    """The mean squared correlation of pairs of columns, a gap counting as its column's mean."""
    columns, present = tables.mT.copy(), ~np.isnan(tables[0].T)
    np.copyto(columns, 0, where=~present)
    columns -= (columns.sum(axis=2) / np.maximum(present.sum(axis=1), 1))[..., None]
    np.copyto(columns, 0, where=~present)
    products = columns @ columns.mT
    lengths = np.sqrt(np.diagonal(products, axis1=1, axis2=2))
    lengths[lengths == 0] = 1  # A column with no spread is correlated with nothing.
    i, j = np.triu_indices(tables.shape[2], 1)
    return np.asarray(np.square(products[:, i, j] / lengths[:, i] / lengths[:, j]).mean(axis=1))


_OF_ONE_COLUMN = {
    "mean": _by_column(np.mean),
    "sd": _by_column(np.std),
    "skewness": _by_column(partial(_moment, power=3)),
    "kurtosis": _by_column(partial(_moment, power=4)),
    "min": _by_column(np.min),
    "median": _by_column(_median),
    "max": _by_column(np.max),
}


def choose_statistics(asked: Any, n_features: int, multivariate: bool) -> dict[str, Statistic]:
    """What the user asked for, by name: names and functions, alone, in a list or in a dict."""
    built_in = _OF_ONE_COLUMN | ({"correlation": _correlation} if n_features > 1 else {})
    if asked is None:
        return built_in
    if not isinstance(asked, Mapping):
        asked = _named(list(asked) if isinstance(asked, list | tuple) else [asked])
    if not asked:
        raise ValueError("statistics is empty. Leave it out to get the built-in ones.")
    return {
        name: _of_each(name, each, multivariate)
        if callable(each)
        else built_in[one_of("A statistic that is not a function", each, built_in)]
        for name, each in asked.items()
    }


def _named(asked: list[Any]) -> dict[str, Any]:
    named: dict[str, Any] = {}
    for place, each in enumerate(asked):
        name = each if isinstance(each, str) else getattr(each, "__name__", "<lambda>")
        named[f"statistic {place}" if name == "<lambda>" or name in named else name] = each
    return named


def _of_each(name: str, function: Callable[[np.ndarray], Any], multivariate: bool) -> Statistic:
    def statistic(tables: np.ndarray) -> np.ndarray:
        # Copies, since a function may sort or overwrite what it is given.
        values = [function((table if multivariate else table[:, 0]).copy()) for table in tables]
        array, shapes = np.asarray(values), ((), tables.shape[2:])
        if array.dtype.kind not in "biuf" or array.shape[1:] not in shapes:
            raise ValueError(
                f"The statistic {name!r} must return a number, or one for each column, "
                f"not {values[0]!r}."
            )
        if np.isnan(array).any():
            raise ValueError(
                f"The statistic {name!r} returned NaN. If the data have gaps, use a function that "
                "skips them, such as np.nanmean."
            )
        return array

    return statistic
