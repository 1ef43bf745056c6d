"""Which component each row belongs to."""

import operator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from pymcmix.data.frames import as_numbers, check_columns, is_dask
from pymcmix.data.rows import Rows, kinds_of
from pymcmix.data.subjects import numbered, subjects_in
from pymcmix.posterior.chunks import evenly, in_chunks
from pymcmix.posterior.columns import as_fitted, locate_columns, matching_positions, rows_for
from pymcmix.posterior.condensing import Condensed, exact_where_needed
from pymcmix.posterior.labels.counting import condition
from pymcmix.posterior.labels.relabel import align
from pymcmix.posterior.mixtures import Mixtures
from pymcmix.results.packing import unpack
from pymcmix.results.result import Result

# Averaging holds nothing for each draw. Chunks are sized as if it held a value for every 32 draws,
# so that those of a long job are small enough to spread over threads, and to stop at on Ctrl-C.
_DRAWS_PER_VALUE = 32
_MOST_WORK, _FEWEST_DRAWS = 1e10, 4  # A picture's budget, in rough floating-point operations.


def membership(idata: Any, data: Any = None, *, n_occupied: int | None = None) -> Any:
    """The probability that each row belongs to each component.

    Each draw's exact probabilities are averaged, which is more precise than counting indicators.
    A row with gaps is judged on its other columns, and an empty one gets the mean weights. A fitted
    row with a known label has probability 1 for it. Raw draws (``relabel=False``) are aligned
    first. New rows need any predictors and covariates, and without the response get the weights
    that those give them. Of a pooled result, it uses the solution nearest the chains' consensus.
    With ``subject=``, the answer has a row for each subject, given all of its rows in `data`.

    Parameters
    ----------
    idata : result of `fit`, `load` or `em`
    data : list, array, Series, DataFrame or Dask collection, optional
        New rows; by default the fitted ones. Columns are matched by their labels, of any type,
        and others are then ignored. Where one side has no labels, they are matched by place.
    n_occupied : int, optional
        With `Sparse` or `Unknown`, the number of occupied components to condition on. The default
        is the most probable. It is recorded in the table's ``attrs``, with its probability.

    Returns
    -------
    DataFrame
        With the rows' index and a column for each component. Each row sums to one. For Dask data
        it is a lazy Dask DataFrame.

    Examples
    --------
    >>> import pymcmix
    >>> eruptions = pymcmix.datasets.faithful()["eruptions"]
    >>> idata = pymcmix.fit(pymcmix.location_scale(2), eruptions, random_seed=1, progressbar=False)
    >>> pymcmix.membership(idata, [1.8, 4.5]).round(2).to_numpy()
    array([[1., 0.],
           [0., 1.]])
    """
    return _answer(unpack(idata), data, n_occupied, best=False)


def cluster(idata: Any, data: Any = None, *, n_occupied: int | None = None) -> Any:
    """Each row's most probable component.

    Parameters
    ----------
    idata, data, n_occupied
        As in `membership`.

    Returns
    -------
    Series
        With the rows' index. Its values are the components' numbers, or the classes' names after
        a fit with `labels`. For Dask data it is a lazy Dask Series.

    Examples
    --------
    >>> import pymcmix
    >>> eruptions = pymcmix.datasets.faithful()["eruptions"]
    >>> idata = pymcmix.fit(pymcmix.location_scale(2), eruptions, random_seed=1, progressbar=False)
    >>> pymcmix.cluster(idata).head().tolist()
    [1, 0, 1, 0, 1]
    """
    return _answer(unpack(idata), data, n_occupied, best=True)


def _answer(result: Result, data: Any, n_occupied: int | None, *, best: bool) -> Any:
    if is_dask(data):
        return _lazy_answer(result, data, n_occupied, best)
    rows = rows_for(result, data, "membership or cluster")
    result = identified(result, n_occupied)
    answer = _table(Mixtures.of(result), result.components, rows, best)
    answer.attrs = result.conditioning
    return answer


def _lazy_answer(result: Result, data: Any, n_occupied: int | None, best: bool) -> Any:
    """The answer for a Dask collection, whose columns are checked now and not when it computes."""
    from pymcmix.data.remote.tables import Table

    table = Table.of(data, count_rows=False)
    if (subject := result.rows.subject) is not None:
        subjects_in(table.empty, subject)
        table = replace(table, data=table.data.shuffle(on=subject))
    fitted, positions = result.rows.emptied(), None
    if fitted.formulas is None:
        positions = matching_positions(fitted, table.empty.columns, table.named)
        check_columns(table.empty.columns[positions])
        for j, coding in zip(positions, fitted.codings, strict=True):
            if coding.levels is None:
                as_numbers(table.empty.iloc[:, j], table.empty.columns.tolist()[j])
    else:  # A row of gaps shows which columns are lacking, and the empty table shows their types.
        locate_columns(fitted, pd.DataFrame(np.nan, [0], table.empty.columns))
        for design in fitted.formulas.designs:
            design.coded(table.empty)
    result = identified(result, n_occupied)
    mixtures = Mixtures.of(result)
    question = partial(_of_partition, mixtures, result.components, fitted, positions, best)
    return table.map(operator.call, question, meta=question(table.empty))


def _of_partition(
    mixtures: Mixtures,
    components: pd.Index,
    fitted: Rows,
    positions: list[int] | None,
    best: bool,
    part: pd.DataFrame,
) -> pd.DataFrame | pd.Series:
    """The answer for one Dask partition. A model with formulas has no fixed `positions`."""
    if not len(part):
        index = part.index if fitted.subject is None else numbered(part[fitted.subject])[1]
        return _table(mixtures, components, replace(fitted, index=index), best)
    located = locate_columns(fitted, part) if positions is None else (part, positions)
    return _table(mixtures, components, mixtures.spec.check(as_fitted(fitted, *located)), best)


def _table(
    mixtures: Mixtures, components: pd.Index, rows: Rows, best: bool
) -> pd.DataFrame | pd.Series:
    """The memberships or, if `best`, the name of each row's largest."""
    shares = mean_membership(mixtures, rows)
    if best:
        return pd.Series(components.take(shares.argmax(axis=1)), rows.index, name="cluster")
    return pd.DataFrame(shares, rows.index, components, copy=False)


def identified(result: Result, n_occupied: int | None) -> Result:
    """The fit with a set number of components, each of which means the same in every draw."""
    result = condition(result, n_occupied).result
    if result.attrs.get("relabelled") == "none":
        # A fixed stream, so that one result always gives one answer.
        return align(result, np.random.default_rng(0))
    return result


def mean_membership(mixtures: Mixtures, rows: Rows) -> np.ndarray:
    """(n, K) probabilities, averaged over the draws."""
    quick = None
    if len(rows) and (condensed := Condensed.of(mixtures)):
        quick = _averaged(condensed.few, rows)
        quick[condensed.doubtful(rows)] = np.nan
    return exact_where_needed(quick, rows, partial(_averaged, mixtures))


def rough_membership(result: Result, rows: Rows) -> np.ndarray:
    """`mean_membership` for a picture: from fewer draws, where all would take many seconds."""
    spec, mixtures = result.spec, Mixtures.of(result)
    # Each pattern of gaps has its own covariance matrix to factor.
    patterns = kinds_of([np.isnan(rows.values[:, spec.joint_columns])]).max()
    work = spec.layout.theta_size * (len(rows) + patterns * spec.geometry.n_correlated / 3)
    draws = evenly(len(mixtures), max(int(_MOST_WORK / work), _FEWEST_DRAWS))
    return mean_membership(mixtures[draws], rows)


def _averaged(mixtures: Mixtures, rows: Rows) -> np.ndarray:
    draws, k = mixtures.shape
    shares = np.empty((len(rows), k))

    def fill(some: slice) -> None:
        part = mixtures.mean_membership(rows[some])
        shares[some] = (part / part.sum(axis=0)).T  # Rounding may not take a share above one.

    in_chunks(fill, len(rows), k * (1 + draws // _DRAWS_PER_VALUE))
    return shares
