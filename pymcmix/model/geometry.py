"""Rows as points in standard units, and components as ellipsoids among them.

Starts, relabelling and pictures work on these alone, and so serve every family.
"""

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from pymcmix.data.rows import Rows
from pymcmix.families.parametric import Parameters
from pymcmix.families.protocols import Joint, Located
from pymcmix.kernels.runtime.matrices import whitening

if TYPE_CHECKING:
    from pymcmix.model.specification import Specification

_LEAST_VARIANCE = 1e-12


def side_by_side(parts: list[np.ndarray]) -> np.ndarray:
    """The arrays, joined along their last axis. A single one is not copied."""
    return parts[0] if len(parts) == 1 else np.concatenate(parts, axis=-1)


class Geometry:
    """A point has q coordinates: those of each of the `blocks` in turn.

    Attributes
    ----------
    n_joint : how many leading coordinates are those of a `Joint` block. There may be none.
    n_correlated : `n_joint` if those may be correlated within a component, and otherwise zero.
    """

    def __init__(self, spec: "Specification") -> None:
        self.blocks, self._joint, self._mixing = spec.joint_first, spec.joint, spec.mixing
        self._read_by = spec.read_by
        self._widths = [block.sizes.coordinates for block, _ in self.blocks]
        self.n_coordinates, self.n_joint = sum(self._widths), len(spec.joint_columns)
        self.n_correlated = self.n_joint if self._joint and self._joint.correlated else 0

    def points(self, rows: Rows) -> np.ndarray:
        """(n, q), with NaN in the gaps. A subject lies at the mean of its rows."""
        points = side_by_side([b.points(self._read_by(b, own, rows)) for b, own in self.blocks])
        return rows.averaged(points)

    def means(self, parameters: Parameters) -> np.ndarray:
        """(..., K, q)."""
        return side_by_side([block.means(parameters) for block, _ in self.blocks])

    def variances(self, parameters: Parameters) -> np.ndarray:
        """(..., K, q)."""
        return side_by_side([block.variances(parameters) for block, _ in self.blocks])

    def covariances(self, parameters: Parameters) -> np.ndarray:
        """(..., K, d, d), of the leading `n_correlated` coordinates."""
        if self._joint and self.n_correlated:
            return self._joint.covariances(parameters)
        block, _ = self.blocks[0]
        return np.empty((*block.means(parameters).shape[:-1], 0, 0))

    def spreads(self, parameters: Parameters) -> np.ndarray:
        """The joint coordinates' covariances, or their (..., K, 1, d) variances if uncorrelated."""
        if self.n_correlated:
            return self.covariances(parameters)
        return self.as_spreads(self.variances(parameters))

    def as_spreads(self, variances: np.ndarray) -> np.ndarray:
        """`spreads` without correlations, from (..., q) variances."""
        lines = variances[..., None, : self.n_joint]
        return lines * np.eye(self.n_joint) if self.n_correlated else lines.copy()

    def log_volumes(self, parameters: Parameters) -> np.ndarray:
        """(..., K) log determinants of the covariances of all q coordinates."""
        apart = np.log(self.variances(parameters)[..., self.n_correlated :]).sum(axis=-1)
        return np.asarray(np.linalg.slogdet(self.covariances(parameters))[1] + apart)

    def distances(self, parameters: Parameters, points: np.ndarray) -> np.ndarray:
        """(K, n) squared Mahalanobis distances under one draw. A gap is at the component's mean."""
        d, found, seen = self.n_correlated, [], ~np.isnan(points)
        moments = self.means(parameters), whitening(self.covariances(parameters))
        for mean, whiten, variance in zip(*moments, self.variances(parameters), strict=True):
            deviations = np.where(seen, points - mean, 0)
            correlated = np.square(deviations[:, :d] @ whiten.T).sum(axis=1)
            found.append(correlated + np.square(deviations[:, d:]) @ (1 / variance[d:]))
        return np.array(found)

    def from_moments(self, means: np.ndarray, cov: np.ndarray, pooled: np.ndarray) -> Parameters:
        """Components with these means and `spreads`. `pooled` is one spread, typical of all."""
        found, parts = Parameters(), np.split(means, np.cumsum(self._widths)[:-1], axis=-1)
        for (block, _), own in zip(self.blocks, parts, strict=True):
            if isinstance(block, Joint):
                found |= block.from_moments(own, cov, pooled)
            else:
                found |= block.from_means(own)
        return found | self._mixing.neutral(means.shape[:-2])

    @property
    def prior_means(self) -> np.ndarray:
        """(K, q) where the prior expects each component; NaN if that is not known."""
        parts = [
            block.prior_means
            if isinstance(block, Located)
            else np.full((block.n_components, width), np.nan)
            for (block, _), width in zip(self.blocks, self._widths, strict=True)
        ]
        return side_by_side(parts)

    @cached_property
    def least_variances(self) -> np.ndarray:
        """(2, q): the least at which a chain starts, and the least that EM allows."""
        least = np.full((2, self.n_coordinates), _LEAST_VARIANCE)
        if self._joint:
            least[:, : self.n_joint] = self._joint.least_variances
        return least
