"""`report`: a fit as one page that a colleague can read."""

import os
from collections.abc import Callable
from importlib.resources import files
from pathlib import Path
from typing import Any

from pymcmix import __version__
from pymcmix.posterior.columns import is_regression
from pymcmix.reporting import checks, components, method, opening
from pymcmix.reporting import markup as m
from pymcmix.reporting.figures import own_style
from pymcmix.reporting.subject import Subject
from pymcmix.results.packing import unpack
from pymcmix.results.storage import replacing, target_file
from pymcmix.selection.criteria import Selection
from pymcmix.selection.maximum import MaximumLikelihood

_POLICY = (
    "default-src 'none'; img-src data:; style-src 'unsafe-inline'; base-uri 'none'; "
    "form-action 'none'"
)
# Each section's anchor, its name among the links, its heading, and what writes it.
_SECTIONS: tuple[tuple[str, str, str, Callable[[Subject], list[Any]]], ...] = (
    ("summary", "Summary", "Summary", opening.summary),
    ("profiles", "Profiles", "Profiles: what marks each component out", components.profiles),
    ("clusters", "Clusters", "Clusters: where each row belongs", components.clusters),
    ("number", "How many", "The number of components", components.number),
    ("diagnosis", "Diagnosis", "Diagnosis: did the computation work?", checks.diagnosis),
    ("checks", "Checks", "Predictive checks: does the model suit the data?", checks.predictive),
    ("rows", "Odd rows", "The least typical rows", checks.untypical),
    ("model", "Model", "The data and the model", method.model),
    ("repeat", "Code", "The code and seed that repeat it", method.repeating),
)


def report(
    idata: Any,
    path: str | os.PathLike[str],
    *,
    title: str | None = None,
    selection: Selection | None = None,
) -> Path:
    """Write a fit as one HTML page, which makes no outside request and runs no script.

    It opens with a summary in plain words, under a warning if `diagnose` finds a problem. Then come
    the profiles, the clusters, the evidence on the number of components, the diagnosis, predictive
    checks, the least typical rows, the model, and the code and seed that repeat the fit.

    The page shows the ten least typical rows with their names, and other rows as points in plots.

    Parameters
    ----------
    idata : result of `fit`, `load` or `em`
    path : str or Path
        The file, usually ending in ".html". One that exists is replaced.
    title : str, optional
    selection : result of `select`, optional
        Shown as the evidence on the number of components.

    Returns
    -------
    Path
        Of the file.

    Examples
    --------
    >>> import tempfile, pymcmix
    >>> eruptions = pymcmix.datasets.faithful()["eruptions"]
    >>> idata = pymcmix.fit(pymcmix.location_scale(2), eruptions, random_seed=1, progressbar=False)
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     page = pymcmix.report(idata, f"{folder}/faithful.html").read_text(encoding="utf-8")
    >>> "The 272 rows were sorted into 2 kinds" in page
    True
    """
    if not isinstance(selection, Selection | None):
        raise TypeError(
            f"selection must be what pymcmix.select returned, not {type(selection).__name__}."
        )
    if not isinstance(title, str | None):
        raise TypeError(f"title must be text, not {title!r}.")
    best = idata if isinstance(idata, MaximumLikelihood) else None
    return write(Subject(unpack(idata), best, selection), path, title)


def write(subject: Subject, path: str | os.PathLike[str], title: str | None) -> Path:
    """`report`, for a subject that may know more than its result does."""
    target = target_file(path, "report.html")
    if target.suffix.lower() not in (".html", ".htm") and target.exists() and target.stat().st_size:
        raise ValueError(
            f"{path} exists, and is not named as an HTML file is, so it may hold data. Give "
            "another name, such as report.html."
        )
    with replacing(target) as partial, own_style():
        partial.write_text(_page(subject, title or _title(subject)), encoding="utf-8")
    return target


def _title(subject: Subject) -> str:
    return "A mixture of regressions" if is_regression(subject.result) else "A mixture model"


def _page(subject: Subject, title: str) -> str:
    head = m.joined(
        m.Html('<meta charset="utf-8">'),
        m.Html(f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">'),
        m.Html('<meta name="viewport" content="width=device-width, initial-scale=1">'),
        m.tag("title", title),
        m.tag("style", m.Html(files(__name__).joinpath("page.css").read_text(encoding="utf-8"))),
    )
    links = [m.tag("a", name, href=f"#{anchor}") for anchor, name, *_ in _SECTIONS[1:]]
    sections = [
        [m.tag("section", m.tag("h2", heading), section(subject), id=anchor), "\n"]
        for anchor, _, heading, section in _SECTIONS
    ]
    rows = subject.result.rows
    read = [*rows.columns, *(name for name, _ in (rows.formulas.inputs if rows.formulas else ()))]
    about = ["Columns: ", m.in_words([*map(m.name, dict.fromkeys(read))])]
    fitted = subject.result.attrs.get("inference_library_version", __version__)
    earlier = f", from a fit by {fitted}" * (fitted != __version__)
    body = m.joined(
        m.tag(
            "header",
            m.tag("h1", title),
            m.note(about),
            opening.verdict(subject),
            m.tag("nav", links),
        ),
        m.tag("main", sections),
        m.tag("footer", f"Written by pymcmix {__version__}{earlier}."),
    )
    return (
        f"<!doctype html>\n{m.tag('html', m.tag('head', head), m.tag('body', body), lang='en')}\n"
    )
