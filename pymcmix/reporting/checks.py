"""The sections on what may be wrong: with the computation, with the model, and with single rows."""

from functools import partial
from typing import Any

import htpy as h
import pandas as pd

import pymcmix
from pymcmix.posterior.density.typicality import least_typical
from pymcmix.posterior.diagnosis.convergence import MAX_RHAT, MIN_ESS
from pymcmix.posterior.diagnosis.diagnose import describe_repeatability
from pymcmix.posterior.tables import table_of
from pymcmix.reporting.components import MOST_PANELS
from pymcmix.reporting.figures import panels
from pymcmix.reporting.markup import (
    bullets,
    counted,
    folded,
    in_words,
    note,
    p_value,
    table,
    user_name,
    user_value,
)
from pymcmix.reporting.subject import SEED, SIGNIFICANCE, Subject

_ROWS, _COLUMNS, _LONGEST_CELL = 10, 12, 60
# How to describe the real data if their statistic is higher, or lower, than the simulated ones.
_STATISTICS = {
    "mean": ("has a higher average", "has a lower average"),
    "sd": ("is more spread out", "is less spread out"),
    "skewness": ("leans more to high values", "leans more to low values"),
    "kurtosis": ("has more far-out values", "has fewer far-out values"),
    "min": ("stops at a higher minimum", "reaches a lower minimum"),
    "median": ("has a higher median", "has a lower median"),
    "max": ("reaches a higher maximum", "stops at a lower maximum"),
    "correlation": ("go together more closely", "go together less closely"),
}


def diagnosis(subject: Subject) -> h.Node:
    """The section on whether the sampler, or EM, has converged."""
    verdict = _verdict(subject)
    if fit := subject.em_fit:
        about = (
            "This is a maximum likelihood fit: one best set of numbers, with ranges from their "
            f"standard errors. It was reached by {fit.reached} of "
            f"{counted(len(fit.starts), 'start')}, and has a log-likelihood of "
            f"{fit.log_likelihood:,.2f} and a BIC of {fit.bic:,.2f}."
        )
        return [verdict, h.p[about]]
    if (found := subject.diagnosis) is None:
        return [verdict]
    chains, draws = subject.result.draws.w.shape[:2]
    lines = [
        ["Disagreement between chains (largest R-hat)", f"{found.rhat:.3f}", f"at most {MAX_RHAT}"],
        ["Independent draws' worth (smallest ESS)", f"{found.ess:,.0f}", f"at least {MIN_ESS}"],
    ]
    repeatability = describe_repeatability(found)
    return [
        verdict,
        h.p[
            f"The answers come from random draws: {draws:,} from each of "
            f"{counted(chains, 'run')}, called chains. These checks say whether the draws are "
            "enough, and not whether the model suits the data."
        ],
        h.p[repeatability] if repeatability else None,
        table(["Check", "Found", "Wanted for the exact posterior"], lines)
        if len(found.table)
        else None,
        [h.h3["Worth knowing"], bullets(found.notes)] if found.notes else None,
    ]


def _verdict(subject: Subject) -> h.Element:
    if subject.problems:
        title = f"{counted(len(subject.problems), 'problem')} found."
        return h.div(".verdict.failed")[h.p[h.strong[title]], bullets(subject.problems)]
    if subject.reservations:
        title = "The answers would repeat under another seed."
    else:
        title = "No problems found."
    return h.div(".verdict")[h.p[h.strong[title]], bullets(subject.reservations)]


def predictive(subject: Subject) -> h.Node:
    """The section on posterior predictive checks."""
    if subject.without_rows:
        return [h.p[subject.without_rows]]
    checked, scales, missed = subject.checked, subject.scales, subject.missed
    shown = subject.ranked_columns[:MOST_PANELS]
    names = [scales[j].name for j in shown]
    draw = partial(pymcmix.plot_predictive, checked, columns=names, random_seed=SEED)
    some = f" These are the {len(shown)} most telling of {len(scales)} columns."
    sampled = checked.rows.total < subject.result.rows.without_blanks().total
    lines = [[name, f"{p:.3f}"] for name, p in subject.p_values.items()]
    return [
        h.p[
            "If the model suits the data, then data simulated from it should look like the real "
            "ones.",
            f" The comparison is on a sample of {len(checked.rows):,} {subject.unit}s."
            if sampled
            else None,
        ],
        panels(
            lambda axes: draw(ax=axes),
            [f"The real and the simulated values of {name}" for name in names],
            "Points are the real data. The blue band holds 95% of the simulated data sets, so "
            "about one point in twenty may fall outside it by chance. Those are orange diamonds.",
            some if len(shown) < len(scales) else None,
        ),
        _misses(subject)
        if len(missed)
        else h.p["No summary of the real data is out of line with the simulated ones."],
        folded(
            "Every comparison",
            note(
                "The p-value is the share of simulated data sets in which the statistic is larger "
                "than in the real data. One near 0 or near 1 marks something that the model misses."
            ),
            table(["Statistic", "p-value"], lines),
        ),
    ]


def pairs(subject: Subject) -> h.Node:
    """The section on dependence within the components, or None if it does not apply."""
    if (found := subject.pairs) is None:
        return None
    about = h.p[
        "Two columns may go together, within a component, in a way that the model does not allow "
        "for: two questions that ask nearly the same, for instance. This is called local "
        "dependence, and it can make a model find too many components."
    ]
    if isinstance(found, str):
        return [about, h.p[found]]
    assert subject.unexplained is not None
    tested, count = found.dropna(), len(subject.unexplained)
    lines: list[list[h.Node]] = [
        [in_words([h.bdi[str(name)] for name in pair]), f"{statistic:,.1f}", p_value(p)]
        for pair, statistic, p in tested[:_ROWS].itertuples()
    ]
    verdict = f"No pair stands out, of {len(tested):,} tested."
    if count:
        verdict = (
            f"The model leaves {counted(count, 'pair')} unexplained, of {len(tested):,} tested. "
            "It may help to merge or drop one column of a pair, or to allow more components."
        )
    return [
        about,
        h.p[verdict],
        table(["The worst pairs", "Statistic", "p-value"], lines, bold=range(count)),
        note(
            "The statistic is about 1 if the model is right. The p-value comes from tables that "
            "were simulated from the model and fitted again. A pair counts as unexplained, and is "
            f"in bold, if its p-value is under {SIGNIFICANCE} divided by the number of pairs."
        ),
    ]


def _misses(subject: Subject) -> h.Node:
    """A sentence for each column on how the real data differ from the simulated ones."""
    by_column: dict[str, list[str]] = {}
    for label, p in subject.missed.items():
        statistic, _, part = str(label).partition("[")
        column = part[:-1] if part else str(subject.scales[0].name)
        column = "The columns" if statistic == "correlation" else column
        higher, lower = _STATISTICS[statistic]
        by_column.setdefault(column, []).append(lower if p > 0.5 else higher)
    items: list[h.Node] = [
        [user_name(column), " ", in_words(ways), "."] for column, ways in by_column.items()
    ]
    if len(items) > _COLUMNS:
        items = [*items[:_COLUMNS], f"The table below has {len(items) - _COLUMNS} more."]
    about = "The real data differ from at least 199 in 200 simulated data sets in these ways:"
    return [h.p[about], bullets(items)]


def untypical(subject: Subject) -> h.Node:
    """The section on the rows that have the lowest posterior predictive density."""
    if subject.without_rows:
        return [h.p[subject.without_rows]]
    found = least_typical(subject.result, _ROWS)
    if subject.result.rows.subject is not None:
        return _untypical_subjects(subject, found)
    places = found.index.to_numpy()
    rows, known = table_of(subject.result.rows[places]), subject.origin.identifiers
    order = [*subject.ranked_columns, *range(len(subject.scales), rows.shape[1])]
    parts = [rows.iloc[:, order[:_COLUMNS]]]
    if known is not None:
        parts.insert(0, known.iloc[places, :2])
    columns = [part.iloc[:, j].tolist() for part in parts for j in range(part.shape[1])]
    homes = subject.membership.to_numpy()[places].argmax(axis=1)
    names = [
        [_short(row), h.small[f"and {alike:,} alike"] if alike else None]
        for row, alike in zip(rows.index, found["alike"], strict=True)
    ]
    lines = [
        [name, subject.component(home, short=True), *map(_short, cells), f"{log:.1f}"]
        for name, home, log, *cells in zip(names, homes, found["log"], *columns, strict=True)
    ]
    head = ["Row", "Component", *(str(name) for part in parts for name in part), "Score"]
    return [
        h.p[
            "These are the rows that the model expects least, the oddest first. Every table has "
            "some, but they are the first place to look for mistakes in the data."
        ],
        table(head, lines),
        note(
            "The score is the log predictive density, with measurements in standard deviations. "
            "Lower is odder. Rows without names are numbered from 0.",
            f" {_COLUMNS} of the {len(order)} columns are shown."
            if len(order) > _COLUMNS
            else None,
        ),
    ]


def _untypical_subjects(subject: Subject, found: pd.DataFrame) -> h.Node:
    rows, homes = subject.result.rows, subject.membership.to_numpy().argmax(axis=1)
    sizes = rows.summed(1 * rows.flat.informative)
    lines: list[list[h.Node]] = [
        [
            _short(rows.index[i]),
            subject.component(homes[i], short=True),
            f"{sizes[i]:,}",
            f"{log:.1f}",
        ]
        for i, log in zip(found.index, found["log"], strict=True)
    ]
    return [
        h.p[
            "These are the subjects whose rows the model expects least, the oddest first. They are "
            "the first place to look for mistakes in the data."
        ],
        table([str(rows.subject), "Component", "Rows", "Score"], lines),
        note(
            "The score is the subject's log predictive density for each of its rows, with "
            "measurements in standard deviations. Lower is odder."
        ),
    ]


def _short(value: Any) -> str:
    text = user_value(value)
    return text if len(text) <= _LONGEST_CELL else f"{text[: _LONGEST_CELL - 1]}…"
