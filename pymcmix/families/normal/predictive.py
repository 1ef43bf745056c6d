"""What components say of new values: one column's distribution, a row's gaps, and whole rows."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from pymcmix.data.rows import Rows
from pymcmix.families.factor import Parameters
from pymcmix.families.laws import Law, NormalLaw
from pymcmix.families.normal.calibrated import Calibrated
from pymcmix.kernels.runtime.matrices import whitening

# A chi-squared variate with a fraction of a degree of freedom can round to zero.
_SMALLEST_MIXING = 1e-100
_SCANS = 12


@dataclass(frozen=True, eq=False)
class LogNormalLaw(Law):
    """Where it is `logged`, the exponential of a `NormalLaw` of this `mu` and `sigma`.

    `highest` is the largest value that was fitted.
    """

    mu: np.ndarray
    sigma: np.ndarray
    logged: np.ndarray
    highest: np.ndarray
    df: float | None

    @property
    def bounded_mean(self) -> np.ndarray:
        """Under a vague prior the mean is infinite, and one draw would outweigh all the others."""
        return np.where(self.logged, np.minimum(self.mean, self.highest), self.mean)

    @property
    def positive(self) -> np.ndarray:
        return np.broadcast_to(self.logged, self.loc.shape)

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


def law(
    mu: np.ndarray, sigma: np.ndarray, df: float | None, logged: np.ndarray, high: Any = np.inf
) -> Law:
    if not logged.any():
        return NormalLaw(mu, sigma, df)
    median, highest = exponentiated(mu, logged), exponentiated(high, logged)
    scale = np.where(logged, median, 1) * sigma
    return LogNormalLaw(median, scale, mu, sigma, logged, highest, df)


class _Conditional:
    """M components, given a row's columns but the m that are `missing`. In standard units."""

    def __init__(self, block: Calibrated, parameters: Parameters, missing: np.ndarray) -> None:
        whiten = whitening(block.covariances(parameters))
        self.block, self.missing, self.mu = block, missing, block.means(parameters)[..., None]
        # The conditional mean makes the whitened row shortest. Solving that by QR, and not through
        # the precision matrix, keeps its digits when columns are nearly collinear.
        self.basis, self.spread = _factored(whiten[..., missing])
        self.whiten = whiten[..., ~missing]
        self.df = None if block.df is None else block.df + np.count_nonzero(~missing)

    def deviations(self, rows: Rows, rng: np.random.Generator) -> np.ndarray:
        """(M, p - m, n) from the components' means, with a value drawn within each interval."""
        seen = ~self.missing
        deviations = self.block.points(rows).T[seen] - self.mu[:, seen]
        if (bounds := self.block.ends(rows)) is not None:
            root = self.whiten - self.basis @ (self.basis.mT @ self.whiten)
            ends = bounds.T[:, None, seen] - self.mu[:, seen]
            _draw_intervals(deviations, ends, root.mT @ root, rng)
        return np.asarray(deviations)

    def given(self, deviations: np.ndarray) -> tuple[np.ndarray, Any]:
        """The gaps' (M, m, n) centres, and by how much a Student-t's `spread` stretches."""
        white = self.whiten @ deviations
        along, stretch = self.basis.mT @ white, 1.0
        if self.block.df is not None:
            distance = np.square(white - self.basis @ along).sum(axis=1, keepdims=True)
            stretch = np.sqrt((self.block.df + distance) / self.df)
        return self.mu[:, self.missing] - self.spread @ along, stretch


def _factored(columns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Q and the inverse of R, for (M, p, m) matrices.

    Gram-Schmidt, run twice for its digits, is many times quicker than M calls to LAPACK.
    """
    count, p, m = columns.shape
    # Doing to an identity what is done to the columns turns it into the inverse.
    both = np.concatenate([columns.T, np.broadcast_to(np.eye(m)[..., None], (m, m, count))], axis=1)
    for j, column in enumerate(both):
        for earlier in [*both[:j]] * 2:
            column -= earlier * np.einsum("pc,pc->c", earlier[:p], column[:p])
        column /= np.sqrt(np.einsum("pc,pc->c", column[:p], column[:p]))
    return np.ascontiguousarray(both[:, :p].T), np.ascontiguousarray(both[:, p:].T)


def law_of_gaps(
    block: Calibrated, parameters: Parameters, missing: np.ndarray
) -> Callable[[Rows], Law]:
    gaps, data = _Conditional(block, parameters, missing), block.summary
    centre, unit, high = (each[missing, None] for each in (data.mean, data.sd, data.high))
    sd, logged = np.linalg.norm(gaps.spread, axis=-1, keepdims=True) * unit, block.logs[missing]

    def given(rows: Rows) -> Law:
        mean, stretch = gaps.given(gaps.deviations(rows, np.random.default_rng(0)))
        return law(centre + unit * mean, sd * stretch, gaps.df, logged[:, None], high)

    return given


def simulate_gaps(
    block: Calibrated, parameters: Parameters, z: np.ndarray, rng: np.random.Generator, rows: Rows
) -> np.ndarray:
    values = np.empty((*z.shape, block.n_features))
    patterns, pattern_of = np.unique(np.isnan(rows.values), axis=0, return_inverse=True)
    for number, missing in enumerate(patterns):
        alike = np.flatnonzero(pattern_of.ravel() == number)
        used, own = np.unique(z[:, alike], return_inverse=True)
        gaps = _Conditional(block, {n: parameters[n][used] for n in ("mu", "cov")}, missing)
        deviations = gaps.deviations(rows[alike], rng)
        mean, stretch = gaps.given(deviations)
        if gaps.df is not None:
            mixing = rng.chisquare(gaps.df, stretch.shape) / gaps.df
            stretch = stretch / np.sqrt(np.maximum(mixing, _SMALLEST_MIXING))
        whole = np.empty((len(used), len(missing), len(alike)))
        whole[:, ~missing] = deviations + gaps.mu[:, ~missing]
        whole[:, missing] = mean + stretch * (gaps.spread @ rng.standard_normal(mean.shape))
        values[:, alike] = whole[own.reshape(len(z), -1), :, np.arange(len(alike))]
    return exponentiated(block.summary.unscale(values), block.logs)


def _draw_intervals(
    deviations: np.ndarray, ends: np.ndarray, precision: np.ndarray, rng: np.random.Generator
) -> None:
    """Replace what stands for each interval among (M, p, n) `deviations`, by Gibbs sampling.

    Each of the M components has a draw of its own, so the error averages out over them.
    """
    from scipy.stats import truncnorm

    wide = ~np.isnan(ends[1, 0])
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
