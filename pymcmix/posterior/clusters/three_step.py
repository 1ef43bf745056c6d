"""The means of outside variables in each class, corrected for classification error.

If an outcome o is unrelated to a row's modelled values within a class, its expectation given those
is P mu, for the rows' memberships P and the classes' means mu. So for any assignments W that depend
on the values alone, W'o = W'P mu on average, and

    mu = (W'P)^-1 W'o.

This is the three-step method of Bolck, Croon and Hagenaars (2004), with proportional assignment as
in Vermunt (2010). W'P is its table of classification errors, and here there is one for each draw.

Having an outcome is itself a sign of a row's class, if classes drop out at different rates. Those
rates are found in the same way, as the means of an indicator, and they update P by Bayes' rule.
"""

import math
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from pymcmix.data.frames import as_frame, as_pandas, as_rows, check_columns, refuse_dask
from pymcmix.data.labels import aligned
from pymcmix.data.levels import find_levels, holds_text
from pymcmix.data.parts import Parts
from pymcmix.data.rows import Coding, Rows
from pymcmix.data.subjects import Subjects, is_by_subject
from pymcmix.posterior.chunks import evenly, in_chunks
from pymcmix.posterior.clusters.dropout import strata_of
from pymcmix.posterior.clusters.memberships import mean_membership
from pymcmix.posterior.columns import marginal
from pymcmix.posterior.information import SHRINKAGE, around_maximum
from pymcmix.posterior.mixtures import Mixtures
from pymcmix.posterior.scales import Scale
from pymcmix.posterior.survey import small_sample_factor
from pymcmix.posterior.tables import table_of
from pymcmix.results.result import Result

_DRAWS, _REPLICATES = 400, 4000
_WORST_CONDITION = 1e10  # A table of errors with a larger condition number counts as singular.
_LEAST_RATE = 1e-3  # A class's chance of having an outcome, as a share of the overall chance.
_NO_DOUBT = 0.1  # If fewer rows than this are expected to be misclassified, none is in doubt.


def read_outcomes(fitted: Rows, outcomes: Any, argument: str = "outcomes") -> Rows:
    """The user's outcomes or covariates, as a row for each row or subject that was fitted."""
    refuse_dask(outcomes, f"The argument {argument}")
    noun = argument.removesuffix("s")
    names = [outcomes] if isinstance(outcomes, str) else outcomes
    if (
        isinstance(names, list | tuple)
        and len(names) != len(fitted)
        and all(isinstance(n, str) for n in names)
    ):
        held = table_of(fitted)
        if absent := [name for name in names if name not in held]:
            raise ValueError(
                f"The result does not hold the column {absent[0]!r}, which is outside the model. "
                f"Pass its values, as in {argument}=data[[{absent[0]!r}]]."
            )
        outcomes = held[[*names]]
    given = as_pandas(outcomes)
    if isinstance(fitted, Subjects):
        if isinstance(given, pd.DataFrame) and fitted.subject in given:
            is_long = given[fitted.subject].duplicated().any()
            given = (
                given.drop(columns=[fitted.subject]) if is_long else given.set_index(fitted.subject)
            )
        if not is_by_subject(given, fitted):
            return fitted.one_each(read_outcomes(fitted.flat, given, argument), noun)
    frame, named = as_frame(given)
    check_columns(frame.columns)
    if named and (modelled := [name for name in frame.columns if name in fitted.columns.tolist()]):
        raise ValueError(
            f"{modelled[0]!r} is in the model, so it is no {noun}. Leave it out, or rename it."
        )
    if named and fitted.named and frame.index.is_unique and fitted.index.isin(frame.index).all():
        frame = frame.reindex(fitted.index)  # It may have rows that were left out of the fit.
    columns = {}
    for name, column in frame.items():
        label = name if named or frame.shape[1] > 1 else noun
        values = column if named or isinstance(given, pd.Series) else column.to_numpy()
        columns[label] = aligned(argument, values, fitted.index, True).set_axis(fitted.index)
    codings = [
        Coding(c.dtype, find_levels(c, n) if holds_text(c) else None) for n, c in columns.items()
    ]
    rows = as_rows(pd.DataFrame(columns), codings)
    if len(censored := rows.columns[rows.bounded.any(axis=0)]):
        raise ValueError(
            f"The {noun} {censored.tolist()[0]!r} has intervals. Give numbers, or NaN."
        )
    return rows


def corrected_means(
    result: Result, outcomes: Rows, votes: np.ndarray | None = None
) -> dict[Any, tuple[np.ndarray, float]]:
    """For each variable, (S, K) replicates of its classes' means, and its mean over all rows.

    The classes are the components, or the groups into which (S, G, K) `votes` put them.
    """
    rows, rng = result.rows, np.random.default_rng(0)
    inputs = dict(rows.formulas.inputs if rows.formulas else ())
    weights = weights_of(rows)
    result, shrinkage = with_error(result)

    @cache
    def classify(is_input: bool) -> Classified:
        # An outcome may depend on the covariates, so its memberships average over them if they can.
        own = result if is_input else marginal(result, range(result.spec.n_features))
        return Classified.of(own, shrinkage, votes)

    found = {}
    for j, name in enumerate(outcomes.columns.tolist()):
        scale = Scale(name, outcomes.codings[j].levels)
        values = np.nan_to_num(scale.coordinates(outcomes.values[:, j]))
        held = ~np.isnan(outcomes.values[:, j])
        w = weights * held
        if not w.any():
            raise _too_few(name)
        is_input = name in inputs
        classified = classify(is_input)
        shares = weights @ classified.assigned / weights.sum()
        has_dropout = not is_input and (w < weights).any()
        if has_dropout:
            classified = classified.among(held, weights, name)
        assigned = classified.assigned
        summed = np.c_[values, np.ones(len(w))] if is_input else assigned
        sums = classified.sums(w[:, None] * summed)
        if not is_input and np.linalg.cond(sums.mean(axis=0)) > _WORST_CONDITION:
            raise _too_few(name)
        for c, label in enumerate(scale.coordinate_names if scale.levels else [name]):
            o = values[:, c]
            if is_input:
                means = classified.weighted(sums[..., c] / sums[..., -1], o, w, rng)
            else:
                means = classified.corrected(sums.mT, o, w, rng)
            if np.isin(o, (0, 1)).all():
                means = means.clip(0, 1)
            overall = shares @ means.mean(axis=0) if has_dropout else np.average(o, weights=w)
            found[label] = means, float(overall)
    return found


def weights_of(rows: Rows) -> np.ndarray:
    """(n,) what each row counts for, which is nothing if it has no modelled value."""
    return np.asarray(rows.informative * (1.0 if rows.weights is None else rows.weights))


def unit_weights(rows: Rows) -> np.ndarray:
    """(n,) what one independent draw of each row weighs: 1 for a copy, or its survey weight."""
    return np.asarray(rows.weights) if rows.survey else np.ones(len(rows))


def with_error(result: Result) -> tuple[Result, float]:
    """Draws that carry the parameters' uncertainty, and the share of it that they carry."""
    if result.attrs.get("sampler") != "em":
        return result, 1.0
    shares = mean_membership(Mixtures.of(result), result.rows)
    doubt = weights_of(result.rows) @ (1 - shares.max(axis=1))
    if doubt < _NO_DOUBT and not result.spec.mixing.by_row:  # Small changes would then move no row.
        return result, 1.0
    return around_maximum(result, _DRAWS), SHRINKAGE


def _too_few(name: Any) -> ValueError:
    return ValueError(
        f"The rows that have the outcome {name!r} cannot tell all the components apart. "
        "Give it for rows of each, or fit fewer components."
    )


@dataclass(frozen=True, eq=False)
class Classified:
    """The fitted rows, some draws, and the (n, K) memberships that those give on average.

    Attributes
    ----------
    shrinkage : the share of the parameters' true spread that the draws have.
    rates, strata : (D, K, G) chances of having an outcome, and which of G strata each row is in.
    votes : (D, classes, components), if each class is a group of components.
    """

    rows: Rows
    mixtures: Mixtures
    assigned: np.ndarray
    shrinkage: float
    rates: np.ndarray | None = None
    strata: Any = None
    votes: np.ndarray | None = None

    @classmethod
    def of(cls, result: Result, shrinkage: float, votes: np.ndarray | None = None) -> "Classified":
        mixtures = Mixtures.of(result)
        mixtures = mixtures[evenly(len(mixtures), _DRAWS)]
        rows = result.rows
        if votes is None:
            return cls(rows, mixtures, mean_membership(mixtures, rows), shrinkage)
        kept = votes[evenly(len(votes), _DRAWS)]

        def part(some: slice) -> np.ndarray:
            return np.asarray((kept @ mixtures.memberships(rows[some])).mean(axis=0).T)

        assigned = np.concatenate(in_chunks(part, len(rows), math.prod(mixtures.shape)))
        return cls(rows, mixtures, assigned, shrinkage, votes=kept)

    def sums(self, values: np.ndarray) -> np.ndarray:
        """(D, K, m) sums over the rows of (n, m) values, weighted by each draw's memberships."""

        def part(some: slice) -> np.ndarray:
            shares = self.mixtures.memberships(self.rows[some])
            if self.votes is not None:
                shares = self.votes @ shares
            if self.rates is not None:
                shares = shares * self.rates[..., self.strata[some]]
                shares /= shares.sum(axis=1, keepdims=True)
            return np.asarray(shares @ values[some])

        sums = np.sum(in_chunks(part, len(values), math.prod(self.mixtures.shape)), axis=0)
        return stretched(sums, 1 / self.shrinkage)

    def among(self, held: np.ndarray, w: np.ndarray, name: Any) -> "Classified":
        """The same, with memberships given that a row is among those `held`: it has the outcome."""
        design_effect = np.average(unit_weights(self.rows), weights=w)  # Kish's
        strata = strata_of(self.rows, self.assigned, held, w / design_effect)
        if strata is None:
            return self
        rng = np.random.default_rng(1)

        def rates_in(own: np.ndarray) -> np.ndarray:
            tables = self.sums(own[:, None] * self.assigned).mT
            return self.corrected(tables, held.astype(float), own, rng)

        # A class that may well have no rows with the outcome, unlike the others, has no mean.
        rate, usual = rates_in(w), np.average(held, weights=w)
        error = 2 * rate.std(axis=0)
        if (rate.mean(axis=0) < np.minimum(error + _LEAST_RATE * usual, usual - error)).any():
            raise _too_few(name)
        each = [rates_in(w * (strata == g))[: len(self.mixtures)] for g in range(strata.max() + 1)]
        rates = stretched(np.stack(each, axis=-1), self.shrinkage).clip(_LEAST_RATE * usual)
        assigned = self.assigned * rates.mean(axis=0).T[strata]
        assigned /= assigned.sum(axis=1, keepdims=True)
        return replace(self, assigned=assigned, rates=rates, strata=strata)

    def weighted(
        self, draws: np.ndarray, o: np.ndarray, w: np.ndarray, rng: np.random.Generator
    ) -> np.ndarray:
        """(S, K) means of a predictor or covariate. Memberships are given it: none is corrected."""
        scores = self.assigned * (o[:, None] - draws.mean(axis=0)) / (w @ self.assigned)
        return self.with_noise(draws, np.sqrt(w * unit_weights(self.rows))[:, None] * scores, rng)

    def corrected(
        self, tables: np.ndarray, o: np.ndarray, w: np.ndarray, rng: np.random.Generator
    ) -> np.ndarray:
        """(S, K) means that vary with the draws' (D, K, K) `tables`, and by their sampling error.

        That error is the sandwich estimate, from residuals that are inflated by their leverage.
        """
        assigned, unit = self.assigned, unit_weights(self.rows)
        inverse = np.linalg.pinv(tables.mean(axis=0))
        mean = inverse @ (assigned.T @ (w * o))
        influence = assigned @ inverse.T
        leverage = (unit * np.sum(influence * assigned, axis=1)).clip(0, 0.5)
        scores = influence * (np.sqrt(w * unit) * (o - assigned @ mean) / (1 - leverage))[:, None]
        # To first order in a table's error, so that one that is nearly singular does not dominate.
        draws = mean + (tables.mean(axis=0) - tables) @ mean @ inverse.T
        return self.with_noise(draws, scores, rng)

    def with_noise(
        self, draws: np.ndarray, scores: np.ndarray, rng: np.random.Generator
    ) -> np.ndarray:
        """(S, K) replicates of (D, K) draws, with the sampling error of rows' (n, K) `scores`."""
        factor = small_sample_factor(Parts(self.rows.without_blanks()))
        values, vectors = np.linalg.eigh(factor * scores.T @ scores)
        # The symmetric root, unlike others, does not jump when rounding flips an eigenvector.
        root = vectors * np.sqrt(values.clip(0)) @ vectors.T
        noise = rng.standard_normal((_REPLICATES, len(root))) @ root
        return np.asarray(np.resize(draws, noise.shape) + noise - noise.mean(axis=0))


def stretched(draws: np.ndarray, ratio: float) -> np.ndarray:
    """The draws, with their spread about their mean multiplied by `ratio`."""
    return np.asarray(draws + (ratio - 1) * (draws - draws.mean(axis=0)))
