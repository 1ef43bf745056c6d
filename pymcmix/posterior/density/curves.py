"""The fitted distribution: its density, distribution function and quantiles."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import logsumexp

from pymcmix.data.arguments import flag, probability
from pymcmix.data.frames import as_pandas
from pymcmix.data.rows import Rows
from pymcmix.families.protocols import Hierarchical
from pymcmix.posterior.chunks import in_chunks, slices
from pymcmix.posterior.columns import (
    as_fitted,
    column_positions,
    locate_columns,
    marginal,
    measured_column,
    refuse_regression,
    row_by_row,
    rows_for,
)
from pymcmix.posterior.condensing import Condensed, exact_where_needed
from pymcmix.posterior.density.bands import BAND, band, band_by_moments
from pymcmix.posterior.density.marginals import ScalarMixtures, grid
from pymcmix.posterior.mixtures import Mixtures
from pymcmix.posterior.scales import scales_of
from pymcmix.posterior.tables import column_of, unseen_cells
from pymcmix.results.packing import unpack
from pymcmix.results.result import Result

_GRID_SIZE = {1: 400, 2: 60}  # Points along each axis, by the number of columns.
_SLIGHT = 0.005  # Empty components that weigh less than this in all do not move a band.
# The log probability of a level that the fit never saw. It is finite, so that sums over held-out
# rows still tell models apart.
_LOG_ZERO = np.log(1e-300)


def density(
    idata: Any,
    x: Any = None,
    prob: float = 0.95,
    *,
    columns: Any = None,
    simultaneous: bool = False,
) -> pd.DataFrame:
    """The mixture's density, with a credible band. It needs no labels.

    For counts and categories it is the probability of each, and the default points are whole
    numbers, or all the levels. Counts with a column of exposures or trials need that column in `x`,
    as a regression needs its predictors. Other models' covariates are averaged over. At a pile it
    is the pile's probability, and the default points leave that out.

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
    result, points, given = _marginal_and_points(smoothed(unpack(idata)), columns, x)
    values = density_at(result, result.spec.check(points), prob, simultaneous)
    table = _table(values, points)
    if given is None:
        return table
    frame, positions = given
    if (unseen := unseen_cells(frame.iloc[:, positions], points)).any():
        # A level that the fit never saw has no probability, and keeps its name in the index.
        table[unseen.any(axis=1)] = 0.0
        cells = table.index.to_frame(index=False).astype(object)
        cells = cells.mask(unseen, frame.iloc[:, positions].to_numpy(object))
        index = pd.MultiIndex.from_frame(cells.infer_objects())
        table.index = index if index.nlevels > 1 else index.get_level_values(0)
    if (y := measured_column(result)) is not None and y in frame:
        table.index = pd.Index(frame[y])  # The density is of that column, and not of its function.
    return table


def smoothed(result: Result) -> Result:
    """The same mean density, with less Monte Carlo noise far from the data.

    There it comes from the empty components, each a narrow bump at a random place. Their average
    over the prior takes their place, if they weigh too little to move the band.
    """
    draws = result.draws
    mixing = result.spec.mixing
    if not mixing.overfitted or mixing.variable_count or draws.size is None:
        return result
    empty = np.equal(draws.size, 0)
    if not 0 < np.sum(draws.w * empty, axis=-1).mean() < _SLIGHT:
        return result
    blocks, parameters = list(result.spec.blocks), dict(draws.parameters)
    for b, block in enumerate(blocks):
        if isinstance(block, Hierarchical):
            blocks[b], changed = block.averaged(draws.parameters, empty)
            parameters |= changed
    spec = replace(result.spec, blocks=tuple(blocks))
    return replace(result, spec=spec, draws=replace(draws, parameters=parameters))


def density_at(result: Result, points: Rows, prob: float, simultaneous: bool) -> np.ndarray:
    """(n, 3) means and limits."""
    mixtures = Mixtures.unrounded(result)

    def curves(some: Rows) -> np.ndarray:
        values = mixtures.log_density(some)
        return np.ascontiguousarray(np.exp(values, out=values).T)

    def exact(some: Rows) -> np.ndarray:
        return band(curves, some, len(mixtures), prob, simultaneous)

    few = None if simultaneous else Condensed.of(mixtures)
    quick = few.log_densities(points, partial(band_by_moments, prob=prob)) if few else None
    return exact_where_needed(quick, points, exact)


def log_density(idata: Any, data: Any = None) -> pd.Series:
    """The log of each row's posterior predictive density, in the data's own units.

    Gaps are summed out, so an empty row has zero. A count, a category or an interval enters through
    its probability; for a level that the fit never saw that is 1e-300. It is given any predictors
    and covariates; weights and known labels play no part. With a response such as ``np.log(y)`` it
    is the density of y. Low values mark unusual rows, and the sum over held-out rows compares
    models.

    Parameters
    ----------
    idata : result of `fit`, `load` or `em`
    data : list, array, Series or DataFrame, optional
        New rows, as in `membership`; by default the fitted ones.

    Returns
    -------
    Series
        With the rows' index.

    Examples
    --------
    >>> import pymcmix
    >>> eruptions = pymcmix.datasets.faithful()["eruptions"]
    >>> idata = pymcmix.fit(pymcmix.location_scale(2), eruptions, random_seed=1, progressbar=False)
    >>> pymcmix.log_density(idata, [3.0, 4.3]).round().tolist()
    [-5.0, -1.0]
    """
    result = smoothed(unpack(idata))
    rows = replace(rows_for(result, data, "log_density"), labels=None, weights=None)
    unseen = np.zeros(len(rows))
    if data is not None:
        frame, positions = locate_columns(result.rows, data)
        unseen = rows.summed(unseen_cells(frame.iloc[:, positions], rows).sum(axis=1))
    if rows.formulas and not rows.informative.any() and not unseen.any():
        raise ValueError(
            f"log_density needs values of {rows.columns.tolist()[:8]}. Add them to data."
        )
    mixtures = Mixtures.unrounded(result)
    # Each chunk of rows pays for factorising every draw, so rows with the same gaps go together.
    order = np.lexsort(np.isnan(rows.averaged(rows.values)).T)

    def exact(some: Rows) -> np.ndarray:
        def of(chunk: slice) -> np.ndarray:
            return _log_mean(mixtures.log_density(some[chunk]))

        return np.concatenate(in_chunks(of, len(some), len(mixtures)))

    grouped = rows[order]
    few = Condensed.of(mixtures)
    quick = few.log_densities(grouped, _log_mean) if few else None
    values = exact_where_needed(quick, grouped, exact)
    values = np.where(rows.informative, values[np.argsort(order)], 0) + _LOG_ZERO * unseen
    return pd.Series(values, rows.index, name="log_density")


def _log_mean(logs: np.ndarray) -> np.ndarray:
    return np.asarray(logsumexp(logs, axis=0) - np.log(len(logs)))


def cdf(
    idata: Any,
    x: Any = None,
    prob: float = 0.95,
    *,
    columns: Any = None,
    simultaneous: bool = False,
) -> pd.DataFrame:
    """The probability of a value at or below `x`, with a credible band.

    Angles are counted from zero or, if some of the data are negative, from minus half a period.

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
    result, points, _ = _marginal_and_points(result, columns, x)
    if points.bounded.any():
        raise ValueError("cdf takes numbers. For the probability of an interval, call density.")
    values = np.full((len(points), len(BAND)), np.nan)
    for exposure in np.unique(points.exposures[points.informative]):
        mixtures = ScalarMixtures.of(result, 0, exposure)
        own = points.exposures[:, 0] == exposure
        values[own] = band(mixtures.tail, points.values[own], mixtures.w.size, prob, simultaneous)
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
    position = _one_position(result, columns)
    _refuse_exposures(marginal(result, [position]), "Call predict with rows that have it.")
    mixtures = ScalarMixtures.of(result, position)
    pooled = mixtures.pooled()
    chunks = slices(len(mixtures), mixtures.w.shape[1])
    values = np.empty((len(levels), 3))
    method: Any = "inverted_cdf" if mixtures.law.discrete else "linear"  # A count stays whole.
    for row, level in zip(values, levels, strict=True):
        by_draw = np.concatenate([mixtures[some].quantile(level) for some in chunks])
        row[0] = pooled.quantile(level)[0]
        row[1:] = np.quantile(by_draw, [(1 - prob) / 2, (1 + prob) / 2], method=method)
    return pd.DataFrame(values, pd.Index(levels, name="q"), ["predictive", "lower", "upper"])


def _one_position(result: Result, columns: Any) -> int:
    """The position of the one column named, if it has a distribution function."""
    refuse_regression(result, "Call predict, whose limits are its quantiles at the rows given.")
    first, *others = column_positions(result, columns)
    if others:
        raise ValueError(
            "Distribution functions and quantiles are of one column. Name it, as in "
            f"columns={result.rows.columns.tolist()[first]!r}."
        )
    if (scale := scales_of(result)[first]).levels is not None:
        raise ValueError(
            f"Column {scale.name!r} holds categories, which have no distribution function or "
            f"quantiles. For their probabilities, call density(idata, columns={scale.name!r})."
        )
    return first


def _refuse_exposures(result: Result, remedy: str) -> None:
    for scale in scales_of(result):
        if scale.exposed_by is not None:
            raise ValueError(
                f"The distribution of column {scale.name!r} depends on its exposure or trials, "
                f"{scale.exposed_by!r}. {remedy}"
            )


def _marginal_and_points(
    result: Result, columns: Any, x: Any
) -> tuple[Result, Rows, tuple[pd.DataFrame, list[int]] | None]:
    """The marginal of those columns, and the points in it: `x`, or else a grid.

    The third value is `x` as a table, with the positions of those columns in it; None for a grid.
    """
    result = marginal(row_by_row(result), column_positions(result, columns))
    p = result.spec.n_features
    if not isinstance(as_pandas(x), pd.DataFrame):
        refuse_regression(result, "Pass the points as x, in a DataFrame that has those too.")
    if p == 1 and isinstance(x, pd.Series):
        x = x.rename(None)  # A grid is often a Series under another name.
    if x is not None:
        given = locate_columns(result.rows, x)
        return result, as_fitted(result.rows, *given), given
    if p not in _GRID_SIZE:
        raise ValueError(
            f"There is no default grid in {p} dimensions. Pass the points as x, or choose one or "
            f"two columns, as in columns={result.rows.columns[:2].tolist()}."
        )
    _refuse_exposures(result, "Pass the points as x, in a DataFrame that has both columns.")
    axes = np.meshgrid(*(grid(result, j, _GRID_SIZE[p]) for j in range(p)), indexing="ij")
    return result, result.rows.like(np.column_stack([axis.ravel() for axis in axes])), None


def _table(values: np.ndarray, rows: Rows) -> pd.DataFrame:
    """A band's (n, 3) values, indexed by the points."""
    values[~rows.informative] = np.nan
    names = rows.columns.tolist()
    points = [
        rows.values[:, j] if coding.levels is None and not wide.any() else column_of(rows, j)
        for j, (coding, wide) in enumerate(zip(rows.codings, rows.bounded.T, strict=True))
    ]
    if len(names) == 1:
        return pd.DataFrame(values, pd.Index(points[0], name=names[0], tupleize_cols=False), BAND)
    return pd.DataFrame(values, pd.MultiIndex.from_arrays(points, names=names), BAND)
