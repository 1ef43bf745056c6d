"""Why some rows lack an outcome: because of their class, their modelled values, or both.

The indicator of having the outcome is regressed on the rows' memberships by weighted least squares,
separately in each of G strata. Ways to form the strata are compared by

    BIC = n log(RSS / n) + G K log n.
"""

import numpy as np
import pandas as pd

from pymcmix.data.rows import Rows

# A column with more distinct values than this is cut at its quartiles.
_MOST_VALUES, _QUARTILES = 8, (0.25, 0.5, 0.75)


def strata_of(
    rows: Rows, assigned: np.ndarray, held: np.ndarray, w: np.ndarray
) -> np.ndarray | None:
    """(n,) strata, in each of which the share of rows `held` depends on the class alone.

    `assigned` has the (n, K) memberships, and `w` the rows' weights. There is one stratum, unless
    BIC prefers those of some column's values, as when a question is put only to people who gave a
    certain answer. The answer is None if BIC prefers that the class has no effect, and that dropout
    follows the discriminant scores instead, such as a test's total.
    """
    n = w.sum()
    together = np.zeros(len(w), dtype=int)

    def bic(strata: np.ndarray, predictors: np.ndarray = assigned) -> float:
        squares, count = 0.0, strata.max() + 1
        for stratum in range(count):
            own = strata == stratum
            root = np.sqrt(w[own])
            x, y = predictors[own] * root[:, None], held[own] * root
            squares += np.sum((y - x @ np.linalg.lstsq(x, y)[0]) ** 2)
        return float(n * np.log(squares / n + 1e-12) + count * predictors.shape[1] * np.log(n))

    best = min([together, *map(_strata_by, rows.averaged(rows.values).T)], key=bic)
    # The scores sum to zero, so BIC charges for one too many. That favours an effect of the class.
    logs = np.log(assigned + 1e-300)
    scores = np.c_[logs - logs.mean(axis=1, keepdims=True), np.ones(len(w))]
    return None if bic(together, scores) < bic(best) else best


def _strata_by(values: np.ndarray) -> np.ndarray:
    """A stratum for each value or quartile of a column, and one for its gaps."""
    if len(np.unique(values)) > _MOST_VALUES:
        edges = np.nanquantile(values, _QUARTILES)
        values = np.where(np.isnan(values), np.nan, np.searchsorted(edges, values))
    return np.asarray(pd.factorize(values, use_na_sentinel=False)[0])
