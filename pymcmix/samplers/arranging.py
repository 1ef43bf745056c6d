"""Ordering and choosing packed rows by their densities under one draw."""

import numpy as np

from pymcmix.kernels.family import EVALUATING
from pymcmix.kernels.layout import SPAN
from pymcmix.kernels.passes import evaluate
from pymcmix.kernels.rows import LABEL, MEMBERS, START, STOP, WEIGHT, Packed
from pymcmix.model.compiled import compile_model
from pymcmix.model.specification import Specification

# Sorting pays from so many rows on, where a row counts once more for each `_WIDE` of its lines.
_FEWEST_ROWS, _WIDE = 4 * SPAN, 16
_NONE = np.empty((0, 0))


def arranged(spec: Specification, rows: Packed, theta: np.ndarray) -> Packed:
    """Sort each segment by the likeliest component, then the runner-up, then the runner-up's odds.

    A pass can then skip most components in most spans. Any fixed order gives the same posterior.
    """
    k, n = spec.n_components, rows.n
    if n * (1 + spec.layout.n_lines // _WIDE) < _FEWEST_ROWS or k == 1:
        return rows
    shares = np.zeros((1, k, n))
    _evaluate(spec, rows, theta, _NONE, shares)
    best = shares[0].argmax(axis=0)
    shares[0, best, np.arange(n)] = -1
    doubt = 1 / (1 - np.log(shares[0].max(axis=0) + 1e-300))  # Between 0 and 1, to break ties.
    runs = rows.segments[rows.segments[:, LABEL] != MEMBERS]
    lengths = runs[:, STOP] - runs[:, START]
    segment = np.repeat(np.arange(len(runs)), lengths)
    if rows.n_members:  # Subjects with as many rows go together, so that their rows keep in step.
        sizes = np.bincount(rows.apart()[2], minlength=n)
        segment = np.repeat(runs[:, LABEL], lengths) * (sizes.max() + 1) + sizes
    order = np.argsort((segment * k + best) * k + shares[0].argmax(axis=0) + doubt, kind="stable")
    places = order if rows.order is None else rows.order[order]
    moved = rows.take(order)
    return rows._replace(x=moved.x, segments=moved.segments, order=places)


def least_likely(
    spec: Specification, theta: np.ndarray, count: int, rows: Packed, partition: int = 0
) -> tuple[np.ndarray, Packed]:
    """The `count` lowest log densities, and their rows. Copies of a row count one by one."""
    density = np.empty((1, rows.n))
    _evaluate(spec, rows, theta, density, np.empty((0, 0, 0)))
    worst = np.argsort(density[0], kind="stable")[:count]
    if rows.weights is not None:
        copies = rows.x[spec.layout.n_lines + WEIGHT, worst]
        worst = worst.repeat(np.diff(np.minimum(copies.cumsum(), count), prepend=0).astype(int))
    worst.sort()
    return density[0, worst], rows.take(worst) if len(worst) else rows


def _evaluate(spec: Specification, rows: Packed, theta: np.ndarray, *outputs: np.ndarray) -> None:
    model = compile_model(spec, EVALUATING, rows.singly(False))
    rng = np.random.default_rng(0)  # Nothing is drawn.
    evaluate(model, rows.x, rows.segments, theta[None], rng, *outputs, _NONE.astype(np.int16))
