"""Curves along one predictor or covariate, with the others held at typical values."""

import numbers
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from pymcmix.data.formulas.design import Design
from pymcmix.data.rows import Rows
from pymcmix.families.laws import Law
from pymcmix.families.protocols import Numeric
from pymcmix.model.specification import only_block
from pymcmix.posterior.chunks import evenly
from pymcmix.posterior.columns import fitted_rows
from pymcmix.posterior.density.bands import bands_of
from pymcmix.posterior.mixtures import Mixtures
from pymcmix.posterior.predictive.replicates import sample_rows
from pymcmix.posterior.scales import Scale
from pymcmix.posterior.tables import table_of
from pymcmix.results.result import Result

_POINTS, _DRAWS, _ROWS = 100, 1000, 20_000


@dataclass(frozen=True, eq=False)
class Transect:
    """Blank `rows` at increasing `points` of one input, with the other inputs at values `held`.

    `observed` is that input in the fitted rows, or NaN in those that lack any. Categories are the
    positions of their levels.
    """

    scale: Scale
    points: np.ndarray
    rows: Rows
    held: dict[Any, Any]
    observed: np.ndarray

    @classmethod
    def of(cls, result: Result, design: Design, along: Any, at: Any) -> "Transect":
        """By default along the design's first number, with the rest at their medians or modes."""
        fitted = fitted_rows(result, "Plot a result that has them.").flat
        names, inputs = design.varying, [*design.inputs]
        assert fitted.formulas is not None
        if not names:
            raise ValueError("The formula has no predictor to plot along. Call plot_predictive.")
        if along is None:
            along = next((name for name in names if design.inputs[name].levels is None), names[0])
        if not isinstance(at, Mapping | None):
            raise TypeError(f"at must be a dict from a column's name to its value, not {at!r}.")
        at = at or {}
        for name in [along, *at]:
            if name not in inputs:
                raise ValueError(f"{name!r} is not in the formula, which reads {inputs}.")
        if along in at:
            raise ValueError(f"The curves run along {along!r}, so at cannot fix it. Leave it out.")
        some = table_of(sample_rows(result, _ROWS, np.random.default_rng(0)).flat)
        held = {
            name: _typical(some[name].dropna(), coding.levels)
            for name, coding in fitted.formulas.inputs
        }
        held |= at
        levels = design.inputs[along].levels
        coded = design.coded(table_of(fitted))
        observed = np.where(np.isnan(coded).any(axis=1), np.nan, coded[:, inputs.index(along)])
        points = np.unique(observed[fitted.informative & ~np.isnan(observed)])
        if design.is_categorical(along):
            points = points if levels else points[evenly(len(points), _POINTS)]
        elif len(points) > 2:
            points = np.linspace(points[0], points[-1], _POINTS)
        frame = pd.DataFrame(held, range(len(points)))
        frame[along] = points if levels is None else [levels[int(point)] for point in points]
        # The other formula is dropped. It may read this number as a category, and refuse a point.
        own = {role: d if d is design else None for role, d in vars(fitted.formulas).items()}
        typical = replace(fitted[np.zeros(len(points), dtype=int)].blanked(), subjects=None)
        formulas = replace(fitted.formulas, **own)
        rows = replace(typical, index=frame.index).conditioned(formulas, frame)
        rows = replace(rows, labels=None, weights=None, exposure=np.ones(rows.values.shape))
        held = {name: held[name] for name in design.inputs if name != along}
        return cls(Scale(along, levels), points, rows, held, observed)


def _typical(column: pd.Series, levels: Any) -> Any:
    """A column's commonest level, or its median."""
    if levels is not None:
        return column.value_counts().idxmax()
    middle = np.quantile(column.to_numpy(dtype=float), 0.5, method="lower")
    return int(middle) if isinstance(column.iloc[0], numbers.Integral) else float(middle)


def weight_curves(result: Result, rows: Rows, prob: float) -> np.ndarray:
    """(K, n, 3) means and limits of the weights at blank rows."""
    mixtures = Mixtures.of(result)
    return bands_of(mixtures[evenly(len(mixtures), _DRAWS)].memberships(rows), prob)


def mean_curves(result: Result, rows: Rows, prob: float) -> np.ndarray:
    """(K, n, 3) means and limits of each component's regression."""
    draws = result.draws.pooled(evenly(result.draws.w[..., 0].size, _DRAWS))
    return bands_of(response_law(replace(result, draws=draws), rows).loc, prob)


def response_law(result: Result, rows: Rows) -> Law:
    """A regression's (S, K, n) laws at some rows, from pooled draws, whatever their responses."""
    components = result.draws.by_component(np.concatenate).parameters
    law = only_block(result.spec, Numeric).law_of_gaps(components, np.ones(1))(rows.blanked())
    return law.map(lambda array: array.reshape(*result.draws.w.shape, len(rows)))
