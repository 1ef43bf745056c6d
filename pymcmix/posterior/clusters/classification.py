"""How large the classes are, and how surely rows fall into them."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import entr

from pymcmix.display import Displayed, Heading, Part, Table
from pymcmix.posterior.clusters.memberships import identified, mean_membership
from pymcmix.posterior.clusters.stability import stability
from pymcmix.posterior.columns import fitted_rows
from pymcmix.posterior.density.bands import BAND, bands_of
from pymcmix.posterior.information import with_uncertainty
from pymcmix.posterior.mixtures import Mixtures
from pymcmix.results.packing import unpack
from pymcmix.results.result import Result

_PROB = 0.95


@dataclass(frozen=True, eq=False, repr=False)
class Classification(Displayed):
    """What `classification` found.

    Attributes
    ----------
    entropy : float
        The relative entropy: 1 if every row's component is certain, as with one component, and 0
        if all are equally probable for every row.
    sizes : DataFrame
        For each component, its weight's ``mean`` and 95% interval, ``lower`` to ``upper``; and the
        ``rows``, or subjects, that `cluster` assigns to it.
    average_membership : DataFrame
        For the rows ``assigned`` to each class, their mean probability of each ``component``.
        NaN for a class that gets none.
    stability : Series
        For each component, how well all the chains reproduce the rows assigned to it: the mean
        Jaccard index of its closest match in their draws. From 0.85 it is firm, and below 0.6 it
        is not to be relied on (Hennig 2007). NaN for a class that gets no rows, and after `em`.
    """

    entropy: float
    sizes: pd.DataFrame
    average_membership: pd.DataFrame
    stability: pd.Series
    _noun: str = "row"

    def _parts(self) -> list[Part]:
        k, given = len(self.sizes), self.sizes.attrs
        head = (
            f"{self.sizes['rows'].sum():,.10g} {self._noun}s in {k} "
            f"{'components' if k > 1 else 'component'}"
        )
        if "n_occupied" in given:
            head += f" (that many are occupied in {given['n_occupied_probability']:.0%} of draws)"
        sizes = self.sizes.join(self.stability) if self.stability.any() else self.sizes
        return [
            Heading(f"{head}. Relative entropy {self.entropy:.3f}."),
            Heading("", f"Sizes, with {_PROB:.0%} intervals, and the {self._noun}s assigned:"),
            Table(sizes, "{:.3f}"),
            Heading("", "Average membership, by assigned class:"),
            Table(self.average_membership, "{:.3f}"),
        ]


def classification(idata: Any, *, n_occupied: int | None = None) -> Classification:
    """The components' sizes, and how cleanly they divide the fitted rows.

    With memberships p of n rows in K components, the relative entropy is
    ``1 + sum(p log p) / (n log K)`` (Ramaswamy, DeSarbo, Reibstein and Robinson, 1993). Weights
    count as copies, rows with no value are left out, and a row with a known label is certain.
    These figures say how far an assignment can be trusted, and not whether K is right.

    Parameters
    ----------
    idata : result of `fit`, `load` or `em`
    n_occupied : int, optional
        As in `membership`. K is then the number of occupied components.

    Returns
    -------
    Classification
        With ``entropy``, ``sizes``, ``average_membership`` and ``stability``.

    Examples
    --------
    >>> import pymcmix
    >>> eruptions = pymcmix.datasets.faithful()["eruptions"]
    >>> idata = pymcmix.fit(pymcmix.location_scale(2), eruptions, random_seed=1, progressbar=False)
    >>> found = pymcmix.classification(idata)
    >>> found.entropy > 0.95, found.sizes["mean"].round(2).tolist()
    (True, [0.35, 0.65])
    """
    whole = unpack(idata)
    remedy = "Call membership on the data, and profile for the sizes."
    rows = fitted_rows(whole, remedy).without_blanks()
    if not len(rows):
        raise ValueError("No row of this selection has a value. Use the whole result.")
    result = identified(whole, n_occupied)
    names, k = result.components, len(result.components)
    shares = mean_membership(Mixtures.of(result), rows)
    assigned = shares.argmax(axis=1)
    weights = np.ones(len(rows)) if rows.weights is None else rows.weights
    entropy = relative_entropy(np.average(entr(shares).sum(axis=1), weights=weights), k)
    counts = np.bincount(assigned, weights, k)
    sums = np.column_stack([np.bincount(assigned, weights * each, k) for each in shares.T])
    average = sums / np.where(counts > 0, counts, np.nan)[:, None]
    sizes = sizes_of(result, _PROB).assign(rows=counts if rows.fractional else counts.astype(int))
    sizes.attrs = result.conditioning
    table = pd.DataFrame(average, names.rename("assigned"), sizes.index)
    jaccard = pd.Series(stability(whole, rows, assigned, k), sizes.index, name="stability")
    return Classification(entropy, sizes, table, jaccard, rows.noun)


def relative_entropy(mean_entropy: float, k: int) -> float:
    """From the entropy of a row's k memberships, averaged over the rows."""
    return float(np.clip(1 - mean_entropy / math.log(max(k, 2)), 0, 1))


def sizes_of(result: Result, prob: float) -> pd.DataFrame:
    """The mean and limits of each weight."""
    limits = bands_of(np.concatenate(with_uncertainty(result).draws.w), prob)
    limits[:, 0] = result.draws.w.mean(axis=(0, 1))
    return pd.DataFrame(limits, result.components, BAND)
