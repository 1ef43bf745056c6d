"""What components say of new values: one column's distribution, a row's gaps, and whole rows."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special

from pymcmix.families.base import Parameters
from pymcmix.families.laws import Law
from pymcmix.families.normal.calibrated import Calibrated
from pymcmix.kernels.runtime.matrices import whitening

# A chi-squared variate with a fraction of a degree of freedom can round to zero.
_SMALLEST_MIXING = 1e-100


@dataclass(frozen=True, eq=False)
class NormalLaw(Law):
    """Normal or, with `df`, Student-t."""

    df: float | None

    @property
    def mean(self) -> np.ndarray:
        return self.loc if self.df is None or self.df > 1 else self.loc * np.nan

    def tail(self, x: np.ndarray, upper: bool) -> np.ndarray:
        standard = (self.loc - x if upper else x - self.loc) / self.scale
        return special.ndtr(standard) if self.df is None else special.stdtr(self.df, standard)

    def reach(self, q: float) -> tuple[float, float]:
        exact = -(special.ndtri(q) if self.df is None else special.stdtrit(self.df, q))
        return exact / 2 - 1, 1.5 * exact + 1  # The slack allows for rounding.


def law_of_gaps(
    block: Calibrated, parameters: Parameters, missing: np.ndarray
) -> Callable[[np.ndarray], Law]:
    whiten, mu = whitening(block.covariances(parameters)), block.means(parameters)[..., None]
    centre, unit = block.summary.mean[missing, None], block.summary.sd[missing, None]
    # The conditional mean makes the whitened row shortest. Solving that by QR, and not through the
    # precision matrix, keeps its digits when columns are nearly collinear.
    basis, triangle = np.linalg.qr(whiten[..., missing])
    spread = np.linalg.inv(triangle)
    sd = np.linalg.norm(spread, axis=-1, keepdims=True) * unit
    df = None if block.df is None else block.df + np.count_nonzero(~missing)

    def given(values: np.ndarray) -> Law:
        white = whiten[..., ~missing] @ (block.encode(values).T[~missing] - mu[:, ~missing])
        along, scale = basis.mT @ white, sd
        if block.df is not None:
            distance = np.square(white - basis @ along).sum(axis=1, keepdims=True)
            scale = sd * np.sqrt((block.df + distance) / df)
        return NormalLaw(centre + unit * (mu[:, missing] - spread @ along), scale, df)

    return given


def simulate(
    block: Calibrated, parameters: Parameters, z: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    factors = np.linalg.inv(whitening(block.covariances(parameters)))
    values = np.zeros((block.n_features, *z.shape))
    for j in range(len(values)):  # A column at a time, so that no row needs a matrix of its own.
        values[j:] += factors[:, j:, j].T.take(z, axis=1) * rng.standard_normal(z.shape)
    if block.df is not None:
        values /= np.sqrt(np.maximum(rng.chisquare(block.df, z.shape) / block.df, _SMALLEST_MIXING))
    values += block.means(parameters).T.take(z, axis=1)
    return block.summary.unscale(np.moveaxis(values, 0, -1))
