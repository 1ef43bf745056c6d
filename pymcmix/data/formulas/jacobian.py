"""The Jacobian of a response that is an expression: p(y) = p(f(y)) |f'(y)|.

With it the likelihood is of the user's own column, so ``np.log(y) ~ x`` compares with ``y ~ x``.
An expression may call any function, so its slope is found by central differences.
"""

from collections.abc import Callable, Collection
from dataclasses import replace
from typing import Any

import numpy as np

from pymcmix.data.formulas.design import Design, Namespace

# The entry of a response's state that has the column y, and the step between y's values.
MEASURED = "d/dy"
# Differences narrow until two in turn agree. Their ratio is irrational, so rounding cannot agree.
_WIDTHS = 1e-3 * np.exp(-2.5 * np.arange(9))
_SETTLED, _TOLERABLE = 1e-6, 1e-2

# From (n,) widths h to the (3, n) values f(y - h), f(y) and f(y + h).
Curve = Callable[[np.ndarray], np.ndarray]


def measured(
    response: Design, values: np.ndarray, given: Collection[Any], namespace: Namespace
) -> Design:
    """With its column y: the first that is not `given`, and that the response tells exactly."""
    alone = np.ravel(response.at(response.expression, values, namespace)).astype(float)
    for name in response.varying:
        if name in given or response.inputs[name].levels is not None:
            continue
        y, curve = _curve(response, name, values, namespace)
        gaps = np.diff(np.unique(y))
        step = float(np.median(gaps)) if len(gaps) else 1.0
        slopes = _slopes(curve, y, step)
        # Other inputs may rightly turn the slope round, as b does in a * b.
        turns = len(response.inputs) == 1 and slopes.min() < 0 < slopes.max()
        by_row = np.abs(curve(0 * y)[1] - alone).max() <= 0.05 * np.ptp(alone)  # A rank is not.
        if by_row and slopes.all() and not turns:
            return replace(response, state=response.state | {MEASURED: [name, step]})
    return response


@np.errstate(divide="ignore")
def log_slopes(response: Design, values: np.ndarray, namespace: Namespace) -> np.ndarray:
    """(n,) log |f'(y)|, from the coded inputs of a `measured` response."""
    name, step = response.state[MEASURED]
    y, curve = _curve(response, name, values, namespace)
    return np.asarray(np.log(np.abs(_slopes(curve, y, step))))


def _curve(
    response: Design, name: Any, values: np.ndarray, namespace: Namespace
) -> tuple[np.ndarray, Curve]:
    j = [*response.inputs].index(name)

    def curve(h: np.ndarray) -> np.ndarray:
        # In one call, so that all three share whatever it takes from the column, such as a mean.
        moved = np.tile(values, (3, 1))
        moved[:, j] += np.r_[-h, 0 * h, h]
        try:
            return np.asarray(response.at(response.expression, moved, namespace), float).reshape(
                3, -1
            )
        except ValueError:  # A function may refuse what lies outside its domain.
            return np.full((3, len(h)), np.nan)

    return values[:, j], curve


@np.errstate(all="ignore")
def _slopes(curve: Curve, y: np.ndarray, step: float) -> np.ndarray:
    """f'(y); or where that is zero or infinite, as for a root at 0, its mean over one `step`."""
    slopes, doubts = np.zeros(len(y)), np.full(len(y), _TOLERABLE)
    # Widths in proportion to y suit log(y), and are lost to rounding in log(y + 1).
    for unit in (np.abs(y), np.maximum(np.abs(y), 1)):
        last = np.full(len(y), np.nan)
        for width in _WIDTHS:
            below, _, above = curve(h := unit * width)
            slope = (above - below) / ((y + h) - (y - h))
            doubt, last = np.abs(last / slope - 1), slope
            better = (doubt < doubts) & (doubts > _SETTLED)
            slopes[better], doubts[better] = slope[better], doubt[better]
            if doubts.max() <= _SETTLED:
                return slopes
    rises = np.nan_to_num(np.diff(curve(np.full(len(y), step / 2)), axis=0), posinf=0, neginf=0)
    direction = -1 if slopes.min() < 0 else 1
    return np.where(slopes == 0, direction * np.abs(rises).sum(axis=0) / step, slopes)
