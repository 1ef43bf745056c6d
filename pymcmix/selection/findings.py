"""What the user should be told of EM's best run: collapse, separation, piles, outliers."""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.special import chdtri

from pymcmix.data.rows import Rows, describe_rows
from pymcmix.families.notes import describe_piles
from pymcmix.kernels.layout import SHARED
from pymcmix.model.specification import Specification
from pymcmix.posterior.mixtures import Mixtures
from pymcmix.samplers.em.runs import Rules, Run, run_on_rows

# An outlier's squared distance is this many times what any row reaches once in 1,000 samples.
_FAR, _CHANCE = 2.0, 1e-3
_REFITTING_STEPS = 10


def without_maximum(spec: Specification) -> str | None:
    return next(filter(None, (block.without_maximum() for block in spec.blocks)), None)


def collapse(best: Run, rows: Rows) -> str | None:
    """A few collapsed starts are ordinary, but the `best` has collapsed only if all have."""
    if not best.collapsed.any():
        return None
    place = "too few rows"
    homes = Mixtures(best.spec, best.theta[None]).mean_membership(rows).argmax(axis=0)
    if len(own := rows.index[best.collapsed[homes]]):
        place = f"{describe_rows(own)}, too few to estimate its spread"
    if ties := _ties(best, best.collapsed, rows):
        place = f"the tied value {ties[0]}"
    return without_maximum(best.spec) or (
        f"With K = {best.spec.n_components}, a component collapsed in every start, onto "
        f"{place}. The likelihood has no maximum there, so BIC is infinite. Use fewer "
        "components, a shared variance, or pymcmix.fit, whose prior prevents this."
    )


def separation(best: Run, rows: Rows) -> str | None:
    if not best.unbounded:
        return None
    return (
        f"With K = {best.spec.n_components}, some rows are separated perfectly, or have only zeros "
        "for counts. The likelihood rises as some coefficients or effects grow without bound, so "
        "their size means nothing. Use pymcmix.fit, whose prior keeps them finite."
    )


def piles(best: Run, rows: Rows) -> str | None:
    ties = _ties(best, ~best.collapsed, rows)
    return describe_piles(ties) if ties else None


def _ties(run: Run, among: np.ndarray, rows: Rows) -> list[str]:
    """The tied values on which some components sit, with their columns."""
    spec, parameters, found = run.spec, run.spec.unpack(run.theta)[1], []
    for k, j in np.argwhere(run.piled & among[:, None]):
        values, name = rows.values[:, spec.columns[0][j]], rows.columns.tolist()[spec.columns[0][j]]
        distances = np.abs(spec.points(rows)[:, j] - spec.means(parameters)[k, j])
        value = values[np.nanargmin(distances)]
        if rows[values == value].total > 1:
            found.append(f"{value:.12g} in column {name!r}")
    return pd.unique(np.array(found, dtype=object)).tolist()


def outliers(best: Run, rows: Rows) -> str | None:
    """Far rows that are too few for a component of their own, and so distort the others.

    They inflate the component that holds them, so they are measured against a fit without them.
    """
    spec, block, rows = best.spec, best.spec.blocks[0], rows.without_blanks()
    most, sizes = 2 * block.sizes.side + 2, spec.sizes(best.stats)
    shared = any(cells.tie == SHARED for cells in block.cells)
    if not spec.n_joint or spec.tails or shared or len(sizes) < 2 or len(rows) < 5 * most:
        return None
    distances = _distances(best, rows)
    large = sizes >= min(3 * most, sizes.max())
    suspects = np.argsort(distances[large].min(axis=0))[-most:]
    others = spec.pack_rows(rows[np.setdiff1d(np.arange(len(rows)), suspects)])
    run_on_rows(
        [without := best.continued()], others, Rules(spec, 0, _REFITTING_STEPS), lambda: None
    )
    limit = _FAR * chdtri(spec.n_joint, _CHANCE / spec.summary.n)
    far = np.sort(suspects[_distances(without, rows[suspects]).min(axis=0) > limit])
    # Those that make up most of a component have one already.
    homes = distances[:, far].argmin(axis=0)
    held = np.bincount(homes, None if rows.weights is None else rows.weights[far], len(sizes))
    far = far[2 * held[homes] <= sizes[homes]]
    if not len(far) or best.collapsed.any():
        return None
    return (
        f"With K = {spec.n_components}, the outliers in {describe_rows(rows.index[far])} have no "
        "component of their own: they are too few to estimate its covariance by maximum "
        "likelihood. They distort the others, which may split a cluster. Use pymcmix.fit, whose "
        "prior gives them one, Student-t components (df=4), or a shared covariance."
    )


def _distances(run: Run, rows: Rows) -> np.ndarray:
    """(K, n) squared distances, in the columns of the first block."""
    spec = replace(run.spec, blocks=run.spec.blocks[:1], columns=run.spec.columns[:1])
    return spec.distances(run.spec.unpack(run.theta)[1], spec.points(rows))
