"""Many draws of the parameters at the same rows: densities, memberships and indicators."""

import numpy as np

from pymcmix.kernels.hyper import count_present
from pymcmix.kernels.layout import (
    BLOCK,
    LARGEST,
    OBSERVED,
    PICK,
    PROBABILITY,
    ROW,
    SHARE,
    START,
    STOP,
    TOTAL,
)
from pymcmix.kernels.runtime.compiling import kernel
from pymcmix.kernels.runtime.lanes import LANES, load, log, store
from pymcmix.kernels.scoring import pick, prepare, score


@kernel
def evaluate(
    x: np.ndarray,
    segments: np.ndarray,
    thetas: np.ndarray,
    diagonal: bool,
    df: float,
    rng: np.random.Generator,
    work: np.ndarray,
    spare: np.ndarray,
    log_density: np.ndarray,
    membership: np.ndarray,
    indicators: np.ndarray,
) -> None:
    """Fill those outputs that are not empty, for D draws `thetas` and n rows.

    `log_density` and `indicators` are (D, n). Probabilities are added to `membership`, which is
    (D, K, n), or (1, K, n) for their sum over draws.
    """
    for s in range(len(segments)):
        segment = segments[s]
        for start in range(segment[START], segment[STOP], BLOCK):
            size = min(BLOCK, segment[STOP] - start)
            whole = size - size % LANES
            for d in range(len(thetas)):
                theta = thetas[d]
                active = count_present(theta)
                prepare(segment, theta, active, df, work, spare)
                local = theta if segment[OBSERVED] == len(x) else spare
                score(x, segment, start, size, local, active, diagonal, df, work)
                if len(log_density):
                    for i in range(0, size, LANES):
                        value = load(work, (ROW, LARGEST, i)) + log(load(work, (ROW, TOTAL, i)))
                        store(work, (ROW, SHARE, i), value)
                        if i < whole:
                            store(log_density, (d, start + i), value)
                    for i in range(whole, size):
                        log_density[d, start + i] = work[ROW, SHARE, i]
                if len(membership):
                    slot = min(d, len(membership) - 1)
                    for i in range(0, whole, LANES):
                        scale = 1.0 / load(work, (ROW, TOTAL, i))
                        for k in range(active):
                            share = load(work, (PROBABILITY, k, i)) * scale
                            share += load(membership, (slot, k, start + i))
                            store(membership, (slot, k, start + i), share)
                    for i in range(whole, size):
                        for k in range(active):
                            part = work[PROBABILITY, k, i] / work[ROW, TOTAL, i]
                            membership[slot, k, start + i] += part
                if len(indicators):
                    pick(size, active, rng, work)
                    for i in range(size):
                        indicators[d, start + i] = work[ROW, PICK, i]
