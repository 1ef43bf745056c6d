"""Clusters as a person would count them, each of one or more components."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from pymcmix.data.rows import Rows
from pymcmix.families.regressions import Regression
from pymcmix.posterior.chunks import evenly, in_chunks, spread_over
from pymcmix.posterior.clusters.classes import Classes
from pymcmix.posterior.clusters.merging import merge, occupied
from pymcmix.posterior.columns import rows_for
from pymcmix.posterior.labels.occupancy import some_draws
from pymcmix.posterior.mixtures import Mixtures
from pymcmix.posterior.predictive.replicates import probing_rows, sample_rows
from pymcmix.results.packing import unpack
from pymcmix.results.result import Result

_DRAWS, _FEWEST_DRAWS, _ROWS = 128, 8, 2500
_MOST_COMPONENTS = 1280  # In all draws together. Many components get fewer draws.
# A sample of rows also has this many from each component, in each of this many draws.
_ROWS_OF_EACH, _COVERED_DRAWS = 8, 4
_PROFILED_DRAWS, _LEAST_KEPT = 1000, 0.1


def groups(idata: Any, data: Any = None) -> pd.Series:
    """Each row's cluster, where a skewed or curved cluster of several components counts as one.

    Components that share rows are joined, unless the rows thin out between them. All draws are
    judged together, so neither labels nor the number of components need be settled. Known labels
    play no part. ``profile(idata, by="group")`` describes the groups.

    Parameters
    ----------
    idata : result of `fit`, `load` or `em`
    data : list, array, Series or DataFrame, optional
        New rows, as in `membership`; by default the fitted ones. They do not change the groups.

    Returns
    -------
    Series
        With the rows' index. Groups are numbered from 0, in the order of `relabel`'s "mean".

    Examples
    --------
    >>> import numpy as np, pymcmix
    >>> rng = np.random.default_rng(0)
    >>> y = np.r_[rng.lognormal(0, 0.6, 400), rng.normal(20, 1, 100)]
    >>> idata = pymcmix.fit(pymcmix.univariate(3), y, random_seed=1, progressbar=False)
    >>> pymcmix.groups(idata).value_counts().to_dict()
    {0: 400, 1: 100}
    """
    result = unpack(idata)
    rows = replace(rows_for(result, data, "groups"), labels=None)
    result, mixtures, sample = _prepared(result, _DRAWS, sample_rows)
    votes = _votes(result, mixtures, sample)

    def best(some: slice) -> np.ndarray:
        return np.asarray(np.tensordot(votes, mixtures.memberships(rows[some]), 2).argmax(axis=0))

    found = np.concatenate(in_chunks(best, len(rows), votes[0].size))
    return pd.Series(found, rows.index, name="group")


def count_groups(result: Result, draws: int) -> int:
    """The number of groups, judged on at most that many `draws`."""
    return len(_votes(*_prepared(result, draws, probing_rows)))


def grouped(result: Result) -> Classes:
    """The clusters of `groups` as classes, in more draws than it takes to find them."""
    few, mixtures, rows = _prepared(result, _DRAWS, sample_rows)
    shares = np.tensordot(_votes(few, mixtures, rows), mixtures.memberships(rows), 2)
    shares *= _weights(rows) / len(mixtures)
    many = _one_chain(result, _PROFILED_DRAWS)
    mixtures = Mixtures.of(many)
    common = in_chunks(
        lambda some: shares @ mixtures[some].memberships(rows).mT,
        len(mixtures),
        result.spec.n_components * len(rows),
    )
    kept, votes = _shared_out(np.concatenate(common) + 1e-300)
    return Classes(replace(many, draws=many.draws.take(np.s_[:, kept])), votes)


def _shared_out(common: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The draws to keep and their votes, from the (S, G, K) rows of each group in each component.

    A component is wholly in the group that has most of its rows, or in none if it is empty. That
    leaves some draws without some group, and they are dropped. If too few would remain, the most
    complete stay, and there a missing group takes its share of each component's rows.
    """
    sizes = common.sum(axis=1, keepdims=True)
    held = occupied(sizes[:, 0])[:, None]
    votes = held & (common.argmax(axis=1, keepdims=True) == np.arange(common.shape[1])[:, None])
    missing = ~votes.any(axis=2, keepdims=True)
    borrowed = (missing & held) * common / sizes
    lacks = missing.sum(axis=(1, 2))
    kept = np.flatnonzero(lacks <= np.quantile(lacks, _LEAST_KEPT))
    return kept, (votes * (1 - borrowed.sum(axis=1, keepdims=True)) + borrowed)[kept]


def _one_chain(result: Result, count: int) -> Result:
    return replace(result, draws=some_draws(result, count).take(None))


def _prepared(
    result: Result, count: int, stand_ins: Callable[..., Rows]
) -> tuple[Result, Mixtures, Rows]:
    """Some pooled draws, their mixtures, and the rows on which groups are found.

    If the result holds no rows, `stand_ins` simulates some.
    """
    affordable = max(_MOST_COMPONENTS // result.spec.n_components, _FEWEST_DRAWS)
    few = _one_chain(result, min(count, affordable))
    mixtures = Mixtures.of(few)
    rng = np.random.default_rng(0)
    if not len(result.rows):
        return few, mixtures, stand_ins(result, _ROWS, rng)
    return few, mixtures, _covering_sample(result.rows.without_blanks(), mixtures, rng)


def _covering_sample(rows: Rows, mixtures: Mixtures, rng: np.random.Generator) -> Rows:
    """All the rows, or some among which every component has a few."""
    rows = replace(rows, labels=None)
    if len(rows) <= _ROWS:
        return rows
    chosen = [np.lexsort(rows.averaged(rows.values).T)[spread_over(len(rows), _ROWS)]]
    for z in mixtures[spread_over(len(mixtures), _COVERED_DRAWS)].indicators(rows, rng):
        members = (np.flatnonzero(z == k) for k in np.flatnonzero(np.bincount(z)))
        chosen += [own[evenly(len(own), _ROWS_OF_EACH)] for own in members]
    return rows[np.unique(np.concatenate(chosen))]


def _votes(result: Result, mixtures: Mixtures, rows: Rows) -> np.ndarray:
    """(G, S, K) one where a draw's component belongs to a group, and zero elsewhere."""
    spec, weights, memberships = result.spec, _weights(rows), mixtures.memberships(rows)
    # Simulated rows have the dips of the components that pave a cluster, and a regression's lines
    # may cross. In neither case does a valley tell one cluster from two.
    placed = len(result.rows) > 0 and not any(isinstance(b, Regression) for b in spec.blocks)
    members = merge(memberships, weights, spec.geometry.points(rows) if placed else None)
    shares = np.tensordot(members, memberships, 2)
    winners = np.unique(shares.argmax(axis=0))

    # New rows may fall to an empty component, which goes to the group that has most of its rows.
    homes = (memberships @ (shares[winners] * weights).T).argmax(axis=-1)
    votes = np.where(
        members.any(axis=0), members[winners], np.equal.outer(range(len(winners)), homes)
    )
    mass = votes * result.draws.w
    means = np.tensordot(mass, spec.geometry.means(result.draws.parameters)[0, ..., 0], 2)
    return np.asarray(votes[np.argsort(means / mass.sum(axis=(1, 2)), kind="stable")], dtype=float)


def _weights(rows: Rows) -> np.ndarray:
    return np.ones(len(rows)) if rows.weights is None else rows.weights
