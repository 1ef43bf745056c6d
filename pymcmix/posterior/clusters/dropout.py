"""What tells whether a row has an outcome: its class, its modelled values, or both."""

import numpy as np
import pandas as pd

from pymcmix.data.rows import Rows

_MOST_VALUES, _QUARTILES = 8, (0.25, 0.5, 0.75)


def strata_of(
    rows: Rows, assigned: np.ndarray, held: np.ndarray, w: np.ndarray
) -> np.ndarray | None:
    """(n,) numbers of groups, in each of which the share of `held` rows depends on the class alone.

    There is one group, unless BIC prefers those by some column's values or quartiles, as when a
    question is put only to those who gave some answer. It is None if BIC prefers no effect of the
    class, but one of the scores that tell the classes apart, such as a test's total.
    """
    n, together = w.sum(), np.zeros(len(w), dtype=int)

    def bic(strata: np.ndarray, predictors: np.ndarray = assigned) -> float:
        squares, count = 0.0, strata.max() + 1
        for stratum in range(count):
            root = np.sqrt(w[own := strata == stratum])
            x, y = predictors[own] * root[:, None], held[own] * root
            squares += np.sum((y - x @ np.linalg.lstsq(x, y)[0]) ** 2)
        return float(n * np.log(squares / n + 1e-12) + count * predictors.shape[1] * np.log(n))

    best = min([together, *map(_groups, rows.values.T)], key=bic)
    # The scores sum to zero, so BIC charges for one too many. The class has the benefit of doubt.
    logs = np.log(assigned + 1e-300)
    scores = np.c_[logs - logs.mean(axis=1, keepdims=True), np.ones(len(w))]
    return None if bic(together, scores) < bic(best) else best


def _groups(values: np.ndarray) -> np.ndarray:
    if len(np.unique(values)) > _MOST_VALUES:
        edges = np.nanquantile(values, _QUARTILES)
        values = np.where(np.isnan(values), np.nan, np.searchsorted(edges, values))
    return np.asarray(pd.factorize(values, use_na_sentinel=False)[0])
