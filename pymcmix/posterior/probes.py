"""A bounded set of rows that stands for the data, where work on all of them would cost too much."""

import numpy as np

from pymcmix.data.rows import Rows
from pymcmix.results.result import Result


def sample_rows(result: Result, count: int, rng: np.random.Generator) -> Rows:
    """About `count` of the rows that hold a value, at most; without rows, points from the fit."""
    if len(result.rows):
        return result.rows.without_blanks().sample(count, rng)
    last = result.draws.take(np.s_[:, -1]).by_component(np.concatenate)  # Every chain's mode.
    z = rng.choice(len(last.w), count, p=last.w / last.w.sum())
    return result.rows.like(
        result.spec.joined(lambda block: block.simulate(last.parameters, z, rng))
    )
