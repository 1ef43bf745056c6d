"""The plane in which the components are best told apart.

Rows are the blocks' points, so numbers, counts, levels and angles all take part. The candidates are
Fisher's discriminants and the directions in which the components' covariances differ most. Of each
pair of those, the one is taken that minimises Bhattacharyya's bound on the rate of errors,

    sum over k < l of sqrt(w_k w_l) exp(-B_kl),
    B_kl = (m_k - m_l)' C^-1 (m_k - m_l) / 8 + log(|C| / sqrt(|C_k| |C_l|)) / 2,

where the components have means m_k and covariances C_k in that plane, and C = (C_k + C_l) / 2. If
there are not two candidates, principal components make up the rest.
"""

from dataclasses import dataclass
from itertools import combinations

import numpy as np
from scipy.special import erf

from pymcmix.data.rows import Rows, kinds_of
from pymcmix.families.piles import Piled
from pymcmix.families.protocols import Nominal
from pymcmix.posterior.chunks import evenly
from pymcmix.posterior.clusters.separation import level_shares, weighted_mean
from pymcmix.posterior.scales import Scale, scales_of
from pymcmix.results.result import Result

_DRAWS, _ROWS = 200, 3000
_MOST_SEARCHED = 8  # Discriminants among which the plane is sought.
# An axis is named after at most this many columns, whose correlations with it are above this.
_MOST_NAMED, _WEAK_CORRELATION = 3, 0.15
_FEW_ROWS = 5  # A component that expects no more is taken to be empty.
_NEGLIGIBLE = 1e-8


@dataclass(frozen=True, eq=False)
class Ellipsoids:
    """(K,) weights, (K, q) means and variances, and (K, d, d) `cov` of the first d coordinates."""

    w: np.ndarray
    means: np.ndarray
    variances: np.ndarray
    cov: np.ndarray

    @classmethod
    def of(cls, result: Result) -> "Ellipsoids":
        geometry, w = result.spec.geometry, result.draws.w.mean(axis=(0, 1))
        variances = []
        for block, _ in geometry.blocks:
            variances.append(weighted_mean(result, block.variances))
            if isinstance(block, Nominal):
                # A column's indicators add up to one. Taken as independent, they would count twice.
                variances[-1] /= np.maximum(1 - w @ level_shares(result, block), _NEGLIGIBLE)
        cov = weighted_mean(result, geometry.covariances, _DRAWS)
        ridge = _NEGLIGIBLE * np.eye(cov.shape[-1])  # Columns may depend on each other.
        return cls(w, weighted_mean(result, geometry.means), np.hstack(variances), cov + ridge)

    def among(self, mask: np.ndarray) -> "Ellipsoids":
        w = self.w[mask] / self.w[mask].sum()
        return Ellipsoids(w, self.means[mask], self.variances[mask], self.cov[mask])

    def spreads(self, directions: np.ndarray) -> np.ndarray:
        """(K, m, m) covariances along (q, m) directions."""
        d = self.cov.shape[-1]
        joint, apart = directions[:d], directions[d:]
        return np.asarray(
            joint.T @ self.cov @ joint + apart.T * self.variances[:, None, d:] @ apart
        )

    def pooled(self, directions: np.ndarray) -> np.ndarray:
        """The (m, m) covariance within components, along (q, m) directions."""
        return np.tensordot(self.w, self.spreads(directions), 1)

    def overlap(self, directions: np.ndarray) -> float:
        """The log of Bhattacharyya's bound on the share of rows that would be misplaced."""
        means, cov = self.means @ directions, self.spreads(directions)
        i, j = np.triu_indices(len(self.w), 1)
        gaps = means[i] - means[j]
        both = (cov[i] + cov[j]) / 2
        volumes = np.linalg.slogdet(cov)[1]
        distance = np.sum(gaps * np.linalg.solve(both, gaps[..., None])[..., 0], axis=1) / 8
        distance += np.linalg.slogdet(both)[1] / 2 - (volumes[i] + volumes[j]) / 4
        return float(np.logaddexp.reduce(np.log(self.w[i] * self.w[j] + 1e-300) / 2 - distance))

    def imputed(self, points: np.ndarray, shares: np.ndarray) -> np.ndarray:
        """(n, q) points with each gap at its expectation, given the rest and (n, K) memberships."""
        d = self.cov.shape[-1]
        expected, gaps = shares @ self.means, np.isnan(points)
        residuals = np.where(gaps, 0, points - expected)
        incomplete = np.flatnonzero(gaps[:, :d].any(axis=1))
        if len(incomplete):
            # Under the pooled precision P, the residuals are -P[gaps, gaps]^-1 P[gaps, seen] seen.
            precision = np.linalg.inv(np.tensordot(self.w, self.cov, 1))
            pulls = residuals[:, :d] @ precision
            patterns = kinds_of([gaps[incomplete, :d]])
            edges = np.bincount(patterns).cumsum()[:-1]
            for rows in np.split(incomplete[patterns.argsort()], edges):
                lacking = np.flatnonzero(gaps[rows[0], :d])
                cells = np.ix_(rows, lacking)
                own = precision[np.ix_(lacking, lacking)]
                residuals[cells] = -np.linalg.solve(own, pulls[cells].T).T
        return np.asarray(expected + residuals)


@dataclass(frozen=True, eq=False)
class Projection:
    """Two (q, 2) `directions`, whose unit is the components' pooled standard deviation.

    Attributes
    ----------
    separating : how many of them tell components apart. The others are principal components.
    leaders : for each, the variables that are most correlated with it, and those correlations.
    """

    components: Ellipsoids
    directions: np.ndarray
    separating: int
    leaders: tuple[list[tuple[str, float]], ...]

    @classmethod
    def of(cls, result: Result, rows: Rows, shares: np.ndarray) -> "Projection":
        """The rows, with their memberships, settle only principal components, names and signs."""
        components = Ellipsoids.of(result)
        some = evenly(len(rows), _ROWS)
        points = components.imputed(result.spec.geometry.points(rows[some]), shares[some])
        points -= points.mean(axis=0)
        # An empty component lies wherever its prior puts it, and is not worth an axis.
        held = components.w * result.spec.summary.n > _FEW_ROWS
        held[shares.argmax(axis=1)] = True
        directions = _separating(components.among(held), result.spec.geometry.n_joint)
        separating = directions.shape[1]
        if separating < 2:
            directions = np.hstack([directions, _principal(points, directions)])
        directions /= np.sqrt(components.pooled(directions).diagonal() + 1e-300)
        leaders = [_leaders(result, points, points @ each) for each in directions.T]
        signs = [-1 if found and found[0][1] < 0 else 1 for found in leaders]
        turned = (
            [(name, sign * r) for name, r in found]
            for sign, found in zip(signs, leaders, strict=True)
        )
        return cls(components, directions * signs, separating, tuple(turned))

    def place(self, points: np.ndarray, shares: np.ndarray) -> np.ndarray:
        """(n, 2) from (n, q) points with gaps, and their memberships."""
        return self._centred(self.components.imputed(points, shares))

    @property
    def centres(self) -> np.ndarray:
        return self._centred(self.components.means)

    @property
    def spreads(self) -> np.ndarray:
        return self.components.spreads(self.directions)

    def _centred(self, points: np.ndarray) -> np.ndarray:
        return np.asarray((points - self.components.w @ self.components.means) @ self.directions)


def _separating(components: Ellipsoids, n_joint: int) -> np.ndarray:
    """Up to two directions, which are uncorrelated within components."""
    w, d = components.w, components.cov.shape[-1]
    values, vectors = np.linalg.eigh(np.tensordot(w, components.cov, 1))
    root = vectors / np.sqrt(values) @ vectors.T
    sd = np.sqrt(w @ components.variances)

    def whitened(lines: np.ndarray) -> np.ndarray:
        return np.hstack([lines[:, :d] @ root, lines[:, d:] / sd[d:]])

    # A pair is weighted by the accuracy at stake, or one far component would decide the whole view.
    i, j = np.triu_indices(len(w), 1)
    gaps = whitened(components.means[i] - components.means[j])
    lengths = np.linalg.norm(gaps, axis=1) + 1e-300
    by_mean = _leading(gaps * (np.sqrt(w[i] * w[j] * erf(lengths / 8**0.5)) / lengths)[:, None])
    if len(by_mean) > 2:
        by_mean = _best_plane(gaps @ by_mean.T, w[i] * w[j]).T @ by_mean

    by_spread = np.zeros((2, len(sd)))
    if d:
        excess = np.sqrt(w)[:, None, None] * (root @ components.cov @ root - np.eye(d))
        found = _leading(np.concatenate(excess))[:2]
        by_spread[: len(found), :d] = found
    else:
        unequal = w @ (components.variances / sd**2 - 1)[:, :n_joint] ** 2
        widest = np.argsort(-unequal)[:2]
        by_spread[np.arange(len(widest)), widest] = unequal[widest] > _NEGLIGIBLE
    candidates = np.vstack([by_mean, by_spread[by_spread.any(axis=1)]])
    planes = [
        whitened(np.linalg.qr(np.transpose(pair))[0].T).T
        for pair in combinations(candidates, 2)
        if abs(pair[0] @ pair[1]) < 1 - _NEGLIGIBLE
    ]
    return min(planes, key=components.overlap) if planes else whitened(candidates[:1]).T


def _leading(lines: np.ndarray) -> np.ndarray:
    """The leading right singular vectors of the lines, as far as those have any length."""
    _, lengths, directions = np.linalg.svd(lines, full_matrices=False)
    return np.asarray(directions[lengths > _NEGLIGIBLE**0.5][:_MOST_SEARCHED])


def _best_plane(gaps: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """(m, 2) the plane among m discriminants in which P pairs, with (P, m) `gaps`, overlap least.

    The search starts from the first two discriminants. Those alone may lay two components on top of
    each other, to keep the others further apart.
    """
    from scipy.optimize import minimize

    def plane(free: np.ndarray) -> np.ndarray:
        return np.linalg.qr(np.vstack([np.eye(2), free.reshape(-1, 2)]))[0]

    def overlap(free: np.ndarray) -> float:
        distances = np.sum((gaps @ plane(free)) ** 2, axis=1) / 8
        return float(np.logaddexp.reduce(np.log(weights + 1e-300) / 2 - distances))

    best = plane(minimize(overlap, np.zeros(2 * gaps.shape[1] - 4)).x)
    return np.asarray(best @ np.linalg.svd(np.sqrt(weights)[:, None] * gaps @ best, False)[2].T)


def _principal(points: np.ndarray, taken: np.ndarray) -> np.ndarray:
    """Principal components of what the `taken` directions leave unexplained, to make up two."""
    slopes = np.linalg.lstsq(points @ taken, points)[0]
    left = np.vstack([points - points @ taken @ slopes, np.zeros(points.shape[1])])
    found = np.linalg.svd(left, full_matrices=False)[2][: 2 - taken.shape[1]].T
    return np.asarray(found - taken @ (slopes @ found))


def _leaders(result: Result, points: np.ndarray, scores: np.ndarray) -> list[tuple[str, float]]:
    """The columns most correlated with the `scores`, and those correlations.

    A column is named once, by its best coordinate. Of two levels, that is the second.
    """
    norms = np.linalg.norm(points, axis=0) * np.linalg.norm(scores)
    correlations = (scores @ points / (norms + _NEGLIGIBLE)).round(6)
    scales = scales_of(result)
    coordinates: list[tuple[int, str]] = []
    for block, own in result.spec.geometry.blocks:
        if isinstance(block, Piled):
            for j in own:
                *piles, _ = Scale(scales[j].name, scales[j].piles.labels).coordinate_names
                coordinates += [(j, name) for name in (*piles, f"{scales[j].name} off its pile")]
            continue
        named = [[(j, name) for name in _coordinate_names(scales[j])] for j in own]
        # A block of angles has all its cosines first, and then all its sines.
        by_kind = named if scales[own[0]].period is None else zip(*named, strict=True)
        coordinates += [each for some in by_kind for each in some]
    found = dict[int, tuple[str, float]]()
    for at in np.argsort(abs(correlations), kind="stable")[::-1]:
        if len(found) < _MOST_NAMED and abs(correlations[at]) > _WEAK_CORRELATION:
            j, name = coordinates[at]
            label = f"column {name}" if name.isdigit() else name
            found.setdefault(j, (label, float(correlations[at])))
    return [*found.values()]


def _coordinate_names(scale: Scale) -> list[str]:
    """Those of a column's points. An ordinal column has one, even if its levels are labels."""
    return scale.coordinate_names if scale.ranked is None else [str(scale.name)]
