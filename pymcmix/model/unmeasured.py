"""Components that are all but wholly at a column's pile, as those who never borrow are.

Their mean and spread in that column describe hardly any values. Those rest on the prior, or under
EM are free, and they have next to no effect on any answer. So checks of a fit pass over them.
"""

import numpy as np

from pymcmix.families.parametric import Parameters
from pymcmix.model.specification import Specification

# Gibbs sampling fills in the cells at a pile. Where under this share are off it, a mean takes
# dozens of sweeps to move, which is worth the wait only if they are much of the column's values.
_SLIGHT = 0.05


def unmeasured(spec: Specification, w: np.ndarray, parameters: Parameters) -> np.ndarray:
    """(..., K, d) mask of the joint columns in which each component is so."""
    found = np.zeros((*w.shape, len(spec.joint_columns)), dtype=bool)
    for place, j in enumerate(spec.joint_columns):
        if spec.piles[j]:
            share = spec.pile_shares(j, parameters)[..., -1]
            of_column = w * share / np.sum(w * share, axis=-1, keepdims=True)
            found[..., place] = np.maximum(share, of_column) < _SLIGHT
    return found


def unmeasured_entries(spec: Specification, theta: np.ndarray) -> Parameters:
    """Masks of the compact variables' entries that are `unmeasured`, for those that have any."""
    w, parameters = spec.layout.unpack(theta)
    if spec.joint is None or not (mask := unmeasured(spec, w, parameters)).any():
        return {}
    by_axes = {1: mask[:, 0], 2: mask, 3: mask[:, :, None] | mask[:, None]}
    own = (name for name, variable in spec.joint.variables.items() if not variable.shared)
    compact, diagonals = spec.variables.compact(parameters), spec.variables.diagonals
    return {held: by_axes[compact[held].ndim] for held in (diagonals.get(n, n) for n in own)}


def measured_sizes(spec: Specification, sizes: np.ndarray, parameters: Parameters) -> np.ndarray:
    """(K,) the fewest rows on which each component's spread in some joint column rests.

    A column in which it has no row at all cannot narrow onto any, and does not count.
    """
    piled = (j for j, piles in enumerate(spec.piles) if piles)
    counts = (sizes * spec.pile_shares(j, parameters)[..., -1] for j in piled)
    return np.asarray(np.min([sizes, *(np.where(n < 0.5, sizes, n) for n in counts)], axis=0))
