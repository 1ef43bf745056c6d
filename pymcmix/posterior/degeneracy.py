"""Components that do not describe a cluster: empty, overlapping, or collapsed on tied values."""

from collections import Counter
from collections.abc import Iterator

import numpy as np

from pymcmix.posterior.mixtures import Mixtures
from pymcmix.posterior.occupancy import component_sizes, occupied_counts
from pymcmix.posterior.probes import sample_rows
from pymcmix.posterior.spacing import spread_over
from pymcmix.results.result import Result

_OFTEN_EMPTY, _OFTEN_FULL = 0.1, 0.5

# Two components are distinct if some parameter differs by this many posterior standard deviations.
# Sorting two copies of one component gives about 1.1.
_DISTINCT = 2.0
_OVERLAP_DRAWS = 400

_TIE_DRAWS, _TIE_ROWS = 16, 100_000
_FEWEST_TIES, _TIED_SHARE, _TIE_SIGHTINGS = 5, 0.95, 3
_NAMED = 3

# A column's number, and a value in it.
Tie = tuple[int, float]


def occupancy_problems(result: Result) -> list[str]:
    """Too many components where their number is fixed, and too few where it is not."""
    counts, k = occupied_counts(result), result.spec.n_components
    full = (counts == k).mean()
    if result.spec.count == "fixed" and 1 - full > _OFTEN_EMPTY:
        return [
            f"A component is empty in {1 - full:.0%} of the draws, and its parameters then come "
            f"from the prior alone; on average {counts.mean():.1f} of the {k} hold rows. Use fewer "
            "components, or let pymcmix.Sparse choose how many."
        ]
    if result.spec.count != "fixed" and k > 1 and full > _OFTEN_FULL:
        return [
            f"All {k} components are occupied in {full:.0%} of the draws, so the limit may be "
            "what sets their number. Raise max_components."
        ]
    return []


def overlap_problems(result: Result) -> list[str]:
    """Pairs of aligned components that no mean, variance or covariance tells apart."""
    draws, names = result.draws, result.components
    at = np.unravel_index(
        spread_over(np.arange(draws.w[..., 0].size), _OVERLAP_DRAWS), draws.w.shape[:2]
    )
    rows, columns = np.tril_indices(result.spec.n_features, -1)
    cov = draws.cov[at]
    variances = np.log(cov.diagonal(axis1=2, axis2=3))
    features = np.concatenate([draws.mu[at], variances, cov[:, :, rows, columns]], axis=-1)
    held = np.flatnonzero((component_sizes(result)[at] > 0).mean(axis=0) > 0.5)
    pairs = [
        f"{names[first]} and {names[second]}"
        for second in held[held >= result.n_pinned]
        for first in held[held < second]
        if not _distinct(features[:, first] - features[:, second])
    ]
    if not pairs:
        return []
    remedy = "Use fewer components" + (
        ", or drop the ordering if they differ in scale" if result.spec.ordered else ""
    )
    return [
        f"Components {_some(pairs)} overlap too much to be labelled, so their own parameters and "
        f"memberships depend on the relabelling. {remedy}, or keep to label-free answers: "
        "density, coclustering and partition."
    ]


def _distinct(differences: np.ndarray) -> bool:
    """Quartiles are used because a component's empty draws can lie anywhere."""
    places = np.array([1, 2, 3]) * len(differences) // 4
    low, middle, high = np.sort(differences, axis=0)[places]
    return bool((abs(middle) > _DISTINCT * (high - low) / 1.349).any())


def collapses(result: Result) -> list[Tie]:
    """The tied values that keep having a component to themselves."""
    chosen = spread_over(np.arange(result.draws.w[..., 0].size), _TIE_DRAWS)
    look = _ties_in_rows if len(result.observations.values) else _ties_in_parameters
    sightings: Counter[Tie] = Counter()
    for components in look(result, chosen):
        if result.spec.covariance.shared:  # One variance collapses only if all components do.
            columns = [{column for column, _ in ties} for ties in components]
            components = [
                {tie for tie in ties if all(tie[0] in tied for tied in columns)}
                for ties in components
            ]
        sightings.update(set().union(*components))
    return sorted(tie for tie, times in sightings.items() if times >= _TIE_SIGHTINGS)


def _ties_in_rows(result: Result, chosen: np.ndarray) -> Iterator[list[set[Tie]]]:
    """For each draw and sizeable component, the values that nearly all of its rows share."""
    rng = np.random.default_rng(0)
    rows = sample_rows(result, _TIE_ROWS, rng)
    for z in Mixtures.of(result)[chosen].indicators(rows.values, rows.labels, rng):
        sizeable = np.flatnonzero(np.bincount(z) >= _FEWEST_TIES)
        yield [_shared_values(rows.values[z == k], result.summary.gap) for k in sizeable]


def _shared_values(values: np.ndarray, gap: np.ndarray) -> set[Tie]:
    present = (~np.isnan(values)).sum(axis=0)
    median = np.sort(values, axis=0)[present // 2, np.arange(len(gap))]
    tied = (abs(values - median) < gap / 2).sum(axis=0)
    collapsed = tied >= np.maximum(_TIED_SHARE * present, _FEWEST_TIES)
    return {(int(j), float(median[j])) for j in np.flatnonzero(collapsed)}


def _ties_in_parameters(result: Result, chosen: np.ndarray) -> Iterator[list[set[Tie]]]:
    """Without rows, the sign is a spread well below the data's resolution."""
    draws, summary, sizes = result.draws, result.summary, component_sizes(result)
    resolution = np.maximum(summary.gap, 1e-6 * summary.range)
    for at in zip(*np.unravel_index(chosen, draws.w.shape[:2]), strict=True):
        yield [
            _narrow_values(draws.mu[at][k], draws.cov[at][k].diagonal(), sizes[at][k], resolution)
            for k in np.flatnonzero(sizes[at] >= _FEWEST_TIES)
        ]


def _narrow_values(
    mu: np.ndarray, variance: np.ndarray, size: int, resolution: np.ndarray
) -> set[Tie]:
    """The default prior gives m tied rows a variance near 2 / m, in units of the resolution."""
    narrow = variance < max(1 - _TIED_SHARE, 5 / size) * resolution**2
    decimals = np.minimum(np.ceil(-np.log10(resolution)) + 1, np.log10(size / resolution / 8))
    return {
        (int(j), round(float(mu[j]), int(np.floor(decimals[j]))) + 0.0)
        for j in np.flatnonzero(narrow)
    }


def collapse_problems(result: Result, ties: list[Tie]) -> list[str]:
    if not ties:
        return []
    columns = result.observations.columns.tolist()
    places = [f"{value:.10g} in column {columns[j]!r}" for j, value in ties]
    return [
        f"A component has collapsed on the tied value {_some(places)}, so its spread comes from "
        "the prior and not from the data. Model the tied rows apart, or, if the ties come from "
        "rounding, add noise of that size."
    ]


def _some(items: list[str]) -> str:
    rest = f"; {len(items) - _NAMED} more" if len(items) > _NAMED else ""
    return items[0] + (f" (also {'; '.join(items[1:_NAMED])}{rest})" if items[1:] else "")
