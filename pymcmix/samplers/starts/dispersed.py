"""Starts from k-means clusterings, and around the user's own values."""

from dataclasses import replace

import numpy as np

from pymcmix.data.rows import Rows
from pymcmix.families.parametric import Parameters
from pymcmix.families.protocols import Bounded
from pymcmix.families.regressions import Regression
from pymcmix.model.problem import Problem
from pymcmix.model.specification import Specification
from pymcmix.results.draws import Draws
from pymcmix.samplers.starts.given import overwritten
from pymcmix.samplers.starts.kmeans import cluster_centres, nearest_centre, points_and_classes

_ROWS = 2000  # A sample of so many is enough for k-means.
_TRIMMED = 0.1  # The share of rows that a trimmed start ignores.
_MOST_OCCUPIED = 10  # Where K is open, chains start with at most this many components in use.
_SPARE_WEIGHT = 1e-6  # The weight of each of the others, in rows.
_LEAST_WEIGHT = 1e-12  # A weight of zero would mark a component as absent.


def dispersed_starts(
    problem: Problem,
    chains: int,
    rng: np.random.Generator,
    *,
    trimmed: bool = False,
    occupied: int = _MOST_OCCUPIED,
) -> Draws:
    """A different k-means clustering for each chain. If `trimmed`, it ignores remote rows.

    Where the data choose how many components to use, it has at most `occupied` clusters.
    """
    spec, joint = problem.spec, problem.spec.geometry.n_joint
    x, known = _sample(problem, rng)
    unit = np.ones(x.shape[1])
    if trimmed:
        x = _central(x, joint)
        unit[:joint] = np.maximum(x[:, :joint].std(axis=0), 1e-6)
    k = spec.n_components
    if spec.mixing.overfitted and spec.exchangeable:
        k = max(len(known), min(k, occupied, max(2, len(x) // 10)))
    centres = cluster_centres(x / unit, known / unit, k, chains, rng, joint) * unit
    if spec.ordered:
        centres = _increasing(centres)
    elif not spec.exchangeable and not np.isnan(loc := spec.geometry.prior_means).any():
        centres = _nearest_priors(centres, loc, len(known))
    return _around(centres, x, unit, spec)


def given_starts(
    problem: Problem, given: list[Parameters], chains: int, rng: np.random.Generator
) -> Draws:
    """The user's one start, or one for each chain. What they leave out is made to suit them."""
    spec = problem.spec
    given = given * (chains // len(given))
    own = dispersed_starts(problem, chains, rng)
    if spec.exchangeable and not problem.rows.classes:
        own = own.sorted_by_mean(spec)
    centres = spec.geometry.means(overwritten(own, given).parameters)[:, 0]
    x, _ = _sample(problem, rng)
    starts = overwritten(_around(centres, x, np.ones(x.shape[1]), spec), given)
    if spec.mixing.by_row:  # Weights and effects must agree, whichever of them was given.
        starts = Draws.of(spec, spec.layout.pack(with_every_weight(starts).w, starts.parameters))
    if spec.mixing.variable_count:
        return inside(spec, starts).permuted(np.argsort(starts.w == 0, axis=-1, kind="stable"))
    return inside(spec, with_every_weight(starts))


def inside(spec: Specification, starts: Draws) -> Draws:
    """Starts in the interior of the prior's support."""
    starts = starts.sorted_by_mean(spec) if spec.ordered else starts
    for block in spec.blocks:
        if isinstance(block, Bounded):
            starts = replace(starts, parameters=block.inside(starts.parameters))
    return starts


def scattered(
    spec: Specification, parameters: Parameters, rows: Rows, rng: np.random.Generator
) -> Parameters:
    """The parameters, with a regression's lines fitted to a few random rows each."""
    for block in spec.blocks:
        if isinstance(block, Regression):
            parameters = parameters | block.scattered(parameters, rows.flat.without_blanks(), rng)
    return parameters


def with_every_weight(starts: Draws) -> Draws:
    return replace(starts, w=_normalised(np.maximum(starts.w, _LEAST_WEIGHT)))


def _sample(problem: Problem, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """Some rows in standard units, without gaps, and the mean of each known class."""
    rows = problem.rows.without_blanks().sample(_ROWS, rng)
    x, known = points_and_classes(problem.spec, rows)
    # Filled gaps would form clusters of their own, so they are a last resort.
    complete = ~np.isnan(rows.averaged(rows.values)).any(axis=1)
    enough = complete.sum() >= min(len(x), 10 * problem.spec.n_components)
    return x[complete] if enough else x, known


def _central(x: np.ndarray, joint: int) -> np.ndarray:
    """The rows, without the `_TRIMMED` share that lies furthest from the median in some column."""
    deviation = np.abs(x - np.median(x, axis=0))[:, :joint]
    remoteness = (deviation / np.maximum(np.quantile(deviation, 0.75, axis=0), 1e-6)).max(axis=1)
    return np.asarray(x[remoteness <= np.quantile(remoteness, 1 - _TRIMMED)])


def _increasing(centres: np.ndarray) -> np.ndarray:
    """Sort (C, K, 1) centres, and part those that tie."""
    centres = np.sort(centres, axis=1)
    for k in range(1, centres.shape[1]):
        centres[:, k] = np.maximum(centres[:, k], centres[:, k - 1] + 1e-6)
    return centres


def _nearest_priors(centres: np.ndarray, loc: np.ndarray, fixed: int) -> np.ndarray:
    """Permute the centres after the first `fixed` so that they lie closest to the prior's means."""
    from scipy.optimize import linear_sum_assignment

    for free in centres[:, fixed:]:
        cost = ((loc[fixed:, None] - free) ** 2).sum(axis=-1)
        free[:] = free[linear_sum_assignment(cost)[1]]
    return centres


def _around(centres: np.ndarray, x: np.ndarray, unit: np.ndarray, spec: Specification) -> Draws:
    """Weights and variances from the rows nearest each of the (C, k, p) centres, for k up to K."""
    geometry = spec.geometry
    members = nearest_centre(x / unit, centres / unit)
    sizes = members.sum(axis=2, keepdims=True)
    squares = members @ x**2 - 2 * centres * (members @ x) + sizes * centres**2
    pooled = np.maximum(squares.sum(axis=1, keepdims=True) / len(x), geometry.least_variances[0])

    # The components after the first k are spare, and lie close together near the last centre.
    chains, k, p = centres.shape
    w = np.full((chains, spec.n_components), 0.0 if spec.mixing.variable_count else _SPARE_WEIGHT)
    w[:, :k] = sizes[..., 0] + 1
    mu = np.empty((*w.shape, p))
    mu[:, :k] = centres
    mu[:, k:] = centres[:, -1:] + 0.01 * np.arange(1, spec.n_components - k + 1)[:, None]
    variances = np.broadcast_to(pooled, mu.shape).copy()
    variances[:, :k] = (np.maximum(squares, 0) + pooled) / (sizes + 1)
    cov, common = (geometry.as_spreads(each[:, None]) for each in (variances, pooled))
    return Draws(_normalised(w)[:, None], geometry.from_moments(mu[:, None], cov, common))


def _normalised(w: np.ndarray) -> np.ndarray:
    return np.asarray(w / w.sum(axis=-1, keepdims=True))
