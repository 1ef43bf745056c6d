"""The fitted distribution: its density, distribution function and quantiles."""

from typing import Any

import numpy as np
import pandas as pd

from pymcmix.data.arguments import flag, probability
from pymcmix.data.rows import Rows
from pymcmix.posterior.chunks import slices
from pymcmix.posterior.columns import checked, column_positions, marginal, match_columns
from pymcmix.posterior.density.bands import BAND, band
from pymcmix.posterior.density.marginals import ScalarMixtures, grid
from pymcmix.posterior.mixtures import Mixtures
from pymcmix.results.packing import unpack
from pymcmix.results.result import Result

_GRID_SIZE = {1: 400, 2: 60}


def density(
    idata: Any,
    x: Any = None,
    prob: float = 0.95,
    *,
    columns: Any = None,
    simultaneous: bool = False,
) -> pd.DataFrame:
    """The mixture's density, with a credible band. It uses every draw and needs no labels.

    For counts it is the probability of each, and the default points are whole numbers.

    Parameters
    ----------
    idata : result of `fit`, `load` or `em`
    x : number, list, array, Series or DataFrame, optional
        The points. Columns are matched by name if they and the fit have names, else by place.
        A point with gaps gets the density of its other columns. For one or two columns the default
        is an even grid around the data, with more points across peaks too narrow for it.
    prob : float
        The band's probability.
    columns : name or list of names, optional
        Give the marginal density of these columns.
    simultaneous : bool
        Widen the band until that share of the draws lie inside it at all the points at once.

    Returns
    -------
    DataFrame
        Indexed by the points. ``mean`` is the posterior predictive density, and ``lower`` and
        ``upper`` are the equal-tailed band.

    Examples
    --------
    >>> import pymcmix
    >>> eruptions = pymcmix.datasets.faithful()["eruptions"]
    >>> idata = pymcmix.fit(pymcmix.location_scale(2), eruptions, random_seed=1, progressbar=False)
    >>> pymcmix.density(idata, [3.0, 4.3])["mean"].round(1).tolist()
    [0.0, 0.6]
    """
    prob, simultaneous = probability("prob", prob), flag("simultaneous", simultaneous)
    result, points = _marginal_and_points(unpack(idata), columns, x)
    mixtures, points = Mixtures.of(result), checked(result.spec, points)

    def curves(some: Rows) -> np.ndarray:
        values = mixtures.log_density(some)
        return np.ascontiguousarray(np.exp(values, out=values).T)

    return _table(band(curves, points, len(mixtures), prob, simultaneous), points)


def cdf(
    idata: Any,
    x: Any = None,
    prob: float = 0.95,
    *,
    columns: Any = None,
    simultaneous: bool = False,
) -> pd.DataFrame:
    """The probability of a value at or below `x`, with a credible band.

    Parameters
    ----------
    idata, x, prob, simultaneous
        As in `density`.
    columns : name, optional
        The one column of a multivariate fit to use.

    Returns
    -------
    DataFrame
        Indexed by the points. ``mean`` is the posterior predictive distribution function, and
        ``lower`` and ``upper`` are the equal-tailed band.

    Examples
    --------
    >>> import pymcmix
    >>> eruptions = pymcmix.datasets.faithful()["eruptions"]
    >>> idata = pymcmix.fit(pymcmix.location_scale(2), eruptions, random_seed=1, progressbar=False)
    >>> pymcmix.cdf(idata, [1.0, 3.5, 7.0])["mean"].round(1).tolist()
    [0.0, 0.4, 1.0]
    """
    prob, simultaneous = probability("prob", prob), flag("simultaneous", simultaneous)
    result = unpack(idata)
    _one_position(result, columns)
    result, points = _marginal_and_points(result, columns, x)
    mixtures = ScalarMixtures.of(result)
    values = band(mixtures.tail, points.values, mixtures.w.size, prob, simultaneous)
    return _table(values, points)


def quantile(
    idata: Any,
    q: Any = (0.025, 0.25, 0.5, 0.75, 0.975),
    prob: float = 0.95,
    *,
    columns: Any = None,
) -> pd.DataFrame:
    """Quantiles of the fitted distribution, with credible intervals.

    Parameters
    ----------
    idata : result of `fit`, `load` or `em`
    q : float or list of floats
        Probabilities between 0 and 1.
    prob : float
        The intervals' probability.
    columns : name, optional
        The one column of a multivariate fit to use.

    Returns
    -------
    DataFrame
        Indexed by `q`. A new observation falls below ``predictive`` with probability q: it is the
        inverse of the mean of `cdf`. ``lower`` and ``upper`` are the equal-tailed interval for the
        mixture's own quantile. For counts, each is the least whose `cdf` reaches q.

    Examples
    --------
    >>> import pymcmix
    >>> eruptions = pymcmix.datasets.faithful()["eruptions"]
    >>> idata = pymcmix.fit(pymcmix.location_scale(2), eruptions, random_seed=1, progressbar=False)
    >>> pymcmix.quantile(idata, [0.2, 0.7])["predictive"].round(1).tolist()
    [2.1, 4.3]
    """
    prob = probability("prob", prob)
    levels = [probability("q", level) for level in (q if np.ndim(q) else [q])]
    result = unpack(idata)
    mixtures = ScalarMixtures.of(result, _one_position(result, columns))
    pooled, chunks = mixtures.pooled(), slices(len(mixtures), mixtures.w.shape[1])
    values = np.empty((len(levels), 3))
    method: Any = "inverted_cdf" if mixtures.law.discrete else "linear"  # A count stays whole.
    for row, level in zip(values, levels, strict=True):
        by_draw = np.concatenate([mixtures[some].quantile(level) for some in chunks])
        row[0] = pooled.quantile(level)[0]
        row[1:] = np.quantile(by_draw, [(1 - prob) / 2, (1 + prob) / 2], method=method)
    return pd.DataFrame(values, pd.Index(levels, name="q"), ["predictive", "lower", "upper"])


def _one_position(result: Result, columns: Any) -> int:
    first, *others = column_positions(result, columns)
    if others:
        raise ValueError(
            "Distribution functions and quantiles are of one column. Name it, as in "
            f"columns={result.rows.columns.tolist()[first]!r}."
        )
    return first


def _marginal_and_points(result: Result, columns: Any, x: Any) -> tuple[Result, Rows]:
    result = marginal(result, column_positions(result, columns))
    p = result.spec.n_features
    if p == 1 and isinstance(x, pd.Series):
        x = x.rename(None)  # A grid is often a Series under another name.
    if x is not None:
        return result, match_columns(result.rows, x)
    if p not in _GRID_SIZE:
        raise ValueError(
            f"There is no default grid in {p} dimensions. Pass the points as x, or choose one or "
            f"two columns, as in columns={result.rows.columns[:2].tolist()}."
        )
    axes = np.meshgrid(*(grid(result, j, _GRID_SIZE[p]) for j in range(p)), indexing="ij")
    return result, result.rows.like(np.column_stack([axis.ravel() for axis in axes]))


def _table(values: np.ndarray, rows: Rows) -> pd.DataFrame:
    values[~rows.informative] = np.nan
    names, points = rows.columns.tolist(), rows.values
    if len(names) == 1:
        return pd.DataFrame(values, pd.Index(points[:, 0], name=names[0]), BAND)
    return pd.DataFrame(values, pd.MultiIndex.from_arrays(list(points.T), names=names), BAND)
