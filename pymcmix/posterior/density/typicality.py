"""The fitted rows that the model expects least."""

import numpy as np
import pandas as pd

from pymcmix.data.rows import kinds_of
from pymcmix.families.piles import off_piles
from pymcmix.posterior.density.curves import log_density
from pymcmix.posterior.scales import scales_of
from pymcmix.results.result import Result


def least_typical(result: Result, count: int) -> pd.DataFrame:
    """The `count` rows of lowest predictive density, with its ``log`` and how many are ``alike``.

    The index has their positions, lowest first, with only the first of rows that are alike.
    Measurements are taken in standard deviations. In their own units, a row with a gap would rise
    or fall against the others with the unit of the column that it lacks. A subject has the mean
    over its rows, so that it is not odd merely for having many.
    """
    rows = result.rows
    logs = log_density(result).to_numpy(copy=True)
    if rows.log_jacobian is not None:  # A regression's rows are judged on its response's scale.
        logs -= rows.summed(rows.log_jacobian)
    measured = off_piles(rows.flat, result.spec.piles).values
    exact = ~np.isnan(measured) & ~rows.bounded & rows.flat.informative[:, None]
    for j, scale in enumerate(scales_of(result)):
        if scale.levels is None and not scale.discrete and (own := exact[:, j]).any():
            # An angle is given the standard deviation of a uniform one.
            spread = scale.period / 12**0.5 if scale.period else rows.values[own, j].std()
            logs += np.log(spread or 1) * rows.summed(1.0 * own)
    logs /= rows.summed(1.0 * rows.flat.informative).clip(1)
    held = np.flatnonzero(rows.informative)
    kinds = kinds_of(rows[held].contents)
    _, first, sizes = np.unique(kinds, return_index=True, return_counts=True)
    table = pd.DataFrame({"log": logs[held[first]], "alike": sizes - 1}, held[first])
    return table.nsmallest(count, "log")
