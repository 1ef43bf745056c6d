"""A bounded set of rows that stands for the data, where work on all of them would cost too much."""

from dataclasses import replace

import numpy as np
import pandas as pd

from pymcmix.data.observations import Observations
from pymcmix.results.result import Result


def sample_rows(result: Result, count: int, rng: np.random.Generator) -> Observations:
    """At most `count` of the rows that hold a value; without rows, points from the fit."""
    rows = result.observations
    if not len(rows.values):
        return replace(rows, values=_simulated(result, count, rng), index=pd.RangeIndex(count))
    positions = np.flatnonzero(rows.informative)
    if len(positions) > count:
        positions = np.sort(rng.choice(positions, count, replace=False))
    return rows_at(rows, positions)


def rows_at(rows: Observations, positions: np.ndarray) -> Observations:
    labels = None if rows.labels is None else rows.labels[positions]
    return replace(rows, values=rows.values[positions], index=rows.index[positions], labels=labels)


def _simulated(result: Result, count: int, rng: np.random.Generator) -> np.ndarray:
    """Points from the last draw of each chain, so that every chain's mode is covered."""
    w, mu, cov = (part[:, -1] for part in (result.draws.w, result.draws.mu, result.draws.cov))
    sizes = rng.multinomial(count, w.ravel() / w.sum()).reshape(w.shape)
    sd = result.summary.sd
    points = [
        mu[cell]
        + sd
        * rng.multivariate_normal(
            np.zeros(len(sd)), cov[cell] / np.outer(sd, sd), sizes[cell], check_valid="ignore"
        )
        for cell in zip(*np.nonzero(sizes), strict=True)
    ]
    return np.concatenate(points)
