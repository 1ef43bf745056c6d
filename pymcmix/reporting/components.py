"""The sections on the components: what marks them out, who is in them, and how many there are."""

from typing import Any

import pymcmix
from pymcmix.posterior.columns import is_regression
from pymcmix.reporting import markup as m
from pymcmix.reporting.figures import figure, new_axes, panels
from pymcmix.reporting.subject import PROB, Subject
from pymcmix.selection.criteria import CRITERIA

MOST_PANELS = 6
_OPEN_LINES = 8
_INTERVALS = "Under each figure is the range that holds it with 95% probability."


def profiles(subject: Subject) -> list[Any]:
    if subject.without_answers:
        return [m.paragraph(subject.without_answers)]
    names, ranges = subject.components(short=True), None if subject.best else m.note(_INTERVALS)
    lines = [
        [variable if part is None else f"{variable}[{part}]", *map(m.estimate, limits)]
        for (variable, part), limits in subject.parameters.items()
    ]
    parameters = [m.table(["Component", *names], lines), ranges]
    if is_regression(subject.result):
        about = (
            "Each component has a regression of its own: w is its share of the rows, and coef are "
            "its coefficients. Any sigma is the scatter about its line, and any effect is that of "
            "a covariate on its share."
        )
        return [m.paragraph(about), parameters, _covariates(subject)]
    lines, several = _means(subject), len(subject.scales) > 1
    means = [m.table(["Component", *names, "All rows"], lines), ranges]
    caption = (
        "A point is a component's figure"
        + ", with a line over its 95% range" * (not subject.best)
        + ". The upright mark is the figure for all rows."
    )
    return [
        m.paragraph(
            "Each component's average in each column, or its share of each answer, beside that of "
            "all the rows.",
            " The columns that best tell them apart come first." if several and names[1:] else None,
        ),
        figure(pymcmix.plot_profile(subject.given), "The profiles", caption, _key(subject))
        if several
        else None,
        means if len(lines) <= _OPEN_LINES else m.folded("The profiles as a table", means),
        _covariates(subject),
        m.folded("The model's parameters", parameters),
    ]


def _means(subject: Subject) -> list[list[Any]]:
    lines = []
    for variable in subject.variables:
        share = variable.scale.levels is not None
        each = zip(variable.labels, variable.limits(PROB), variable.overall, strict=True)
        for label, limits, overall in each:
            width = (limits[:, 2] - limits[:, 1]).min()
            whole = m.percent(overall) if share else m.number(overall, width)
            lines.append([str(label), *(m.estimate(x, share=share) for x in limits), whole])
    return lines


def _covariates(subject: Subject) -> list[Any]:
    formulas = subject.result.rows.formulas
    inputs = [*formulas.covariates.inputs][:MOST_PANELS] if formulas and formulas.covariates else []
    if not inputs or len(subject.given.components) == 1:
        return []
    head = m.tag("h3", "What makes a component more likely")
    if subject.without_rows:
        return [head, m.paragraph(subject.without_rows)]

    def draw(axes: list[Any]) -> None:
        for name, ax in zip(inputs, axes, strict=True):
            pymcmix.plot_covariates(subject.given, name, ax=ax)

    caption = "The probability of each component, before a row's other values are seen."
    about = [f"The probability of each component along {name}" for name in inputs]
    return [head, panels(draw, about, caption, _held(inputs, "covariates"), _key(subject))]


def _held(inputs: list[Any], others: str) -> str:
    return f" Other {others} are held at their median or commonest value." * bool(inputs[1:])


def _key(subject: Subject) -> m.Html:
    return m.tag("span.key", subject.components())


def clusters(subject: Subject) -> list[Any]:
    if subject.without_rows:
        return [m.paragraph(subject.without_rows)]
    if len(subject.given.components) == 1:
        return [m.paragraph("With one component, every row is in it."), _picture(subject)]
    found, names = subject.classification, subject.components(short=True)
    lines = [
        [name, f"{size:,.0f}", *(m.percent(x) if size else "\N{EN DASH}" for x in shares)]
        for name, size, shares in zip(
            names, found.sizes["rows"], found.average_membership.to_numpy(), strict=True
        )
    ]
    return [
        m.paragraph(
            "Every row has a probability of belonging to each component, and is placed in its most "
            "probable one."
        ),
        _picture(subject),
        m.tag("h3", "How sure the placing is"),
        m.paragraph(
            f"The entropy score is {found.entropy:.2f}, where 1 means that every row is certain, "
            "and 0 that all are guesses. The table gives the average probabilities of the rows "
            "that were placed in each component. One that overlaps others may get far fewer rows "
            "than its share."
        ),
        m.table(["Placed in", "Rows", *names], lines),
    ]


def _picture(subject: Subject) -> Any:
    given, scales = subject.given, subject.scales
    if given.rows.formulas and (design := given.rows.formulas.predictors):
        if not (inputs := [*design.inputs][:MOST_PANELS]):
            return m.paragraph("The formula has no predictor along which to draw the rows.")

        def draw(axes: list[Any]) -> None:
            for name, ax in zip(inputs, axes, strict=True):
                pymcmix.plot_regression(given, name, ax=ax)

        about = [f"The rows and each component's line along {name}" for name in inputs]
        caption = "Each component's regression, over the rows. Paler points are less certain."
        return panels(draw, about, caption, _held(inputs, "predictors"), _key(subject))
    if scales[1:]:
        caption = "Each point is a row. Larger points are less certain of their component."
        if scales[2:]:
            caption += (
                " The columns are combined into the two directions that best separate the "
                "components, and each axis names those that count most in it."
            )
        drawn = pymcmix.plot_clusters(given, projection=True, ax=new_axes(height=4))
        return figure(drawn, "The rows, by component", caption, _key(subject))
    caption = "The data in sand, the fitted distribution in black, and each component's part of it."
    drawn = pymcmix.plot_density(subject.result, n_occupied=subject.occupied, ax=new_axes())
    return figure(drawn, f"The distribution of {scales[0].name}", caption, _key(subject))


def number(subject: Subject) -> list[Any]:
    if subject.without_answers:
        return [m.paragraph(subject.without_answers)]
    k, found = len(subject.given.components), list[Any]()
    if (counts := subject.counts) is not None:
        likely = [f"{count} ({m.percent(p)})" for count, p in counts[counts >= 0.005].items()]
        drawn = pymcmix.plot_components(subject.result, ax=new_axes(height=2))
        found += [
            m.paragraph(
                f"The model could use up to {m.counted(len(counts), 'component')}. The numbers "
                "that it finds likely, with their probabilities: ",
                m.in_words(likely),
                f". What this report says of the components takes it to be {k}.",
            ),
            figure(drawn, "The probability of each number of components"),
        ]
        notes = subject.diagnosis.notes if subject.diagnosis else []
        if subject.problems or subject.pooled or any("count_components" in note for note in notes):
            found.append(m.paragraph("These probabilities are rough: the diagnosis says why."))
    elif chance := subject.result.attrs.get("n_occupied_probability"):
        text = f"This result holds only the draws that have {m.counted(k, 'component')}, which"
        found.append(m.paragraph(f"{text} were {m.percent(chance)} of the fit's."))
    elif subject.selection is None:
        found.append(
            m.paragraph(
                f"The number was fixed at {k}, so this fit holds no evidence on other numbers. To "
                "get some, fit ",
                m.tag("code", "pymcmix.Sparse(10)"),
                " in its place, or give the report what ",
                m.tag("code", "pymcmix.select"),
                " returns.",
            )
        )
    return [found, _selection(subject), _groups(subject)]


def _selection(subject: Subject) -> list[Any]:
    if (chosen := subject.selection) is None:
        return []
    _, title, better = CRITERIA[chosen.criterion]
    edge = ", the most that was tried" * int(chosen.best == chosen.table.index.max())
    lines = [[*map(m.cell, line)] for line in chosen.table.round(2).itertuples()]
    return [
        m.paragraph(
            f"Numbers of components were compared by {title}, in which {better} is better. ",
            "The fewest that do about as well as the highest count as best. "
            if chosen.criterion == "loo"
            else None,
            f"The best is {chosen.best}{edge}.",
        ),
        figure(
            pymcmix.plot_selection(chosen, ax=new_axes()), f"{title} for each number of components"
        ),
        m.folded("The comparison as a table", m.table(["Components", *chosen.table], lines)),
    ]


def _groups(subject: Subject) -> list[Any]:
    count = len(subject.given.components)
    if not subject.grouped:
        return []
    about = (
        "A component is not always a cluster: a lopsided or curved cluster takes several. Joining "
        "the components that no gap parts, and any of only a few rows, "
    )
    if (groups := len(subject.grouped)) in (1, count):
        ending = "leaves one group." if groups == 1 else "changes nothing here."
        return [m.paragraph(about, ending)]
    members = [
        m.joined(f"Group {group}: ", m.in_words([*map(subject.component, own)]))
        for group, own in subject.grouped.items()
    ]
    return [m.paragraph(about, f"leaves {groups} groups."), m.bullets(members)]
