"""Rows, grouped by which of their columns were seen."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True, eq=False)
class Table:
    """(n, p) values `y`, and for each of the `patterns` its rows and the mask of its columns."""

    y: np.ndarray
    patterns: list[tuple[np.ndarray, np.ndarray]]


def tabulate(y: np.ndarray) -> Table:
    """Group (n, p) values by their gaps."""
    groups: dict[bytes, list[int]] = {}
    for row, seen in enumerate(~np.isnan(y)):
        groups.setdefault(seen.tobytes(), []).append(row)
    patterns = [(np.array(rows), np.frombuffer(seen, dtype=bool)) for seen, rows in groups.items()]
    return Table(y, patterns)
