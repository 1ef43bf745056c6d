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

_BINOMIAL = 40  # A binomial variate, which gives a component its copies of a weighted row.
_INTERVAL = 100  # The probability of one interval.
_COPY = 50  # The latent variables of one copy of a weighted row.


def component_costs(spec: Specification) -> tuple[float, float]:
    """The products in one row's density under one component, and the price of its update."""
    p, side, effort = np.transpose([(s.lines, s.side, s.effort) for s in spec.layout.sizes])
    return float(p @ side), float(np.sum(100 + 12 * p * side + 0.15 * p * side**2 + effort))


def _integrands(spec: Specification, rows: Packed) -> float:
    """About how many probabilities of an interval one component takes in a pass."""
    bounded = rows.segments[:, BOUNDED]
    sizes = rows.segments[:, STOP] - rows.segments[:, START]
    power = 5 if spec.geometry.n_correlated > 1 else 1
    return float(sizes @ np.minimum(bounded**power, 250 * bounded))


@dataclass(frozen=True)
class Costs:
    """The price of a plain sweep, an independence step and a split-merge move."""

    sweep: float
    independence_step: float
    split_merge: float

    @classmethod
    def of(cls, spec: Specification, rows: Packed | None, latency: float = 0.0) -> "Costs":
        """For packed `rows` or, without them, for all the model's rows at this `latency`."""
        k, free = spec.n_components, spec.n_parameters
        n, total = (spec.summary.n, spec.summary.n) if rows is None else (rows.n, rows.total)
        weighted = n < total
        if spec.layout.nested:  # The work is in the subjects' rows.
            each = spec.blocks[0].summary.n / spec.summary.n
            n, total = each * n, each * total
        products, matrix = component_costs(spec)

        active = min(k, 8) if spec.mixing.overfitted else k
        row = active * (0.7 + 0.1 * (products + 3 * spec.layout.n_lines))
        if spec.df:
            row += 20 + active
        one_pass = latency + active * matrix / 2 if spec.joint else latency
        if rows is not None:
            one_pass = one_pass * len(rows.segments) + active * _INTERVAL * _integrands(spec, rows)
            if weighted and spec.layout.has_latents(rows):
                one_pass += _COPY * total
        one_pass += n * (row + _BINOMIAL * active if weighted else row)

        updated = k if spec.mixing.by_row else active
        update = 400 + 2 * updated * matrix + (60 * k if spec.mixing.variable_count else 0)

        # Work on a table of the distinct rows is done a few times in a move, not in each batch.
        tabled = sum(each.sizes.effort for each in spec.owners if hasattr(each, "table"))
        pooled = total * min(1, 2.2 / min(k, 6))
        split_merge = (
            2 * total
            + pooled * (25 + products)
            + 6 * math.log(total) * (matrix - tabled)
            + 15 * tabled
        )
        return cls(
            sweep=one_pass + update,
            independence_step=one_pass + update / 2 + 30 * free + 4 * free**2,
            split_merge=split_merge + total * row if weighted else split_merge,
        )

    def total(self, moves: Moves) -> float:
        """A sweep with `moves`."""
        steps = moves.independence_steps * self.independence_step
        return self.sweep + steps + moves.split_merges * self.split_merge
