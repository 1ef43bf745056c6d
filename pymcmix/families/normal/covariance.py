"""Covariance structures.

A structure says which components share a matrix, into which independent diagonal blocks the matrix
falls, and how many of its variances differ. Samplers never ask for a structure by name.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class Covariance:
    """How the components' covariance matrices are constrained."""

    name: str
    shared: bool = False
    diagonal: bool = False
    spherical: bool = False

    def groups(self, n_components: int) -> int:
        """The number of distinct matrices."""
        return 1 if self.shared else n_components

    def block(self, n_features: int) -> int:
        """The side of each diagonal block."""
        return 1 if self.diagonal else n_features

    def distinct(self, n_features: int) -> int:
        """The number of free variances in a matrix."""
        return 1 if self.spherical else n_features

    def n_parameters(self, n_components: int, n_features: int) -> int:
        """The number of free entries in all the matrices."""
        each = self.distinct(n_features) * (self.block(n_features) + 1) // 2
        return self.groups(n_components) * each


STRUCTURES = {
    structure.name: structure
    for structure in (
        Covariance("full"),
        Covariance("diagonal", diagonal=True),
        Covariance("shared", shared=True),
        Covariance("shared_diagonal", shared=True, diagonal=True),
        Covariance("spherical", diagonal=True, spherical=True),
    )
}
