"""Where runs of EM begin. Each way of starting finds optima that the others miss.

They all place means and covariances, in standard units, and leave the rest to the families.
"""

from dataclasses import dataclass

import numpy as np

from pymcmix.data.rows import Rows
from pymcmix.families.base import Parameters
from pymcmix.kernels.runtime.matrices import whitening
from pymcmix.model.specification import Specification
from pymcmix.results.draws import Draws
from pymcmix.samplers.starts.given import overwritten
from pymcmix.samplers.starts.kmeans import distances, draw_rows, points_and_classes, seed_centres


@dataclass(frozen=True, eq=False)
class Pool:
    """The rows from which starts are drawn. Each method gives the kernels' ``theta``.

    Attributes
    ----------
    points : (n, p), sorted so that the rows' order has no effect.
    known : (m, p) the mean of each known class, where the first m components always start.
    """

    spec: Specification
    points: np.ndarray
    known: np.ndarray

    @classmethod
    def of(cls, spec: Specification, rows: Rows) -> "Pool":
        points, known = points_and_classes(spec.summary, rows.without_blanks())
        return cls(spec, points[np.lexsort(points.T)], known)

    def spread(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """Means far from each other, by k-means++."""
        means = seed_centres(self.points, self.known, self.spec.n_components, count, rng, 1)
        return self._packed(self._covering(means))

    def random(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """Means at random rows, and components of the data's shape, from broad to narrow."""
        k, (n, p) = self.spec.n_components, self.points.shape
        means = self.points[np.array([rng.choice(n, k, replace=n < k) for _ in range(count)])]
        means[:, : len(self.known)] = self.known
        shrinkage = float(k) ** (-2 * rng.random((count, 1, 1)) / p)
        return self._packed(self._alike(means, shrinkage * np.cov(self.points.T, bias=True)))

    def given(self, start: Parameters, rng: np.random.Generator) -> np.ndarray:
        """The user's start, with whatever it leaves out filled in."""
        first = overwritten(Draws.of(self.spec, self.spread(1, rng)[None]), [start])
        around = self._covering(self.spec.means(first.parameters)[0])
        return self._packed(overwritten(around, [start]))[0]

    def relocated(
        self, theta: np.ndarray, collapsed: np.ndarray, rng: np.random.Generator
    ) -> np.ndarray:
        """An optimum with its collapsed components, or else any one, moved to ill-fitted rows."""
        w, means, cov = _moments(self.spec, theta)
        moved = collapsed
        if moved.all() or not moved.any():
            moved = np.arange(len(w)) == rng.integers(len(w))
        kept = np.flatnonzero(~moved)
        white = (self.points - means[kept, None]) @ whitening(cov[kept]).mT
        distance = np.einsum("knj,knj->kn", white, white)
        for k in np.flatnonzero(moved):
            row = draw_rows(distance.min(axis=0)[None] ** rng.random(), 1, rng).item()
            near, means[k] = kept[distance[:, row].argmin()], self.points[row]
            w[k] = w[near] * np.exp(-2 * rng.random())
            cov[k] = cov[near] / 16 ** rng.uniform(-0.5, 1)
        return self.spec.pack(w / w.sum(), self.spec.from_moments(means, cov, cov[kept[:1]]))

    def _covering(self, means: np.ndarray) -> Draws:
        """Round components that just cover the rows."""
        p = self.points.shape[1]
        variance = distances(self.points, means).min(axis=1).mean(axis=1) / p
        return self._alike(means, variance[:, None, None] * np.eye(p))

    def _alike(self, means: np.ndarray, cov: np.ndarray) -> Draws:
        """(S, K, p) means, with equal weights and one of (S, p, p) covariances for each start."""
        pooled = (cov + np.diag(self.spec.least_variances[1]))[:, None, None]
        w = np.full((len(means), 1, means.shape[1]), 1 / means.shape[1])
        return Draws(w, self.spec.from_moments(means[:, None], pooled, pooled))

    def _packed(self, starts: Draws) -> np.ndarray:
        # A weight of zero would give a labelled row no density at all.
        return self.spec.pack(np.maximum(starts.w, 1e-300), starts.parameters)[:, 0]


def restarted(spec: Specification, theta: np.ndarray) -> np.ndarray:
    """Make each component of no weight one half of that with the most scatter, split along it."""
    w, means, cov = _moments(spec, theta)
    for k in np.flatnonzero(w == 0):
        scatter = w[:, None] * cov.diagonal(axis1=1, axis2=2)
        donor, column = np.unravel_index(scatter.argmax(), scatter.shape)
        step = cov[donor, column] / np.sqrt(cov[donor, column, column]) / 2
        w[[k, donor]], cov[k] = w[donor] / 2, cov[donor]
        means[[k, donor]] = means[donor] + step, means[donor] - step
    return spec.pack(w / w.sum(), spec.from_moments(means, cov, cov[:1]))


def _moments(spec: Specification, theta: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    w, parameters = spec.unpack(theta)
    return w, spec.means(parameters), spec.covariances(parameters)
