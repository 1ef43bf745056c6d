"""The sandwich correction of a weighted posterior's draws (Williams and Savitsky, 2021).

The draws, of mean m and covariance S, are of the posterior given c_i copies of each row. With the
rows' scores s_i and their true weights w_i, a linear map gives them the mean and covariance

    m + S sum_i (w_i - c_i) s_i,      S + S (sum_i (v_i - w_i) s_i s_i') S.

The first is a Newton step. In the second v_i is w_i^2 for survey weights, and w_i for counts. Where
the rows outweigh the prior, sum_i w_i s_i s_i' is S^-1, and this is the sandwich estimate. Where
they do not, as for a probability near zero, the scores are small and the posterior stays as it is.
The map is made in unconstrained coordinates, so every draw remains a possible one.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from pymcmix.data.parts import Parts
from pymcmix.data.rows import Rows
from pymcmix.families.protocols import Redundant
from pymcmix.model.coordinates import Coordinates
from pymcmix.model.specification import Specification
from pymcmix.posterior.labels.counting import condition
from pymcmix.posterior.labels.occupancy import occupied_counts
from pymcmix.posterior.labels.orders import aligned_order, then
from pymcmix.posterior.scores import Tangent
from pymcmix.posterior.survey import in_population, small_sample_factor
from pymcmix.results.draws import Draws
from pymcmix.results.result import Result

# Draws with a number of occupied components that is this much rarer than the usual one are too few
# to show their covariance, and stay as they are.
_RARE = 0.25


def corrected(result: Result, weighted: Parts, unit: float, copies: Parts) -> Draws:
    """The draws given `copies`, moved to suit the `weighted` rows, whose weights are in `unit`s."""
    spec, draws = result.spec, result.draws
    counts: list[int | None] = [None]
    if spec.mixing.overfitted:
        tally = np.bincount(occupied_counts(result).ravel())
        counts = [*np.flatnonzero(tally >= _RARE * tally.max()).tolist()]
    draws = Draws.combined(np.array, draws)
    for count in counts:
        kept, order = _aligned(result, count)
        given = Draws(draws.w, draws.parameters).take((None, kept)).permuted(order)
        moved = _moved(spec, given, count or spec.n_components, weighted, unit, copies)
        moved = moved.permuted(np.argsort(order, axis=-1))
        draws.w[kept] = moved.w[0]
        for name, values in moved.parameters.items():
            draws.parameters[name][kept] = values[0]
    return draws.sorted_by_mean(spec) if spec.ordered else draws


def _aligned(result: Result, count: int | None) -> tuple[np.ndarray, np.ndarray]:
    """The (C, D) mask of one solution's draws, and a (1, S, K) order that aligns them."""
    given, kept, order = condition(result, count)
    if kept is None:
        kept = np.full(result.draws.w.shape[:2], True)
        if result.attrs["relabelled"] == "none" and result.spec.anonymous:
            order = then(order, aligned_order(given))
    order = order.reshape(1, -1, order.shape[-1])
    # The empty components follow the others.
    ranks = np.full((*order.shape[:2], result.spec.n_components), order.shape[-1])
    np.put_along_axis(ranks, order, np.arange(order.shape[-1]), axis=-1)
    return kept, np.argsort(ranks, axis=-1, kind="stable")


def _moved(
    spec: Specification, draws: Draws, occupied: int, weighted: Parts, unit: float, copies: Parts
) -> Draws:
    """One chain of aligned draws, with its first `occupied` components corrected."""
    thetas, coordinates = spec.layout.pack(draws.w, draws.parameters)[0], Coordinates(spec)
    points = coordinates.of(thetas)
    free = (coordinates.components < occupied) & ~_rotating(spec)[coordinates.entries]
    free &= np.isfinite(points).all(axis=0)
    deviations, chosen = points[:, free] - points[:, free].mean(axis=0), np.eye(len(free))[free]
    variances, axes = np.linalg.eigh(deviations.T @ deviations / len(points))
    varied = variances > 1e-14 * variances.max(initial=0)
    sd, axes = np.sqrt(variances[varied]), axes[:, varied]
    # Of all directions in which S is the identity, these are nearest the coordinates themselves.
    centre = coordinates.moved(thetas[0], -deviations[0] @ chosen)
    tangent = Tangent(spec, centre, axes * sd @ axes.T @ chosen)
    of_weights, of_variances = weighted.sum(partial(_moments, tangent, unit))
    pull = of_weights[-1] - copies.sum(partial(_pull, tangent))
    middle = small_sample_factor(weighted) * of_variances[:-1]
    shift, stretch = _affine(pull, of_weights[:-1], middle)
    change = axes / sd @ axes.T @ (stretch - np.eye(len(stretch))) @ tangent.directions
    steps = shift @ tangent.directions + deviations @ change
    w, parameters = spec.layout.unpack(coordinates.moved(thetas, steps)[None])
    w = in_population(w, spec, tangent.theta, weighted)
    return Draws(w, spec.variables.without_hyperparameters(parameters))


def _moments(tangent: Tangent, unit: float, rows: Rows) -> np.ndarray:
    rows = rows if rows.weights is None else replace(rows, weights=rows.weights / unit)
    weights = np.ones(len(rows)) if rows.weights is None else rows.weights
    return tangent.moments(rows, np.stack([weights, rows.variance_weights]))


def _pull(tangent: Tangent, rows: Rows) -> np.ndarray:
    return np.asarray(tangent.moments(rows, rows.variance_weights[None])[0, -1])


def _affine(pull: np.ndarray, outer: np.ndarray, middle: np.ndarray) -> tuple[np.ndarray, ...]:
    """The shift and the stretch, from the sums of (w - c) s, w s s' and v s s' where S is I.

    The rows cannot hold more information than the posterior. Where their scores seem to, as heavy
    tails make a variance's do, they are scaled down: first by coordinate, which leaves the others
    as they are, and then in any direction that is to narrow, which keeps the covariance positive.
    """
    scale = 1 / np.sqrt(np.maximum(outer.diagonal(), 1))
    outer, middle = (scale[:, None] * each * scale for each in (outer, middle))
    excess, vectors = np.linalg.eigh(middle - outer)
    along = np.sum(vectors * (outer @ vectors), axis=0)
    variances = 1 + excess / np.where(excess < 0, np.maximum(along, 1), 1)
    return scale**2 * pull, vectors * np.sqrt(variances.clip(0)) @ vectors.T


def _rotating(spec: Specification) -> np.ndarray:
    """(T,) mask of the entries that have no mean: all but the means of a block that rotates."""
    mask = np.zeros(spec.layout.theta_size, dtype=bool)
    for owner, places in spec.layout.parts(np.arange(len(mask))):
        if isinstance(owner, Redundant) and owner.rotates:
            mask[np.delete(places.own, owner.free[0].positions, axis=1)] = True
    return mask
