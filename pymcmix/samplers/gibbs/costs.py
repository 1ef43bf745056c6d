"""What each move costs, in nominal nanoseconds.

Tuning weighs moves by these formulas and never by the clock, so that a seed repeats. They were
fitted to timings on one machine, and need only be right within a factor of two or three.
"""

import math
from dataclasses import dataclass

import numpy as np

from pymcmix.kernels.gibbs.sweep import Moves
from pymcmix.kernels.rows import BOUNDED, START, STOP, Packed
from pymcmix.model.specification import Specification

_BINOMIAL, _INTERVAL, _COPY = 40, 100, 50


def component_costs(spec: Specification) -> tuple[float, float]:
    """The products in one row's density under one component, and the price of its update."""
    p, side, effort = np.transpose(
        [(b.sizes.lines, b.sizes.side, b.sizes.effort) for b in spec.factors]
    )
    return float(p @ side), float(np.sum(100 + 12 * p * side + 0.15 * p * side**2 + effort))


def _integrands(spec: Specification, rows: Packed) -> float:
    """About how many probabilities of an interval one component takes in a pass."""
    wide, sizes = rows.segments[:, BOUNDED], rows.segments[:, STOP] - rows.segments[:, START]
    return float(
        sizes @ np.minimum(wide ** (5 if spec.blocks[0].sizes.side > 1 else 1), 250 * wide)
    )


@dataclass(frozen=True)
class Costs:
    """The price of a plain sweep, an independence jump and a split-merge move."""

    sweep: float
    jump: float
    split_merge: float

    @classmethod
    def of(cls, spec: Specification, rows: Packed | None, latency: float = 0.0) -> "Costs":
        """For packed `rows`, or else for all of the model's in one segment, `latency` away."""
        n = total = spec.summary.n
        k, (products, matrix) = spec.n_components, component_costs(spec)
        active = k if spec.count == "fixed" else min(k, 8)
        row = active * (0.7 + 0.1 * (products + 3 * spec.n_lines))
        row += (20 + active) * bool(spec.tails)
        one_pass = latency + active * matrix / 2 * bool(spec.n_joint)
        if rows is not None:
            n, total = rows.n, rows.total
            one_pass = one_pass * len(rows.segments) + active * _INTERVAL * _integrands(spec, rows)
            one_pass += _COPY * total * (n < total and spec.has_latents(rows))
        one_pass += n * (row + _BINOMIAL * active * (n < total))
        active = k if spec.gate else active
        update = 400 + 2 * active * matrix + (60 * k if spec.count == "unknown" else 0)
        # What grows with a table of the rows is paid a few times in a move, and not in each batch.
        tabled = sum(each.sizes.effort for each in spec.factors if hasattr(each, "table"))
        free, pooled = spec.n_parameters, total * min(1, 2.2 / min(k, 6))
        split_merge = (
            2 * total
            + pooled * (25 + products)
            + 6 * math.log(total) * (matrix - tabled)
            + 15 * tabled
        )
        return cls(
            sweep=one_pass + update,
            jump=one_pass + update / 2 + 30 * free + 4 * free**2,
            split_merge=split_merge + total * row * (n < total),
        )

    def total(self, moves: Moves) -> float:
        """A sweep with `moves`."""
        return self.sweep + moves.jumps * self.jump + moves.split_merges * self.split_merge
