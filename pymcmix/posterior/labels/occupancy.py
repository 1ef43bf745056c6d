"""Which components hold rows, draw by draw."""

import numpy as np

from pymcmix.posterior.chunks import slices
from pymcmix.posterior.mixtures import Mixtures
from pymcmix.results.result import Result

_CELLS = 2**22


def component_sizes(result: Result) -> np.ndarray:
    """(C, D, K) rows in each component: as the sampler left them, or else drawn again."""
    draws, rows = result.draws, result.rows
    if draws.size is not None:
        return draws.size
    rng = np.random.default_rng(0)  # The answer is then a function of the result, as it is above.
    if not len(rows):
        return rng.multinomial(result.spec.summary.n, draws.w / draws.w.sum(axis=-1, keepdims=True))
    mixtures, informative, k = Mixtures.of(result), rows.informative, draws.w.shape[-1]
    sizes = [
        np.bincount(z[informative], minlength=k)
        for some in slices(len(mixtures), len(rows), _CELLS)
        for z in mixtures[some].indicators(rows, rng)
    ]
    return np.reshape(sizes, draws.w.shape)


def occupied_counts(result: Result) -> np.ndarray:
    """(C, D) numbers of occupied components. A known class always counts."""
    classes = len(result.rows.classes)
    return np.asarray(classes + (component_sizes(result)[..., classes:] > 0).sum(axis=-1))


def most_probable(counts: np.ndarray) -> int:
    """The commonest of `counts`; the smaller in a tie."""
    return int(np.bincount(counts.ravel()).argmax())
