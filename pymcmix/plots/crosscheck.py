"""The runs of a crosscheck, laid over each other."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from pymcmix.crosschecking.verdict import Crosscheck
from pymcmix.plots import style

_PANELS, _BINS = 6, 30
_DASHES = ("solid", (0, (4, 1.5)), (0, (1, 1)), (0, (5, 1, 1, 1)))


def plot_crosscheck(
    check: Crosscheck, quantities: str | Sequence[str] | None = None, *, ax: Any = None
) -> Any:
    """Overlay each run's histogram of the quantities on which the runs differ most.

    Parameters
    ----------
    check : result of `crosscheck`
    quantities : str or list of str, optional
        Names from ``check.details``. The default is the six with the largest differences, or as
        many as there are axes in `ax`.
    ax : Axes or array of Axes, optional
        One for each quantity.

    Returns
    -------
    Axes or array of Axes

    Examples
    --------
    >>> import pymcmix
    >>> eruptions = pymcmix.datasets.faithful()["eruptions"]
    >>> check = pymcmix.crosscheck(pymcmix.location_scale(2), eruptions, ["gibbs", "gibbs"],
    ...                            random_seed=1, progressbar=False)
    >>> pymcmix.plot_crosscheck(check, "mu[0]").get_xlabel()
    'mu[0]'
    """
    if not isinstance(check, Crosscheck):
        raise TypeError(f"Expected the result of pymcmix.crosscheck, not {type(check).__name__}.")
    if len(check.series) < 2:
        raise ValueError(f"There are not two runs to overlay. {check.problems[0]}")
    z = check.details[["z_mean", "z_sd"]].abs().max(axis=1).groupby("quantity", sort=False).max()
    if quantities is None:
        quantities = z.nlargest(_PANELS if ax is None else np.size(ax)).index.tolist()
    names = [quantities] if isinstance(quantities, str) else list(quantities)
    if not names or any(name not in z for name in names):
        raise ValueError(f"quantities must be among {z.index.tolist()}, not {names}.")

    axes = style.panels(ax, len(names))
    for panel, name in zip(axes, names, strict=True):
        outlines = _overlay(panel, [run[name] for run in check.series.values()])
        panel.set(xlabel=style.plain(name), ylabel="posterior density", yticks=[], ylim=(0, None))
        over = z[name] > check.limit
        title = f"{z[name]:.1f} standard errors apart ({'above' if over else 'limit'} "
        colour = style.VERMILION if over else style.INK
        panel.set_title(f"{title}{check.limit:.1f})", fontsize="medium", color=colour)
        if panel is axes[0]:
            panel.set_ylim(top=panel.get_ylim()[1] * (1 + 0.1 * len(outlines)))
            style.legend(panel, list(zip(outlines, check.series, strict=True)))
    return style.one_or_all(axes)


def _overlay(ax: Axes, runs: list[np.ndarray]) -> list[Any]:
    """Outlines over the same bins, which leave out each run's farthest draws."""
    ends = [np.quantile(values, [0.002, 0.998]) for values in runs]
    counts = all(np.array_equal(values, values.round()) for values in runs)
    if counts:
        edges = np.arange(np.floor(np.min(ends)) - 0.5, np.ceil(np.max(ends)) + 1)
    else:
        edges = np.histogram_bin_edges(ends, _BINS)
    ax.xaxis.set_major_locator(MaxNLocator(5, integer=counts))
    return [
        ax.stairs(
            np.histogram(values, edges)[0] / values.size / np.diff(edges),
            edges,
            baseline=None,
            color=style.colour(number),
            linestyle=_DASHES[number % len(_DASHES)],
            linewidth=1.5,
        )
        for number, values in enumerate(runs)
    ]
