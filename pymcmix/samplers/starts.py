"""Where the chains begin."""

from dataclasses import replace

import numpy as np

from pymcmix.model.problem import Problem
from pymcmix.model.specification import Specification
from pymcmix.results.draws import Draws
from pymcmix.samplers.centres import nearest_centre, refine_centres, seed_centres
from pymcmix.samplers.initial import Start
from pymcmix.samplers.passes import sample_rows

_ROWS = 2000
_TRIMMED = 0.1
_MOST_OCCUPIED = 10  # Where K is open, chains start with at most this many components in use.
_SPARE_WEIGHT = 1e-6


def dispersed_starts(
    problem: Problem, chains: int, rng: np.random.Generator, *, trimmed: bool = False
) -> Draws:
    """A different k-means clustering for each chain, if `trimmed` of the central rows alone."""
    spec, summary = problem.spec.scaled(problem.summary), problem.summary
    x, known = _sample(problem, rng)
    unit = np.ones(spec.n_features)
    if trimmed:
        x = _central(x)
        unit = np.maximum(x.std(axis=0), 1e-6)
    k = spec.n_components
    if spec.count != "fixed" and spec.exchangeable:
        k = max(len(known), min(k, _MOST_OCCUPIED, max(2, len(x) // 10)))
    centres = seed_centres(x / unit, known / unit, k, chains, rng)
    centres = refine_centres(x / unit, centres, len(known)) * unit
    if spec.ordered:
        centres = _increasing(centres)
    elif not spec.exchangeable and spec.mean is not None:
        centres = _nearest_priors(centres, spec.mean.loc, len(known))
    return _around(centres, x, unit, spec).unscaled(summary)


def given_starts(
    problem: Problem, given: list[Start], chains: int, rng: np.random.Generator
) -> Draws:
    """The user's one start, or one for each chain. What they leave out is made to suit them."""
    spec, summary = problem.spec, problem.summary
    given = given * (chains // len(given))
    centres = summary.scale(dispersed_starts(problem, chains, rng).mu[:, 0])
    for chain, start in enumerate(given):
        if "mu" in start:
            centres[chain] = summary.scale(start["mu"])
        elif spec.exchangeable and not problem.observations.classes:
            centres[chain] = centres[chain, np.argsort(centres[chain, :, 0])]
    x = _sample(problem, rng)[0]
    starts = _around(centres, x, np.ones(x.shape[1]), spec.scaled(summary)).unscaled(summary)
    for chain, start in enumerate(given):
        for name, value in start.items():
            getattr(starts, name)[chain, 0] = value
    if spec.beta is not None and starts.beta is not None:
        np.maximum(starts.beta, spec.beta.floor * 1.001, out=starts.beta)
    if spec.count == "unknown":
        return starts.permuted(np.argsort(starts.w == 0, axis=-1, kind="stable"))
    starts = replace(starts, w=_normalised(np.maximum(starts.w, 1e-12)))
    if spec.ordered:
        starts = starts.sorted_by_mean()
        mu = summary.unscale(_increasing(summary.scale(starts.mu[:, 0])))
        starts = replace(starts, mu=mu[:, None])
    return starts


def _sample(problem: Problem, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """Some rows in standard units, without gaps, and the mean of each known class."""
    rows = problem.observations
    values, labels = sample_rows(rows.values, rows.labels, _ROWS, rng)
    x = problem.summary.scale(values)
    gaps = np.isnan(x)
    x[gaps] = 0
    known = np.zeros((len(rows.classes), x.shape[1]))
    for label in range(len(known)):
        members = labels == label
        known[label] = x[members].sum(axis=0) / np.maximum((~gaps[members]).sum(axis=0), 1)
    # Filled gaps would form clusters of their own, so they are a last resort.
    complete = ~gaps.any(axis=1)
    enough = complete.sum() >= min(len(x), 10 * problem.spec.n_components)
    return x[complete] if enough else x, known


def _central(x: np.ndarray) -> np.ndarray:
    deviation = np.abs(x - np.median(x, axis=0))
    remoteness = (deviation / np.maximum(np.quantile(deviation, 0.75, axis=0), 1e-6)).max(axis=1)
    return np.asarray(x[remoteness <= np.quantile(remoteness, 1 - _TRIMMED)])


def _increasing(centres: np.ndarray) -> np.ndarray:
    """Sort (C, K, 1) centres, and part those that tie."""
    centres = np.sort(centres, axis=1)
    for k in range(1, centres.shape[1]):
        centres[:, k] = np.maximum(centres[:, k], centres[:, k - 1] + 1e-6)
    return centres


def _nearest_priors(centres: np.ndarray, loc: np.ndarray, fixed: int) -> np.ndarray:
    """Give each centre to the component whose prior mean is closest."""
    from scipy.optimize import linear_sum_assignment

    for free in centres[:, fixed:]:
        cost = ((loc[fixed:, None] - free) ** 2).sum(axis=-1)
        free[:] = free[linear_sum_assignment(cost)[1]]
    return centres


def _around(centres: np.ndarray, x: np.ndarray, unit: np.ndarray, spec: Specification) -> Draws:
    """Weights and variances from the rows nearest each of the (C, k, p) centres, for k up to K."""
    members = nearest_centre(x / unit, centres / unit)
    sizes = members.sum(axis=2, keepdims=True)
    squares = members @ x**2 - 2 * centres * (members @ x) + sizes * centres**2
    pooled = np.maximum(squares.sum(axis=1, keepdims=True) / len(x), 1e-12)
    if spec.beta is not None:
        pooled = np.maximum(pooled, 2 * spec.beta.floor)
    variance = (np.maximum(squares, 0) + pooled) / (sizes + 1)

    chains, k, p = centres.shape
    w = np.full((chains, spec.n_components), 0 if spec.count == "unknown" else _SPARE_WEIGHT)
    w = w.astype(float)
    w[:, :k] = sizes[..., 0] + 1
    mu = np.empty((*w.shape, p))
    mu[:, :k] = centres
    mu[:, k:] = centres[:, -1:] + 0.01 * np.arange(1, spec.n_components - k + 1)[:, None]
    variances = np.broadcast_to(pooled, mu.shape).copy()
    if not spec.covariance.shared:
        variances[:, :k] = variance
    cov = variances[..., None] * np.eye(p)
    beta = None if spec.beta is None else pooled
    return Draws(_normalised(w)[:, None], mu[:, None], cov[:, None], beta)


def _normalised(w: np.ndarray) -> np.ndarray:
    return np.asarray(w / w.sum(axis=-1, keepdims=True))
