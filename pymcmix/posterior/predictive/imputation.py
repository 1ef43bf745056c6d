"""What the gaps in the data may have held."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from pymcmix.data.arguments import probability, whole_number
from pymcmix.data.rows import Rows
from pymcmix.families.base import Parameters
from pymcmix.posterior.chunks import evenly, in_chunks
from pymcmix.posterior.columns import rows_for
from pymcmix.posterior.density.bands import BAND
from pymcmix.posterior.density.marginals import ScalarMixtures
from pymcmix.posterior.mixtures import Mixtures
from pymcmix.results.draws import Draws
from pymcmix.results.packing import unpack

# Terms this far below a gap's largest one are left out of the search for its quantiles.
_NEGLIGIBLE = 1e-12


def impute(idata: Any, data: Any = None, prob: float = 0.95, *, draws: int = 500) -> pd.DataFrame:
    """The posterior mean of each missing value, and an interval for it.

    Given a draw and the rest of its row, a gap has a mixture distribution that is known exactly.
    These are averaged over draws, so nothing is simulated. An empty row gets the predictive
    distribution.

    Parameters
    ----------
    idata : result of `fit`, `load` or `em`
    data : list, array, Series or DataFrame, optional
        New rows with gaps; by default the fitted ones.
    prob : float
        The intervals' probability.
    draws : int
        The most draws to average over, evenly spaced.

    Returns
    -------
    DataFrame
        A row for each gap, indexed by its row and its column: ``mean``, and the equal-tailed
        ``lower`` and ``upper``. ``data.fillna(table["mean"].unstack())`` fills the gaps.

    Examples
    --------
    >>> import pymcmix
    >>> faithful = pymcmix.datasets.faithful().reset_index(drop=True)
    >>> faithful.loc[1, "eruptions"] = None
    >>> idata = pymcmix.fit(pymcmix.multivariate(2), faithful, random_seed=1, progressbar=False)
    >>> pymcmix.impute(idata)["mean"].round(1).to_dict()
    {(1, 'eruptions'): 2.0}
    """
    prob, draws = probability("prob", prob), whole_number("draws", draws)
    result = unpack(idata)
    rows, every = rows_for(result, data, "impute"), Draws(result.draws.w, result.draws.parameters)
    result = replace(result, draws=every.pooled(evenly(every.w[..., 0].size, draws)))
    mixtures, components = Mixtures.of(result), result.draws.by_component(np.concatenate).parameters
    gaps = np.isnan(rows.values)
    holed = np.flatnonzero(gaps.any(axis=1))
    patterns, pattern_of = np.unique(gaps[holed], axis=0, return_inverse=True)
    first_gap = np.r_[0, gaps.sum(axis=1).cumsum()]
    table = np.empty((first_gap[-1], len(BAND)))
    for number, missing in enumerate(patterns):
        alike = holed[pattern_of.ravel() == number]
        distinct = alike[:1] if missing.all() else alike  # Empty rows all have one answer.
        places = first_gap[alike, None] + np.arange(missing.sum())
        table[places] = _fill(mixtures, components, rows[distinct], prob)
    return pd.DataFrame(table, _index_of(gaps, rows), BAND)


def _index_of(gaps: np.ndarray, rows: Rows) -> pd.MultiIndex:
    i, j = np.nonzero(gaps)
    levels = [rows.index[i].get_level_values(level) for level in range(rows.index.nlevels)]
    names = ["obs"] if rows.index.names == [None] else rows.index.names
    columns = rows.columns.to_flat_index()[j]
    return pd.MultiIndex.from_arrays([*levels, columns], names=[*names, "feature"])


def _fill(mixtures: Mixtures, components: Parameters, rows: Rows, prob: float) -> np.ndarray:
    """(n, m, 3) means and limits, for n rows that lack the same m columns."""
    spec, missing, terms = mixtures.spec, np.isnan(rows.values[0]), math.prod(mixtures.shape)
    laws = [
        (block.law_of_gaps(components, missing[own]), own)
        for block, own in spec
        if missing[own].any()
    ]
    table = np.empty((len(rows), len(missing), len(BAND)))

    def summarise(some: slice) -> None:
        w = mixtures.memberships(rows[some]).reshape(terms, 1, -1) / len(mixtures)
        for law_given, own in laws:
            columns = np.compress(missing[own], own)
            gaps = ScalarMixtures(w, law_given(rows.values[some, own]))
            table[some, columns] = _mean_and_limits(gaps, (terms, len(columns), w.shape[2]), prob)

    in_chunks(summarise, len(rows), 4 * terms * len(missing))
    return table[:, missing]


def _mean_and_limits(gaps: ScalarMixtures, shape: tuple[int, int, int], prob: float) -> np.ndarray:
    """From arrays that broadcast to (terms, m, n)."""
    gaps = gaps.map(lambda array: np.broadcast_to(array, shape).T.reshape(-1, shape[0]))
    mean = np.einsum("bm,bm->b", gaps.w, gaps.law.mean)
    terms = (gaps.w > _NEGLIGIBLE * gaps.w.max(axis=1, keepdims=True)).sum(axis=1).max()
    largest = np.argpartition(-gaps.w, terms - 1, axis=1)[:, :terms]
    gaps = gaps.map(lambda array: np.take_along_axis(array, largest, 1))
    limits = gaps.quantile((1 - prob) / 2), gaps.quantile((1 + prob) / 2)
    return np.column_stack([mean, *limits]).reshape(shape[2], shape[1], len(BAND))
