"""The section on who is in each component, and on how the components differ in outcomes."""

from typing import Any

import htpy as h
import pandas as pd

import pymcmix
from pymcmix.posterior.density.bands import BAND
from pymcmix.reporting.components import INTERVALS, MOST_PANELS, held_fixed, key
from pymcmix.reporting.figures import panels
from pymcmix.reporting.markup import (
    bullets,
    counted,
    estimate,
    folded,
    note,
    p_value,
    table,
    user_name,
)
from pymcmix.reporting.subject import SIGNIFICANCE, Subject

_OPEN_LINES = 12  # A longer table of contrasts is folded away.
_METHODS = {
    "one-step": "These covariates are part of the model, and helped to shape the components.",
    "three-step": (
        "These covariates did not shape the components. The ratios are corrected for rows that "
        "may be misplaced, by Vermunt's (2010) three-step method."
    ),
}


def effects(subject: Subject) -> h.Node:
    """The section on covariates and outcomes, or None if there are neither."""
    if not subject.own_covariates and subject.covariates is None and subject.outcomes is None:
        return None
    if subject.without_answers:
        return [h.p[subject.without_answers]]
    if len(subject.conditioned.components) == 1:
        return [h.p["With one component, there is nothing to compare."]]
    return [_covariates(subject), _outcomes(subject)]


def _covariates(subject: Subject) -> h.Node:
    if not subject.odds_ratios:
        return None
    reference = subject.conditioned.components.get_loc(subject.odds_ratios[0].attrs["reference"])
    return [
        h.h3["What makes a component more likely"],
        h.p[
            "Each figure is an odds ratio against ",
            subject.component(reference),
            ": the factor by which a component's odds change with one more unit of a number, or "
            "with a level in place of the first, while the other covariates stay the same. Above "
            "1 it grows more likely, and below 1 less. Those in bold are clearly not 1.",
        ],
        [_odds_table(subject, each, reference) for each in subject.odds_ratios],
    ]


def _odds_table(subject: Subject, ratios: pd.DataFrame, reference: int) -> h.Node:
    others = [name for k, name in enumerate(subject.components(short=True)) if k != reference]
    terms = ratios.index.unique("covariate")
    limits = ratios[BAND].to_numpy().reshape(len(others), len(terms), len(BAND)).swapaxes(0, 1)
    lines = [
        [str(term), *(_judged(each, ratio=True) for each in line)]
        for term, line in zip(terms, limits, strict=True)
    ]
    return [
        h.p[" ".join([_METHODS[ratios.attrs["method"]], *ratios.attrs["warnings"]])],
        table(["Odds of component", *others], lines),
        note(INTERVALS),
        _curves(subject) if ratios.attrs["method"] == "one-step" else None,
    ]


def _judged(limits: Any, *, ratio: bool) -> h.Node:
    """A cell that is bold if its interval leaves out the value of no effect."""
    cell, no_effect = estimate(limits, ratio=ratio), 1 if ratio else 0
    return h.strong[cell] if limits[1] > no_effect or limits[2] < no_effect else cell


def _curves(subject: Subject) -> h.Node:
    if not (inputs := subject.own_covariates[:MOST_PANELS]):
        return None
    if subject.without_rows:
        return h.p["There is no plot. ", subject.without_rows]

    def draw(axes: list[Any]) -> None:
        for name, ax in zip(inputs, axes, strict=True):
            pymcmix.plot_covariates(subject.conditioned, name, ax=ax)

    caption = "The probability of each component, before a row's other values are seen."
    about = [f"The probability of each component along {name}" for name in inputs]
    return panels(draw, about, caption, held_fixed(inputs, "covariates"), key(subject))


def _outcomes(subject: Subject) -> h.Node:
    if (contrasts := subject.contrasts) is None:
        return None
    names = dict(zip(subject.conditioned.components, subject.components(short=True), strict=True))
    verdicts: list[h.Node] = [
        [
            f"The components {'differ' if p < SIGNIFICANCE else 'do not clearly differ'} in ",
            user_name(name),
            f" (overall p-value {p_value(p)}, from {counted(rows, subject.unit)}).",
        ]
        for name, p, rows in subject.overall_tests.itertuples()
    ]
    profile = subject.profile
    means = [
        [str(label), *map(estimate, profile.xs(label, level="variable")[BAND].to_numpy())]
        for label in contrasts.index.unique("variable")
    ]
    gaps: list[list[h.Node]] = [
        [str(label), [names[first], " less ", names[second]], _judged(limits, ratio=False)]
        for (label, first, second), *limits in contrasts[BAND].itertuples()
    ]
    differences = [
        table(["Outcome", "Components", "Difference"], gaps),
        note(
            "Those in bold are clearly not 0. Each range is judged alone, so one in twenty may be "
            "bold by chance: look at the overall test first."
        ),
    ]
    return [
        h.h3["How the components differ in outcomes"],
        h.p[
            "The outcomes did not shape the components. Their averages, or shares of each answer, "
            "are corrected for rows that may be misplaced, by the three-step method of Bolck, "
            "Croon and Hagenaars (2004)."
        ],
        bullets(verdicts),
        table(["Component", *names.values()], means),
        note(INTERVALS),
        differences
        if len(gaps) <= _OPEN_LINES
        else folded("The difference between each pair", differences),
    ]
