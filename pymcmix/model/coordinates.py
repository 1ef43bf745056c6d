"""The free parameters of ``theta``, as coordinates in which every step is allowed."""

import numpy as np
from scipy.special import log_softmax

from pymcmix.kernels.layout import SHARED
from pymcmix.model.specification import Specification


class Coordinates:
    """The log weights, and then each owner's `Free` entries. Positive entries move as logarithms.

    Attributes
    ----------
    count : how many there are. Some are redundant, as is a shift of all the log weights.
    entries : (count,) the place of each in ``theta``.
    components : (count,) the component that each belongs to, or -1 if they share it.
    """

    def __init__(self, spec: Specification) -> None:
        self._k = k = spec.n_components
        found = [np.stack([np.arange(k), np.arange(k), np.zeros(k, dtype=int)])]
        for group, own in spec.layout.free:
            component = -1 if group.tie == SHARED else np.arange(k)[:, None]
            found.append(np.reshape(np.broadcast_arrays(own, component, group.powers), (3, -1)))
        self.entries, self.components, powers = np.hstack(found).astype(int)
        self.count, self._positive = len(self.entries), powers != 0

    def of(self, theta: np.ndarray) -> np.ndarray:
        """The (..., count) coordinates of (..., T) ``theta``."""
        points = theta[..., self.entries]
        return np.asarray(np.log(points, out=points, where=self._positive))

    def moved(self, theta: np.ndarray, steps: np.ndarray) -> np.ndarray:
        """(..., T) ``theta``, after (..., count) `steps` from one, or from one for each."""
        moved = np.array(np.broadcast_to(theta, (*steps.shape[:-1], theta.shape[-1])), order="C")
        values, factors = moved[..., self.entries], np.exp(steps * self._positive)
        moved[..., self.entries] = np.where(self._positive, values * factors, values + steps)
        moved[..., : self._k] = log_softmax(moved[..., : self._k], axis=-1)
        return moved
