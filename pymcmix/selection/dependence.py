"""`residuals`: the pairs of columns whose dependence the components do not explain.

Each pair's measure, from `pymcmix.selection.pairs`, has no known law. Nor can it be compared with
plain replicates of the fit, because the estimates have absorbed some of the data's own dependence.
So each simulated table is fitted again (Oberski, van Kollenburg and Vermunt, 2013).

The measures are sums of squares, whose cube roots are nearly normal (Wilson and Hilferty, 1931).
Standardised by their own simulations, all pairs then have about one law, and a p-value is a rank
among the simulations of them all. So it can be small enough to stand out among that many pairs.
"""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from pymcmix.data.arguments import MOST_JOBS, Seed, flag, seed_number, whole_number
from pymcmix.data.machine import refuse_beyond_memory, usable_cores
from pymcmix.data.rows import Rows
from pymcmix.posterior.chunks import spread_over
from pymcmix.posterior.columns import fitted_rows
from pymcmix.posterior.labels.counting import condition
from pymcmix.results.packing import unpack
from pymcmix.results.result import Result
from pymcmix.samplers.em.runs import EMRun, best_of
from pymcmix.samplers.progress import Progress
from pymcmix.selection.findings import without_maximum
from pymcmix.selection.identification import degrees_of_freedom, neutral
from pymcmix.selection.pairs import Pairs
from pymcmix.selection.simulation import Simulator, check_simulable, refitted, refitting

# By default there are this many simulated measures, from a number of tables within these limits.
_MEASURES, _FEWEST_TABLES, _MOST_TABLES = 10_000, 50, 500
_FEWEST_ALLOWED = 10
_STARTS = 4  # So many of a posterior's draws are taken to their maxima.
_BYTES_FOR_EACH_MEASURE = 40


def residuals(
    idata: Any,
    *,
    bootstrap: int | None = None,
    n_occupied: int | None = None,
    cores: int | None = None,
    random_seed: Seed = None,
    progressbar: bool = True,
) -> pd.DataFrame:
    """Test each pair of columns for dependence that is left within the components.

    Categories are tested for any association, and other columns for a correlation. Normal columns
    whose correlation the model has are tested for what it misses, and for a curved relation.

    The p-values are uniform if the model is true. They come from tables that are simulated like the
    data and fitted again by EM. The test is therefore of the maximum of the likelihood that is
    nearest the fit, and the prior plays no part.

    Parameters
    ----------
    idata : result of `fit`, `load` or `em`
    bootstrap : int, optional
        How many tables to simulate. The default is 500, falling to 50 as the pairs grow many.
    n_occupied : int, optional
        As in `membership`.
    cores : int, optional
        Threads that share the tables. They do not change the result.
    random_seed : int or Generator, optional
    progressbar : bool

    Returns
    -------
    DataFrame
        A row for each pair, indexed by its ``first`` and ``second`` column, with the worst at the
        top. ``statistic`` is on about the scale of a chi-squared with one degree of freedom.
        ``p_value`` is for that pair alone: among m pairs, compare the least with 0.05 / m. Both are
        NaN if a column is constant, or the two are never seen in one row.

    Examples
    --------
    Two classes do not explain why the longer eruptions of each are followed by longer waits:

    >>> import pymcmix
    >>> model = pymcmix.multivariate(2, covariance="diagonal")
    >>> best = pymcmix.em(model, pymcmix.datasets.faithful(), random_seed=1)
    >>> pymcmix.residuals(best, random_seed=1)["p_value"].round(3).to_dict()
    {('eruptions', 'waiting'): 0.002}
    """
    seed, result = seed_number(random_seed), condition(unpack(idata), n_occupied).result
    rows = _tested_rows(result)
    pairs = Pairs.of(result.spec, rows)
    count = _tables(bootstrap, len(pairs.first))
    usable_cores(cores)
    with Progress(flag("progressbar", progressbar)) as progress:
        best = _nearest_maximum(result, rows.distinct(2))

        def measures(table: Rows, seed: int) -> np.ndarray:
            again = refitted(refitting(best.spec, table, seed), best.theta)
            return pairs.measures(again, table, seed)

        report = partial(progress.update, "Residuals")
        simulated = Simulator.of(best, rows).each(measures, count, [seed], cores, report)
    found = np.full((len(pairs.first), 2), np.nan)
    found[pairs.testable] = _calibrated(pairs.measures(best, rows, seed), np.array(simulated))
    names = [rows.columns[pairs.first], rows.columns[pairs.second]]
    index = pd.MultiIndex.from_arrays(names, names=["first", "second"])
    table = pd.DataFrame(found, index, ["statistic", "p_value"])
    return table.sort_values("statistic", ascending=False, kind="stable")


def _tested_rows(result: Result) -> Rows:
    spec = result.spec
    if spec.n_features < 2:
        raise ValueError(
            "residuals compares pairs of columns, and this model has one. Use predictive_check."
        )
    rows = fitted_rows(result, "residuals needs them. Fit a sample in memory.").without_blanks()
    result.require_all_rows("residuals")
    if reason := without_maximum(spec):
        raise ValueError(f"residuals fits the model by EM. {reason}")
    if spec.n_parameters >= (freedom := degrees_of_freedom(spec, rows)):
        raise ValueError(
            f"The model's {spec.n_parameters} parameters use up the table's {freedom} degrees of "
            "freedom, so none is left to test. Use fewer components, or more columns."
        )
    check_simulable(rows, "residuals")
    return rows


def _tables(bootstrap: int | None, n_pairs: int) -> int:
    if bootstrap is None:
        bootstrap = min(max(_MEASURES // n_pairs, _FEWEST_TABLES), _MOST_TABLES)
    count = whole_number("bootstrap", bootstrap, minimum=_FEWEST_ALLOWED, maximum=MOST_JOBS)
    size = count * n_pairs * _BYTES_FOR_EACH_MEASURE
    refuse_beyond_memory(size, f"{count:,} tables of {n_pairs:,} pairs", "Lower bootstrap.")
    return count


def _nearest_maximum(result: Result, rows: Rows) -> EMRun:
    multistart = refitting(result.spec.unrounded, rows)
    draws = result.draws.pooled(spread_over(result.draws.w[..., 0].size, _STARTS))
    unread = neutral(result.spec)  # It has the hyperparameters, which `em` does not keep.
    starts = (draws.take(i) for i in range(len(draws.w)))
    thetas = (multistart.spec.layout.pack(one.w, unread | one.parameters) for one in starts)
    return best_of([refitted(multistart, theta) for theta in thetas])


def _calibrated(observed: np.ndarray, simulated: np.ndarray) -> np.ndarray:
    """(m, 2) statistics and p-values, from the measures of m pairs and their (B, m) simulations."""
    b, roots = len(simulated), np.cbrt(simulated)
    mean, squares = roots.mean(axis=0), b * roots.var(axis=0) + np.finfo(float).tiny
    z = (np.cbrt(observed) - mean) / np.sqrt(squares / (b - 1))
    # Like the data, each simulation is standardised by the others alone.
    deviations = (roots - mean) * b / (b - 1)
    others = np.maximum(squares - deviations**2 * (b - 1) / b, 1e-12 * squares)
    null = np.sort(deviations / np.sqrt(others / (b - 2)), axis=None)
    p_values = (1 + len(null) - np.searchsorted(null, z)) / (1 + len(null))
    chi_squared = special.ndtri_exp(special.log_ndtr(-z) - np.log(2)) ** 2
    return np.column_stack([chi_squared, p_values])
