"""The peaks of the fitted density: how many there are, and where."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from pymcmix.display import Displayed, Heading, Part, Table
from pymcmix.posterior.chunks import slices
from pymcmix.posterior.columns import column_positions, marginal, refuse_regression
from pymcmix.posterior.density.marginals import grid
from pymcmix.posterior.density.modal_em import modal_em
from pymcmix.posterior.labels.occupancy import some_draws
from pymcmix.posterior.mixtures import Mixtures
from pymcmix.posterior.scales import scales_of
from pymcmix.results.draws import Draws
from pymcmix.results.packing import unpack
from pymcmix.results.result import Result

# Between these limits, as many draws are used as have this many entries in their covariances.
_MOST_DRAWS, _FEWEST_DRAWS, _ENTRIES = 1000, 100, 2 * 10**6
_GRID = 1440  # The points at which a count's or an angle's density is evaluated.


@dataclass(frozen=True, eq=False, repr=False)
class Modes(Displayed):
    """What `modes` found.

    Attributes
    ----------
    count : Series
        The posterior probability of each number of modes, from 1 on.
    locations : DataFrame
        A row for each mode, in order of the first column: its median place in the draws that have
        the most probable number.
    """

    count: pd.Series
    locations: pd.DataFrame

    def _parts(self) -> list[Part]:
        k = len(self.locations)
        return [
            Heading(f"{k} {'modes' if k > 1 else 'mode'}, with probability {self.count[k]:.2f}"),
            Table(self.locations),
            Table(self.count.to_frame(), "{:.3f}", k, folded="Each number of modes"),
        ]


def modes(idata: Any, columns: Any = None) -> Modes:
    """The number of peaks in the density, and where they are.

    Two components can make one peak, so this may be fewer than `count_components` finds. Empty
    components are left out. Among measurements, so is a peak that is too slight for its rows to
    show: one whose log height above the valley is under 1 / sqrt(its rows). Their peaks are found
    by modal EM (Li, Ray and Lindsay, 2007). A pile has no density, and is not counted.

    Parameters
    ----------
    idata : result of `fit`, `load` or `em`
    columns : name or list of names, optional
        Use the marginal density of these columns: any that are normal or log-normal, or a single
        one of counts or angles. The default is all the columns.

    Returns
    -------
    Modes
        With ``count`` and ``locations``.

    Examples
    --------
    >>> import pymcmix
    >>> eruptions = pymcmix.datasets.faithful()["eruptions"]
    >>> idata = pymcmix.fit(pymcmix.location_scale(2), eruptions, random_seed=1, progressbar=False)
    >>> found = pymcmix.modes(idata)
    >>> int(found.count.idxmax()), found.locations["eruptions"].round(1).tolist()
    (2, [2.0, 4.3])
    """
    whole = unpack(idata)
    refuse_regression(whole, "Call density with rows that have them, or plot_regression.")
    result = marginal(_occupied(whole), column_positions(whole, columns))
    spec, scales = result.spec, scales_of(result)
    joint = spec.geometry.n_joint == spec.n_features
    if not joint and (len(scales) > 1 or scales[0].levels is not None or scales[0].exposed_by):
        raise ValueError(
            "Modes are of measurements, or of one column of angles or of counts with a common "
            "exposure. Name such columns with columns=, or call pymcmix.groups for the whole table."
        )
    if spec.df and any(scale.positive for scale in scales):
        raise ValueError(
            "A log-normal column with Student-t tails has an infinite density at zero. Name other "
            "columns with columns=, or call pymcmix.groups."
        )
    found = modal_em(_off_piles(result), scales) if joint else _on_grid(result)
    counts = pd.Series([len(points) for points in found]).value_counts(normalize=True)
    count = counts.reindex(pd.RangeIndex(1, counts.index.max() + 1, name="modes"), fill_value=0.0)
    usual = np.array([points for points in found if len(points) == count.idxmax()])
    places = _matched_medians(usual, scales[0].period, spec.summary.sd)
    places[:, 0] = scales[0].wrapped(places[:, 0])
    locations = pd.DataFrame(places[np.argsort(places[:, 0])], columns=result.rows.columns)
    return Modes(count.rename("probability"), locations.rename_axis("mode"))


def _occupied(result: Result) -> Result:
    """Some draws as one chain, in which empty components have no weight."""
    spec = result.spec
    affordable = _ENTRIES // (spec.n_components * max(spec.geometry.n_joint, 1) ** 2)
    draws = some_draws(result, min(max(affordable, _FEWEST_DRAWS), _MOST_DRAWS))
    w = draws.w * (np.asarray(draws.size) > 0)
    pooled = Draws(w / w.sum(axis=1, keepdims=True), draws.parameters)
    return replace(result, draws=pooled.take(None))


def _off_piles(result: Result) -> Result:
    """With each component's weight among the rows that are at no pile."""
    w = result.draws.w
    for j, piles in enumerate(result.spec.piles):
        if piles:
            w = w * result.spec.pile_shares(j, result.draws.parameters)[..., -1]
    return replace(result, draws=replace(result.draws, w=w))


def _on_grid(result: Result) -> list[np.ndarray]:
    """Each draw's (modes, 1) points that are higher than their neighbours."""
    (scale,) = scales_of(result)
    points = grid(result, 0, _GRID)
    if scale.period:
        points = points[:-1]  # The last is the same angle as the first.
    mixtures, rows = Mixtures.of(result), result.rows.like(points[:, None])
    found = []
    for some in slices(len(mixtures), len(points)):
        for heights in mixtures[some].log_density(rows):
            ends = heights[[-1, 0]] if scale.period else [-np.inf, -np.inf]
            rises = np.diff(np.r_[ends[0], heights, ends[1]]) > 0
            peaks = rises[:-1] & ~rises[1:]
            found.append(points[peaks if peaks.any() else [0], None])
    return found


def _matched_medians(found: np.ndarray, period: float | None, unit: np.ndarray) -> np.ndarray:
    """The (m, p) medians of (S, m, p) modes, each draw's being matched to the nearest."""
    from scipy.optimize import linear_sum_assignment

    centres = found[len(found) // 2]
    for _ in range(3):
        gaps = found[:, None] - centres[:, None]
        if period is not None:
            gaps = (gaps + period / 2) % period - period / 2
        matched = [each[linear_sum_assignment(np.sum((each / unit) ** 2, -1))] for each in gaps]
        centres = centres + np.median(matched, axis=0)
    return np.asarray(centres)
