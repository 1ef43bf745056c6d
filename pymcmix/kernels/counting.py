"""A block with no lines and no parameters, whose one statistic is the number of subjects.

The families count rows, and the weights must count subjects. Weights that depend on covariates have
a block that does so. For any others this one takes its place.
"""

import numpy as np

from pymcmix.kernels.layout import Part, Span
from pymcmix.kernels.linear import accumulate, add_products, add_rows  # noqa: F401
from pymcmix.kernels.runtime.compiling import inner


@inner
def add_log_density(part: Part, span: Span, present: int, work: np.ndarray) -> None:
    """It starts the terms at the log weights."""
    for k in range(present):
        add_products(span, k, part.spare, work)


@inner
def draw(part: Part, present: int, rng: np.random.Generator) -> None:
    pass


@inner
def log_prior(part: Part, present: int) -> float:
    return 0.0


@inner
def maximise(part: Part, starved: np.ndarray) -> None:
    pass


@inner
def add_log_predictive(part: Part, span: Span, slots: np.ndarray, work: np.ndarray) -> None:
    pass


@inner
def log_marginal(part: Part, slots: np.ndarray, fresh: bool, rng: np.random.Generator) -> float:
    return 0.0
