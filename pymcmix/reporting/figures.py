"""Plots as PNG images that are embedded in the page."""

import base64
import io
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import htpy as h
import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from PIL import Image

from pymcmix.plots.saving import save_png

_DPI, _SHOWN_DPI = 170, 88
# Sizes of the axes in inches, without their labels. Wider axes make text too small on a phone.
_HEIGHT, _WIDTH, _PANEL = 2.8, 4.2, (2.0, 2.9)
_ENLARGED = 1.25


@contextmanager
def own_style() -> Iterator[None]:
    """Draw in matplotlib's default style without opening a window, and close the new figures."""
    before = set(plt.get_fignums())
    try:
        with plt.style.context("default"), plt.ioff():
            yield
    finally:
        for number in set(plt.get_fignums()) - before:
            plt.close(number)


def figure(axes: Any, about: str, *caption: h.Node, width: float = _WIDTH) -> h.Element:
    """A figure of the one panel that a plot returned.

    `about` is the alternative text for readers who cannot see it. A `caption` replaces the legend.
    """
    (panel,) = np.ravel(axes)
    panel.figure.set_layout_engine("none")
    panel.figure.set_figwidth(width)
    panel.set_position((0, 0, 1, 1))
    picture = _picture(panel, about, _ENLARGED, legend=not caption)
    return h.figure[picture, h.figcaption[caption] if caption else None]


def new_axes(height: float = _HEIGHT, width: float = _WIDTH) -> Axes:
    """Axes that fill a figure of their own, which pyplot does not know of."""
    axes = Figure(figsize=(width, height)).add_axes((0, 0, 1, 1))
    axes.spines[["top", "right"]].set_visible(False)
    return axes


def panels(draw: Callable[[list[Axes]], Any], about: Sequence[str], *caption: h.Node) -> h.Element:
    """A figure with one panel for each alternative text in `about`, which `draw` fills.

    Each panel is a separate image, so that a narrow page can stack them. The `caption` replaces
    their legends.
    """
    if len(about) == 1:
        draw(axes := [new_axes()])
        return figure(axes, about[0], *caption)
    draw(axes := [new_axes(*_PANEL) for _ in about])
    for each in axes:
        if isinstance(each.xaxis.get_major_locator(), MaxNLocator):
            each.locator_params("x", nbins=4)
    pictures = [
        _picture(each, text, 1, legend=False) for each, text in zip(axes, about, strict=True)
    ]
    return h.figure[h.div(".panels")[pictures], h.figcaption[caption]]


def _picture(panel: Any, about: str, scale: float, *, legend: bool) -> h.VoidElement:
    if not legend and panel.get_legend() is not None:
        panel.get_legend().remove()
    file = io.BytesIO()
    save_png(panel.figure, file, dpi=_DPI * scale, bbox_inches="tight", metadata={"Software": None})
    width, height = (round(pixels * _SHOWN_DPI / _DPI) for pixels in Image.open(file).size)
    source = f"data:image/png;base64,{base64.b64encode(file.getvalue()).decode()}"
    return h.img(alt=about, width=width, height=height, src=source)
