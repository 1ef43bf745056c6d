"""New data sets, each simulated from one draw of the parameters."""

from collections.abc import Iterator

import numpy as np

from pymcmix.data.rows import Rows
from pymcmix.model.specification import Specification
from pymcmix.posterior.chunks import slices, spaced
from pymcmix.results.draws import Draws
from pymcmix.results.result import Result


def replicates(
    result: Result, draws: np.ndarray, rows: Rows, rng: np.random.Generator
) -> Iterator[np.ndarray]:
    """A data set for each of `draws`, in (S, n, p) chunks. Labelled rows keep their class."""
    spec, every = result.spec, Draws(result.draws.w, result.draws.parameters)
    for some in slices(len(draws), rows.values.size + int(spec.edges[0, -1]) - spec.n_components):
        chosen = every.pooled(draws[some])
        z = _indicators(chosen.w, len(rows), rng)
        if rows.labels is not None:
            z = np.where(rows.labels < 0, z, rows.labels)
        yield _simulate(spec, chosen, z + spec.n_components * np.arange(len(z))[:, None], rng)


def look_alikes(
    result: Result, count: int, rows: Rows, rng: np.random.Generator
) -> Iterator[np.ndarray]:
    """`count` replicates from evenly spaced draws, with gaps where `rows` have theirs."""
    gaps = np.isnan(rows.values)
    for chunk in replicates(result, spaced(result.draws.w[..., 0].size, count), rows, rng):
        chunk[:, gaps] = np.nan
        yield chunk


def _simulate(
    spec: Specification, draws: Draws, z: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """(*z.shape, p) values. `z` counts the components of (S, K) draws, one draw after another."""
    components = draws.by_component(np.concatenate).parameters
    return spec.joined(lambda block: block.simulate(components, z, rng))


def _indicators(w: np.ndarray, n: int, rng: np.random.Generator) -> np.ndarray:
    cumulative = w.cumsum(axis=1)
    cumulative /= cumulative[:, -1:]  # Exactly one at the end, so absent components get no row.
    uniform, z = rng.random((len(w), n)), np.zeros((len(w), n), dtype=np.int16)
    for edge in cumulative.T[:-1]:
        z += uniform >= edge[:, None]
    return z.astype(np.intp)


def sample_rows(result: Result, count: int, rng: np.random.Generator) -> Rows:
    """About `count` rows at most, to stand for all. Without rows, points from the fit."""
    if len(result.rows):
        return result.rows.without_blanks().sample(count, rng)
    last = result.draws.take(np.s_[:, -1])  # Every chain's mode.
    z = rng.choice(last.w.size, count, p=last.w.ravel() / last.w.sum())
    return result.rows.like(_simulate(result.spec, last, z, rng))
