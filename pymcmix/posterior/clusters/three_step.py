"""The means of outside variables in each class, corrected for classification error.

If an outcome o is unrelated to a row's modelled values within a class, its expectation given those
is P mu, for the row's memberships P and the classes' means mu. So for any assignments W that depend
on the values alone, W'o = W'P mu on average. This is the method of Bolck, Croon and Hagenaars, with
proportional assignment: W'P is its table of classification errors, here one for each draw.
"""

import math
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from pymcmix.data.frames import (
    as_frame,
    as_pandas,
    as_rows,
    check_columns,
    is_numbered,
    refuse_dask,
)
from pymcmix.data.labels import aligned
from pymcmix.data.levels import find_levels
from pymcmix.data.rows import Coding, Rows
from pymcmix.posterior.chunks import evenly, in_chunks
from pymcmix.posterior.clusters.memberships import mean_membership
from pymcmix.posterior.columns import marginal
from pymcmix.posterior.mixtures import Mixtures
from pymcmix.posterior.scales import Scale
from pymcmix.posterior.tables import table_of
from pymcmix.results.result import Result

_DRAWS, _REPLICATES = 400, 4000
_WORST_CONDITION = 1e10


def read_outcomes(fitted: Rows, outcomes: Any) -> Rows:
    """The user's outcomes, as a row for each that was fitted."""
    refuse_dask(outcomes, "profile")
    names = [outcomes] if isinstance(outcomes, str) else outcomes
    if (
        isinstance(names, list | tuple)
        and len(names) != len(fitted)
        and all(isinstance(n, str) for n in names)
    ):
        held = table_of(fitted)
        for name in (name for name in names if name not in held):
            raise ValueError(
                f"The result does not hold the column {name!r}, which is outside the model. Pass "
                f"its values, as in outcomes=data[[{name!r}]]."
            )
        outcomes = held[[*names]]
    frame, named = as_frame(given := as_pandas(outcomes))
    check_columns(frame.columns)
    if (
        frame.index.is_unique
        and fitted.index.isin(frame.index).all()
        and not is_numbered(fitted.index)
    ):
        frame = (
            frame.reindex(fitted.index) if named else frame
        )  # It may have rows that were dropped.
    columns = {
        name if named or frame.shape[1] > 1 else "outcome": aligned(
            "outcomes",
            column if named or isinstance(given, pd.Series) else column.to_numpy(),
            fitted.index,
            True,
        ).set_axis(fitted.index)
        for name, column in frame.items()
    }
    codings = [
        Coding(c.dtype, find_levels(c, n) if _is_text(c) else None) for n, c in columns.items()
    ]
    rows = as_rows(pd.DataFrame(columns), codings)
    for name in rows.columns[rows.bounded.any(axis=0)]:
        raise ValueError(f"The outcome {name!r} has intervals. Give numbers, or NaN.")
    return rows


def _is_text(column: pd.Series) -> bool:
    return (
        isinstance(column.dtype, pd.CategoricalDtype)
        or pd.api.types.infer_dtype(column) == "string"
    )


def corrected_means(result: Result, outcomes: Rows) -> dict[Any, tuple[np.ndarray, float]]:
    """For each variable, (S, K) replicates of its classes' means, and its mean over all rows."""
    # An outcome may well depend on the covariates, so the memberships must not.
    result = marginal(result, range(result.spec.n_features))
    rows, mixtures = result.rows, Mixtures.of(result)
    mixtures = mixtures[evenly(len(mixtures), _DRAWS)]
    assigned, rng = mean_membership(mixtures, rows), np.random.default_rng(0)
    weights = (np.ones(len(rows)) if rows.weights is None else rows.weights) * rows.informative
    counted = weights * ~np.isnan(outcomes.values.T)
    kinds, kind = np.unique(counted, axis=0, return_inverse=True)

    def errors_in(some: slice) -> np.ndarray:
        shares = mixtures.memberships(replace(rows, weights=None)[some])
        return np.array([(shares @ (w[some, None] * assigned[some])).mT for w in kinds])

    parts = in_chunks(errors_in, len(rows), math.prod(mixtures.shape))
    errors, found = np.sum(parts, axis=0), {}
    for j, (name, coding) in enumerate(
        zip(outcomes.columns.tolist(), outcomes.codings, strict=True)
    ):
        tables, scale = errors[kind.ravel()[j]], Scale(name, coding.levels)
        if not counted[j].any() or np.linalg.cond(tables.mean(axis=0)) > _WORST_CONDITION:
            raise ValueError(
                f"The rows that have the outcome {name!r} cannot tell all the components apart. "
                "Give it for rows of each, or fit fewer components."
            )
        values = np.nan_to_num(scale.coordinates(outcomes.values[:, j]))
        for label, column in zip(
            scale.coordinate_names if coding.levels else [name], values.T, strict=True
        ):
            means = _replicates(tables, assigned, column, counted[j], rng)
            found[label] = means, float(np.average(column, weights=counted[j]))
    return found


def _replicates(
    tables: np.ndarray, assigned: np.ndarray, o: np.ndarray, w: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """(S, K) means that vary with the draws' (D, K, K) `tables`, and by their own sampling error.

    That error is the sandwich estimate, from residuals that are inflated by their leverage.
    """
    inverse, sums = np.linalg.inv(tables.mean(axis=0)), assigned.T @ (w * o)
    mean, influence = inverse @ sums, assigned @ inverse.T
    leverage = np.sum(influence * assigned, axis=1).clip(0, 0.5)
    scores = influence * (np.sqrt(w) * (o - assigned @ mean) / (1 - leverage))[:, None]
    noise = rng.multivariate_normal(0 * mean, scores.T @ scores, _REPLICATES, check_valid="ignore")
    # To first order in a table's error, so that one that is nearly singular does not dominate.
    shifts = (tables.mean(axis=0) - tables) @ mean @ inverse.T
    means = mean + noise - noise.mean(axis=0) + np.resize(shifts, noise.shape)
    is_share = np.isin(o, (0, 1)).all()
    return np.asarray(means.clip(0, 1) if is_share else means)
