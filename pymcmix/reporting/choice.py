"""The section on how many components there are."""

from collections.abc import Callable
from typing import Any

import htpy as h
import pandas as pd

import pymcmix
from pymcmix.reporting.figures import figure, new_axes
from pymcmix.reporting.markup import bullets, counted, in_words, note, p_value, percent, table
from pymcmix.reporting.subject import SIGNIFICANCE, Subject
from pymcmix.selection.criteria import CRITERIA

_WHOLE, _TENTHS = "{:,.0f}".format, "{:,.1f}".format
# The heading of each column of `select`'s table, and how its figures are written, in the
# page's order.
_COLUMNS: dict[str, tuple[str, Callable[[Any], str]]] = {
    "log_likelihood": ("Log-likelihood", _TENTHS),
    "n_parameters": ("Parameters", _WHOLE),
    "aic": ("AIC", _TENTHS),
    "bic": ("BIC", _TENTHS),
    "adjusted_bic": ("Adjusted BIC", _TENTHS),
    "caic": ("CAIC", _TENTHS),
    "icl": ("ICL", _TENTHS),
    "entropy": ("Entropy", "{:.2f}".format),
    "smallest_class": ("Smallest share", percent),
    "reached": ("Starts", _WHOLE),
    "bootstrap_p": ("Bootstrap p-value", p_value),
    "g2": ("G²", _TENTHS),
    "df": ("df", lambda count: f"{float(count):,.9g}"),
}
# The value of each flag that calls for a remark, and the remark.
_FLAGS = {
    "converged": (False, "not converged"),
    "collapsed": (True, "collapsed"),
    "identified": (False, "not identified"),
}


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
    one_trait = [[h.h3["Kinds, or degrees of one thing?"], h.p[text]] for text in subject.one_trait]
    return [found, _selection(subject), _groups(subject), one_trait]


def _selection(subject: Subject) -> h.Node:
    if (chosen := subject.selection) is None:
        return []
    _, title, better = CRITERIA[chosen.criterion]
    edge = ", the most that was tried" if chosen.best == chosen.table.index.max() else ""
    k = len(subject.conditioned.components)
    return [
        h.p[
            f"Numbers of components were compared by {title}, in which {better} is better. ",
            "The fewest that do about as well as the highest count as best. "
            if chosen.criterion == "loo"
            else None,
            f"The best is {chosen.best}{edge}.",
            f" This report is on {k}." if k != chosen.best else None,
        ],
        figure(
            pymcmix.plot_selection(chosen, ax=new_axes()), f"{title} for each number of components"
        ),
        _fit_table(chosen.table, chosen.best),
        _bootstrap(chosen.table["bootstrap_p"].dropna()) if "bootstrap_p" in chosen.table else None,
    ]


def _fit_table(fits: pd.DataFrame, best: int) -> h.Node:
    """A line for each number of components. Flags become remarks where they are amiss."""
    flags = [name for name in _FLAGS if name in fits]
    columns = {}
    for name in dict.fromkeys([*_COLUMNS, *fits]):
        if name in fits and name not in flags:
            title, written = _COLUMNS.get(str(name), (str(name), "{:,.2f}".format))
            columns[title] = ["\N{EN DASH}" if pd.isna(x) else written(x) for x in fits[name]]
    remarks = [
        ", ".join(_FLAGS[name][1] for name in flags if line[name] == _FLAGS[name][0])
        for _, line in fits.iterrows()
    ]
    if any(remarks):
        columns["Remarks"] = remarks
    lines = zip(map(str, fits.index), *columns.values(), strict=True)
    return [
        table(["Number", *columns], lines, "figures dense", bold=[fits.index.get_loc(best)]),
        note(
            "AIC, BIC, adjusted BIC, CAIC and ICL weigh the fit against the number of parameters, "
            "and lower is better. Entropy says how cleanly the rows are divided, and is no guide "
            "to the number. “Starts” is how many reached the best solution. With several "
            "components, one alone may not have found the maximum."
        )
        if "bic" in fits
        else None,
    ]


def _bootstrap(p_values: pd.Series) -> h.Node:
    """What the bootstrap likelihood-ratio tests say, when they are read from the fewest up."""
    if not len(p_values):
        return None
    no_better = p_values.index[p_values > SIGNIFICANCE]
    verdict = "Every number that was tested is clearly better than one fewer."
    if len(no_better):
        verdict = f"The first number that is not clearly better than one fewer is {no_better[0]}."
    return h.p[
        "The bootstrap p-value tests each number against one fewer, on data simulated from the "
        f"smaller model. One of at most {SIGNIFICANCE} says that one fewer is too few. It "
        f"takes at least 19 simulated tables to get so low. {verdict}"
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
