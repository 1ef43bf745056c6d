"""The profiles as a line for each class across the items, as papers on latent classes have them."""

import math
import numbers
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from pymcmix.families.protocols import Ranked
from pymcmix.plots import style
from pymcmix.plots.framing import legend_title, percent
from pymcmix.plots.rulers import MOST_LEVELS, sized_keys, telling_levels
from pymcmix.posterior.clusters.profiles import Profile
from pymcmix.posterior.density.bands import bands_of
from pymcmix.results.result import Result

# In inches: the narrowest and widest figure, which span a page upright and on its side, and the
# height without the items' names.
_NARROWEST, _WIDEST, _HEIGHT = 6.5, 9.5, 3.4
_MARGINS, _LETTER, _PITCH = 2.0, 0.07, 0.12  # The pitch is the least room for one upright name.
_DODGE = 0.3  # The share of the space between two items over which the classes spread.
_MOST_OF_A_SCALE = 0.75  # Ratings share an axis if each spans this much: an end may go unchosen.
_VAGUE = 4.0  # An interval this many standard deviations wide does not stretch the axis.
_DASHES = ("-", "--", "-.", ":")


@dataclass(frozen=True, eq=False)
class _Points:
    """One variable's m points: (m, K, 3) `limits`, and their (m,) `overall` means and spreads.

    `ends` are the least and greatest that a share or a rating can be, and None for other numbers.
    `left_out` says whether a category has too many levels for all to be drawn.
    """

    names: list[str]
    limits: np.ndarray
    overall: np.ndarray
    sd: np.ndarray
    ends: tuple[float, float] | None = None
    is_share: bool = False
    left_out: bool = False

    def standardised(self) -> "_Points":
        sd = np.where(self.sd > 0, self.sd, np.inf)
        return replace(self, limits=(self.limits - self.overall[:, None, None]) / sd[:, None, None])


def draw_lines(
    result: Result,
    outside: list[Profile],
    own: list[Profile],
    prob: float,
    ax: Axes | None,
    *,
    chosen: bool,
    levels: bool,
) -> Axes:
    """Draw the outcomes and the model's columns, of which categories come with their levels."""
    ratings, most = set() if levels else _ratings(result), None if chosen else MOST_LEVELS
    variables = [_points(each, prob, most) for each in outside]
    variables += [
        _of_rating(each, prob) if each.scale.name in ratings else _points(each, prob, most)
        for each in own
    ]
    panel = style.one_axes(ax)
    variables = _on_one_axis(panel, variables)
    limits = np.concatenate([each.limits for each in variables])
    names = [name for each in variables for name in each.names]
    # A line is broken after the outcomes, and around the levels of each category that has several.
    several = [len(each.names) > 1 for each in variables]
    edges = np.cumsum([len(each.names) for each in variables])
    breaks = [
        int(edges[j - 1])
        for j in range(1, len(variables))
        if j == len(outside) or several[j - 1] or several[j]
    ]
    figure = panel.figure
    if ax is None and isinstance(figure, Figure):
        width = float(np.clip(_MARGINS + _PITCH * 1.4 * len(names), _NARROWEST, _WIDEST))
        room = width - _MARGINS
        figure.set_size_inches(width, _HEIGHT + _name_items(panel, names, room))
    else:
        _name_items(panel, names, room := panel.bbox.width / figure.dpi)
    if any(each.left_out for each in variables):
        panel.set_xlabel(f"{panel.get_xlabel()}; of many levels, the {most} that differ most")
    _draw(panel, limits, breaks, dense=len(names) * _PITCH > room)

    entries = sized_keys(result)
    for k, (key, _) in enumerate(entries):
        if key.get_marker() != "None":
            key.set(linestyle=_DASHES[k % len(_DASHES)], linewidth=1.3)
    if (limits[..., 2] > limits[..., 1]).any():
        bar = Line2D([], [], linestyle="", marker="|", ms=11, color=style.GREY)
        entries.append((bar, f"{percent(prob)} interval"))
    title = legend_title(result, "class", ",\n")
    place = {"loc": "upper left", "bbox_to_anchor": (1.01, 1), "handlelength": 2.8}
    style.legend(panel, entries, title=title, **place)
    return panel


def _ratings(result: Result) -> set[Any]:
    """The names of the columns whose levels have an order, and are more than two.

    Numbers that are modelled as categories count if another column has the same ones, or all but
    one. Those are items on a common scale, and a column of codes stands alone.
    """
    rows, names = result.rows, result.rows.columns.tolist()
    ranked = {j for block, own in result.spec if isinstance(block, Ranked) for j in own}
    levels = enumerate(result.spec.variables.levels(rows))
    found = {j: {*own} for j, own in levels if len(own) > 2}
    numbered = {j: own for j, own in found.items() if _are_numbers(own)}

    def is_rating(j: int) -> bool:
        if j in ranked or getattr(rows.codings[j].dtype, "ordered", False):
            return True
        return j in numbered and any(len(found[j] ^ numbered[i]) <= 1 for i in numbered if i != j)

    return {names[j] for j in found if is_rating(j)}


def _are_numbers(levels: Any) -> bool:
    return all(isinstance(level, numbers.Real) for level in levels)


def _of_rating(variable: Profile, prob: float) -> _Points:
    """Mean scores: in the levels' own numbers, or else their ranks from 1."""
    levels = variable.scale.levels or ()
    scores = np.array(levels, float) if _are_numbers(levels) else np.arange(len(levels)) + 1.0
    mean = scores @ variable.overall
    sd = np.sqrt((scores - mean) ** 2 @ variable.overall)
    around = variable.draws if variable.around is None else variable.around
    limits, name = bands_of(scores @ around, prob)[None], style.short(variable.scale.name)
    limits[..., 0] = scores @ variable.draws.mean(axis=0)
    return _Points([name], limits, np.array([mean]), np.array([sd]), (scores.min(), scores.max()))


def _points(variable: Profile, prob: float, most_levels: int | None) -> _Points:
    scale, limits, overall = variable.scale, variable.limits(prob), variable.overall
    name = style.short(scale.name)
    if variable.usual is None:
        names, kept = [name], np.arange(len(overall))[-1:]
        if scale.levels is not None:
            if len(scale.levels) > 2:
                kept = telling_levels(limits, most_levels)
            if len(scale.levels) > 2 or scale.levels[-1] != 1:  # True and 1 need no naming.
                names = [f"{name} = {style.short(scale.levels[at], 16)}" for at in kept]
        p = overall[kept].clip(0, 1)
        left_out = 1 < len(kept) < len(overall)
        return _Points(names, limits[kept], p, np.sqrt(p * (1 - p)), (0, 1), True, left_out)
    if not np.isfinite(limits[..., 0]).any():
        name, limits = f"{name} (has no mean)", limits * np.nan
    # One end of the usual range may have been cut off at zero.
    sd = np.maximum(variable.usual[1] - overall, overall - variable.usual[0])
    if scale.period is not None:  # An angle is judged against the spread of a uniform one.
        limits = limits - scale.period * np.round((limits[..., :1] - overall) / scale.period)
        sd = np.array([scale.period / math.sqrt(12)])
    return _Points([name], limits, overall, sd)


def _on_one_axis(panel: Axes, variables: list[_Points]) -> list[_Points]:
    """The variables in units that they can share, for which the y axis is then set up."""
    ends = np.array([each.ends or (np.nan, np.nan) for each in variables])
    low, high = ends[:, 0].min(), ends[:, 1].max()
    shares = [each.is_share for each in variables]
    spanning = np.ptp(ends, axis=1) >= _MOST_OF_A_SCALE * (high - low)
    if all(shares) or (not any(shares) and spanning.all()):
        margin = 0.03 * (high - low)
        label = "probability" if all(shares) else "mean score"
        panel.set(ylabel=label, ylim=(low - margin, high + margin))
        return variables
    variables = [each.standardised() for each in variables]
    limits = np.concatenate([each.limits for each in variables])
    sure = np.where(np.ptp(limits, axis=2, keepdims=True) < _VAGUE, limits, np.nan)
    held = np.r_[-0.5, 0.5, sure[np.isfinite(sure)]]
    margin = 0.05 * np.ptp(held)
    panel.axhline(0, color="#BBBBBB", linewidth=0.8, zorder=0)
    panel.set(ylabel="SDs from the overall mean", ylim=(held.min() - margin, held.max() + margin))
    return variables


def _name_items(panel: Axes, names: list[str], room: float) -> float:
    """Label the x axis, which is `room` inches long, and return the height that the names take."""
    step, longest = math.ceil(len(names) * _PITCH / room), _LETTER * max(map(len, names))
    each = room / len(names)
    angle = 0 if longest < 0.9 * each else 40 if each > 2 * _PITCH else 90
    slant: Any = {"ha": "right", "rotation_mode": "anchor"} if angle == 40 else {}
    shown = [*map(style.plain, names[::step])]
    panel.set_xticks(range(0, len(names), step), shown, rotation=angle, size="small", **slant)
    label = "item" if step == 1 else f"item (all {len(names)} are drawn, and 1 in {step} is named)"
    panel.set(xlabel=label, xlim=(-0.5, len(names) - 0.5))
    return longest * math.sin(math.radians(angle))


def _draw(panel: Axes, limits: np.ndarray, breaks: list[int], *, dense: bool) -> None:
    """Draw (m, K, 3) limits as K lines, each broken before the points in `breaks`."""
    count, size = limits.shape[1], 2.5 if dense else 5
    for k, (mean, lower, upper) in enumerate(limits.transpose(1, 2, 0)):
        x, colour = np.arange(len(mean)) + _DODGE * ((k + 0.5) / count - 0.5), style.colour(k)
        panel.vlines(x, lower, upper, colour, linewidth=size / 5, alpha=0.7)
        panel.plot(
            *(np.insert(values, breaks, np.nan) for values in (x, mean)),
            color=colour,
            linestyle=_DASHES[k % len(_DASHES)],
            linewidth=size / 4,
            marker=style.marker(k),
            markersize=size * style.marker_area(k) ** 0.5,
            markeredgewidth=0,
        )
    panel.grid(axis="y", color="#EEEEEE", linewidth=0.6)
    panel.set_axisbelow(True)
