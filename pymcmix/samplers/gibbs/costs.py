"""What each move costs, in nominal nanoseconds.

Tuning weighs moves by these formulas and never by the clock, so that a seed repeats. They were
fitted to timings on one machine, and need only be right within a factor of two or three.
"""

import math
from dataclasses import dataclass

from pymcmix.model.specification import Specification
from pymcmix.samplers.gibbs.chain import Moves


@dataclass(frozen=True)
class Costs:
    """The price of a plain sweep, an independence jump and a reallocation."""

    sweep: float
    jump: float
    reallocation: float

    @classmethod
    def of(cls, spec: Specification, n: int, segments: int = 1, latency: float = 0.0) -> "Costs":
        """For `n` rows that fall into `segments` patterns of gaps and labels, `latency` away."""
        k, p = spec.n_components, spec.n_features
        block = spec.covariance.block(p)
        active = min(k, 8) if spec.count == "unknown" else k
        matrix = 100 + 12 * p * block + 0.5 * p * block**2
        row = active * (0.7 + 0.1 * p * (block + 3)) + (0 if spec.df is None else 20 + active)
        one_pass = latency + n * row + segments * active * matrix / 2
        update = 400 + 2 * active * matrix + (60 * k if spec.count == "unknown" else 0)
        free = spec.n_parameters
        pooled = n * min(1, 2.2 / min(k, 6))
        return cls(
            sweep=one_pass + update,
            jump=one_pass + update / 2 + 30 * free + 4 * free**2,
            reallocation=2 * n + pooled * (25 + p * block) + 6 * math.log(n) * matrix,
        )

    def total(self, moves: Moves) -> float:
        """A sweep with `moves`."""
        return self.sweep + moves.jumps * self.jump + moves.reallocations * self.reallocation

    def rate(self, share: float) -> float:
        """The reallocations in a sweep that add `share` of its plain cost."""
        return share * self.sweep / self.reallocation
