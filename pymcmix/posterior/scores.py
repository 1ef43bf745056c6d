"""The derivatives of the rows' log-likelihoods at one point, by finite differences.

    s_i = d log p(y_i | theta) / d theta,   H = -sum_i w_i d s_i / d theta

They need only the densities, so they serve every family and mixing.
"""

from dataclasses import dataclass, replace

import numpy as np

from pymcmix.data.rows import Rows
from pymcmix.model.coordinates import Coordinates
from pymcmix.model.specification import Specification
from pymcmix.posterior.chunks import slices
from pymcmix.posterior.mixtures import Mixtures


@dataclass(frozen=True, eq=False)
class Tangent:
    """A point `theta`, and r `directions` from it, as an (r, count) array in `Coordinates`.

    Differences are over `step` times a direction.
    """

    spec: Specification
    theta: np.ndarray
    directions: np.ndarray
    step: float = 1e-3

    def along(self, combinations: np.ndarray) -> "Tangent":
        """With other directions, given as the columns of an (r, any) array."""
        return replace(self, directions=combinations.T @ self.directions)

    def moments(self, rows: Rows, weights: np.ndarray) -> np.ndarray:
        """(m, r + 1, r) for (m, n) `weights`: the sums of w s s', and last the sum of w s."""
        r = len(self.directions)
        nearby, sums = self._at(np.eye(r + 1, r)), np.zeros((len(weights), r + 1, r))
        for some in slices(len(rows), r, budget=2**22):
            logs = nearby.log_density(rows[some])
            scores = (logs[:-1] - logs[-1]) / self.step
            for own, w in zip(sums, weights[:, some], strict=True):
                rooted = scores * np.sqrt(w)
                own[:r] += rooted @ rooted.T
                own[r] += scores @ w
        return sums

    def curvature(self, rows: Rows) -> np.ndarray:
        """(r, r) H, from about r^2 / 2 passes over the rows."""
        r = len(self.directions)
        basis, (a, b) = np.eye(r + 1, r), np.tril_indices(r + 1)
        weights = np.ones(len(rows)) if rows.weights is None else rows.weights
        centre, gains = self._at(basis[r:]).log_density(rows), np.empty((r + 1, r + 1))
        for some in slices(len(a), max(len(rows), len(self.theta)), budget=2**22):
            logs = self._at(basis[a[some]] + basis[b[some]]).log_density(rows)
            gains[a[some], b[some]] = gains[b[some], a[some]] = (logs - centre) @ weights
        return np.asarray(gains[r, :r] + gains[:r, r:] - gains[:r, :r]) / self.step**2

    def _at(self, multiples: np.ndarray) -> Mixtures:
        steps = self.step * multiples @ self.directions
        return Mixtures(self.spec, Coordinates(self.spec).moved(self.theta, steps))
