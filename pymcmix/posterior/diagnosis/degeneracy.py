"""Components that describe no cluster: empty ones, overlapping ones, and those a family flags."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from pymcmix.data.arguments import some_of
from pymcmix.data.rows import Rows
from pymcmix.families.notes import Note
from pymcmix.families.parametric import in_components
from pymcmix.families.protocols import Advising
from pymcmix.posterior.clusters.groups import count_groups
from pymcmix.posterior.diagnosis.convergence import unmeasured_columns
from pymcmix.posterior.labels.occupancy import component_sizes, occupied_counts, some_draws
from pymcmix.posterior.mixtures import Mixtures
from pymcmix.posterior.predictive.replicates import sample_rows
from pymcmix.results.draws import Draws
from pymcmix.results.result import Result

# The shares of draws above which an empty component, or a lack of any, is reported.
_OFTEN_EMPTY, _OFTEN_FULL = 0.1, 0.5

# Two components are distinct if some parameter differs by this many posterior standard deviations.
# Sorting two copies of one component gives about 1.1.
_DISTINCT = 2.0
_NORMAL_IQR = 1.349  # In standard deviations.
_OVERLAP_DRAWS = 400

# Families see the parameters of this many draws, and the components' rows in fewer.
_DRAWS, _MEMBER_DRAWS, _MEMBER_ROWS = 100, 16, 100_000


def occupancy_problems(result: Result) -> list[str]:
    """Too many components where their number is fixed, and too few where it is not."""
    counts, k = occupied_counts(result), result.spec.n_components
    full = (counts == k).mean()
    overfitted = result.spec.mixing.overfitted
    if not overfitted and 1 - full > _OFTEN_EMPTY:
        emptiest = result.components[(component_sizes(result) == 0).sum(axis=(0, 1)).argmax()]
        return [
            f"A component is empty in {1 - full:.0%} of the draws, most often component "
            f"{emptiest}, and its parameters then come from the prior alone; on average "
            f"{counts.mean():.1f} of the {k} hold rows. Use fewer components, or let "
            "pymcmix.Sparse choose how many."
        ]
    if overfitted and k > 1 and full > _OFTEN_FULL:
        clusters = count_groups(result, _MEMBER_DRAWS)
        if clusters >= k:
            return [
                f"All {k} components are occupied in {full:.0%} of the draws, so the limit may be "
                "what sets their number. Raise max_components."
            ]
        return [
            Note(
                f"All {k} components are occupied in {full:.0%} of the draws, though they form "
                f"only about {clusters} group{'s' * (clusters > 1)}. A higher max_components would "
                "give a finer density."
            )
        ]
    return []


def overlap_problems(result: Result) -> list[str]:
    """Pairs of aligned components that no mean, variance or covariance tells apart."""
    geometry, names = result.spec.geometry, result.components
    draws = _some_draws(result, _OVERLAP_DRAWS)
    variances = np.log(geometry.variances(draws.parameters))
    features = np.concatenate([geometry.means(draws.parameters), variances], axis=-1)

    def covariances(k: int) -> np.ndarray:
        spread = geometry.covariances(in_components(draws.parameters, [k], axis=1))
        return spread[:, 0, np.tri(geometry.n_correlated, k=-1, dtype=bool)]

    held = np.flatnonzero((np.asarray(draws.size) > 0).mean(axis=0) > 0.5)
    pairs = [
        f"{names[first]} and {names[second]}"
        for second in held[held >= result.n_pinned]
        for first in held[held < second]
        if not _distinct(features[:, first] - features[:, second])
        and not _distinct(covariances(first) - covariances(second))
    ]
    if not pairs:
        return []
    remedy = "Use fewer components"
    if result.spec.ordered:
        remedy += ", or drop the ordering if they differ in scale"
    return [
        f"Components {some_of(pairs)} overlap too much to be labelled, so their own parameters and "
        f"memberships depend on the relabelling. {remedy}, or keep to label-free answers: "
        "density, coclustering and partition."
    ]


def _distinct(differences: np.ndarray) -> bool:
    """Whether any of (S, m) differences is clearly not zero.

    Quartiles are used because a component's empty draws can lie anywhere.
    """
    places = np.array([1, 2, 3]) * len(differences) // 4
    low, middle, high = np.sort(differences, axis=0)[places]
    return bool((abs(middle) > _DISTINCT * (high - low) / _NORMAL_IQR).any())


def family_problems(result: Result) -> list[str]:
    """What each block has to say of its components and its prior."""
    draws = _some_draws(result, _DRAWS)
    has_rows = len(result.rows) > 0
    if has_rows:
        rng = np.random.default_rng(0)
        rows = sample_rows(result, _MEMBER_ROWS, rng)
        few = replace(result, draws=some_draws(result, _MEMBER_DRAWS))
        z = Mixtures.of(few).indicators(rows, rng)
    problems = []
    for block, own in result.spec:
        if not isinstance(block, Advising):
            continue
        members = (
            _members(result.spec.read_by(block, own, rows), rows.spread(z)) if has_rows else None
        )
        names = result.rows.columns[own].tolist()
        sizes = np.asarray(draws.size) * (block.summary.n / result.spec.summary.n)  # Of rows.
        problems += block.problems(names, draws.parameters, sizes, members)
    return [*problems, *_unmeasured_notes(result)]


def _unmeasured_notes(result: Result) -> list[str]:
    """Where the number of components is open, their parameters are not checked in any case."""
    if result.spec.mixing.overfitted:
        return []
    names = result.rows.columns[result.spec.joint_columns].tolist()
    cells = np.argwhere(unmeasured_columns(result))
    if not (places := [f"{names[j]!r} in component {result.components[k]}" for k, j in cells]):
        return []
    return [
        Note(
            f"Nearly all values of {some_of(places)} are at the pile. The mu and spread "
            "there describe hardly any values, so they rest on the prior and are not checked."
        )
    ]


def _members(rows: Rows, z: np.ndarray) -> Iterator[list[np.ndarray]]:
    """For each draw of the indicators `z`, the exact values in each occupied component."""
    values = np.where(rows.bounded, np.nan, rows.values)
    return ([values[draw == k] for k in np.flatnonzero(np.bincount(draw))] for draw in z)


def _some_draws(result: Result, count: int) -> Draws:
    """`some_draws`, without the hyperparameters."""
    own = result.spec.variables.without_hyperparameters(result.draws.parameters)
    return some_draws(replace(result, draws=replace(result.draws, parameters=own)), count)
