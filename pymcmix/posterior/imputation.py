"""What the gaps in the data may have held."""

import math
from typing import Any

import numpy as np
import pandas as pd

from pymcmix.data.arguments import probability, whole_number
from pymcmix.data.observations import UNLABELLED, Observations
from pymcmix.kernels.layout import MEAN
from pymcmix.posterior.bands import BAND
from pymcmix.posterior.chunks import in_chunks
from pymcmix.posterior.columns import rows_for
from pymcmix.posterior.mixtures import Mixtures
from pymcmix.posterior.scalars import ScalarMixtures
from pymcmix.posterior.spacing import evenly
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
    rows, mixtures = rows_for(result, data, "impute"), Mixtures.of(result)
    mixtures = mixtures[evenly(len(mixtures), draws)]
    gaps = np.isnan(rows.values)
    holed = np.flatnonzero(gaps.any(axis=1))
    labels = np.full(len(gaps), UNLABELLED) if rows.labels is None else rows.labels
    patterns, pattern_of = np.unique(gaps[holed], axis=0, return_inverse=True)
    first_gap = np.r_[0, gaps.sum(axis=1).cumsum()]
    table = np.empty((first_gap[-1], len(BAND)))
    for number, missing in enumerate(patterns):
        alike = holed[pattern_of.ravel() == number]
        distinct = alike[:1] if missing.all() else alike  # Empty rows all have one answer.
        places = first_gap[alike, None] + np.arange(missing.sum())
        table[places] = _fill(mixtures, rows.values[distinct], labels[distinct], prob)
    return pd.DataFrame(table, _index_of(gaps, rows), BAND)


def _index_of(gaps: np.ndarray, rows: Observations) -> pd.MultiIndex:
    i, j = np.nonzero(gaps)
    levels = [rows.index[i].get_level_values(level) for level in range(rows.index.nlevels)]
    names = ["obs"] if rows.index.names == [None] else rows.index.names
    columns = rows.columns.to_flat_index()[j]
    return pd.MultiIndex.from_arrays([*levels, columns], names=[*names, "feature"])


def _fill(mixtures: Mixtures, values: np.ndarray, labels: np.ndarray, prob: float) -> np.ndarray:
    """(n, m, 3) means and limits, for n rows that lack the same m columns."""
    theta, summary, missing = mixtures.theta, mixtures.summary, np.isnan(values[0])
    p, n_observed = len(missing), int((~missing).sum())
    whiten, mu = theta[..., :p, :].reshape(-1, p, p), theta[..., MEAN, :].reshape(-1, p, 1)
    # The conditional mean makes the whitened row shortest. Solving that by QR, and not through the
    # precision matrix, keeps its digits when columns are nearly collinear.
    basis, triangle = np.linalg.qr(whiten[..., missing])
    spread = np.linalg.inv(triangle)
    sd = np.linalg.norm(spread, axis=-1, keepdims=True)
    df = None if math.isinf(mixtures.df) else mixtures.df + n_observed

    def summarise(some: slice) -> np.ndarray:
        white = whiten[..., ~missing] @ (summary.scale(values[some]).T[~missing] - mu[:, ~missing])
        along = basis.mT @ white
        loc, scale = mu[:, missing] - spread @ along, sd
        if df is not None:
            distance = np.square(white - basis @ along).sum(axis=1, keepdims=True)
            scale = sd * np.sqrt((mixtures.df + distance) / df)
        w = mixtures.memberships(values[some], labels[some]).reshape(len(loc), 1, -1) / len(theta)
        w, loc, scale = (
            part.T.reshape(-1, len(loc)) for part in np.broadcast_arrays(w, loc, scale)
        )
        return _mean_and_limits(ScalarMixtures(w, loc, scale, df), prob)

    table = np.concatenate(in_chunks(summarise, len(values), 4 * mu.size))
    table = table.reshape(len(values), -1, len(BAND))
    return np.asarray(table * summary.sd[missing, None] + summary.mean[missing, None])


def _mean_and_limits(gaps: ScalarMixtures, prob: float) -> np.ndarray:
    mean = np.einsum("bm,bm->b", gaps.w, gaps.loc)
    if gaps.df is not None and gaps.df <= 1:
        mean[:] = np.nan  # Tails this heavy have no mean.
    terms = (gaps.w > _NEGLIGIBLE * gaps.w.max(axis=1, keepdims=True)).sum(axis=1).max()
    largest = np.argpartition(-gaps.w, terms - 1, axis=1)[:, :terms]
    w, loc, scale = (
        np.take_along_axis(part, largest, 1) for part in (gaps.w, gaps.loc, gaps.scale)
    )
    gaps = ScalarMixtures(w, loc, scale, gaps.df)
    return np.column_stack([mean, gaps.quantile((1 - prob) / 2), gaps.quantile((1 + prob) / 2)])
