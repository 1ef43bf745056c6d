"""Fitting the independence proposal to warm-up draws."""

import numpy as np

from pymcmix.kernels.independence import Proposal, flatten
from pymcmix.kernels.layout import MEAN, WEIGHT
from pymcmix.model.specification import Specification
from pymcmix.samplers.gibbs.chain import NO_PROPOSAL

# Beyond this many free parameters a fitted Student-t is accepted too rarely to pay.
_MOST_PARAMETERS = 64


def can_jump(spec: Specification) -> bool:
    return spec.count == "fixed" and spec.n_parameters <= _MOST_PARAMETERS


def coordinates(spec: Specification, thetas: np.ndarray) -> tuple[Proposal, np.ndarray]:
    """A proposal that lacks its factor, and the (S, d) coordinates of (S, K, p + 2, p) draws."""
    layout = Proposal(_cells(spec), NO_PROPOSAL.factor, _ranking_feature(spec, thetas))
    points = np.empty((len(thetas), len(layout.cells)))
    flatten(thetas, layout, np.empty(spec.n_components, dtype=np.int64), points)
    return layout, points


def fit_proposal(layout: Proposal, points: np.ndarray) -> Proposal | None:
    """The Student-t with the centre and shape of `points`, or None if they are too few."""
    centre = points.mean(axis=0)
    deviations = points - centre
    try:
        factor = np.linalg.cholesky(deviations.T @ deviations / len(points))
    except np.linalg.LinAlgError:
        return None
    return layout._replace(factor=np.vstack([factor, centre]))


def _cells(spec: Specification) -> np.ndarray:
    k, p = spec.n_components, spec.n_features
    block = spec.covariance.block(p)
    cells = [(rank, WEIGHT, 0, 0) for rank in range(k - 1)]
    cells += [(rank, MEAN, j, 0) for rank in range(k) for j in range(p)]
    # From a covariance to W with its diagonal logged, the Jacobian is the product over a block's
    # lines i of W[i, i] ** (i - 2 block).
    cells += [
        (rank, i, j, i % block - 2 * block if i == j else 0)
        for rank in range(spec.covariance.groups(k))
        for i in range(p)
        for j in range(i - i % block, i + 1)
    ]
    return np.array(cells, dtype=np.int64)


def _ranking_feature(spec: Specification, thetas: np.ndarray) -> int:
    """The column in which the components' means are least likely to pass each other."""
    if spec.n_features == 1 or spec.n_components == 1:
        return 0
    gaps = np.diff(np.sort(thetas[:, :, MEAN], axis=1), axis=1)
    return int((gaps.mean(axis=0) / (gaps.std(axis=0) + 1e-300)).min(axis=0).argmax())
