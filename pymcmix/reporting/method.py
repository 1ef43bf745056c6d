"""The sections on how the fit was made: its data and model, and the code that repeats it."""

import htpy as h
import numpy as np
from markupsafe import Markup

from pymcmix.posterior.columns import is_regression
from pymcmix.posterior.scales import Scale
from pymcmix.reporting.markup import (
    bullets,
    in_words,
    note,
    table,
    user_name,
)
from pymcmix.reporting.subject import Subject

_FORMULA = Markup(
    '<p class="formula"><i>p</i>(<i>y<sub>i</sub></i>) = ∑<sub><i>k</i></sub> '
    "<i>w<sub>k</sub></i> <i>p</i>(<i>y<sub>i</sub></i> | <i>z<sub>i</sub></i> = <i>k</i>)</p>"
)


def model(subject: Subject) -> h.Node:
    """The section on how each column was treated, with the model in words and in notation."""
    notation, origin = subject.result.attrs.get("model"), subject.origin
    left_out = [[str(name), why] for name, why in origin.left_out.items()]
    diagnosed = [*subject.problems, *(subject.diagnosis.notes if subject.diagnosis else ())]
    # A warning that quotes the diagnosis would repeat what the page has said already.
    warned = [text for text in origin.warnings if not any(each in text for each in diagnosed)]
    return [
        h.p[_description(subject)],
        table(["Column", "Treated as", "Missing"], _columns(subject), "words"),
        [h.h3["Columns left out"], table(["Column", "Why"], left_out, "words")]
        if left_out
        else None,
        [h.h3["Warnings about the data"], bullets(warned)] if warned else None,
        h.h3["In maths"],
        _FORMULA,
        h.p[
            "Here y is a row, z its component, and w the components' shares. “~” reads “is "
            "distributed as”.",
            " Maximum likelihood makes no use of the priors." if subject.em_fit else None,
        ],
        h.pre[str(notation)] if notation else h.p["This result does not record more."],
    ]


def _description(subject: Subject) -> h.Node:
    spec, rows = subject.result.spec, subject.result.rows
    found: list[h.Node] = [
        "A mixture model supposes that each row comes from one of several components, and works "
        "out from the data what those are like. "
    ]
    if rows.subject is not None:
        found += ["All the rows of one ", user_name(rows.subject), ", a subject, share theirs. "]
    if rows.formulas and (design := rows.formulas.predictors) and design.inputs:
        response, inputs = user_name(rows.columns[0]), in_words([*map(user_name, design.inputs)])
        found += ["In each, ", response, " depends on ", inputs, " in a way of its own. "]
    elif spec.geometry.n_correlated > 1:
        has_others = spec.n_features > spec.geometry.n_correlated
        others = ", and the other columns are unrelated" if has_others else ""
        found.append(f"Within a component the measurements may go together{others}. ")
    elif spec.n_features > 1:
        found.append("Within a component the columns are taken to be unrelated. ")
    if rows.formulas and (design := rows.formulas.covariates) and design.inputs:
        inputs = in_words([*map(user_name, design.inputs)])
        found += [
            f"Which component a {subject.unit} is likely to come from depends on ",
            inputs,
            ". ",
        ]
    if rows.classes:
        found.append("Rows whose class was known were kept in it. ")
    if effect := subject.design_effect:
        found.append(
            f"The rows have survey weights, with a design effect of {effect:.2f}. The intervals "
            "allow for those weights, but not for any strata or clusters of the survey. "
        )
    elif rows.weights is not None:
        found.append(
            f"The table's {len(rows.flat):,} lines have weights, and count as that many rows. "
        )
    if np.isnan(rows.values).any():
        found.append("A row with gaps is judged on the values that it has. ")
    if rows.bounded.any():
        found.append("A value that is known only to lie in a range counts as just that. ")
    return found


def _columns(subject: Subject) -> list[list[str]]:
    rows, tails = subject.result.rows, subject.result.spec.df
    gaps = [f"{count:,}" if len(rows) else "not known" for count in np.isnan(rows.values).sum(0)]
    role = "the response: " if is_regression(subject.result) else ""
    lines = [
        [str(scale.name), role + _kind(scale, bool(tails)), count]
        for scale, count in zip(subject.scales, gaps, strict=True)
    ]
    if rows.formulas:
        designs = {"a predictor": rows.formulas.predictors, "a covariate": rows.formulas.covariates}
        names = [name for name, _ in rows.formulas.inputs]
        lacking = np.isnan(np.asarray(rows.inputs)).sum(0) if len(rows) else [0] * len(names)
        counts = dict(zip(names, lacking, strict=True))
        for role, design in designs.items():
            if design:
                lines += [[str(name), role, f"{counts[name]:,}"] for name in design.inputs]
    if rows.subject is not None:
        lines.append([str(rows.subject), "the subject", "0"])
    return lines


def _kind(scale: Scale, tails: bool) -> str:
    if scale.ranked is not None:
        scored = "" if scale.levels is None else f", from {scale.levels[0]} to {scale.levels[-1]}"
        return f"ordered levels ({len(scale.ranked)}){scored}"
    if scale.levels is not None:
        return f"categories ({len(scale.levels)})"
    if scale.period is not None:
        return f"angles or times on a circle of {scale.period:.4g}"
    if scale.discrete:
        return "counts" + (f", given {scale.exposed_by}" if scale.exposed_by else "")
    shape = "bell-shaped with heavy tails" if tails else "bell-shaped"
    if scale.positive:
        shape += " on a log scale"
    if scale.piles:
        piles = " and ".join(f"a pile at {label}" for label in scale.piles.labels[:-1])
        return f"measurements with {piles}, and otherwise {shape} in each component"
    return f"measurements, {shape} in each component"


def repeating(subject: Subject) -> h.Node:
    """The section with the code and the seed that repeat the fit."""
    attrs = subject.result.attrs
    seed = f"The seed was {attrs['random_seed']}. " if "random_seed" in attrs else ""
    if "call" not in attrs:
        why = "This result does not record the call that made it, as those of release 0.1 do not."
        return [h.p[seed, why]]
    request, call = str(attrs["call"]).split("\n", 1)
    code = f"import pymcmix\n\n{subject.origin.code or request}\n{call}"
    caveats = []
    if subject.origin.code is None and not subject.em_fit:
        caveats.append(
            "Anything that was done to the result afterwards, such as relabelling or selecting "
            "draws, is not in the code."
        )
    if subject.result.rows.formulas:
        caveats.append("A function or constant of your own in a formula must be defined too.")
    if attrs.get("interrupted"):
        caveats.append("This fit was interrupted, and the code runs it to the end.")
    return [
        h.p[
            seed,
            "With the same data, and the same versions of pymcmix and its libraries on the same "
            f"kind of computer, this gives the same {'estimates' if subject.em_fit else 'draws'}.",
        ],
        h.pre[h.code(id="code")[code]],
        note(" ".join(caveats)) if caveats else None,
    ]
