"""Plots as pictures within the page."""

import base64
import io
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pymcmix.reporting.markup import Html, tag

_DPI, _SHOWN_DPI = 160, 90
_PANEL = (3.7, 2.7)
# A figure may shrink to this share of its size, or to a phone's width. After that it scrolls.
_SMALLEST, _PHONE = 0.6, 420


@contextmanager
def own_style() -> Iterator[None]:
    """Draw alike whatever the user's settings, open no window, and leave no figure behind."""
    before = set(plt.get_fignums())
    try:
        with plt.style.context("default"), plt.ioff():
            yield
    finally:
        for number in set(plt.get_fignums()) - before:
            plt.close(number)


def figure(axes: Any, about: str, *caption: Any) -> Html:
    """The figure of the axes that a plot returned. `about` is for those who cannot see it."""
    drawn: Any = next(
        each for each in np.ravel(axes) if isinstance(each, Axes) and each.figure
    ).figure
    least = _SMALLEST * _SHOWN_DPI * drawn.get_figwidth()
    picture = _picture(
        drawn, about, **({"style": f"min-width:{least:.0f}px"} if least > _PHONE else {})
    )
    plt.close(drawn)
    return tag("figure", tag("div.scrolls", picture), tag("figcaption", *caption))


def panels(draw: Callable[[list[Axes]], Any], about: Sequence[str], *caption: Any) -> Html:
    """A picture for each panel, so that a narrow page can stack them. The caption is their key."""
    axes = [Figure(figsize=_PANEL, layout="constrained").subplots() for _ in about]
    draw(axes)
    for each in axes:
        each.spines[["top", "right"]].set_visible(False)
        if legend := each.get_legend():
            legend.remove()
    pictures = [_picture(each.figure, text) for each, text in zip(axes, about, strict=True)]
    return tag("figure", tag("div.panels", pictures), tag("figcaption", *caption))


def _picture(drawn: Any, about: str, **attributes: Any) -> Html:
    drawn.savefig(file := io.BytesIO(), format="png", dpi=_DPI, metadata={"Software": None})
    width, height = (round(_SHOWN_DPI * inches) for inches in drawn.get_size_inches())
    source = Html(f"data:image/png;base64,{base64.b64encode(file.getvalue()).decode()}")
    return tag("img", alt=about, width=width, height=height, **attributes, src=source)
