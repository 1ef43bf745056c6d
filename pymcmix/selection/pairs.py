"""How much each pair of columns depends on each other within the components of an estimate.

With z_ik the coordinates of row i, standardised in component k and zero in a gap, and r_ik its
membership, the sums

    S = sum_ik r_ik z_ik z_ik'

are near zero between columns that the model takes to be independent: they are its scores for their
association (Oberski, van Kollenburg and Vermunt, 2013). A pair's measure is the sum of the squares
of its part of S. A category has a coordinate for each level, so any association counts.

Where the model has a correlation, S is taken less what that gives. The estimate may have made the
rest zero, so such a pair also has the scores for a curve in each one's regression on the other.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse, special

from pymcmix.data.rows import Rows
from pymcmix.model.specification import Specification
from pymcmix.posterior.mixtures import Mixtures
from pymcmix.posterior.predictive.replicates import completions
from pymcmix.samplers.em.runs import EMRun
from pymcmix.selection.simulation import as_result

_NEGLIGIBLE = 1e-6  # Rows with a smaller membership are left out of a component's sums.
_TINY = 1e-12


@dataclass(frozen=True, eq=False)
class Pairs:
    """Every pair of columns, as the positions of its `first` and its `second`.

    Attributes
    ----------
    testable : mask of the pairs whose columns both vary, and are ever seen in one row.
    owners : (p, q) is 1 where a coordinate is that of a column.
    """

    first: np.ndarray
    second: np.ndarray
    testable: np.ndarray
    owners: sparse.csr_array

    @classmethod
    def of(cls, spec: Specification, rows: Rows) -> "Pairs":
        first, second = np.triu_indices(spec.n_features, 1)
        seen = (~np.isnan(rows.values) & (spec.summary.gap > 0)).astype(float)
        return cls(first, second, (seen.T @ seen)[first, second] > 0, _owners(spec, rows.flat))

    def measures(self, run: EMRun, rows: Rows, seed: int) -> np.ndarray:
        """Of the `testable` pairs, relative to their columns' own sums of squares."""
        squares, own = _squared_scores(run, _completed(run, rows, seed))
        scale = 1 + self.owners @ own
        by_column = self.owners @ (self.owners @ squares).T / np.outer(scale, scale)
        return np.asarray(by_column[self.first, self.second][self.testable])


def _owners(spec: Specification, rows: Rows) -> sparse.csr_array:
    """A coordinate is a column's if it is known in a row that has only that column."""
    p, filled = spec.n_features, np.zeros((spec.n_features, spec.geometry.n_coordinates), bool)
    low, high = np.nanmin(rows.values, axis=0), np.nanmax(rows.values, axis=0)
    for target in (low, (low + high) / 2, high):  # A value at a pile lacks a coordinate.
        some = rows[np.nanargmin(np.abs(rows.values - target), axis=0)]
        alone = replace(some, values=np.where(np.eye(p), some.values, np.nan), bounds=None)
        filled |= ~np.isnan(spec.geometry.points(alone))
    return sparse.csr_array(filled.astype(float))


def _completed(run: EMRun, rows: Rows, seed: int) -> Rows:
    """With values drawn for the gaps and intervals of correlated columns.

    Which of those are seen may depend on the others, and so would bias their products.
    """
    spec = run.spec
    correlated = np.isin(range(spec.n_features), spec.joint_columns[: spec.geometry.n_correlated])
    if not (np.isnan(rows.values) | rows.bounded)[:, correlated].any():
        return rows
    rows = rows if rows.fractional else rows.repeated()
    cells, rng = (np.isnan(rows.values) | rows.bounded) & correlated, np.random.default_rng(seed)
    (values,) = completions(as_result(run, rows), np.zeros(1, int), rows, cells, rng)
    return replace(rows, values=values, bounds=None)


def _squared_scores(run: EMRun, rows: Rows) -> tuple[np.ndarray, np.ndarray]:
    """(q, q) for each pair of coordinates, and the (q,) diagonal of S."""
    spec, geometry, parameters = run.spec, run.spec.geometry, run.parameters
    shares = Mixtures(spec, run.theta[None]).mean_membership(rows)
    shares, rows = rows.spread(shares), rows.flat
    weights = shares if rows.weights is None else shares * rows.weights
    points, d = geometry.points(rows), geometry.n_correlated
    sums = np.zeros((geometry.n_coordinates,) * 2)
    expected, curves = np.zeros((2, d, d))
    means, sds = geometry.means(parameters), np.sqrt(geometry.variances(parameters))
    for k, cov in enumerate(geometry.covariances(parameters)):
        members = shares[k] > _NEGLIGIBLE
        r, z = weights[k, members], (points[members] - means[k]) / sds[k]
        if spec.df:  # Normal scores, since a Student-t may have no variance.
            joint = z[:, : geometry.n_joint]
            joint[:] = special.ndtri(special.stdtr(spec.df, joint).clip(_TINY, 1 - _TINY))
        gaps = np.isnan(z)
        z[gaps], seen = 0, 1.0 - gaps
        z -= r @ z / (r @ seen + _TINY)
        z *= seen
        rooted = z * np.sqrt(r)[:, None]
        sums += rooted.T @ rooted
        if d:
            rho = cov / np.outer(sds[k, :d], sds[k, :d])
            z, seen = z[:, :d], seen[:, :d]
            expected += rho * (r * seen.T @ seen)
            bend = r[:, None] * (z**2 - seen)
            spread = np.sqrt(2 * np.maximum(1 - rho**2, _TINY))
            curves += (z.T @ bend - rho * (seen.T @ (z * bend))) / spread
    own = sums.diagonal().copy()
    sums[:d, :d] -= expected
    sums **= 2
    sums[:d, :d] += curves**2 + curves.T**2
    return sums, own
