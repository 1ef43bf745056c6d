"""How results show themselves: each lists its parts once, and they become text or HTML.

The HTML sets no colour for text or background, so it follows a notebook's light or dark theme.
"""

import html
import re
import textwrap
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import pandas as pd

_RULES = {None: "#8888", True: "#009e73", False: "#d55e00"}
_NEXT_LAW = re.compile(r", ((?:log )?\w+) ~ ")


class Part(Protocol):
    def text(self) -> str: ...

    def html(self) -> str: ...


class Displayed:
    """Gives a `repr` and a notebook's display, from `_parts`."""

    def _parts(self) -> Sequence[Part]:
        raise NotImplementedError

    def __repr__(self) -> str:
        return "\n".join(filter(None, (part.text() for part in self._parts())))

    def _repr_html_(self) -> str:
        # These classes keep MathJax 2 and 3 from taking a column named $x$ for maths.
        body = "".join(part.html() for part in self._parts())
        return f'<div class="tex2jax_ignore mathjax_ignore">{body}</div>'


def _tag(name: str, inner: str, style: str = "") -> str:
    return f'<{name} style="{style}">{inner}</{name}>' if style else f"<{name}>{inner}</{name}>"


@dataclass(frozen=True)
class Heading:
    """The answer in a line, any `detail` in another, and whether all is well, if that is judged."""

    title: str
    detail: str = ""
    ok: bool | None = None

    def text(self) -> str:
        return f"{self.title}\n{self.detail}".rstrip()

    def html(self) -> str:
        lines = _tag("strong", html.escape(self.title)) + _tag("div", html.escape(self.detail))
        return _tag("div", lines, f"border-left:4px solid {_RULES[self.ok]};padding-left:0.6em")


@dataclass(frozen=True)
class Bullets:
    items: Sequence[str]

    def text(self) -> str:
        return "\n".join(textwrap.fill(f"- {x}", 88, subsequent_indent="  ") for x in self.items)

    def html(self) -> str:
        items = "".join(_tag("li", html.escape(item)) for item in self.items)
        return items and _tag("ul", items, "margin:0.5em 0;max-width:52em")


@dataclass(frozen=True)
class Notation:
    """A model's lines. HTML gives each law a row, aligned at its tilde, and dims indented ones."""

    lines: Sequence[str]

    def text(self) -> str:
        return "\n".join(f"  {line}" for line in self.lines)

    def html(self) -> str:
        cells = []
        for line in self.lines:
            faint = "opacity:0.75;" * line.startswith(" ")
            left, tilde, right = html.escape(line.strip()).partition(" ~ ")
            laws = [left, *_NEXT_LAW.split(right)] if tilde else ["", left]
            for name, law in zip(laws[::2], laws[1::2], strict=True):
                cells += [_tag("div", name, f"{faint}text-align:right"), _tag("div", tilde, faint)]
                cells += [_tag("div", law, faint)]
        grid = "display:grid;grid-template-columns:fit-content(40%) auto 1fr;gap:0.2em 0.6em"
        return _tag("div", "".join(cells), f"{grid};margin:0.5em 0.9em;font-family:monospace")


@dataclass(frozen=True, eq=False)
class Table:
    """A `frame`, with floats in the format `floats`, and the row labelled `best` in bold.

    One that is `folded` under a title is left out of the text.
    """

    frame: pd.DataFrame
    floats: str = "{:.6g}"
    best: Any = None
    folded: str = ""

    def text(self) -> str:
        if self.folded:
            return ""
        return self.frame.to_string(na_rep="", float_format=self.floats.format)

    def html(self) -> str:
        frame = self.frame
        names = "".join(map(self._header, [frame.index.name, *frame.columns]))
        rows = (
            _tag(
                "tr",
                self._header(label) + "".join(_tag("td", self._shown(cell)) for cell in cells),
                "font-weight:bold" * (self.best is not None and label == self.best),
            )
            for label, *cells in frame.itertuples(name=None)
        )
        caption = _tag("div", self._shown(frame.columns.name), "opacity:0.75")
        inner = _tag("thead", _tag("tr", names)) + _tag("tbody", "".join(rows))
        table = f'<table class="dataframe" style="margin:0">{inner}</table>'
        shown = _tag("div", table + caption, "max-height:32em;overflow:auto;margin:0.5em 0")
        title = _tag("summary", html.escape(self.folded), "cursor:pointer")
        return _tag("details", title + shown, "margin-top:0.4em") if self.folded else shown

    def _header(self, label: Any) -> str:
        return _tag("th", "" if label is None else html.escape(str(label)))

    def _shown(self, cell: Any) -> str:
        if pd.isna(cell):
            return ""
        return html.escape(self.floats.format(cell) if isinstance(cell, float) else str(cell))
