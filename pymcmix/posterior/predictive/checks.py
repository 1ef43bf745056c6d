"""Posterior predictive checks (Rubin, 1984; Gelman, Meng and Stern, 1996).

For a statistic T, and a replicate y_rep of the data y that is simulated from a posterior draw,

    p = Pr(T(y_rep) > T(y) | y) + Pr(T(y_rep) = T(y) | y) / 2.
"""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from pymcmix.data.arguments import Seed, seed_number, warn, whole_number
from pymcmix.data.machine import refuse_beyond_memory
from pymcmix.posterior.chunks import spaced
from pymcmix.posterior.columns import fitted_rows, informative_rows
from pymcmix.posterior.predictive.replicates import (
    as_measured,
    replicates,
    replicates_with_gaps,
    written_out,
)
from pymcmix.posterior.predictive.rounding import rounding_of
from pymcmix.posterior.predictive.statistics import choose_statistics
from pymcmix.posterior.scales import possible, scales_of
from pymcmix.results.container import assemble
from pymcmix.results.observed import row_groups, rows_dataset
from pymcmix.results.packing import ordered_groups, unpack
from pymcmix.results.result import Result

_DEFAULT_BYTES = 400e6
_REPLICATES = 1000


def posterior_predictive(idata: Any, *, draws: int | None = None, random_seed: Seed = None) -> Any:
    """Simulate a new data set from each draw.

    Every row or subject picks its own component, unless it has a known label, which it keeps.
    Replicates have no gaps or intervals, and categories are the positions of their levels. Rows
    with whole weights are written out, in ``observed_data`` too, so that every copy is replicated.
    Values are possible ones, as in `fill`.

    Parameters
    ----------
    idata : result of `fit`, `load` or `em`
    draws : int, optional
        Replicates for each chain, from evenly spaced draws. The default is one for each draw, or
        1,000 after `em`; but fewer, with a warning, if they would take more than 400 MB.
    random_seed : int or Generator, optional

    Returns
    -------
    InferenceData or DataTree
        A new result with every group of `idata`, and ``y`` in the group ``posterior_predictive``.

    Examples
    --------
    >>> import pymcmix
    >>> eruptions = pymcmix.datasets.faithful()["eruptions"]
    >>> idata = pymcmix.fit(pymcmix.location_scale(2), eruptions, random_seed=1, progressbar=False)
    >>> pymcmix.posterior_predictive(idata, random_seed=1)["posterior_predictive"]["y"].shape
    (4, 1000, 272)
    """
    result, rng = unpack(idata), np.random.default_rng(seed_number(random_seed))
    remedy = "posterior_predictive needs them. Pass some rows to predictive_check as data."
    rows = fitted_rows(result, remedy)
    if rows.fractional:
        raise ValueError(
            "A row with a survey weight or a fractional count cannot be replicated. Call "
            "predictive_check or plot_predictive, which round the weights at random."
        )
    chains, length = result.draws.w.shape[:2]
    groups = ordered_groups(idata)
    count = _replicates_per_chain(result, draws)
    if rows.weights is not None:
        rows = rows.repeated()
        result = replace(result, rows=rows)
        groups |= row_groups(result)
    chosen = spaced(length, count)
    sources = (length * np.arange(chains)[:, None] + chosen).ravel()
    values = np.empty((chains * count, *rows.values.shape))
    scales, done = scales_of(result), 0
    for chunk in replicates(result, sources, rows, rng):
        values[done : done + len(chunk)] = possible(chunk, scales)
        done += len(chunk)

    sample = groups["posterior"].indexes
    numbers = sample["draw"][chosen] if count <= length else np.arange(count)
    group = rows_dataset(result, values.reshape(chains, count, *rows.values.shape))
    group = group.assign_coords(chain=sample["chain"], draw=numbers)
    kept = {name: each.copy() for name, each in groups.items()}
    return assemble(kept | {"posterior_predictive": group})


def _replicates_per_chain(result: Result, draws: int | None) -> int:
    chains, length = result.draws.w.shape[:2]
    size = chains * int(result.rows.flat.total) * result.spec.n_features * 8
    count = 1 if draws is None else whole_number("draws", draws)
    remedy = "Ask for fewer draws, or use predictive_check, which keeps none."
    refuse_beyond_memory(count * size, f"{count:,} replicates for each chain", remedy)
    if draws is not None:
        return count
    wanted = length if chains * length > 1 else _REPLICATES
    count = int(np.clip(_DEFAULT_BYTES // size, 1, wanted))
    if count < wanted:
        warn(
            f"{wanted} replicates for each chain would take {wanted * size / 1e9:.2f} GB, so "
            f"there are {count}, from evenly spaced draws. Pass draws to choose their number."
        )
    return count


def predictive_check(
    idata: Any,
    statistics: Any = None,
    *,
    data: Any = None,
    draws: int = _REPLICATES,
    random_seed: Seed = None,
) -> pd.DataFrame:
    """Posterior predictive p-values: whether the data look like those that the fit would make.

    The replicates are not kept within bounds that were read from the data, as those of
    `posterior_predictive` are. That would hide a model that puts much of its mass beyond them.

    Parameters
    ----------
    idata : result of `fit`, `load` or `em`
    statistics : name or function, or a list or dict of them, optional
        The default is all the built-in ones: each column's "mean", "sd", "skewness", "kurtosis",
        "min", "median" and "max", and the mean squared "correlation" between columns. A function
        gets an array in the data's units, (n,) or (n, p), and returns a number or one for each
        column. Empty rows are left out, and replicates have NaN where the data do. Where a column's
        values tie on an even grid, its replicates are rounded to that.

        Categories have only the "mean", which is each level's share, and angles those of their
        cosine and sine. A function gets a category as its level's position. Weighted rows are
        written out, and an interval is a value within it, drawn anew beside each replicate.
    data : list, array, Series or DataFrame, optional
        Rows to check in place of the fitted ones, such as held-out rows.
    draws : int
        The number of replicates, from evenly spaced draws.
    random_seed : int or Generator, optional

    Returns
    -------
    DataFrame
        A row for each statistic. ``p_value`` is the share of replicates in which it is larger than
        in the data, ties counting half. A value near 0 or near 1 marks something the model misses.

    Examples
    --------
    One normal cannot have the light tails of two clusters:

    >>> import pymcmix
    >>> eruptions = pymcmix.datasets.faithful()["eruptions"]
    >>> idata = pymcmix.fit(pymcmix.location_scale(1), eruptions, random_seed=1, progressbar=False)
    >>> float(pymcmix.predictive_check(idata, random_seed=1).loc["kurtosis", "p_value"])
    1.0
    """
    result, rng = unpack(idata), np.random.default_rng(seed_number(random_seed))
    count = whole_number("draws", draws)
    spec, scales = result.spec, scales_of(result)
    chosen = choose_statistics(statistics, scales, len(spec.variables.row_dims) > 1)
    rows = written_out(informative_rows(result, data, "predictive_check"), rng)
    observed: dict[str, np.ndarray] = {}
    above: dict[str, Any] = dict.fromkeys(chosen, 0.0)
    rounded = rounding_of(rows, scales)
    for sources, simulated in replicates_with_gaps(result, count, rows, rng):
        chunk = rounded(simulated)
        if not observed or rows.bounded.any():  # Intervals are drawn anew beside each replicate.
            tables = rounded(as_measured(result, sources, rows, rng))
            observed = {name: statistic.of(tables) for name, statistic in chosen.items()}
        for name, statistic in chosen.items():
            values, seen = statistic.of(chunk), observed[name]
            wins = np.where(np.isnan(seen), np.nan, (values > seen) + (values == seen) / 2)
            above[name] += wins.sum(axis=0)

    names: list[Any] = []
    for name, value in above.items():
        parts = chosen[name].parts
        single = value.size < len(parts) or spec.n_features == value.size == 1
        names += [f"{name}[{part}]" for part in parts] if parts and not single else [name]
    p_values = np.concatenate([value.ravel() for value in above.values()]) / count
    return pd.DataFrame({"p_value": p_values}, pd.Index(names, name="statistic"))
