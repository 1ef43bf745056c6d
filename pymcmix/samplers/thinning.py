"""How many sweeps to run for each kept draw, judged from the warm-up alone."""

import math

import numpy as np


def autocorrelation_time(trace: np.ndarray) -> float:
    """The largest integrated autocorrelation time in a (chain, step, quantity) trace.

    This compares the variance of batch means with that of single steps, so chains that disagree
    count as slow. It cannot exceed the batch length, a tenth of the trace; a value near that
    calls for a longer trace.
    """
    chains, length, quantities = trace.shape
    batch = max(length // 10, 1)
    count = length // batch
    series = np.ascontiguousarray(trace[:, length - batch * count :].transpose(2, 0, 1))
    series = series.reshape(quantities, chains * count, batch)
    spread = series.reshape(quantities, -1).var(axis=1)
    varying = spread > 1e-20
    if chains * count < 2 or not varying.any():
        return 1.0
    between = series.mean(axis=2).var(axis=1, ddof=1)
    return float(np.max(batch * between[varying] / spread[varying]))


def choose_thin(time: float, cap: int) -> int:
    """Sweeps for each draw that leave an autocorrelation time of about two draws, or less."""
    return max(1, min(cap, math.floor(0.6 * time)))
