"""Whether a subject's rows are still alike once its class is allowed for.

A model without random effects takes them to be independent within a class. Where subjects differ
only by degree it then cuts that continuum into classes (Bauer and Curran, 2003). With r the
standardised residuals under a draw of the classes and parameters, and c either 1 or the time,

    t_i = (sum_j c_ij r_ij)^2 - sum_j (c_ij r_ij)^2

sums the products of subject i's pairs of rows. Its mean is zero if they are independent, and its
total is the score for a variance of the effects of c. Its variance is that under random signs.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from pymcmix.data.rows import Rows
from pymcmix.families.laws import Circular, NormalLaw
from pymcmix.families.notes import Note
from pymcmix.families.parametric import Parameters
from pymcmix.families.protocols import Nominal, Numeric, Student
from pymcmix.model.specification import Specification
from pymcmix.posterior.columns import is_regression
from pymcmix.posterior.labels.occupancy import some_draws
from pymcmix.posterior.mixtures import Mixtures
from pymcmix.results.result import Result

_CLEAR = 3.5  # Standard errors.
_LEAST = 0.02  # A smaller correlation changes no answer, however many subjects prove it.
_DRAWS, _MOST_SUBJECTS = 8, 10_000  # These bound the time.


class _Dependence(NamedTuple):
    """Of the products of pairs of rows: their sum in standard errors, and their correlation."""

    score: float
    correlation: float

    @property
    def clear(self) -> bool:
        return self.score > _CLEAR and self.correlation > _LEAST


def within_subject_notes(result: Result) -> list[str]:
    """A note if the rows of a subject are not independent within its class, or else none."""
    spec, rows = result.spec, result.rows.without_blanks()
    if not spec.layout.nested or not len(rows):
        return []
    rows = rows[:: 1 + len(rows) // _MOST_SUBJECTS]
    few = replace(result, draws=some_draws(result, _DRAWS))
    z = Mixtures.of(few).indicators(rows, np.random.default_rng(0))
    terms = rows.spread(z + spec.n_components * np.arange(len(z))[:, None])
    components = few.draws.by_component(np.concatenate).parameters
    found = dict(_residuals(spec, components, terms, rows))
    levels = {j: _dependence(rows, residuals) for j, residuals in found.items()}
    trends = {name: _dependence(rows, found[0] * time) for name, time in _times(rows)}
    slopes = [name for name, each in trends.items() if each.clear]
    if clear := [j for j, each in levels.items() if each.clear]:
        j = max(clear, key=lambda j: levels[j].score)
        fact = (
            f"Within a class, the rows of one {rows.subject!r} are still alike: their residuals in "
            f"{rows.columns.tolist()[j]!r} correlate at {levels[j].correlation:.2f}"
        )
    elif slopes:
        fact = f"Within a class, each {rows.subject!r} still has its own trend in {slopes[0]!r}"
    else:
        return []
    harm = (
        "Subjects differ by degree, so classes may be only slices of that, and intervals too narrow"
    )
    return [Note(f"{fact}. {harm}. {_remedy(result, components, slopes)}")]


def _residuals(
    spec: Specification, components: Parameters, terms: np.ndarray, rows: Rows
) -> Iterator[tuple[int, np.ndarray]]:
    """Each column, with its (S, n) residuals under the `components` that the `terms` name."""
    for block, own in spec:
        given = spec.read_by(block, own, rows)
        values = np.where(given.bounded, np.nan, given.values)
        if isinstance(block, Nominal):  # Whether a row has the commonest level.
            for j, column, p in zip(own, values.T, block.probabilities(components), strict=True):
                level = p.mean(axis=0).argmax()
                yield j, np.where(np.isnan(column), 0, (column == level) - p[terms, level])
            continue
        assert isinstance(block, Numeric)
        law = block.law_of_gaps(components, np.ones(len(own), dtype=bool))(given.blanked())
        if isinstance(law, Circular):
            continue
        shape = len(next(iter(components.values()))), *values.T.shape
        law = law.map(lambda a: np.broadcast_to(a, shape)[terms, :, np.arange(len(values))])  # noqa: B023
        with np.errstate(all="ignore"):
            residuals = np.nan_to_num((values - law.loc) / law.scale, posinf=0, neginf=0)
        yield from zip(own, np.moveaxis(residuals, -1, 0), strict=True)


def _times(rows: Rows) -> Iterator[tuple[Any, np.ndarray]]:
    """A regression's inputs that are numbers, less each subject's mean."""
    if rows.formulas and (design := rows.formulas.predictors) and rows.inputs is not None:
        for (name, coding), values in zip(design.inputs.items(), rows.inputs.T, strict=False):
            if coding.levels is None and name in design.varying and not design.is_categorical(name):
                centred = values - rows.spread(rows.averaged(values[:, None])[:, 0])
                if np.ptp(centred) > 1e-9 * np.ptp(values):
                    yield name, centred / centred.std()


def _dependence(rows: Rows, residuals: np.ndarray) -> _Dependence:
    """From (S, n) residuals, which are zero in a gap."""
    weights = np.ones(len(rows)) if rows.weights is None else rows.weights
    squares = rows.summed(residuals**2)
    products = np.mean(rows.summed(residuals) ** 2 - squares, axis=0) @ weights
    variance = 2 * np.mean(squares**2 - rows.summed(residuals**4), axis=0) @ rows.variance_weights
    if not variance > 0:
        return _Dependence(0.0, 0.0)
    most = np.mean(squares * (rows.summed(1.0 * (residuals != 0)) - 1), axis=0) @ weights
    return _Dependence(products / np.sqrt(variance), products / most)


def _remedy(result: Result, components: Parameters, slopes: list[Any]) -> str:
    block = result.spec.blocks[0]
    normal = isinstance(block, Numeric) and isinstance(block.law(components), NormalLaw)
    if not (is_regression(result) and normal):
        return "Read them as bands of a continuum, and not as types, unless they lie far apart."
    assert result.rows.formulas and result.rows.formulas.predictors
    known = result.rows.formulas.predictors.terms
    terms = ["1", *filter(None, (_as_term(str(name), known) for name in slopes[:1]))]
    call = f"subject={result.rows.subject!r}, random={' + '.join(terms)!r}"
    student = ", without df," if isinstance(block, Student) and block.df else ""
    return f"Fit pymcmix.regression(K, formula, {call}){student} and choose K again, from 1 up."


def _as_term(name: str, terms: tuple[str, ...]) -> str | None:
    """How ``random`` can name an input's slope, which the formula's `terms` must make up."""
    text = name if name.isidentifier() else f"`{name}`"
    if name in terms or any(t.startswith(("bs(", "cr(", "poly(")) and name in t for t in terms):
        return text
    return next((t for t in terms if name in t and not {":", "["} & {*t}), None)
