"""The sections on the components: what marks them out, and which rows are in them."""

from typing import Any

import htpy as h

import pymcmix
from pymcmix.posterior.clusters.separation import NO_PART, playing_no_part, separation
from pymcmix.posterior.columns import is_regression
from pymcmix.reporting.figures import figure, new_axes, panels
from pymcmix.reporting.markup import (
    estimate,
    folded,
    in_words,
    note,
    number,
    percent,
    table,
)
from pymcmix.reporting.subject import Subject

MOST_PANELS = 6
_OPEN_LINES = 8  # A longer table of profiles is folded away.
INTERVALS = "Under each figure is its 95% interval: the range in which it is likely to lie."


def profiles(subject: Subject) -> h.Node:
    """The section on each component's means and parameters."""
    if subject.without_answers:
        return [h.p[subject.without_answers]]
    names = subject.components(short=True)
    ranges = note(INTERVALS)
    lines = [
        [variable if part is None else f"{variable}[{part}]", *map(estimate, limits)]
        for (variable, part), limits in subject.parameters.items()
    ]
    parameters = [table(["Component", *names], lines), ranges]
    if is_regression(subject.result):
        about = (
            f"Each component has a regression of its own: w is its share of the {subject.unit}s, "
            "and coef are its coefficients. Any sigma is the scatter about its line, and any "
            "effect is that of a covariate on its share."
        )
        if "random_cov" in subject.result.spec.variables.dims:
            about += (
                " Each subject has a line of its own near its component's: random_sd says how much "
                "those differ in each term, and sigma is the scatter about them."
            )
        return [h.p[about], parameters]
    lines, several = _means(subject), len(subject.scales) > 1
    means = [table(["Component", *names, "All rows"], lines), ranges]
    return [
        h.p[
            "Each component's average in each column, or its share of each answer, beside that of "
            "all the rows.",
            " In the table, the columns that best tell them apart come first."
            if several and len(names) > 1
            else None,
        ],
        _no_part(subject) if several and len(names) > 1 else None,
        _lines(subject) if several else None,
        means if len(lines) <= _OPEN_LINES else folded("The profiles as a table", means),
        folded("The model's parameters", parameters),
    ]


def _lines(subject: Subject) -> h.Node:
    """The line plot, as wide as it asks to be: its legend moves into the caption."""
    drawn = pymcmix.plot_profile(subject.conditioned)
    sizes = [
        h.span[name, f" ({percent(share)})"]
        for name, (share, *_) in zip(
            subject.components(), subject.parameters["w", None], strict=True
        )
    ]
    caption = "A line for each component, with an upright bar over each 95% interval."
    width = drawn.bbox.width / drawn.figure.dpi
    return figure(drawn, "The profiles", caption, h.span(".key")[sizes], width=width)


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
    for variable, own in zip(subject.variables, subject.limits, strict=True):
        share = variable.scale.levels is not None
        each = zip(variable.labels, own, variable.overall, strict=True)
        for label, limits, overall in each:
            width = (limits[:, 2] - limits[:, 1]).min()
            whole = percent(overall) if share else number(overall, width)
            lines.append([str(label), *(estimate(x, share=share) for x in limits), whole])
    return lines


def held_fixed(inputs: list[Any], others: str) -> str | None:
    """A sentence on the inputs that a panel holds fixed, if there are any."""
    if len(inputs) == 1:
        return None
    return f" Other {others} are held at their median or commonest value."


def key(subject: Subject) -> h.Node:
    """The components' names and markers, which stand in a caption in place of a legend."""
    return h.span(".key")[subject.components()]


def clusters(subject: Subject) -> h.Node:
    """The section on how the rows are classified, and how certainly."""
    if subject.without_rows:
        return [h.p[subject.without_rows]]
    if len(subject.conditioned.components) == 1:
        return [h.p[f"With one component, every {subject.unit} is in it."], _picture(subject)]
    found, names, unit = subject.classification, subject.components(short=True), subject.unit
    lines: list[list[h.Node]] = [
        [name, f"{size:,.0f}", *(percent(x) if size else "\N{EN DASH}" for x in shares)]
        for name, size, shares in zip(
            names, found.sizes["rows"], found.average_membership.to_numpy(), strict=True
        )
    ]
    return [
        h.p[
            f"Every {unit} has a probability of belonging to each component, and is placed in its "
            "most probable one."
        ],
        _picture(subject),
        h.h3["How sure the placing is"],
        h.p[
            f"The entropy score is {found.entropy:.2f}, where 1 means that every {unit} is "
            "certain, and 0 that all are guesses. The table gives the average probabilities of the "
            f"{unit}s that were placed in each component. One that overlaps others may get far "
            f"fewer {unit}s than its share."
        ],
        table(["Placed in", f"{unit.title()}s", *names], lines),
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
        if conditioned.rows.subject is not None:
            caption = "Each component's regression, over thin lines for its subjects."
        return panels(draw, about, caption, held_fixed(inputs, "predictors"), key(subject))
    if len(scales) > 1:
        caption = "Each point is a row. Larger points are less certain of their component."
        if len(scales) > 2:
            caption += (
                " The columns are combined into the two directions that best separate the "
                "components, and each axis names those that count most in it."
            )
        drawn = pymcmix.plot_clusters(conditioned, projection=True, ax=new_axes(height=4))
        return figure(drawn, "The rows, by component", caption, key(subject))
    caption = "The data in sand, the fitted distribution in black, and each component's part of it."
    drawn = pymcmix.plot_density(subject.result, n_occupied=subject.occupied, ax=new_axes())
    return figure(drawn, f"The distribution of {scales[0].name}", caption, key(subject))
