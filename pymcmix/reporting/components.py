"""The sections on the components: what marks them out, who is in them, and how many there are."""

from typing import Any

import htpy as h

import pymcmix
from pymcmix.posterior.clusters.separation import NO_PART, playing_no_part, separation
from pymcmix.posterior.columns import is_regression
from pymcmix.reporting.figures import figure, new_axes, panels
from pymcmix.reporting.markup import (
    bullets,
    counted,
    estimate,
    folded,
    in_words,
    note,
    number,
    percent,
    table,
    user_value,
)
from pymcmix.reporting.subject import PROB, Subject
from pymcmix.selection.criteria import CRITERIA

MOST_PANELS = 6
_OPEN_LINES = 8  # A longer table of profiles is folded away.
_INTERVALS = "Under each figure is the range that holds it with 95% probability."


def profiles(subject: Subject) -> h.Node:
    """The section on each component's means and parameters."""
    if subject.without_answers:
        return [h.p[subject.without_answers]]
    names = subject.components(short=True)
    ranges = None if subject.em_fit else note(_INTERVALS)
    lines = [
        [variable if part is None else f"{variable}[{part}]", *map(estimate, limits)]
        for (variable, part), limits in subject.parameters.items()
    ]
    parameters = [table(["Component", *names], lines), ranges]
    if is_regression(subject.result):
        about = (
            "Each component has a regression of its own: w is its share of the rows, and coef are "
            "its coefficients. Any sigma is the scatter about its line, and any effect is that of "
            "a covariate on its share."
        )
        return [h.p[about], parameters, _covariates(subject)]
    lines, several = _means(subject), len(subject.scales) > 1
    means = [table(["Component", *names, "All rows"], lines), ranges]
    interval = "" if subject.em_fit else ", with a line over its 95% range"
    caption = (
        f"A point is a component's figure{interval}. The upright mark is the figure for all rows."
    )
    return [
        h.p[
            "Each component's average in each column, or its share of each answer, beside that of "
            "all the rows.",
            " The columns that best tell them apart come first."
            if several and len(names) > 1
            else None,
        ],
        _no_part(subject) if several and len(names) > 1 else None,
        figure(
            pymcmix.plot_profile(subject.conditioned, kind="rulers"),
            "The profiles",
            caption,
            _key(subject),
        )
        if several
        else None,
        means if len(lines) <= _OPEN_LINES else folded("The profiles as a table", means),
        _covariates(subject),
        folded("The model's parameters", parameters),
    ]


def _no_part(subject: Subject) -> h.Node:
    if not (names := playing_no_part(subject.conditioned, separation(subject.conditioned))):
        return None
    return h.p[
        "By their averages, the components are alike in ",
        in_words(names),
        f": under {NO_PART:.0%} of the variance lies between them. Such a column plays no part, "
        "unless by its spread or its correlations.",
    ]


def _means(subject: Subject) -> list[list[h.Node]]:
    """A line for each column or category: its mean in each component, and in all the rows."""
    lines = []
    for variable in subject.variables:
        share = variable.scale.levels is not None
        each = zip(variable.labels, variable.limits(PROB), variable.overall, strict=True)
        for label, limits, overall in each:
            width = (limits[:, 2] - limits[:, 1]).min()
            whole = percent(overall) if share else number(overall, width)
            lines.append([str(label), *(estimate(x, share=share) for x in limits), whole])
    return lines


def _covariates(subject: Subject) -> h.Node:
    formulas = subject.result.rows.formulas
    inputs = [*formulas.covariates.inputs][:MOST_PANELS] if formulas and formulas.covariates else []
    if not inputs or len(subject.conditioned.components) == 1:
        return []
    head = h.h3["What makes a component more likely"]
    if subject.without_rows:
        return [head, h.p[subject.without_rows]]

    def draw(axes: list[Any]) -> None:
        for name, ax in zip(inputs, axes, strict=True):
            pymcmix.plot_covariates(subject.conditioned, name, ax=ax)

    caption = "The probability of each component, before a row's other values are seen."
    about = [f"The probability of each component along {name}" for name in inputs]
    return [head, panels(draw, about, caption, _held(inputs, "covariates"), _key(subject))]


def _held(inputs: list[Any], others: str) -> str | None:
    """A sentence on the inputs that a panel holds fixed, if there are any."""
    if len(inputs) == 1:
        return None
    return f" Other {others} are held at their median or commonest value."


def _key(subject: Subject) -> h.Node:
    """The components' names and markers, which stand in a caption in place of a legend."""
    return h.span(".key")[subject.components()]


def clusters(subject: Subject) -> h.Node:
    """The section on how the rows are classified, and how certainly."""
    if subject.without_rows:
        return [h.p[subject.without_rows]]
    if len(subject.conditioned.components) == 1:
        return [h.p["With one component, every row is in it."], _picture(subject)]
    found, names = subject.classification, subject.components(short=True)
    lines: list[list[h.Node]] = [
        [name, f"{size:,.0f}", *(percent(x) if size else "\N{EN DASH}" for x in shares)]
        for name, size, shares in zip(
            names, found.sizes["rows"], found.average_membership.to_numpy(), strict=True
        )
    ]
    return [
        h.p[
            "Every row has a probability of belonging to each component, and is placed in its most "
            "probable one."
        ],
        _picture(subject),
        h.h3["How sure the placing is"],
        h.p[
            f"The entropy score is {found.entropy:.2f}, where 1 means that every row is certain, "
            "and 0 that all are guesses. The table gives the average probabilities of the rows "
            "that were placed in each component. One that overlaps others may get far fewer rows "
            "than its share."
        ],
        table(["Placed in", "Rows", *names], lines),
    ]


def _picture(subject: Subject) -> h.Node:
    """The rows by component: as regression lines, a scatter plot, or one column's density."""
    conditioned, scales = subject.conditioned, subject.scales
    if conditioned.rows.formulas and (design := conditioned.rows.formulas.predictors):
        if not (inputs := [*design.inputs][:MOST_PANELS]):
            return h.p["The formula has no predictor along which to draw the rows."]

        def draw(axes: list[Any]) -> None:
            for name, ax in zip(inputs, axes, strict=True):
                pymcmix.plot_regression(conditioned, name, ax=ax)

        about = [f"The rows and each component's line along {name}" for name in inputs]
        caption = "Each component's regression, over the rows. Paler points are less certain."
        return panels(draw, about, caption, _held(inputs, "predictors"), _key(subject))
    if len(scales) > 1:
        caption = "Each point is a row. Larger points are less certain of their component."
        if len(scales) > 2:
            caption += (
                " The columns are combined into the two directions that best separate the "
                "components, and each axis names those that count most in it."
            )
        drawn = pymcmix.plot_clusters(conditioned, projection=True, ax=new_axes(height=4))
        return figure(drawn, "The rows, by component", caption, _key(subject))
    caption = "The data in sand, the fitted distribution in black, and each component's part of it."
    drawn = pymcmix.plot_density(subject.result, n_occupied=subject.occupied, ax=new_axes())
    return figure(drawn, f"The distribution of {scales[0].name}", caption, _key(subject))


def how_many(subject: Subject) -> h.Node:
    """The section on the evidence for the number of components."""
    if subject.without_answers:
        return [h.p[subject.without_answers]]
    k = len(subject.conditioned.components)
    found: list[h.Node] = []
    if (counts := subject.counts) is not None:
        likely = [f"{count} ({percent(p)})" for count, p in counts[counts >= 0.005].items()]
        drawn = pymcmix.plot_components(subject.result, ax=new_axes(height=2))
        found += [
            h.p[
                f"The model could use up to {counted(len(counts), 'component')}. The numbers "
                "that it finds likely, with their probabilities: ",
                in_words(likely),
                f". What this report says of the components takes it to be {k}.",
            ],
            figure(drawn, "The probability of each number of components"),
        ]
        notes = subject.diagnosis.notes if subject.diagnosis else []
        if subject.problems or subject.pooled or any("count_components" in text for text in notes):
            found.append(h.p["These probabilities are rough: the diagnosis says why."])
    elif chance := subject.result.attrs.get("n_occupied_probability"):
        text = f"This result holds only the draws that have {counted(k, 'component')}, which"
        found.append(h.p[f"{text} were {percent(chance)} of the fit's."])
    elif subject.selection is None:
        found.append(
            h.p[
                f"The number was fixed at {k}, so this fit holds no evidence on other numbers. To "
                "get some, fit ",
                h.code["pymcmix.Sparse(10)"],
                " in its place, or give the report what ",
                h.code["pymcmix.select"],
                " returns.",
            ]
        )
    return [found, _selection(subject), _groups(subject)]


def _selection(subject: Subject) -> h.Node:
    if (chosen := subject.selection) is None:
        return []
    _, title, better = CRITERIA[chosen.criterion]
    edge = ", the most that was tried" if chosen.best == chosen.table.index.max() else ""
    lines = [[*map(user_value, line)] for line in chosen.table.round(2).itertuples()]
    return [
        h.p[
            f"Numbers of components were compared by {title}, in which {better} is better. ",
            "The fewest that do about as well as the highest count as best. "
            if chosen.criterion == "loo"
            else None,
            f"The best is {chosen.best}{edge}.",
        ],
        figure(
            pymcmix.plot_selection(chosen, ax=new_axes()), f"{title} for each number of components"
        ),
        folded("The comparison as a table", table(["Components", *chosen.table], lines)),
    ]


def _groups(subject: Subject) -> h.Node:
    """Which components merge into one cluster."""
    count = len(subject.conditioned.components)
    if not subject.grouped:
        return []
    about = (
        "A component is not always a cluster: a lopsided or curved cluster takes several. Joining "
        "the components that no gap parts, and any of only a few rows, "
    )
    if (groups := len(subject.grouped)) in (1, count):
        ending = "leaves one group." if groups == 1 else "changes nothing here."
        return [h.p[about, ending]]
    members = [
        [f"Group {group}: ", in_words([*map(subject.component, own)])]
        for group, own in subject.grouped.items()
    ]
    return [h.p[about, f"leaves {groups} groups."], bullets(members)]
