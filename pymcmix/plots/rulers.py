"""The profiles on a ruler for each variable, in its own units."""

from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.markers import CARETLEFT, CARETRIGHT
from matplotlib.ticker import MaxNLocator

from pymcmix.plots import style
from pymcmix.plots.framing import component_keys, legend_title, percent
from pymcmix.posterior.clusters.classification import sizes_of
from pymcmix.posterior.clusters.profiles import Profile, coefficients
from pymcmix.posterior.scales import Scale
from pymcmix.results.result import Result

_MOST_VARIABLES, MOST_LEVELS = 20, 8
# Heights are in inches, and so are the units of the y axis in a figure of our own.
_TALLEST, _HEADING, _RULER, _GAP = 17.0, 0.2, 0.2, 0.06
# A line's height grows with the number of components, up to a limit.
_LINE, _PER_COMPONENT, _TALLEST_LINE = 0.12, 0.045, 0.7
_EDGE = 0.04  # The axes reach this share of a ruler past its ends.
# A figure's width without its labels, the width of a letter, and the height that margins add.
_WIDTH, _LETTER, _MARGINS = 4.7, 0.075, 0.6


@dataclass(frozen=True, eq=False)
class _Strip:
    """One variable's m lines: (m, K, 3) `limits` and (m,) `overall`, as places from 0 to 1.

    `ticks` maps places to their labels. It is None for shares, whose places are their values.
    """

    heading: str | None
    names: list[str]
    limits: np.ndarray
    overall: np.ndarray
    ticks: dict[float, str] | None = None


def draw_rulers(
    result: Result,
    outside: list[Profile],
    own: list[Profile],
    prob: float,
    ax: Axes | None,
    *,
    chosen: bool,
) -> Axes:
    """Draw the sizes, outcomes and columns: all of those if `chosen`, else those that fit."""
    sizes = sizes_of(result, prob)
    line = min(_LINE + _PER_COMPONENT * len(sizes), _TALLEST_LINE)
    most_levels = None if chosen else MOST_LEVELS
    variables = [*outside, *own, *coefficients(result)]
    strips = [_Strip(None, ["share of rows"], sizes.to_numpy()[None], np.array([np.nan]))]
    strips += [_strip(variable, prob, most_levels) for variable in variables]
    panel = style.one_axes(ax)
    if not chosen:
        room = _TALLEST if ax is None else 1.5 * panel.bbox.height / panel.figure.dpi
        strips = _fitting(strips, 2 + len(outside), line, room)
    height = _height(strips, line)
    _draw(panel, strips, line)

    note = "share or mean"
    if len(strips) <= len(variables):
        note += f" (the first {len(strips) - 1} of {len(variables)} variables)"
    ranked = not chosen and len(own) > 1 and len(sizes) > 1
    panel.set(xlabel=note, ylabel="most telling first" if ranked else "variable")
    panel.set(xlim=(-_EDGE, 1 + _EDGE), ylim=(height, 0), xticks=[])
    entries = sized_keys(result)
    entries.append((Line2D([], [], linestyle="", marker="|", ms=11, color=style.INK), "overall"))
    if result.draws.w[..., 0].size > 1 or outside or own[0].around is not None:
        entries.append((style.line_key(1.4), f"{percent(prob)} interval"))
    title = legend_title(result, "component", ",\n")
    if ax is None and isinstance(figure := panel.figure, Figure):
        letters = max(len(label.get_text()) for label in panel.get_yticklabels())
        letters += max(len(text) for _, text in entries)
        tall = max(height, 0.2 * len(entries) + 0.4)
        figure.set_size_inches(_WIDTH + _LETTER * letters, tall + _MARGINS)
    style.legend(panel, entries, title=title, loc="upper left", bbox_to_anchor=(1.01, 1))
    return panel


def sized_keys(result: Result) -> style.Entries:
    """A legend's entries for the components, with their sizes."""
    sizes = result.draws.w.mean(axis=(0, 1))
    shares = [f" ({share:.0%})" if share >= 0.01 else " (<1%)" for share in sizes]
    return component_keys(result, np.arange(len(sizes)), shares)


def telling_levels(limits: np.ndarray, most: int | None) -> np.ndarray:
    """The places of the levels whose (m, K, 3) shares differ most between components, in order."""
    return np.sort(np.argsort(-np.ptp(limits[..., 0], axis=1), kind="stable")[:most])


def _strip(variable: Profile, prob: float, most_levels: int | None) -> _Strip:
    """A variable's lines. Of many levels, those that differ most between components are kept."""
    scale, limits, overall = variable.scale, variable.limits(prob), variable.overall
    name = style.short(scale.name)
    if scale.levels is not None:
        if len(scale.levels) <= 2:
            both = f"{name} = {style.short(scale.levels[-1], 16)}"
            return _Strip(None, [both], limits[-1:], overall[-1:])
        kept = telling_levels(limits, most_levels)
        if len(kept) < len(overall):
            name += f" ({len(kept)} of {len(overall)} levels)"
        names = [style.short(scale.levels[at]) for at in kept]
        return _Strip(name, names, limits[kept], overall[kept])
    if variable.usual is None:
        return _Strip(None, [name], limits, overall)
    if not np.isfinite(limits[..., 0]).any():
        return _Strip(None, [f"{name} (has no mean)"], limits * np.nan, overall * np.nan, {})
    if scale.exposed_by:
        name += f" / {style.short(scale.exposed_by, 16)}"
    if scale.period is not None:  # Each is drawn on the side of the overall mean that is nearer.
        limits = limits - scale.period * np.round((limits[..., :1] - overall) / scale.period)
    low, high = _extent(limits, variable.usual)
    ticks = _ticks(low, high, scale)
    return _Strip(
        None, [name], (limits - low) / (high - low), (overall - low) / (high - low), ticks
    )


def _extent(limits: np.ndarray, usual: tuple[float, float]) -> tuple[float, float]:
    """A ruler's ends. A nearly empty component, whose mean could be anything, may run off it."""
    means, lower, upper = limits[0].T
    distinct = (lower > np.mean(usual)) | (upper < np.mean(usual))
    core = np.r_[usual, np.minimum(means, upper)[distinct]]
    low, high = np.nanmin(core), np.nanmax(core)
    slack = (high - low or abs(high) or 1) / 2
    ends = np.clip([np.nanmin(limits), np.nanmax(limits)], low - slack, high + slack)
    low, high = min(low, ends[0]), max(high, ends[1])
    return (low, high) if low < high else (low - slack, high + slack)


def _ticks(low: float, high: float, scale: Scale) -> dict[float, str]:
    values = np.asarray(MaxNLocator(5, steps=[1, 2, 5, 10], min_n_ticks=3).tick_values(low, high))
    if scale.period is not None:
        values = scale.period / 4 * np.arange(-12, 13)
    values = values[(values >= low) & (values <= high)]
    shown = scale.wrapped(values)
    step = (high - low) / 100
    digits = max(int(np.log10(abs(shown).max(initial=step) / step)) + 1, 3)
    texts = [f"{float(f'{x:.{digits}g}') if abs(x) > step else 0:,.15g}" for x in shown]
    places = (values - low) / (high - low)
    return {at: text.replace("-", style.MINUS) for at, text in zip(places, texts, strict=True)}


def _runs(strips: list[_Strip]) -> list[list[_Strip]]:
    """The strips in runs that share a ruler: shares that follow each other, or one number."""
    runs = [strips[:1]]  # The components' sizes always stand alone.
    for strip in strips[1:]:
        if len(runs) > 1 and strip.ticks is None and runs[-1][0].ticks is None:
            runs[-1].append(strip)
        else:
            runs.append([strip])
    return runs


def _height(strips: list[_Strip], line: float) -> float:
    lines = sum(line * len(s.names) + (_HEADING if s.heading else 0) for s in strips)
    return lines + (_RULER + _GAP) * len(_runs(strips))


def _fitting(strips: list[_Strip], fewest: int, line: float, room: float) -> list[_Strip]:
    """As many of the first strips as fit in `room` inches, but no fewer than `fewest`."""
    strips = strips[: fewest - 1 + _MOST_VARIABLES]
    while len(strips) > fewest and _height(strips, line) > room:
        strips = strips[:-1]
    return strips


def _draw(panel: Axes, strips: list[_Strip], line: float) -> None:
    y = 0.0
    labels: list[tuple[float, str, bool]] = []  # Each one's place and text, and whether it is bold.
    for run in _runs(strips):
        top, middles = y, []
        for strip in run:
            if strip.heading:
                labels.append((y + 0.6 * _HEADING, strip.heading, True))
                y += _HEADING
            for name in strip.names:
                middles.append(y + line / 2)
                labels.append((middles[-1], name, not strip.heading))
                panel.axhspan(y + 0.015, y + line - 0.015, color="#F0F0F0", linewidth=0, zorder=0)
                y += line
        ticks = run[0].ticks
        if ticks is None:
            ticks = {x: f"{x:.0%}" for x in np.linspace(0, 1, 5)}
        panel.vlines([*ticks], top, y + 0.03, color="#CCCCCC", linewidth=0.6, zorder=1)
        for at, text in ticks.items():
            panel.text(at, y + 0.05, text, ha="center", va="top", size="x-small", color="#555555")
        _marks(panel, run, np.array(middles), line)
        y += _RULER + _GAP
    places, names, leading = zip(*labels, strict=True)
    panel.set_yticks(places, [*map(style.plain, names)], size="small")
    for label, bold in zip(panel.get_yticklabels(), leading, strict=True):
        label.set_fontweight("bold" if bold else "normal")
    panel.tick_params(left=False)
    panel.spines[:].set_visible(False)


def _marks(panel: Axes, run: list[_Strip], middles: np.ndarray, line: float) -> None:
    """Draw the means and intervals of a run, and an arrow for any mean that is off the ruler."""
    limits = np.concatenate([strip.limits for strip in run]).clip(-1, 2)
    overall = np.concatenate([strip.overall for strip in run]).clip(-1, 2)
    panel.vlines(overall, middles - 0.45 * line, middles + 0.45 * line, style.INK, linewidth=1.2)
    count = limits.shape[1]
    for k, (mean, lower, upper) in enumerate(limits.transpose(1, 2, 0)):
        y = middles + 0.8 * line * ((k + 0.5) / count - 0.5)
        colour = style.colour(k)
        panel.hlines(y, lower, upper, colour, linewidth=1.4, zorder=3)
        area = 22 * style.marker_area(k)
        panel.scatter(mean, y, area, colour, marker=style.marker(k), linewidths=0, zorder=4)
        arrows = (mean < -_EDGE, -_EDGE, CARETLEFT), (mean > 1 + _EDGE, 1 + _EDGE, CARETRIGHT)
        for beyond, edge, arrow in arrows:
            if beyond.any():
                panel.plot(np.full(beyond.sum(), edge), y[beyond], " ", marker=arrow, color=colour)
