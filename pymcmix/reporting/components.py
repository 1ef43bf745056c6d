"""The sections on the components: what marks them out, who is in them, and how many there are."""

from typing import Any

import numpy as np

import pymcmix
from pymcmix.families.base import LEVEL
from pymcmix.posterior.columns import is_regression
from pymcmix.reporting import markup as m
from pymcmix.reporting.figures import figure, panels
from pymcmix.reporting.subject import Subject, estimate, summarised
from pymcmix.results.diagonals import diagonals_of
from pymcmix.results.packing import posterior_variables
from pymcmix.selection.criteria import CRITERIA

MOST_PANELS = 6
_OPEN_LINES = 16
_INTERVALS = "Under each figure is the range that holds it with 95% probability."


def profiles(subject: Subject) -> list[Any]:
    if subject.without_answers:
        return [m.paragraph(subject.without_answers)]
    given, ranges = subject.given, None if subject.best else m.note(_INTERVALS)
    names = [*map(subject.component, range(len(given.components)))]
    found = parameters(subject).items()
    lines = [
        [variable if part is None else f"{variable}[{part}]", *map(estimate, limits)]
        for (variable, part), limits in found
    ]
    numbers = m.table(["Parameter", *names], lines)
    if is_regression(subject.result):
        about = (
            "Each component has a regression of its own: w is its share of the rows, and coef are "
            "its coefficients."
        )
        return [m.paragraph(about), numbers, ranges, _covariates(subject)]
    means = _means(subject, names)
    return [
        m.paragraph(
            "Each component's average in each column, or its share of each answer, beside that of "
            "all the rows."
            + " The columns that best tell the components apart come first."
            * (len(names) > 1 and len(subject.scales) > 1)
        ),
        figure(pymcmix.plot_profile(given), "The profile of each component")
        if len(subject.scales) > 1
        else None,
        [means, ranges]
        if len(subject.profile) <= _OPEN_LINES * len(names)
        else m.folded("The profiles as a table", means, ranges),
        _covariates(subject),
        m.folded("The model's parameters", numbers, ranges),
    ]


def _means(subject: Subject, names: list[m.Html]) -> m.Html:
    shares = {name for s in subject.scales if s.levels is not None for name in s.coordinate_names}
    lines = []
    for variable, own in subject.profile.groupby(level="variable", sort=False, dropna=False):
        show, limits = m.percent if variable in shares else None, own[["mean", "lower", "upper"]]
        width, overall = (own["upper"] - own["lower"]).min(), own["overall"].iloc[0]
        cells = [estimate(each, show) for each in limits.to_numpy()]
        lines.append([str(variable), *cells, show(overall) if show else m.number(overall, width)])
    return m.table(["", *names, "All rows"], lines)


def parameters(subject: Subject) -> dict[tuple[str, Any], np.ndarray]:
    """(K, 3) means and limits, by variable and part. Of a covariance matrix, the deviations."""
    given, found = subject.given, dict[tuple[str, Any], np.ndarray]()
    labels, k = given.spec.labels(given.rows), len(given.components)
    for name, variable in posterior_variables(given).items():
        dims = [str(dim) for dim in variable.dims[2:] if dim != "component"]
        if name in ("z", *given.spec.hyperparameters) or LEVEL in dims:
            continue
        if dims[1:]:
            if not labels[dims[0]].equals(labels[dims[1]]):
                continue
            name, variable, dims = "sd", diagonals_of(variable, dims) ** 0.5, dims[:1]
        if "component" not in variable.dims:
            variable = variable.set_dims({**variable.sizes, "component": k})
        limits = summarised(variable.transpose("chain", "draw", *dims, "component").values)
        parts = labels[dims[0]].tolist() if dims else [None]
        found |= {(name, part): x for part, x in zip(parts, limits.reshape(-1, k, 3), strict=True)}
    return found


def _covariates(subject: Subject) -> list[Any]:
    formulas = subject.result.rows.formulas
    if not (formulas and formulas.covariates) or len(subject.given.components) == 1:
        return []
    head = m.tag("h3", "What makes a component more likely")
    if subject.without_rows:
        return [head, m.paragraph(subject.without_rows)]
    inputs = [*formulas.covariates.inputs][:MOST_PANELS]

    def draw(axes: list[Any]) -> None:
        for name, ax in zip(inputs, axes, strict=True):
            pymcmix.plot_covariates(subject.given, name, ax=ax)

    caption = "The probability of each component, before a row's other values are seen."
    about = [f"The probability of each component along {name}" for name in inputs]
    return [head, panels(draw, about, caption, _held(inputs, "covariates"), _key(subject))] * bool(
        inputs
    )


def _held(inputs: list[Any], others: str) -> str:
    return f" Other {others} are held at their median or commonest value." * bool(inputs[1:])


def _key(subject: Subject) -> m.Html:
    names = [m.tag("span", subject.component(k)) for k in range(len(subject.given.components))]
    return m.tag("span.key", names)


def clusters(subject: Subject) -> list[Any]:
    if subject.without_rows:
        return [m.paragraph(subject.without_rows)]
    if len(subject.given.components) == 1:
        return [m.paragraph("With one component, every row is in it."), _picture(subject)]
    found, count = subject.classification, len(subject.given.components)
    names = [*map(subject.component, range(count))]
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
            "that were placed in each component."
        ),
        m.table(["Placed in", "Rows", *names], lines),
    ]


def _picture(subject: Subject) -> Any:
    given, scales = subject.given, subject.scales
    if is_regression(given):
        inputs = [*given.rows.formulas.predictors.inputs][:MOST_PANELS]  # type: ignore[union-attr]
        if not inputs:
            return m.paragraph("The formula has no predictor along which to draw the rows.")

        def draw(axes: list[Any]) -> None:
            for name, ax in zip(inputs, axes, strict=True):
                pymcmix.plot_regression(given, name, ax=ax)

        about = [f"The rows and each component's line along {name}" for name in inputs]
        caption = "Each component's regression, over the rows. Paler points are less certain."
        return panels(draw, about, caption, _held(inputs, "predictors"), _key(subject))
    if scales[1:]:
        caption = "Each point is a row, in the colour and shape of its component."
        return figure(pymcmix.plot_clusters(given), "The rows, by component", caption)
    caption = "The data, with the fitted distribution and each component's part of it."
    return figure(pymcmix.plot_density(given), f"The distribution of {scales[0].name}", caption)


def number(subject: Subject) -> list[Any]:
    if subject.without_answers:
        return [m.paragraph(subject.without_answers)]
    k, found = len(subject.given.components), list[Any]()
    if (counts := subject.counts) is not None:
        likely = [f"{m.percent(p)} for {count}" for count, p in counts[counts >= 0.005].items()]
        found += [
            m.paragraph(
                f"The model could use up to {m.counted(len(counts), 'component')}. The probability "
                "of the number that hold rows is ",
                m.in_words(likely),
                f". What this report says of the components takes it to be {k}.",
            ),
            figure(pymcmix.plot_components(subject.result), "The probability of each number"),
        ]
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
    lines = [map(m.cell, line) for line in chosen.table.round(2).itertuples()]
    return [
        m.paragraph(
            f"{m.counted(len(lines), 'number')} of components were compared by {title}, in which "
            f"{better} is better. The best is {chosen.best}{edge}."
        ),
        figure(pymcmix.plot_selection(chosen), f"{title} for each number of components"),
        m.folded(
            "The comparison as a table", m.table(["Components", *chosen.table], [*map(list, lines)])
        ),
    ]


def _groups(subject: Subject) -> list[Any]:
    count = len(subject.given.components)
    if count == 1 or subject.without_rows or subject.result.rows.classes:
        return []
    about = (
        "A component is not always a cluster: a lopsided or curved cluster takes several. Joining "
        "those that no gap parts "
    )
    if (groups := len(subject.grouped)) in (1, count):
        ending = "leaves one group." if groups == 1 else "changes nothing here."
        return [m.paragraph(about, ending)]
    members = [
        m.joined(f"Group {group}: ", m.in_words([*map(subject.component, own)]))
        for group, own in subject.grouped.items()
    ]
    return [m.paragraph(about, f"leaves {groups} groups."), m.bullets(members)]
