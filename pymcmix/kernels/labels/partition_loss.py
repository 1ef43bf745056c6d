"""Moving rows, one at a time, to the group that lowers a partition's expected loss most.

A cell is one component of one draw. ``table[cell, group]`` is how much of the group's rows lies in
the cell, and both losses are functions of that table, so no pair of rows is ever looked at.

A row alone adds nothing to either loss. It can thus be `ALONE`, with no place in the table, and
the table's width limits only the number of larger groups.
"""

from typing import NamedTuple

import numpy as np

from pymcmix.kernels.runtime.compiling import inner, kernel

ALONE = -1

_NEGLIGIBLE = 1e-12
_IMPROVEMENT = 1e-9


class Grouping(NamedTuple):
    """A partition under way. Its arrays are changed in place.

    Attributes
    ----------
    groups : (n,) each row's group, or `ALONE`.
    table : (cells, G).
    sizes : (G,) rows in each group.
    cost : (G,) scratch, for one row's cost in each group.
    """

    groups: np.ndarray
    table: np.ndarray
    sizes: np.ndarray
    cost: np.ndarray

    def dissolve(self, which: np.ndarray) -> None:
        """Leave the rows of some groups alone."""
        self.groups[np.isin(self.groups, which)] = ALONE
        self.table[:, which], self.sizes[which] = 0, 0

    def merge(self, kept: int, absorbed: int) -> None:
        self.groups[self.groups == absorbed] = kept
        self.table[:, kept] += self.table[:, absorbed]
        self.sizes[kept] += self.sizes[absorbed]
        self.table[:, absorbed], self.sizes[absorbed] = 0, 0


@kernel
def regroup_binder(
    visits: np.ndarray, shares: np.ndarray, state: Grouping, draws: int, threshold: float
) -> None:
    """Visit rows under Binder's loss. `shares` is (n, cells) memberships.

    A row's cost in a group is the sum, over the group's other rows, of `threshold` less the
    probability that the two share a component.
    """
    groups, table, sizes, cost = state
    for i in visits:
        old, width, itself = groups[i], _cleared(sizes, cost), 0.0
        for cell in range(len(table)):
            share = np.float64(shares[i, cell])
            if share > _NEGLIGIBLE:
                itself += share * share
                for group in range(width):
                    cost[group] += share * table[cell, group]
        for group in range(width):
            cost[group] = threshold * sizes[group] - cost[group] / draws
        if old != ALONE:
            cost[old] -= threshold - itself / draws
        groups[i] = new = _settle(old, cost, sizes)
        if new != old:
            for cell in range(len(table)):
                _shift(table, cell, old, new, np.float64(shares[i, cell]))


@kernel
def regroup_information(
    visits: np.ndarray, cells: np.ndarray, state: Grouping, growth: np.ndarray
) -> None:
    """The same under variation of information. `cells` is (n, draws), the cell of each indicator.

    ``growth[m]`` is what ``m log m`` gains when m grows by one.
    """
    (groups, table, sizes, cost), draws = state, cells.shape[1]
    for i in visits:
        old, width = groups[i], _cleared(sizes, cost)
        for cell in cells[i]:
            for group in range(width):
                cost[group] += growth[int(table[cell, group]) - (group == old)]
        for group in range(width):
            cost[group] = growth[sizes[group] - (group == old)] - 2 * cost[group] / draws
        groups[i] = new = _settle(old, cost, sizes)
        if new != old:
            for cell in cells[i]:
                _shift(table, cell, old, new, 1.0)


@inner
def _cleared(sizes: np.ndarray, cost: np.ndarray) -> int:
    """Zero `cost`, and return how many leading groups hold all the rows."""
    width = 0
    for group in range(len(sizes)):
        cost[group] = 0.0
        if sizes[group]:
            width = group + 1
    return width


@inner
def _settle(old: int, cost: np.ndarray, sizes: np.ndarray) -> int:
    """Choose a row's group, and update `sizes`. It stays unless moving is really better."""
    new, least, vacant = old, 0.0 if old == ALONE else cost[old], ALONE
    for group in range(len(sizes)):
        if not sizes[group]:
            vacant = group if vacant == ALONE else vacant
        elif cost[group] < least - _IMPROVEMENT:
            new, least = group, cost[group]
    if new == ALONE or least > _IMPROVEMENT:
        new = vacant
    if old != ALONE:
        sizes[old] -= 1
    if new != ALONE:
        sizes[new] += 1
    return new


@inner
def _shift(table: np.ndarray, cell: int, old: int, new: int, amount: float) -> None:
    if old != ALONE:
        table[cell, old] -= amount
    if new != ALONE:
        table[cell, new] += amount
