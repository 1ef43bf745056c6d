"""Components that sit on tied values in the posterior draws."""

from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from pymcmix.data.arguments import some_of
from pymcmix.families.normal.fields import NormalFields
from pymcmix.families.notes import Finding, describe_piles
from pymcmix.families.parametric import Parameters

# A component sits on a value if so many of its rows have it, and they are this share of them.
_FEWEST_TIES, _TIED_SHARE = 5, 0.95
_SIGHTED = 3 / 16  # The share of the draws in which that must be seen.

# A column's number, and a value in it.
Tie = tuple[int, float]


def find_ties(
    block: NormalFields,
    draws: Parameters,
    sizes: np.ndarray,
    members: Iterable[list[np.ndarray]] | None,
) -> list[Tie]:
    """The tied values that have a component to themselves in many of the draws."""
    data = block.summary
    if members is not None:
        gap = data.gap * np.exp(np.where(block.logs, data.low, 0))  # In the members' units.
        found = [
            [_shared_values(y, gap) for y in each if len(y) >= _FEWEST_TIES] for each in members
        ]
    else:  # Without rows, the sign is a spread well below the data's resolution.
        found = [
            [
                _narrow_values(mu[k], variance[k], n[k], _resolution(block, mu[k]))
                for k in np.flatnonzero(n >= _FEWEST_TIES)
            ]
            for mu, variance, n in zip(draws["mu"], block.own_variances(draws), sizes, strict=True)
        ]
    if block.covariance.spherical:  # Its variance collapses only if all columns are tied.
        found = [[each if len(each) == len(data.sd) else set() for each in own] for own in found]
    sightings: Counter[Tie] = Counter()
    for components in found:
        ties = set().union(*components)
        if block.covariance.shared:  # One variance collapses only if all components do.
            ties = {tie for tie in ties if all(tie[0] in dict(each) for each in components)}
        sightings.update(ties)
    return sorted(tie for tie, times in sightings.items() if times >= _SIGHTED * len(found))


def _resolution(block: NormalFields, mu: np.ndarray) -> np.ndarray:
    """(p,) how finely the columns are recorded near a component's mean."""
    if not block.allows_for_rounding:
        return np.asarray(np.maximum(block.summary.gap, 1e-6 * block.summary.range))
    return np.asarray(2 * block.steps_at(mu))


def _shared_values(values: np.ndarray, gap: np.ndarray) -> set[Tie]:
    """The values that nearly all of these rows have."""
    # Tied rows seldom differ from the next row. Checking that first spares most tables the sort.
    changes = (abs(np.diff(values, axis=0)) >= gap).sum(axis=0)
    if (changes > 2 * (1 - _TIED_SHARE) * len(values) + 1).all():
        return set()
    present = (~np.isnan(values)).sum(axis=0)
    median = np.sort(values, axis=0)[present // 2, np.arange(len(gap))]
    tied = (abs(values - median) < gap / 2).sum(axis=0)
    collapsed = tied >= np.maximum(_TIED_SHARE * present, _FEWEST_TIES)
    return {(int(j), float(median[j])) for j in np.flatnonzero(collapsed)}


def _narrow_values(
    mu: np.ndarray, variance: np.ndarray, size: int, resolution: np.ndarray
) -> set[Tie]:
    """A floor on beta gives m tied rows a variance near 2 / m, in units of the resolution."""
    narrow = variance < max(1 - _TIED_SHARE, 5 / size) * resolution**2
    decimals = np.minimum(np.ceil(-np.log10(resolution)) + 1, np.log10(size / resolution / 8))
    return {
        (int(j), round(float(mu[j]), int(np.floor(decimals[j]))) + 0.0)
        for j in np.flatnonzero(narrow)
    }


def collapse_problems(block: NormalFields, names: Sequence[Any], ties: list[Tie]) -> list[str]:
    if not ties:
        return []
    places = [f"{value:z.10g} in column {names[j]!r}" for j, value in ties]
    if block.allows_for_rounding:
        return [Finding(describe_piles(places))]
    return [
        f"A component has collapsed on the tied value {some_of(places)}, so its spread comes from "
        "the prior and not from the data. Use the default prior, which allows for rounding, or "
        "model the tied rows apart."
    ]
