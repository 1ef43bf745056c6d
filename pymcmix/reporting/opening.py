"""The top of the report, for a reader who is no statistician."""

from typing import Any

import numpy as np

from pymcmix.plots.style import colour
from pymcmix.posterior.columns import is_regression
from pymcmix.posterior.density.bands import bands_of
from pymcmix.reporting import markup as m
from pymcmix.reporting.subject import PROB, Subject

WARNING = "Do not rely on these results yet."
_MARKS, _CLEAR_SHARE = 3, 0.05
_SURE = 0.8
# Hennig's readings of the mean Jaccard index.
_FIRMNESS = (
    (0.85, "Firm"),
    (0.75, "Fairly firm"),
    (0.6, "Doubtful at its edges"),
    (0.0, "Not firm"),
)


def verdict(subject: Subject) -> m.Html | None:
    """A warning that nobody can miss, if the fit has problems."""
    if not subject.problems:
        return None
    return m.tag(
        "div.verdict.failed",
        m.paragraph(m.tag("strong", WARNING)),
        m.paragraph("The fit did not pass its checks. For whoever ran it, this is what to mend:"),
        m.bullets(subject.problems),
        m.paragraph(subject.origin.remedies) if subject.origin.remedies else None,
        role="alert",
    )


def headline(subject: Subject) -> list[str]:
    """What was found, in a few sentences."""
    k, rows = len(subject.given.components), m.counted(subject.result.spec.summary.n, "row")
    if subject.counts is None and "n_occupied" not in subject.result.attrs:
        found = [f"The {rows} were sorted into {k} kinds, called components."]
        found = found if k > 1 else [f"The {rows} were described as all of one kind."]
        chosen = subject.selection and subject.selection.best == k
        found.append(
            "That number did best in a comparison with others."
            if chosen
            else "That number was set beforehand, and is not a finding."
        )
    else:
        chance = subject.given.attrs["n_occupied_probability"]
        kinds = f"{k} kinds, called components" if k > 1 else "all of one kind"
        doubt = "" if chance >= _SURE else ", so another number is quite possible"
        said = "over 99%" if chance > 0.99 else m.percent(chance)
        found = [
            f"The {rows} are best described as {kinds}.",
            f"The fit gives that number a probability of {said}{doubt}.",
        ]
        if subject.pooled:
            found[1] = (
                f"That number was found in {m.percent(chance)} of the independent runs{doubt}."
            )
        if subject.counts is not None and k == len(subject.counts):
            found[1] = "That is the most that the model was allowed, so there may be more."
    if groups := len(subject.grouped):
        if groups == 1:
            found.append(
                "The components shade into one another, or are too small to stand alone, so they "
                "may only describe the shape of one population."
            )
        elif groups < k:
            found.append(
                "Some components shade into one another, or are too small to stand alone. That "
                f"leaves {groups} groups with a clear gap between them."
            )
    return found


def firmness(subject: Subject) -> dict[int, str]:
    """How well other runs reproduce each component, where that can be told."""
    if subject.without_rows or len(subject.given.components) == 1:
        return {}
    found = {}
    for k, index in enumerate(subject.classification.stability):
        if word := next((word for least, word in _FIRMNESS if index >= least), None):
            found[k] = f"{word}: from run to run, its rows overlap by {m.percent(index)}."
    return found


def summary(subject: Subject) -> list[Any]:
    if subject.without_answers:
        return [m.paragraph(subject.without_answers)]
    first, *others = headline(subject)
    weights = subject.parameters["w", None]
    cards = [_card(subject, k, *weight) for k, weight in enumerate(weights)]
    return [
        m.tag("p.lead", first),
        m.paragraph(" ".join(others)),
        m.tag("div.cards", cards) if cards[1:] else None,
        m.bullets(_caveats(subject)),
    ]


def _card(subject: Subject, k: int, share: float, lower: float, upper: float) -> m.Html:
    marks = _slopes(subject, k) if is_regression(subject.result) else _marks(subject, k)
    notes = [f"Likely {m.percent(lower)} to {m.percent(upper)} of rows."]
    notes *= m.percent(lower) != m.percent(upper)
    if 1 < len(subject.grouped) < len(subject.given.components):
        notes += [
            f"Group\N{NO-BREAK SPACE}{group}." for group, own in subject.grouped.items() if k in own
        ]
    bar = m.tag("div", style=f"width:{share:.1%};background:{colour(k)}")
    return m.tag(
        "div.card",
        m.tag("h3", subject.component(k), m.tag("span", m.percent(share))),
        m.tag("div.bar", bar),
        m.note(" ".join(notes)) if notes else None,
        m.note(said) if (said := firmness(subject).get(k)) else None,
        m.bullets(marks[:_MARKS] or ["No average clearly differs from that of all the rows."]),
    )


def _marks(subject: Subject, k: int) -> list[Any]:
    """The columns in which a component clearly differs from the whole, the furthest first."""
    found: list[tuple[float, list[Any]]] = []
    for variable in subject.variables:
        scale, limits = variable.scale, bands_of(variable.draws[..., k], PROB)
        at = int(np.argmax(limits[:, 0] - variable.overall))
        (mean, lower, upper), overall = limits[at], variable.overall[at]
        gap, name = abs(mean - overall), m.name(scale.name)
        if lower <= overall <= upper or (scale.levels is not None and gap < _CLEAR_SHARE):
            continue
        # As on the rulers of `plot_profile`: shares from 0 to 1, and numbers by their usual range.
        ruler = float(np.ptp(variable.usual or (0, 1))) or gap
        if scale.levels is None:
            ours, whole = (m.number(x, min(gap, ruler / 10)) for x in (mean, overall))
            word = "Different" if scale.period else "Higher" if mean > overall else "Lower"
            mark = [f"{word} ", name, f" per {scale.exposed_by}" if scale.exposed_by else None]
            detail = f"average {ours}, against {whole} overall"
        else:
            mark = [name, f" {'mostly' if mean > 0.5 else 'more often'} “{scale.levels[at]}”"]
            detail = f"{m.percent(mean)} of its rows, against {m.percent(overall)} overall"
        found.append((gap / ruler, [mark, m.tag("small", detail)]))
    return [mark for _, mark in sorted(found, key=lambda each: -each[0])]


def _slopes(subject: Subject, k: int) -> list[Any]:
    """A regression's terms that clearly move the response in this component."""
    found, response = [], m.name(subject.scales[0].name)
    for (variable, term), limits in subject.parameters.items():
        mean, lower, upper = limits[k]
        if variable == "coef" and term != "Intercept" and not lower <= 0 <= upper:
            way, size = "rises" if mean > 0 else "falls", m.number(mean, upper - lower)
            found.append(
                [response, f" {way} with ", m.name(term), m.tag("small", f"coefficient {size}")]
            )
    return [*found[: _MARKS - 1], *_marks(subject, k)]


def _caveats(subject: Subject) -> list[Any]:
    found: list[Any] = []
    if subject.pooled and not subject.problems:
        text = (
            "Independent runs sorted the rows in somewhat different ways. This page shows the most "
            "typical of them, so lean on the components that are firm."
        )
        found.append(_linked(text, "diagnosis"))
    elif subject.reservations:
        found += [_linked(text, "diagnosis") for text in subject.reservations]
    elif not subject.problems:
        notes = len(subject.diagnosis.notes) if subject.diagnosis else 0
        remarks = f", with {m.counted(notes, 'remark')}" * bool(notes)
        found.append(_linked(f"The computation passed its checks{remarks}.", "diagnosis"))
    if subject.without_rows:
        return found
    if len(subject.given.components) > 1:
        held = subject.result.rows.informative
        weights = subject.result.rows.weights
        sure = subject.membership.max(axis=1).to_numpy()[held] >= _SURE
        share = np.average(sure, weights=None if weights is None else weights[held])
        text = f"{m.percent(share)} of the rows can be placed in a component with at least"
        found.append(_linked(f"{text} {m.percent(_SURE)} certainty.", "clusters"))
    missed, tried = len(subject.missed), len(subject.p_values)
    text = f"Data simulated from the model look like the real data in all {tried} comparisons."
    if missed:
        text = (
            f"Data simulated from the model differ from the real data in {missed} of "
            f"{m.counted(tried, 'comparison')}, so it may miss something."
        )
    found += [_linked(text, "checks")] * bool(tried)
    if left_out := [m.joined(m.name(n), f" ({why})") for n, why in subject.origin.left_out.items()]:
        found.append(_linked(["Left out: ", m.in_words(left_out), "."], "model"))
    return found


def _linked(text: Any, section: str) -> m.Html:
    return m.joined(text, " ", m.tag("a", "Details", href=f"#{section}"))
