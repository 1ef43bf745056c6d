"""A test that an outcome has the same mean, or the same shares, in every class.

An outcome o that is unrelated to the modelled values within a class has the expectation P mu, for
the memberships P. If all of mu are equal, it is therefore uncorrelated with them, however many rows
are misclassified. So the score

    U = sum_i w_i (P_i - mean P) (x) (o_i - mean o)

has mean zero, and U' V^-1 U is chi-squared on (K - 1) m degrees of freedom, for m numbers in o.
V is worked out under that hypothesis, which keeps the test's size in small classes, where a Wald
test rejects too often. With certain classes and a categorical outcome, this is Pearson's test.
"""

import numpy as np
from scipy.stats import chi2

_NEGLIGIBLE = 1e-7  # A direction with less than this share of the largest spread has none.


def p_value(shares: np.ndarray, values: np.ndarray, w: np.ndarray, v: np.ndarray) -> float:
    """From (n, K) memberships and (n, m) numbers or indicators of levels.

    `w` are the rows' weights, and `v` their `Rows.variance_weights`.
    """
    classes, outcome = _whitened(shares, w), _whitened(values, w)
    score = ((w[:, None] * classes).T @ outcome).ravel()
    if not score.size:
        return 1.0
    if len(np.unique(values)) == 2 and np.array_equal(w, v):
        # Equal shares make equal variances, which are then known even for a rare level. That fails
        # under survey weights, which may follow both the class and the outcome.
        variance = w.sum() * np.eye(score.size)
    else:
        each = (classes[:, :, None] * outcome[:, None]).reshape(len(w), -1)
        variance = each.T @ (v[:, None] * each)
    return float(chi2.sf(score @ np.linalg.pinv(variance, hermitian=True) @ score, score.size))


def _whitened(values: np.ndarray, w: np.ndarray) -> np.ndarray:
    """(n, rank) uncorrelated columns of mean 0 and variance 1, which span the same contrasts."""
    centred = values - values[0]  # A constant is then exactly zero.
    centred = centred - np.average(centred, axis=0, weights=w)
    spread, axes = np.linalg.svd(np.sqrt(w / w.sum())[:, None] * centred, full_matrices=False)[1:]
    kept = spread > _NEGLIGIBLE * spread.max()
    return np.asarray(centred @ axes[kept].T / spread[kept])
