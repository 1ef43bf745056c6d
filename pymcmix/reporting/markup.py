"""The pieces of HTML, and the ways of writing numbers, that the report's sections share.

The HTML is built with htpy: ``h.p(".note")["text"]`` is ``<p class="note">text</p>``. It escapes
every string, so users' names stay text. A list stands for its items, and None for nothing.
"""

import math
import numbers
from collections.abc import Container, Iterable, Sequence
from typing import Any

import htpy as h
import pandas as pd

from pymcmix.display import html_table

_MOST_LISTED = 12


def note(*parts: h.Node) -> h.Element:
    """A paragraph in small print."""
    return h.p(".note")[parts]


def bullets(items: Sequence[h.Node]) -> h.Element | None:
    """A list, or nothing if there are no items."""
    return h.ul[[h.li[item] for item in items]] if items else None


def folded(summary: str, *parts: h.Node) -> h.Element:
    """Content that is hidden until the reader clicks on its `summary`."""
    return h.details[h.summary[summary], parts]


def table(
    head: Sequence[h.Node],
    rows: Iterable[Sequence[h.Node]],
    kind: str = "figures",
    bold: Container[int] = (),
) -> h.Element:
    """A table of "figures" or of "words", which scrolls if it is wider than the page."""
    return h.div(".scrolls", tabindex=0)[html_table(head, rows, bold=bold, class_=kind)]


def user_name(value: Any) -> h.Element:
    """A name from the user's data, set apart so that its writing direction affects only itself."""
    return h.bdi(".name")[str(value)]


def in_words(items: Sequence[h.Node]) -> h.Node:
    """Join items as in "a, b and c". A long list ends as in "and 5 more"."""
    if len(items) > _MOST_LISTED:
        listed = items[: _MOST_LISTED - 1]
        items = [*listed, f"{len(items) - len(listed)} more"]
    if len(items) == 1:
        return items[0]
    return [[[item, ", "] for item in items[:-2]], items[-2], " and ", items[-1]]


def counted(count: float, noun: str) -> str:
    """A count with its noun, as in "1 row" and "1,200 rows"."""
    return f"1 {noun}" if round(count) == 1 else f"{count:,.0f} {noun}s"


def percent(share: float) -> str:
    """A share in whole percents. Only exactly 0 and 1 are written as 0% and 100%."""
    if 0 < share < 0.005 or 0.995 <= share < 1:
        return "<1%" if share < 0.5 else ">99%"
    return f"{share:.0%}"


def p_value(p: float) -> str:
    return "<0.001" if p < 0.001 else f"{p:.3f}"


def number(value: float, width: float = 0.0) -> str:
    """A number with the digits that an interval of this `width` supports, or else with four."""
    size = width or abs(value) / 100
    if not math.isfinite(value) or size == 0:
        return f"{value:g}"
    places = 1 - math.floor(math.log10(size)) if math.isfinite(size) else 0
    if places > 6 or abs(value) >= 1e10:
        digits = places + math.floor(math.log10(abs(value) or size))
        return f"{value:.{min(max(digits, 1), 14)}e}"
    places = max(places, 0)
    return f"{round(value, places):z,.{places}f}"


def estimate(limits: Any, *, share: bool = False, ratio: bool = False) -> h.Node:
    """A table cell for a (mean, lower, upper) triple. Equal limits are left out.

    A `ratio` keeps two digits however wide its interval is, as 0.01 is far from 0.1.
    """
    _, lower, upper = limits
    mean, low, high = (
        percent(x) if share else number(x, min(upper - lower, x) if ratio else upper - lower)
        for x in limits
    )
    return [mean, h.small[f"{low} to {high}"]] if lower < upper else mean


def user_value(value: Any) -> str:
    """A value from the user's data as text. It may be an interval, or missing."""
    if isinstance(value, pd.Interval):
        low, high = user_value(value.left), user_value(value.right)
        if low == "-inf":
            return f"≤ {high}"
        if high == "inf":
            return f"≥ {low}"
        return f"{low} to {high}"
    if pd.isna(value) is True:
        return "\N{EN DASH}"
    fraction = isinstance(value, numbers.Real) and not isinstance(value, numbers.Integral)
    return f"{value:.8g}" if fraction else str(value)
