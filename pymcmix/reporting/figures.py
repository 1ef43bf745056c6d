"""Plots as pictures within the page."""

import base64
import io
import struct
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from pymcmix.reporting.markup import Html, tag

_DPI, _SHOWN_DPI = 170, 88
# Of the axes, in inches: labels add to these. Any wider, and text is too small on a phone.
_HEIGHT, _WIDTH, _PANEL = 2.8, 4.2, (2.0, 2.9)
_ENLARGED = 1.25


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
    """The one panel that a plot returned, without its legend if the `caption` is its key.

    `about` is for those who cannot see it.
    """
    (panel,) = np.ravel(axes)
    panel.figure.set_layout_engine("none")
    panel.figure.set_figwidth(_WIDTH)
    panel.set_position((0, 0, 1, 1))
    picture = _picture(panel, about, _ENLARGED, keyed=bool(caption))
    return tag("figure", picture, tag("figcaption", *caption) if caption else None)


def new_axes(height: float = _HEIGHT, width: float = _WIDTH) -> Axes:
    axes = Figure(figsize=(width, height)).add_axes((0, 0, 1, 1))
    axes.spines[["top", "right"]].set_visible(False)
    return axes


def panels(draw: Callable[[list[Axes]], Any], about: Sequence[str], *caption: Any) -> Html:
    """A picture for each panel, so that a narrow page can stack them. The caption is their key."""
    draw(axes := [new_axes(*_PANEL) if about[1:] else new_axes() for _ in about])
    if not axes[1:]:
        return figure(axes, about[0], *caption)
    for each in axes:
        if isinstance(each.xaxis.get_major_locator(), MaxNLocator):
            each.locator_params("x", nbins=4)
    pictures = [_picture(each, text, 1, keyed=True) for each, text in zip(axes, about, strict=True)]
    return tag("figure", tag("div.panels", pictures), tag("figcaption", *caption))


def _picture(panel: Any, about: str, scale: float, *, keyed: bool) -> Html:
    if keyed and (legend := panel.get_legend()):
        legend.remove()
    settings = {"dpi": _DPI * scale, "bbox_inches": "tight", "metadata": {"Software": None}}
    panel.figure.savefig(file := io.BytesIO(), format="png", **settings)
    pixels = struct.unpack(">II", file.getvalue()[16:24])  # In a PNG file's header.
    width, height = (round(each * _SHOWN_DPI / _DPI) for each in pixels)
    source = Html(f"data:image/png;base64,{base64.b64encode(file.getvalue()).decode()}")
    return tag("img", alt=about, width=width, height=height, src=source)
