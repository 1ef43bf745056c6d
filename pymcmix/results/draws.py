"""Draws as plain arrays, of one shape for every model."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from pymcmix.data.summary import Summary


@dataclass(frozen=True, eq=False)
class Draws:
    """Draws from C chains of length D, with K components in p dimensions.

    Attributes
    ----------
    w : (C, D, K). Exactly zero for a component that is absent.
    mu : (C, D, K, p).
    cov : (C, D, K, p, p). A shared matrix is repeated; for Student-t it is the scale matrix.
    beta : (C, D, p), the variances' common scale, where the prior has one.
    size : (C, D, K), the rows in each component under indicators drawn with these parameters.
    z : (C, D, n), those indicators, if they were kept.
    stats : (C, D) arrays for ``sample_stats``: ``lp``, ``n_components`` where K is unknown, and
        whatever else the sampler has to tell.
    """

    w: np.ndarray
    mu: np.ndarray
    cov: np.ndarray
    beta: np.ndarray | None = None
    size: np.ndarray | None = None
    z: np.ndarray | None = None
    stats: dict[str, np.ndarray] = field(default_factory=dict)

    def scaled(self, summary: Summary) -> "Draws":
        """From the user's units to standard ones. `stats` are left as they are."""
        return self._converted(summary.scale(self.mu), 1 / summary.sd)

    def unscaled(self, summary: Summary) -> "Draws":
        """From standard units to the user's. `stats` are left as they are."""
        return self._converted(summary.unscale(self.mu), summary.sd)

    def _converted(self, mu: np.ndarray, factor: np.ndarray) -> "Draws":
        beta = None if self.beta is None else self.beta * factor**2
        return replace(self, mu=mu, cov=self.cov * np.outer(factor, factor), beta=beta)

    def take(self, index: Any) -> "Draws":
        """Apply an index of chains and draws, which must keep both axes, to every array."""
        arrays = {name: a[index] for name, a in vars(self).items() if isinstance(a, np.ndarray)}
        return Draws(**arrays, stats={name: a[index] for name, a in self.stats.items()})

    def permuted(self, order: np.ndarray) -> "Draws":
        """Make component k of each draw what component ``order[c, d, k]`` was."""
        chains, length, k = order.shape
        source = (order + k * np.arange(chains * length).reshape(chains, length, 1)).ravel()

        def move(array: np.ndarray) -> np.ndarray:
            return array.reshape(-1, *array.shape[3:]).take(source, axis=0).reshape(array.shape)

        z = self.z
        if z is not None:
            z = np.take_along_axis(np.argsort(order, axis=-1).astype(z.dtype), z, axis=-1)
        size = None if self.size is None else move(self.size)
        return replace(self, w=move(self.w), mu=move(self.mu), cov=move(self.cov), size=size, z=z)

    def sorted_by_mean(self) -> "Draws":
        """Sort each draw's components by their first mean, leaving absent ones last."""
        key = self.mu[..., 0]
        if "n_components" in self.stats:
            present = np.arange(key.shape[-1]) < self.stats["n_components"][..., None]
            key = np.where(present, key, np.inf)
        return self.permuted(np.argsort(key, axis=-1, kind="stable"))
