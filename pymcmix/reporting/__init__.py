"""`report`: a fit as one page that a colleague can read."""

import os
import re
from collections.abc import Callable
from importlib.resources import files
from pathlib import Path
from typing import Any

import htpy as h
from markupsafe import Markup

from pymcmix import __version__
from pymcmix.data.arguments import flag
from pymcmix.posterior.columns import is_regression
from pymcmix.reporting import checks, choice, components, effects, method, opening
from pymcmix.reporting.figures import own_style
from pymcmix.reporting.markup import in_words, note, user_name
from pymcmix.reporting.subject import Subject
from pymcmix.results.names import printable
from pymcmix.results.packing import unpack
from pymcmix.results.storage import replacing, target_file
from pymcmix.selection.criteria import Selection
from pymcmix.selection.maximum import MaximumLikelihood

# The browser may load nothing but the embedded images and styles, and may run no script.
_POLICY = (
    "default-src 'none'; img-src data:; style-src 'unsafe-inline'; base-uri 'none'; "
    "form-action 'none'"
)
# Control characters, and those that change the direction of the text after them.
_INVISIBLE = re.compile("[\x01-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")
# Each section has an anchor, a name in the navigation bar, a heading, and a function to write it.
# One whose function returns None is left out.
_SECTIONS: tuple[tuple[str, str, str, Callable[[Subject], h.Node]], ...] = (
    ("summary", "Summary", "Summary", opening.summary),
    ("profiles", "Profiles", "Profiles: what marks each component out", components.profiles),
    ("clusters", "Clusters", "Clusters: where each row belongs", components.clusters),
    ("number", "How many", "The number of components", choice.how_many),
    ("effects", "Effects", "Covariates and outcomes", effects.effects),
    ("diagnosis", "Diagnosis", "Diagnosis: did the computation work?", checks.diagnosis),
    ("checks", "Checks", "Predictive checks: does the model suit the data?", checks.predictive),
    ("pairs", "Pairs", "Pairs of columns: what is left unexplained?", checks.pairs),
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
    covariates: Any = None,
    outcomes: Any = None,
    reference: Any = 0,
    residuals: bool | None = None,
) -> Path:
    """Write a fit as one HTML page, which makes no outside request and runs no script.

    It opens with a summary in plain words, under a warning if `diagnose` finds a problem. Then come
    the profiles, the clusters, the evidence on the number of components, any odds ratios and
    contrasts, the diagnosis, predictive checks, the pairs of columns that are left unexplained, the
    least typical rows, the model, and the code and seed that repeat the fit.

    The page shows the ten least typical rows with their names, and other rows as points in plots.

    Parameters
    ----------
    idata : result of `fit`, `load` or `em`
    path : str or Path
        The file, usually ending in ".html". One that exists is replaced.
    title : str, optional
    selection : result of `select`, optional
        Shown as the evidence on the number of components, with its fit table.
    covariates : DataFrame, Series or array, optional
        Variables outside the model, for three-step `odds_ratios`. The model's own covariates have
        theirs in any case.
    outcomes : DataFrame, Series or array, optional
        Variables outside the model, for `contrasts`.
    reference : int or label
        The class that the odds ratios are against.
    residuals : bool, optional
        Whether to test the pairs of columns by `residuals`. By default they get a short test, of 50
        simulated tables, if there are at most 50 columns, and the rows times the columns times the
        components are at most 500,000.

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
    em_fit = idata if isinstance(idata, MaximumLikelihood) else None
    subject = Subject(
        unpack(idata),
        em_fit,
        selection,
        covariates=covariates,
        outcomes=outcomes,
        reference=reference,
        residuals=None if residuals is None else flag("residuals", residuals),
    )
    return write(subject, path, title)


def write(subject: Subject, path: str | os.PathLike[str], title: str | None) -> Path:
    """Write the page for a `Subject`, which can also describe the file that the data came from."""
    target = target_file(path, "report.html")
    if target.suffix.lower() not in (".html", ".htm") and target.exists() and target.stat().st_size:
        raise ValueError(
            f"{path} exists, and is not named as an HTML file is, so it may hold data. Give "
            "another name, such as report.html."
        )
    with replacing(target) as partial, own_style():
        page = _page(subject, str(title or _title(subject)))
        partial.write_text(_visible(f"{page}\n"), encoding="utf-8")
    return target


def _title(subject: Subject) -> str:
    return "A mixture of regressions" if is_regression(subject.result) else "A mixture model"


def _page(subject: Subject, title: str) -> h.Element:
    stylesheet = files(__name__).joinpath("page.css").read_text(encoding="utf-8")
    head = h.head[
        h.meta(charset="utf-8"),
        h.meta(http_equiv="Content-Security-Policy", content=_POLICY),
        h.meta(name="viewport", content="width=device-width, initial-scale=1"),
        h.title[title],
        h.style[Markup(stylesheet)],
    ]
    # Mistakes in these arguments should be found before any plot is drawn.
    _ = subject.odds_ratios, subject.contrasts
    sections: list[h.Node] = []
    links = []
    for anchor, name, heading, section in _SECTIONS:
        if (content := section(subject)) is not None:
            sections.append([h.section(id=anchor)[h.h2[heading], content], "\n"])
            links.append(h.a(href=f"#{anchor}")[name])
    # The summary comes straight after the links, and so needs none.
    body = h.body[_header(subject, title, links[1:]), h.main[sections], _footer(subject)]
    return h.html(lang="en")[head, body]


def _header(subject: Subject, title: str, links: list[h.Element]) -> h.Element:
    rows = subject.result.rows
    columns = list(rows.columns)
    if rows.formulas:
        columns += [name for name, _ in rows.formulas.inputs]
    return h.header[
        h.h1[title],
        note("Columns: ", in_words([user_name(name) for name in dict.fromkeys(columns)])),
        opening.verdict(subject),
        h.nav[links],
    ]


def _footer(subject: Subject) -> h.Element:
    fitted_by = subject.result.attrs.get("inference_library_version", __version__)
    if fitted_by == __version__:
        return h.footer[f"Written by pymcmix {__version__}."]
    return h.footer[f"Written by pymcmix {__version__}, from a fit by {fitted_by}."]


def _visible(page: str) -> str:
    """Spell out any invisible characters in users' text, as Python does in a string literal."""
    return _INVISIBLE.sub(lambda found: found[0].encode("unicode_escape").decode(), printable(page))
