"""What each move costs, in nominal nanoseconds.

Tuning weighs moves by these formulas and never by the clock, so that a seed repeats. They were
fitted to timings on one machine, and need only be right within a factor of two or three.
"""

import math
from dataclasses import dataclass

import numpy as np

from pymcmix.kernels.gibbs.sweep import Moves
from pymcmix.model.specification import Specification


def component_costs(spec: Specification) -> tuple[float, float]:
    """The products in one row's density under one component, and the price of its update."""
    p, side = np.transpose([(block.n_features, block.sizes.side) for block in spec.blocks])
    return float(p @ side), float(np.sum(100 + 12 * p * side + 0.5 * p * side**2))


@dataclass(frozen=True)
class Costs:
    """The price of a plain sweep, an independence jump and a split-merge move."""

    sweep: float
    jump: float
    split_merge: float

    @classmethod
    def of(cls, spec: Specification, n: int, segments: int = 1, latency: float = 0.0) -> "Costs":
        """For `n` rows that fall into `segments` patterns of gaps and labels, `latency` away."""
        k, (products, matrix) = spec.n_components, component_costs(spec)
        active = min(k, 8) if spec.count == "unknown" else k
        row = active * (0.7 + 0.1 * (products + 3 * spec.n_features)) + (
            0 if spec.tails is None else 20 + active
        )
        one_pass = latency + n * row + segments * active * matrix / 2
        update = 400 + 2 * active * matrix + (60 * k if spec.count == "unknown" else 0)
        free = spec.n_parameters
        pooled = n * min(1, 2.2 / min(k, 6))
        return cls(
            sweep=one_pass + update,
            jump=one_pass + update / 2 + 30 * free + 4 * free**2,
            split_merge=2 * n + pooled * (25 + products) + 6 * math.log(n) * matrix,
        )

    def total(self, moves: Moves) -> float:
        """A sweep with `moves`."""
        return self.sweep + moves.jumps * self.jump + moves.split_merges * self.split_merge

    def rate(self, share: float) -> float:
        """The split-merge moves in a sweep that add `share` of its plain cost."""
        return share * self.sweep / self.split_merge
