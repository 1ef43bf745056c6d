"""The top of the report, written for a reader who is not a statistician."""

import htpy as h
import numpy as np

from pymcmix.plots.style import colour
from pymcmix.posterior.columns import is_regression
from pymcmix.reporting.markup import (
    bullets,
    counted,
    in_words,
    note,
    number,
    percent,
    user_name,
)
from pymcmix.reporting.subject import Subject

WARNING = "Do not rely on these results yet."
_MARKS = 3  # The most differences that a component's card lists.
_CLEAR_SHARE = 0.05  # A category's share must differ by this much to be listed.
_SURE = 0.8  # A probability of at least this is reported without doubt.
# Words for a cluster's mean Jaccard index. The limits are Hennig's, from R's fpc::clusterboot.
_FIRMNESS = (
    (0.85, "Firm"),
    (0.75, "Fairly firm"),
    (0.6, "Doubtful at its edges"),
    (0.0, "Not firm"),
)


def verdict(subject: Subject) -> h.Node:
    """A prominent warning if the fit has problems, and otherwise nothing."""
    if not subject.problems:
        return None
    return h.div(".verdict.failed", role="alert")[
        h.p[h.strong[WARNING]],
        h.p["The fit did not pass its checks. For whoever ran it, this is what to mend:"],
        bullets(subject.problems),
        h.p[subject.origin.remedies] if subject.origin.remedies else None,
    ]


def headline(subject: Subject) -> list[str]:
    """What was found, in a few sentences."""
    k = len(subject.conditioned.components)
    rows = counted(subject.result.spec.summary.n, subject.unit)
    if subject.counts is None and "n_occupied" not in subject.result.attrs:
        if k > 1:
            found = [f"The {rows} were sorted into {k} kinds, called components."]
        else:
            found = [f"The {rows} were described as all of one kind."]
        chosen = subject.selection and subject.selection.best == k
        found.append(
            "That number did best in a comparison with others."
            if chosen
            else "That number was set beforehand, and is not a finding."
        )
    else:
        chance = subject.conditioned.attrs["n_occupied_probability"]
        kinds = f"{k} kinds, called components" if k > 1 else "all of one kind"
        doubt = "" if chance >= _SURE else ", so another number is quite possible"
        said = "over 99%" if chance > 0.99 else percent(chance)
        found = [
            f"The {rows} are best described as {kinds}.",
            f"The fit gives that number a probability of {said}{doubt}.",
        ]
        if subject.pooled:
            found[1] = f"That number was found in {percent(chance)} of the independent runs{doubt}."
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
    """A sentence on how well other chains reproduce each component whose stability is known."""
    if subject.without_rows or len(subject.conditioned.components) == 1:
        return {}
    found = {}
    for k, index in enumerate(subject.classification.stability):
        if word := next((word for least, word in _FIRMNESS if index >= least), None):
            found[k] = f"{word}: from run to run, its {subject.unit}s overlap by {percent(index)}."
    return found


def summary(subject: Subject) -> h.Node:
    """The first section: the headline, a card for each component, and the caveats."""
    if subject.without_answers:
        return [h.p[subject.without_answers]]
    first, *others = headline(subject)
    weights = subject.parameters["w", None]
    cards = [_card(subject, k, *weight) for k, weight in enumerate(weights)]
    return [
        h.p(".lead")[first],
        h.p[" ".join(others)],
        h.div(".cards")[cards] if len(cards) > 1 else None,
        bullets(_caveats(subject)),
    ]


def _card(subject: Subject, k: int, share: float, lower: float, upper: float) -> h.Node:
    marks = _slopes(subject, k) if is_regression(subject.result) else _marks(subject, k)
    notes = []
    if percent(lower) != percent(upper):
        notes.append(f"Likely {percent(lower)} to {percent(upper)} of {subject.unit}s.")
    if 1 < len(subject.grouped) < len(subject.conditioned.components):
        notes += [
            f"Group\N{NO-BREAK SPACE}{group}." for group, own in subject.grouped.items() if k in own
        ]
    bar = h.div(style=f"width:{share:.1%};background:{colour(k)}")
    return h.div(".card")[
        h.h3[subject.component(k), h.span[percent(share)]],
        h.div(".bar")[bar],
        note(" ".join(notes)) if notes else None,
        note(said) if (said := firmness(subject).get(k)) else None,
        bullets(marks[:_MARKS] or ["No average clearly differs from that of all the rows."]),
    ]


def _marks(subject: Subject, k: int) -> list[h.Node]:
    """The columns in which a component clearly differs from all rows, by decreasing difference."""
    found: list[tuple[float, h.Node]] = []
    for variable, limits_of_all in zip(subject.variables, subject.limits, strict=True):
        scale = variable.scale
        limits = limits_of_all[:, k]
        at = int(np.argmax(limits[:, 0] - variable.overall))
        (mean, lower, upper), overall = limits[at], variable.overall[at]
        gap, name = abs(mean - overall), user_name(scale.name)
        if lower <= overall <= upper or (scale.levels is not None and gap < _CLEAR_SHARE):
            continue
        # Differences are ranked relative to the range of the column's axis in `plot_profile`.
        ruler = float(np.ptp(variable.usual or (0, 1))) or gap
        if scale.levels is None:
            ours, whole = (number(x, min(gap, ruler / 10)) for x in (mean, overall))
            word = "Higher" if mean > overall else "Lower"
            if scale.period:
                word = "Different"  # Angles have no order.
            mark = [f"{word} ", name, f" per {scale.exposed_by}" if scale.exposed_by else None]
            detail = f"average {ours}, against {whole} overall"
        else:
            mark = [name, f" {'mostly' if mean > 0.5 else 'more often'} “{scale.levels[at]}”"]
            detail = f"{percent(mean)} of its rows, against {percent(overall)} overall"
        found.append((gap / ruler, [mark, h.small[detail]]))
    return [mark for _, mark in sorted(found, key=lambda each: -each[0])]


def _slopes(subject: Subject, k: int) -> list[h.Node]:
    """The terms whose coefficients' intervals exclude zero, and then the component's marks."""
    found: list[h.Node] = []
    response = user_name(subject.scales[0].name)
    for (variable, term), limits in subject.parameters.items():
        mean, lower, upper = limits[k]
        if variable == "coef" and term != "Intercept" and not lower <= 0 <= upper:
            way, size = "rises" if mean > 0 else "falls", number(mean, upper - lower)
            found.append(
                [response, f" {way} with ", user_name(term), h.small[f"coefficient {size}"]]
            )
    return [*found[: _MARKS - 1], *_marks(subject, k)]


def _caveats(subject: Subject) -> list[h.Node]:
    """A line from each later section that bears on how far to trust the summary."""
    found: list[h.Node] = []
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
        remarks = f", with {counted(notes, 'remark')}" if notes else ""
        found.append(_linked(f"The computation passed its checks{remarks}.", "diagnosis"))
    if effect := subject.design_effect:
        worth = counted(subject.result.spec.summary.n / effect, f"equally weighted {subject.unit}")
        text = (
            "The figures are for the population that the survey's weights stand for. With a design "
            f"effect of {effect:.2f}, the {subject.unit}s are worth about {worth}."
        )
        found.append(_linked(text, "model"))
    if subject.one_trait:
        text = (
            "The components may be degrees of one thing, and not kinds: a single scale may "
            "describe the data as well."
        )
        found.append(_linked(text, "number"))
    if subject.without_rows:
        return found
    if len(subject.conditioned.components) > 1:
        held = subject.result.rows.informative
        weights = subject.result.rows.weights
        sure = subject.membership.max(axis=1).to_numpy()[held] >= _SURE
        share = np.average(sure, weights=None if weights is None else weights[held])
        text = f"{percent(share)} of the {subject.unit}s can be placed in a component with at least"
        found.append(_linked(f"{text} {percent(_SURE)} certainty.", "clusters"))
    missed, tried = len(subject.missed), len(subject.p_values)
    text = f"Data simulated from the model look like the real data in all {tried} comparisons."
    if missed:
        text = (
            f"Data simulated from the model differ from the real data in {missed} of "
            f"{counted(tried, 'comparison')}, so it may miss something."
        )
    if tried:
        found.append(_linked(text, "checks"))
    if (unexplained := subject.unexplained) is not None and len(unexplained):
        worst = in_words([*map(user_name, unexplained.index[0])])
        others = len(unexplained) - 1
        more = f", or those in {counted(others, 'other pair')} of columns" if others else ""
        found.append(
            _linked(["The model does not explain the link between ", worst, more, "."], "pairs")
        )
    left_out: list[h.Node] = [
        [user_name(name), f" ({why})"] for name, why in subject.origin.left_out.items()
    ]
    if left_out:
        found.append(_linked(["Left out: ", in_words(left_out), "."], "model"))
    return found


def _linked(text: h.Node, section: str) -> h.Node:
    return [text, " ", h.a(href=f"#{section}")["Details"]]
