"""New data sets, each simulated from one draw of the parameters."""

from collections.abc import Iterator

import numpy as np

from pymcmix.data.observations import Observations
from pymcmix.kernels.layout import MEAN, WEIGHT
from pymcmix.posterior.chunks import slices
from pymcmix.posterior.mixtures import Mixtures
from pymcmix.posterior.spacing import spaced

# A chi-squared variate with a fraction of a degree of freedom can round to zero.
_SMALLEST_MIXING = 1e-100


def replicates(
    mixtures: Mixtures, draws: np.ndarray, rows: Observations, rng: np.random.Generator
) -> Iterator[np.ndarray]:
    """A data set for each of `draws`, in (S, n, p) chunks. Labelled rows keep their class."""
    n, p = rows.values.shape
    for some in slices(len(draws), n * p + mixtures.theta[0].size):
        yield _simulate(mixtures[draws[some]], n, rows.labels, rng)


def look_alikes(
    mixtures: Mixtures, count: int, rows: Observations, rng: np.random.Generator
) -> Iterator[np.ndarray]:
    """`count` replicates from evenly spaced draws, with gaps where `rows` have theirs."""
    gaps = np.isnan(rows.values)
    for chunk in replicates(mixtures, spaced(len(mixtures), count), rows, rng):
        chunk[:, gaps] = np.nan
        yield chunk


def _simulate(
    mixtures: Mixtures, n: int, labels: np.ndarray | None, rng: np.random.Generator
) -> np.ndarray:
    theta = mixtures.theta
    count, k, _, p = theta.shape
    z = _indicators(np.exp(theta[..., WEIGHT, 0]), n, rng)
    if labels is not None:
        z = np.where(labels < 0, z, labels)
    z += k * np.arange(count)[:, None]
    factors = np.linalg.inv(theta[..., :p, :]).reshape(-1, p, p)
    values = np.zeros((p, count, n))
    for j in range(p):  # A column at a time, so that no row needs a matrix of its own.
        values[j:] += factors[:, j:, j].T.take(z, axis=1) * rng.standard_normal((count, n))
    if np.isfinite(mixtures.df):
        mixing = rng.chisquare(mixtures.df, (count, n)) / mixtures.df
        values /= np.sqrt(np.maximum(mixing, _SMALLEST_MIXING))
    values += theta[..., MEAN, :].reshape(-1, p).T.take(z, axis=1)
    return mixtures.summary.unscale(np.moveaxis(values, 0, -1))


def _indicators(w: np.ndarray, n: int, rng: np.random.Generator) -> np.ndarray:
    cumulative = w.cumsum(axis=1)
    cumulative /= cumulative[:, -1:]  # Exactly one at the end, so absent components get no row.
    uniform, z = rng.random((len(w), n)), np.zeros((len(w), n), dtype=np.int16)
    for edge in cumulative.T[:-1]:
        z += uniform >= edge[:, None]
    return z.astype(np.intp)
