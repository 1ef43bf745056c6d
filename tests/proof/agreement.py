"""Two long chains on the same rows, against each other."""

from dataclasses import replace

import numpy as np

from tests.proof.exactness import BATCHES
from tests.proof.geweke import quantities, ranks
from tests.proof.internals import pose
from tests.proof.tables import TABLE
from tests.proof.verdict import Verdict
from tests.support import mean_and_error


def rows_for(case, n):
    """A problem with the case's prior, and n rows in two groups so close that plain sweeps mix."""
    if case.table:
        return pose(case.model, TABLE.iloc[np.arange(n) % len(TABLE)].reset_index(drop=True))
    rng = np.random.default_rng(n)
    y = rng.normal(size=(n, case.p)) + 2.5 * (np.arange(n)[:, None] % 3 == 1)
    for block, own in case.spec:
        if block.name == "poisson":
            y[:, own] = rng.poisson((1.5 + y[:, own] / 3) ** 2)
    labels = [0, 1, *[None] * (n - 2)] if case.labelled else None
    return replace(pose(case.model, case.with_gaps(y), labels), spec=case.spec)


def agreement(problem, draws, expected):
    ours, theirs = _series(problem, draws), _series(problem, expected)
    scores = {}
    for name, reference in theirs.items():
        pooled = np.concatenate([ours[name], reference])
        if np.ptp(pooled) > 0:
            both = ranks(pooled, pooled).reshape(2, -1).T[None]
            for prefix, values in (("", both), ("spread of ", np.abs(both - 0.5))):
                means, errors = mean_and_error(values, BATCHES)
                scores[prefix + name] = (means[0] - means[1]) / np.hypot(*errors)
    return Verdict(scores, BATCHES)


def _series(problem, draws):
    rows = problem.rows
    y = np.nan_to_num(rows.values[None, :4], nan=1)
    found = quantities(problem.spec, draws, y, rows.labels is not None, rows.exposures[:4])
    return found | {"occupied": np.count_nonzero(draws.size[0], axis=-1)}
