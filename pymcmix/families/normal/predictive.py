"""What components say of new values: one column's distribution, a row's gaps, and whole rows."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special

from pymcmix.data.rows import Rows
from pymcmix.families.base import Parameters
from pymcmix.families.laws import Law
from pymcmix.families.normal.calibrated import Calibrated
from pymcmix.kernels.runtime.matrices import whitening

# A chi-squared variate with a fraction of a degree of freedom can round to zero.
_SMALLEST_MIXING = 1e-100
_SCANS = 12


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

    def bracket(self, q: float, upper: bool) -> np.ndarray:
        exact = -(special.ndtri(q) if self.df is None else special.stdtrit(self.df, q))
        reaches = exact / 2 - 1, 1.5 * exact + 1  # The slack allows for rounding.
        return np.array([self.loc + (2 * upper - 1) * self.scale * z for z in reaches])


@dataclass(frozen=True, eq=False)
class LogNormalLaw(Law):
    """Where it is `logged`, the exponential of a `NormalLaw` of this `mu` and `sigma`."""

    mu: np.ndarray
    sigma: np.ndarray
    logged: np.ndarray
    df: float | None

    @property
    def mean(self) -> np.ndarray:
        """The exponential of a Student-t has none."""
        plain = NormalLaw(self.mu, self.sigma, self.df).mean
        lifted = exponentiated(self.mu + self.sigma**2 / 2, self.logged)
        return np.where(self.logged, lifted if self.df is None else np.nan, plain)

    def tail(self, x: np.ndarray, upper: bool) -> np.ndarray:
        with np.errstate(divide="ignore"):
            x = np.where(self.logged, np.log(np.maximum(x, 0)), x)
        return NormalLaw(self.mu, self.sigma, self.df).tail(x, upper)

    def bracket(self, q: float, upper: bool) -> np.ndarray:
        return exponentiated(NormalLaw(self.mu, self.sigma, self.df).bracket(q, upper), self.logged)


def exponentiated(values: np.ndarray, logged: np.ndarray) -> np.ndarray:
    return np.where(logged, np.exp(np.clip(values, -700, 700)), values) if logged.any() else values


def law(mu: np.ndarray, sigma: np.ndarray, df: float | None, logged: np.ndarray) -> Law:
    if not logged.any():
        return NormalLaw(mu, sigma, df)
    median = exponentiated(mu, logged)
    return LogNormalLaw(median, np.where(logged, median, 1) * sigma, mu, sigma, logged, df)


def law_of_gaps(
    block: Calibrated, parameters: Parameters, missing: np.ndarray
) -> Callable[[Rows], Law]:
    whiten, mu = whitening(block.covariances(parameters)), block.means(parameters)[..., None]
    centre, unit = block.summary.mean[missing, None], block.summary.sd[missing, None]
    # The conditional mean makes the whitened row shortest. Solving that by QR, and not through the
    # precision matrix, keeps its digits when columns are nearly collinear.
    basis, triangle = np.linalg.qr(whiten[..., missing])
    spread = np.linalg.inv(triangle)
    sd = np.linalg.norm(spread, axis=-1, keepdims=True) * unit
    df = None if block.df is None else block.df + np.count_nonzero(~missing)

    def given(rows: Rows) -> Law:
        deviations = block.points(rows).T[~missing] - mu[:, ~missing]
        if (bounds := block.ends(rows)) is not None:
            ends = bounds.T[:, None, ~missing] - mu[:, ~missing]
            root = whiten[..., ~missing] - basis @ (basis.mT @ whiten[..., ~missing])
            _draw_intervals(deviations, ends, root.mT @ root)
        white = whiten[..., ~missing] @ deviations
        along, scale = basis.mT @ white, sd
        if block.df is not None:
            distance = np.square(white - basis @ along).sum(axis=1, keepdims=True)
            scale = sd * np.sqrt((block.df + distance) / df)
        return law(
            centre + unit * (mu[:, missing] - spread @ along), scale, df, block.logs[missing, None]
        )

    return given


def _draw_intervals(deviations: np.ndarray, ends: np.ndarray, precision: np.ndarray) -> None:
    """Replace what stands for each interval among (M, p, n) `deviations`, by Gibbs sampling.

    Each of the M components has a draw of its own, so the error averages out over them.
    """
    from scipy.stats import truncnorm

    wide, rng = ~np.isnan(ends[1, 0]), np.random.default_rng(0)
    for _ in range(_SCANS if wide.sum(axis=0).max() > 1 else 1):
        for j in np.flatnonzero(wide.any(axis=1)):
            own, sd = deviations[..., wide[j]], precision[:, j, j, None] ** -0.5
            centre = own[:, j] - (precision[:, j, None] @ own)[:, 0] * sd**2
            low, high = (ends[:, :, j][..., wide[j]] - centre) / sd
            high = np.maximum(high, np.nextafter(low, np.inf))
            deviations[:, j, wide[j]] = truncnorm.ppf(rng.random(low.shape), low, high, centre, sd)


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
    return exponentiated(block.summary.unscale(np.moveaxis(values, 0, -1)), block.logs)
