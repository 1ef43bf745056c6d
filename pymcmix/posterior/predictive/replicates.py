"""New data sets, each simulated from one draw of the parameters."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from pymcmix.data.arguments import warn
from pymcmix.data.rows import Rows
from pymcmix.data.subjects import Subjects
from pymcmix.families.piles import Piled
from pymcmix.families.predictors import typical_design
from pymcmix.families.regressions import Regression
from pymcmix.model.specification import Specification
from pymcmix.posterior.chunks import slices, spaced
from pymcmix.posterior.mixtures import Mixtures
from pymcmix.posterior.scales import possible, scales_of, wrapped
from pymcmix.results.draws import Draws
from pymcmix.results.result import Result

_MOST_COPIES = 50_000  # Weighted rows are written out as at most this many.
_MOST_PARAMETERS = 2**23  # In the draws from which new rows come.
# Gaps are drawn under every component of a few draws at once, so more draws would waste time.
_DRAWS_AT_ONCE = 4


def replicates(
    result: Result, draws: np.ndarray, rows: Rows, rng: np.random.Generator
) -> Iterator[np.ndarray]:
    """A data set for each of `draws`, in (S, n, p) chunks.

    Labelled rows keep their class, and a count whose exposure is missing is a gap.
    """
    spec, every = result.spec, Draws(result.draws.w, result.draws.parameters)
    scales = scales_of(result)
    for some in slices(len(draws), rows.values.size + spec.layout.theta_size - spec.n_components):
        chosen = every.pooled(draws[some])
        if spec.mixing.by_row:
            z = Mixtures.of(replace(result, draws=chosen)).indicators(rows.blanked(), rng)
        else:
            z = _indicators(chosen.w, len(rows), rng)
        if rows.labels is not None:
            z = np.where(rows.labels < 0, z, rows.labels)
        chunk = _simulate(spec, chosen, _across_draws(z, spec.n_components), rng, rows)
        chunk[:, np.isnan(rows.exposures)] = np.nan
        yield wrapped(chunk, scales)


def completions(
    result: Result, draws: np.ndarray, rows: Rows, cells: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """(S, n, p) the rows under each of `draws`, with values drawn for some gaps or intervals.

    The (n, p) mask `cells` says which. Those of a row, or of a subject, share a component.
    """
    spec, every = result.spec, Draws(result.draws.w, result.draws.parameters)
    tables, scales = np.tile(rows.values, (len(draws), 1, 1)), scales_of(result)
    if not cells.any():
        return tables
    rows, open_rows = replace(rows, exposure=np.nan_to_num(rows.exposures)), np.arange(len(cells))
    if rows.subject is None:
        rows = rows[open_rows := np.flatnonzero(cells.any(axis=1))]
    for some in slices(len(draws), 1, _DRAWS_AT_ONCE):
        chosen = every.pooled(draws[some])
        z = Mixtures.of(replace(result, draws=chosen)).indicators(rows, rng)
        z = _across_draws(z, spec.n_components)
        drawn = wrapped(_simulate(spec, chosen, z, rng, rows, given_rest=True), scales)
        tables[some, open_rows] = np.where(cells[open_rows], drawn, rows.values)
    return tables


def as_measured(
    result: Result, draws: np.ndarray, rows: Rows, rng: np.random.Generator
) -> np.ndarray:
    """The rows as (S, n, p) data sets with a value drawn in each interval; (1, n, p) if none."""
    draws = draws if rows.bounded.any() else draws[:1]
    return wrapped(completions(result, draws, rows, rows.bounded, rng), scales_of(result))


def replicates_with_gaps(
    result: Result, count: int, rows: Rows, rng: np.random.Generator
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Chunks of `count` evenly spaced draws, each with replicates that have the gaps of `rows`."""
    gaps = np.isnan(rows.values)
    draws = spaced(result.draws.w[..., 0].size, count)
    for chunk in replicates(result, draws, rows, rng):
        chunk[:, gaps] = np.nan
        yield draws[: len(chunk)], chunk
        draws = draws[len(chunk) :]


def written_out(rows: Rows, rng: np.random.Generator) -> Rows:
    """Weighted rows as copies, to be set beside replicates. A fraction is rounded at random."""
    if rows.weights is None:
        return rows
    if rows.survey:  # More than their effective number would make the p-values too small.
        return rows.sample(max(round(rows.total**2 / rows.variance_weights.sum()), 2), rng)
    size = max(len(rows), _MOST_COPIES)
    if rows.total > size:
        warn(
            f"The weights stand for {rows.total:,.0f} rows, and the check uses {size:,} of them, "
            "so it may miss a small misfit."
        )
    return rows.sample(min(size, max(round(rows.total), 2)), rng)


def _across_draws(z: np.ndarray, k: int) -> np.ndarray:
    """(S, n) indicators, renumbered to count the k components of one draw after another."""
    return z + k * np.arange(len(z))[:, None]


def _simulate(
    spec: Specification,
    draws: Draws,
    z: np.ndarray,
    rng: np.random.Generator,
    rows: Rows,
    given_rest: bool = False,
) -> np.ndarray:
    """(*z.shape, p) values from the components `z`, which are numbered across the draws.

    If `given_rest`, values that depend on others are drawn given what is observed of the `rows`.
    """
    components, z = draws.by_component(np.concatenate).parameters, rows.spread(z)
    parts, levels = [], dict[int, np.ndarray]()
    for (block, own), columns in zip(spec.split(rows), spec.columns, strict=True):
        if given_rest and hasattr(block, "simulate_gaps"):
            parts.append(block.simulate_gaps(components, z, rng, own))
        elif isinstance(block, Piled):
            drawn = block.simulate(components, z, rng, own)
            if given_rest:
                drawn = np.where(np.isnan(own.values), drawn, own.values)
            levels.update(zip(columns, np.moveaxis(drawn, -1, 0), strict=True))
        else:
            parts.append(block.simulate(components, z, rng, own))
    values = spec.by_column(parts)
    for j, level in levels.items():
        values[..., j] = spec.piles[j].joined(level, values[..., j])
    return values


def _indicators(w: np.ndarray, n: int, rng: np.random.Generator) -> np.ndarray:
    """(S, n) components, drawn with (S, K) weights."""
    cumulative = w.cumsum(axis=1)
    cumulative /= cumulative[:, -1:]  # Exactly one at the end, so absent components get no row.
    uniform = rng.random((len(w), n))
    z = np.zeros((len(w), n), dtype=np.int16)
    for edge in cumulative.T[:-1]:
        z += uniform >= edge[:, None]
    return z.astype(np.intp)


def new_rows(result: Result, count: int, rng: np.random.Generator) -> tuple[Rows, np.ndarray]:
    """Rows from the predictive distribution of a mixture without formulas, and their components.

    They come in the components' order, with the exposures of random fitted rows.
    """
    spec, k = result.spec, result.spec.n_components
    total = result.draws.w[..., 0].size
    most = min(count, total, max(_MOST_PARAMETERS // spec.layout.theta_size, 1))
    chosen = result.draws.pooled(rng.choice(total, most, replace=False))
    z = rng.choice(chosen.w.size, count, p=chosen.w.ravel() / chosen.w.sum())
    z = z[np.argsort(z % k, kind="stable")]
    fitted = result.rows.flat
    known = np.flatnonzero(~np.isnan(fitted.exposures).any(axis=1))
    like = fitted[rng.choice(known if len(known) else len(fitted), count)]
    scales = scales_of(result)
    values = possible(wrapped(_simulate(spec, chosen, z, rng, like), scales), scales)
    values[np.isnan(like.exposures)] = np.nan
    return replace(like.like(values), exposure=like.exposure), z % k


def sample_rows(result: Result, count: int, rng: np.random.Generator) -> Rows:
    """About `count` of the fitted rows at most, or simulated ones if the result holds none."""
    if len(result.rows):
        return result.rows.without_blanks().sample(count, rng)
    if result.rows.formulas is not None:
        raise ValueError(
            "This needs the fitted predictors or covariates, and the result holds no rows, as "
            "after a fit on Dask. Fit a sample in memory, or keep the group 'observed_data'."
        )
    last = result.draws.take(np.s_[:, -1])  # A draw from each chain, whatever mode it is in.
    z = rng.choice(last.w.size, count, p=last.w.ravel() / last.w.sum())
    spec = result.spec
    subjects = np.arange(count).repeat(round(spec.blocks[0].summary.n / spec.summary.n))
    ones = np.ones((len(subjects), spec.n_features))
    units = replace(result.rows.like(ones), exposure=ones)
    rows = result.rows.like(_simulate(spec, last, z[subjects], rng, units))
    return Subjects.of(rows, pd.Series(subjects, name="subject")) if spec.has_subjects else rows


def probing_rows(result: Result, count: int, rng: np.random.Generator) -> Rows:
    """`sample_rows`, for telling draws apart. It makes up any predictors and covariates needed."""
    spec, fitted = result.spec, result.rows
    if len(fitted) or fitted.formulas is None:
        return sample_rows(result, count, rng)
    gaps = np.full((count, spec.n_features), np.nan)
    rows = replace(fitted.like(gaps), formulas=fitted.formulas, exposure=np.ones(gaps.shape))
    for block in spec.blocks:
        if isinstance(block, Regression):
            x = typical_design(block.basis, count, rng)
            rows = replace(rows, predictors=np.column_stack([x, np.zeros(count)]))
    rows = spec.mixing.with_typical_covariates(rows, rng)
    chains, length = result.draws.w.shape[:2]
    last = length * np.arange(1, chains + 1) - 1
    sets = np.concatenate([*replicates(result, last, rows, rng)])
    return replace(rows, values=sets[np.arange(count) % chains, np.arange(count)])
