"""HTML from text. Whatever is not `Html` is escaped, so that users' names stay text."""

import html
import math
import numbers
import re
from collections.abc import Iterable, Sequence
from typing import Any

import pandas as pd

from pymcmix.results.names import printable

# Control characters, and those that turn the direction of the text after them.
_UNSEEN = re.compile("[\x01-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")
_MOST_LISTED = 12


class Html(str):
    """Markup that this package wrote."""


def joined(*parts: Any) -> Html:
    """The parts in turn. A list stands for its items, and None for nothing."""
    return Html("".join(map(_markup, parts)))


def _markup(part: Any) -> str:
    if part is None or isinstance(part, Html):
        return part or ""
    if isinstance(part, list):
        return joined(*part)
    return html.escape(_UNSEEN.sub(lambda found: ascii(found[0])[1:-1], printable(part)), False)


def tag(name: str, *parts: Any, **attributes: Any) -> Html:
    """An element. ``"p.note"`` is a paragraph of the class "note"."""
    name, *classes = name.split(".")
    attributes |= {"class": " ".join(classes)} if classes else {}
    settings = "".join(
        f' {key}="{_markup(value).replace(chr(34), "&quot;")}"' for key, value in attributes.items()
    )
    return Html(f"<{name}{settings}>" + ("" if name == "img" else f"{joined(*parts)}</{name}>"))


def paragraph(*parts: Any) -> Html:
    return tag("p", *parts)


def note(*parts: Any) -> Html:
    return tag("p.note", *parts)


def bullets(items: Iterable[Any]) -> Html:
    found = [tag("li", item) for item in items]
    return tag("ul", found) if found else Html()


def folded(summary: str, *parts: Any) -> Html:
    return tag("details", tag("summary", summary), *parts)


def table(head: Sequence[Any], rows: Iterable[Sequence[Any]], kind: str = "figures") -> Html:
    """Each row's first cell names it. A table that is too wide scrolls within the page."""
    top = tag("tr", [tag("th", cell, scope="col") for cell in head])
    body = [
        tag("tr", tag("th", first, scope="row"), [tag("td", cell) for cell in others])
        for first, *others in rows
    ]
    whole = tag(f"table.{kind}", tag("thead", top), tag("tbody", body))
    return tag("div.scrolls", whole, tabindex=0)


def name(value: Any) -> Html:
    """A user's name within a sentence."""
    return tag("bdi.name", str(value))


def in_words(items: Sequence[Any]) -> Html:
    """As in "a, b and c", with the end of a long list counted."""
    items = [*items]
    if len(items) > _MOST_LISTED:
        items[_MOST_LISTED - 1 :] = [f"{len(items) - _MOST_LISTED + 1} more"]
    commas = [[item, ", "] for item in items[:-2]]
    return joined(commas, [items[-2], " and "] if items[1:] else None, items[-1])


def counted(count: float, noun: str) -> str:
    return f"{count:,.0f} {noun}{'s' * (round(count) != 1)}"


def percent(share: float) -> str:
    """Whole percents, in which nothing that is possible looks certain."""
    if 0 < share < 0.005 or 0.995 <= share < 1:
        return "<1%" if share < 0.5 else ">99%"
    return f"{share:.0%}"


def number(value: float, width: float = 0.0) -> str:
    """With the digits that an interval of this `width` supports; or else with four."""
    if not math.isfinite(value) or not (size := width or abs(value) / 100):
        return f"{value:g}"
    places = 1 - math.floor(math.log10(size)) if math.isfinite(size) else 0
    if places > 6 or abs(value) >= 1e10:
        digits = places + math.floor(math.log10(abs(value) or size))
        return f"{value:.{min(max(digits, 1), 14)}e}"
    return f"{round(value, max(places, 0)) + 0.0:,.{max(places, 0)}f}"


def estimate(limits: Any, *, share: bool = False) -> Html:
    """A table's cell: a mean, over its lower and upper limits if they differ."""
    _, lower, upper = limits
    texts = [percent(x) if share else number(x, upper - lower) for x in limits]
    return joined(texts[0], tag("small", f"{texts[1]} to {texts[2]}") if lower < upper else None)


def cell(value: Any) -> str:
    """One of the user's own values."""
    if isinstance(value, pd.Interval):
        low, high = cell(value.left), cell(value.right)
        return f"≤ {high}" if low == "-inf" else f"≥ {low}" if high == "inf" else f"{low} to {high}"
    if pd.isna(value) is True:
        return "\N{EN DASH}"
    fraction = isinstance(value, numbers.Real) and not isinstance(value, numbers.Integral)
    return f"{value:.8g}" if fraction else str(value)
