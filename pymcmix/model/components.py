"""Ways to leave the number of components to the data."""

import math
from dataclasses import dataclass

import numpy as np

from pymcmix.data.arguments import positive_number, whole_number

MAX_COMPONENTS = 1000

# Small enough that a spare component is empty in most draws, whatever max_components is.
_SPARSE_CONCENTRATION = 0.01


def check_count(name: str, value: int) -> int:
    """Return a number of components, if it is one that can be fitted."""
    return whole_number(name, value, maximum=MAX_COMPONENTS)


@dataclass(frozen=True)
class Sparse:
    """More components than needed, under a prior that empties the spare ones.

    The weights are Dirichlet with every concentration ``alpha / max_components``.

    Parameters
    ----------
    max_components : int
        The number of components, occupied or not.
    alpha : float, optional
        The total concentration. The default is ``0.01 * max_components``.
    expected : float, optional
        Instead of `alpha`, the number of occupied components expected beforehand. With n rows,
        alpha then solves ``alpha * log((n + alpha - 1) / alpha) = expected``.

    Examples
    --------
    >>> import pymcmix
    >>> model = pymcmix.location(pymcmix.Sparse(30, expected=6))
    """

    max_components: int
    alpha: float | None = None
    expected: float | None = None

    def __post_init__(self) -> None:
        check_count("max_components", self.max_components)
        if self.alpha is not None and self.expected is not None:
            raise ValueError("Give Sparse either alpha or expected: each fixes the other.")
        if self.alpha is not None:
            positive_number("alpha", self.alpha)
        if self.expected is not None and (
            positive_number("expected", self.expected) > self.max_components
        ):
            raise ValueError(
                f"expected is {self.expected}, above max_components. Raise max_components."
            )


@dataclass(frozen=True)
class Unknown:
    """A number of components that is itself a parameter, with a prior.

    Parameters
    ----------
    max_components : int
        The largest number allowed.
    rate : float, optional
        The prior is Poisson(`rate`) truncated to 1..`max_components`. Without it, uniform.

    Examples
    --------
    >>> import pymcmix
    >>> model = pymcmix.univariate(pymcmix.Unknown(30), prior="richardson_green")
    """

    max_components: int
    rate: float | None = None

    def __post_init__(self) -> None:
        check_count("max_components", self.max_components)
        if self.rate is not None:
            positive_number("rate", self.rate)


Count = int | Sparse | Unknown


def sparse_share(sparse: Sparse, n: float) -> float:
    """Each component's Dirichlet concentration, for n rows."""
    if sparse.expected is None:
        if sparse.alpha is None:
            return _SPARSE_CONCENTRATION
        return sparse.alpha / sparse.max_components
    from scipy.optimize import brentq

    expected = sparse.expected
    if expected >= n - 1:
        raise ValueError(f"{n} rows cannot be expected to fill {expected} components. Lower it.")

    def excess(log_alpha: float) -> float:
        return math.exp(log_alpha) * math.log1p((n - 1) / math.exp(log_alpha)) - expected

    return math.exp(brentq(excess, -600, 600, xtol=1e-13, maxiter=500)) / sparse.max_components


def log_prior_on_count(unknown: Unknown) -> np.ndarray:
    """log p(K) for K = 1..max_components."""
    counts = np.arange(1, unknown.max_components + 1)
    log_mass = np.zeros(len(counts))
    if unknown.rate is not None:
        log_mass = np.cumsum(np.log(unknown.rate / counts))
    return np.asarray(log_mass - np.logaddexp.reduce(log_mass))
