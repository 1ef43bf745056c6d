"""Posterior expected losses of a partition, as functions of its table of cells by groups.

Each is given up to a constant and a factor.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import xlogy

from pymcmix.data.rows import Rows
from pymcmix.kernels.labels.partition_loss import Grouping, regroup_binder, regroup_information
from pymcmix.posterior.mixtures import Mixtures


@dataclass(frozen=True, eq=False)
class Binder:
    """The sum, over pairs put together, of `threshold` less their chance of being together.

    Rows are independent given a draw, so that chance comes from exact memberships.
    """

    mixtures: Mixtures
    threshold: float

    def profiles(self, rows: Rows, rng: np.random.Generator) -> np.ndarray:
        """(n, cells) memberships."""
        shares = self.mixtures.memberships(rows)
        return np.ascontiguousarray(shares.reshape(-1, len(rows)).T, dtype=np.float32)

    def column(self, profiles: np.ndarray) -> np.ndarray:
        """The table's column for a group of these rows."""
        return np.asarray(profiles.sum(axis=0, dtype=float))

    def regroup(self, visits: np.ndarray, profiles: np.ndarray, state: Grouping) -> None:
        regroup_binder(visits, profiles, state, len(self.mixtures), self.threshold)

    def of_groups(self, table: np.ndarray, sizes: np.ndarray) -> np.ndarray:
        """Each group's part of the loss, with every row also paired with itself."""
        return np.asarray(self.threshold * sizes**2 - (table**2).sum(axis=0) / len(self.mixtures))

    def of_rows_alone(self, profiles: np.ndarray) -> np.ndarray:
        """`of_groups` for each row as a group of its own."""
        squares = np.einsum("ic,ic->i", profiles, profiles, dtype=float)
        return np.asarray(self.threshold - squares / len(self.mixtures))


@dataclass(frozen=True, eq=False)
class Information:
    """Variation of information from one set of indicators for each draw, averaged."""

    mixtures: Mixtures
    n_rows: int

    @cached_property
    def growth(self) -> np.ndarray:
        counts = np.arange(self.n_rows + 2.0)
        return np.diff(xlogy(counts, counts))

    def profiles(self, rows: Rows, rng: np.random.Generator) -> np.ndarray:
        """(n, draws) cells."""
        z = self.mixtures.indicators(rows, rng)
        draws, k = self.mixtures.shape
        return np.ascontiguousarray(z.T + k * np.arange(draws, dtype=np.int32))

    def column(self, profiles: np.ndarray) -> np.ndarray:
        return np.bincount(profiles.ravel(), minlength=np.prod(self.mixtures.shape))

    def regroup(self, visits: np.ndarray, profiles: np.ndarray, state: Grouping) -> None:
        regroup_information(visits, profiles, state, self.growth)

    def of_groups(self, table: np.ndarray, sizes: np.ndarray) -> np.ndarray:
        shared = xlogy(table, table).sum(axis=0) / len(self.mixtures)
        return np.asarray(xlogy(sizes, sizes) - 2 * shared)

    def of_rows_alone(self, profiles: np.ndarray) -> np.ndarray:
        return np.zeros(len(profiles))


Loss = Binder | Information
