"""The co-clustering matrix, ordered by the partition."""

from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Rectangle

from pymcmix.data.arguments import Seed, seed_number
from pymcmix.plots import style
from pymcmix.posterior.clusters.partitions import coclustering, partition
from pymcmix.posterior.columns import rows_for
from pymcmix.results.packing import unpack

# A figure has no pixels for more rows than this, nor room for more names.
_MOST_ROWS, _MOST_NAMED = 1000, 30


def plot_coclustering(
    idata: Any,
    loss: str = "binder",
    threshold: float = 0.5,
    *,
    data: Any = None,
    random_seed: Seed = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw `coclustering` with the rows in the order of `partition`, whose groups are outlined.

    Within a group, the rows most firmly in it come first. Of more than 1,000 rows, a random
    1,000 are partitioned and shown, and the axes say so.

    Parameters
    ----------
    idata, loss, threshold, data, random_seed
        As in `partition`.
    ax : Axes, optional

    Returns
    -------
    Axes

    Examples
    --------
    >>> import pymcmix
    >>> eruptions = pymcmix.datasets.faithful()["eruptions"]
    >>> idata = pymcmix.fit(pymcmix.location_scale(2), eruptions, random_seed=1, progressbar=False)
    >>> pymcmix.plot_coclustering(idata, random_seed=1).images[0].get_array().shape
    (272, 272)
    """
    result, seed = unpack(idata), seed_number(random_seed)
    rows = rows_for(result, data, "plot_coclustering")
    n = len(rows.index)
    label = f"{'subjects' if result.spec.has_subjects else 'rows'}, by group"
    if n > _MOST_ROWS:
        rows = rows[np.random.default_rng(seed).choice(n, _MOST_ROWS, replace=False)]
        label = f"{_MOST_ROWS:,} of {n:,} {label}"
    result = replace(result, rows=rows)
    groups = partition(result, loss, threshold=threshold, random_seed=seed).to_numpy()
    together = coclustering(result).to_numpy()
    order = np.lexsort([-together.sum(axis=1, where=groups[:, None] == groups), groups])

    ax = style.one_axes(ax, (5.6, 4.6))
    image = ax.imshow(together[np.ix_(order, order)], cmap="Blues", vmin=0, vmax=1)
    ax.figure.colorbar(image, ax=ax, label="probability of sharing a component")
    sizes = np.bincount(groups)
    for corner, size in zip(sizes.cumsum() - sizes - 0.5, sizes, strict=True):
        box = Rectangle((corner, corner), size, size, fill=False, color=style.VERMILION)
        ax.add_patch(box).set(clip_on=False, zorder=3)
    if n <= _MOST_NAMED:
        names = [style.plain(name) for name in rows.index[order]]
        ax.set_xticks(range(n), names, rotation=90, fontsize="x-small")
        ax.set_yticks(range(n), names, fontsize="x-small")
    ax.set(xlabel=label, ylabel=label)
    return ax
