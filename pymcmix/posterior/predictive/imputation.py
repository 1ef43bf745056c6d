"""What the gaps in the data may have held."""

from typing import Any

import numpy as np
import pandas as pd

from pymcmix.data.arguments import Seed, probability, seed_number, warn, whole_number
from pymcmix.data.frames import refuse_dask
from pymcmix.data.machine import refuse_beyond_memory
from pymcmix.data.rows import Rows, describe_rows
from pymcmix.posterior.chunks import spaced
from pymcmix.posterior.columns import as_fitted, locate_columns, rows_for
from pymcmix.posterior.density.bands import BAND
from pymcmix.posterior.predictive.conditionals import DRAWS, summarise_gaps
from pymcmix.posterior.predictive.replicates import completions
from pymcmix.posterior.scales import possible, scales_of
from pymcmix.posterior.tables import blank_cells, table_of, with_values
from pymcmix.results.packing import unpack


def impute(idata: Any, data: Any = None, prob: float = 0.95, *, draws: int = DRAWS) -> pd.DataFrame:
    """The posterior mean of each missing value, and an interval for it.

    Given a draw and the rest of its row, a gap has a mixture distribution that is known exactly.
    These are averaged over draws, so nothing is simulated. An empty row gets the predictive
    distribution. The limits are values that the column can hold, as in `fill`. The mean is within
    their range, but need not be whole.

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
        ``lower`` and ``upper``. ``data.fillna(table["mean"].unstack())`` puts the means in the
        gaps. A gap among categories has a row for each level, named ``"column=level"``, with the
        level's probability and a credible interval for that.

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
    rows, scales = rows_for(result, data, "impute"), scales_of(result)
    gaps = np.isnan(rows.values)
    _warn_of_missing_exposures(rows, gaps)
    found = summarise_gaps(result, rows, gaps, prob, draws)
    labels = [scale.coordinate_names if scale.levels else [scale.name] for scale in scales]
    column_of_label = np.repeat(range(len(labels)), [*map(len, labels)])
    i, j = np.nonzero(gaps[:, column_of_label])
    table = np.empty((len(i), len(BAND)))
    for column, own in enumerate(found):
        table[column_of_label[j] == column] = (
            scales[column].domain.limited(own).reshape(-1, len(BAND))
        )
    features = rows.columns.to_flat_index()
    if any(scale.levels for scale in scales):
        features = pd.Index([label for each in labels for label in each], tupleize_cols=False)
    of_rows = rows.flat.index
    levels = [of_rows[i].get_level_values(level) for level in range(of_rows.nlevels)]
    names = ["obs"] if of_rows.names == [None] else of_rows.names
    index = pd.MultiIndex.from_arrays([*levels, features[j]], names=[*names, "feature"])
    return pd.DataFrame(table, index, BAND)


def fill(
    idata: Any, data: Any = None, *, draws: int | None = None, random_seed: Seed = None
) -> Any:
    """The table, with each gap holding its posterior mean or its likeliest level.

    The means are those of `impute`: in a log-normal column's own units, at a count's own exposure,
    and around the circle for angles. Where there is no mean, as under a Student-t on a log scale,
    the median stands in. An ordinal column gets the level that is nearest its mean.

    Each mean or draw is then moved to the nearest possible value. Given 20 fitted values, a column
    keeps its sign, its wholeness and its few levels, a share stays within 1, and a percentage that
    reached 100 stays within that. A preset, or your own prior on the variances, turns this off.
    In a column with a pile, a draw is at the pile with its probability, and a mean may lie between
    the pile and the other values.

    Parameters
    ----------
    idata : result of `fit`, `load` or `em`
    data : list, array, Series or DataFrame, optional
        The table to fill. Its other columns, its intervals, and any level that the fit never saw
        stay as they are. The default is what the result holds of the fitted table: the modelled
        columns, and then any exposures, trials, predictors and covariates.
    draws : int, optional
        Give this many tables with their gaps drawn at random, for multiple imputation (Rubin,
        1987). Each table comes from one posterior draw, and the gaps of a row are drawn together.
    random_seed : int or Generator, optional
        For `draws`.

    Returns
    -------
    DataFrame, or with `draws` a list of them
        With the table's index and dtypes. A dtype changes only if it cannot hold a filled value.

    Examples
    --------
    >>> import pymcmix
    >>> iris = pymcmix.datasets.iris().reset_index(drop=True)
    >>> iris.loc[0, ["petal_length", "species"]] = None
    >>> idata = pymcmix.fit(pymcmix.mixture(3), iris, random_seed=1, progressbar=False)
    >>> filled = pymcmix.fill(idata)
    >>> filled.loc[0, "species"], float(filled.loc[0, "petal_length"].round(1))
    ('setosa', 1.5)
    >>> len(pymcmix.fill(idata, draws=5, random_seed=1))
    5
    """
    count = None if draws is None else whole_number("draws", draws)
    result, rng = unpack(idata), np.random.default_rng(seed_number(random_seed))
    refuse_dask(data, "fill")
    if data is None:
        rows = rows_for(result, None, "fill")
        frame = table_of(rows)
        positions = [*range(len(rows.columns))]
    else:
        frame, positions = locate_columns(result.rows, data)
        rows = result.spec.check(as_fitted(result.rows, frame, positions))
    gaps = blank_cells(frame.iloc[:, positions], rows)
    _warn_of_missing_exposures(rows, gaps)
    gaps &= ~np.isnan(rows.exposures)
    scales = scales_of(result)

    def filled(values: np.ndarray) -> pd.DataFrame:
        table, values = frame.copy(), possible(values, scales, drawn=count is not None)
        for j in np.flatnonzero(gaps.any(axis=0)):
            column, own = frame.iloc[:, positions[j]], gaps[:, j]
            table.isetitem(positions[j], with_values(column, own, values[own, j], rows.codings[j]))
        return table

    if count is None:
        values = rows.values.copy()
        for j, found in enumerate(summarise_gaps(result, rows, gaps, None, nearest=True)):
            if rows.codings[j].levels is None:
                values[gaps[:, j], j] = found[:, 0, 0]
            else:
                values[gaps[:, j], j] = found[..., 0].argmax(axis=1)
        return filled(values)
    refuse_beyond_memory(
        2 * count * rows.values.nbytes, f"{count:,} tables", "Ask for fewer draws."
    )
    total = result.draws.w[..., 0].size
    sources = (spaced(total, count) + rng.integers(total)) % total
    return [*map(filled, completions(result, sources, rows, gaps, rng))]


def _warn_of_missing_exposures(rows: Rows, gaps: np.ndarray) -> None:
    if (unknown := gaps & np.isnan(rows.exposures)).any():
        j = unknown.any(axis=0).argmax()
        warn(
            f"Column {rows.columns.tolist()[j]!r} stays missing in "
            f"{describe_rows(rows.flat.index[unknown[:, j]])}, where its exposure or trials, "
            f"{rows.codings[j].exposure!r}, is missing too. Pass data in which that has a value."
        )
