"""What every sampler's draws are given, so that results are alike whichever ran."""

from dataclasses import replace

import numpy as np

from pymcmix.posterior.chunks import slices
from pymcmix.posterior.labels.occupancy import weighted_sizes
from pymcmix.posterior.mixtures import Mixtures
from pymcmix.results.result import Result

# The pointwise log-likelihood is left out beyond this many values, which is 400 MB. It is also left
# out beyond this many rows, so that a large fit needs little more memory than its data.
MOST_LOG_LIKELIHOODS, MOST_LOG_LIKELIHOOD_ROWS = 50_000_000, 50_000

_CELLS = 4_000_000


def with_indicators(result: Result, keep: bool, rng: np.random.Generator) -> Result:
    """Add component sizes and, if `keep`, indicators, drawn from their exact conditional."""
    draws, rows = result.draws, result.rows
    if draws.size is not None and not keep:
        return result
    chains, length, k = draws.w.shape
    mixtures, counted = Mixtures.of(result), rows.informative
    size = np.empty((chains * length, k), dtype=np.int64)
    z = np.empty((chains * length, len(counted) * keep), dtype=np.int16)
    for part in slices(len(mixtures), len(counted) * (1 if rows.weights is None else k), _CELLS):
        drawn = mixtures[part].indicators(rows, rng)
        if rows.weights is None:
            cells = drawn[:, counted] + k * np.arange(len(drawn))[:, None]
            size[part] = np.bincount(cells.ravel(), minlength=k * len(drawn)).reshape(-1, k)
        else:
            size[part] = weighted_sizes(mixtures[part], rows, rng)
        z[part] = drawn[:, : z.shape[1]]
    kept = z.reshape(chains, length, -1) if keep else None
    return replace(result, draws=replace(draws, size=size.reshape(draws.w.shape), z=kept))


def keeps_log_likelihood(n: int, draws: int) -> bool:
    return 0 < n <= MOST_LOG_LIKELIHOOD_ROWS and n * draws <= MOST_LOG_LIKELIHOODS


def with_log_likelihood(result: Result) -> tuple[Result, np.ndarray | None]:
    """Add each draw's total log-likelihood, and give the (C, D, m) pointwise one if it is small.

    That has a value for each copy of a row with a whole weight, so that LOO leaves out one copy.
    """
    draws, rows, shape = result.draws, result.rows, result.draws.w.shape[:2]
    small = keeps_log_likelihood(
        len(rows) if rows.fractional else int(rows.total), shape[0] * shape[1]
    )
    if "total_log_likelihood" in draws.stats and not small:
        return result, None
    rows = rows.without_blanks()
    weights = np.ones(len(rows)) if rows.weights is None else rows.weights
    if small:
        if draws.pointwise is None:
            pointwise = Mixtures.of(result).log_density(rows).reshape(*shape, -1)
        else:
            pointwise = np.add(draws.pointwise, result.spec.log_constant(rows), out=draws.pointwise)
        total = pointwise @ weights
        if rows.weights is not None:
            whole = not rows.fractional
            pointwise = pointwise.repeat(weights.astype(int), -1) if whole else pointwise * weights
    else:
        mixtures = Mixtures.of(result)
        parts = slices(len(mixtures), len(rows), _CELLS)
        sums = [mixtures[part].log_density(rows) @ weights for part in parts]
        pointwise, total = None, np.concatenate(sums).reshape(shape)
    stats = {**draws.stats, "total_log_likelihood": total}
    return replace(result, draws=replace(draws, stats=stats, pointwise=None)), pointwise
