"""Outliers that are too few for a covariance of their own.

The likelihood has no maximum with a component on them alone. So EM puts them in another component,
which they inflate, and spends the spare component on splitting a true cluster. This module finds
such rows, and makes a rival fit in which they have a component with a borrowed covariance.
"""

import numpy as np
from scipy.special import chdtri

from pymcmix.data.rows import Rows, describe_rows, kinds_of
from pymcmix.kernels.layout import OWN
from pymcmix.kernels.runtime.matrices import whitening
from pymcmix.model.specification import Specification
from pymcmix.samplers.em.multistart import Multistart
from pymcmix.samplers.em.nesting import widened
from pymcmix.samplers.em.runs import EMRun, StoppingRule, best_of, run_on_rows
from pymcmix.samplers.em.starts import placed

ORIGIN = "outliers"  # The origin of the run in which they have their own component.

# An outlier's squared Mahalanobis distance is over `_MARGIN` times that which the farthest row of a
# normal sample exceeds with probability `_CHANCE`.
_MARGIN, _CHANCE = 2.0, 1e-3
_REFITTING_STEPS = 10  # They let a component shrink back once the suspects are left out.
_ROWS_FOR_EACH_SUSPECT = 5


def with_outliers_apart(
    runs: list[EMRun], multistart: Multistart, rows: Rows, may_add: bool
) -> tuple[list[EMRun], np.ndarray]:
    """The runs, with one that sets any outliers apart if we `may_add` it, and their positions."""
    far = _far_rows(best_of(runs), rows)
    if not len(far):
        return runs, far
    if may_add and (found := _set_apart(multistart, rows, far)):
        apart, confirmed = found
        if not apart.collapsed.any():
            _mark_spurious(runs, rows[confirmed], apart.sizes[-1])
        return [*runs, apart], confirmed
    if len(rows) < _ROWS_FOR_EACH_SUSPECT * _handful(multistart.spec):
        # With so few rows, the fit without the suspects is too uncertain to call them outliers.
        return runs, np.empty(0, dtype=int)
    return runs, far


def _handful(spec: Specification) -> int:
    """The most rows that count as too few for a covariance: 2p + 2, in p correlated columns."""
    assert spec.joint is not None
    return 2 * spec.joint.sizes.side + 2


def _far_rows(best: EMRun, rows: Rows) -> np.ndarray:
    """The positions of a handful of rows that are far from the rest. No row may be blank.

    They inflate the component that holds them, so they are measured against a fit without them.
    """
    spec, sizes = best.spec, best.sizes
    if spec.has_subjects:  # A row cannot leave its subject for a component of its own.
        return np.empty(0, dtype=int)
    own_covariances = spec.joint is not None and all(free.tie == OWN for free in spec.joint.free)
    if not own_covariances or spec.df or len(sizes) < 2 or len(rows) < _ROWS_FOR_EACH_SUSPECT:
        return np.empty(0, dtype=int)
    most = min(_handful(spec), len(rows) // _ROWS_FOR_EACH_SUSPECT)
    large = sizes >= min(3 * _handful(spec), sizes.max())
    from_components = _distances(best, rows)[large].min(axis=0)
    # In many columns a few rows can stretch even a large component, but hardly move the medians.
    points = spec.geometry.points(rows)[:, : spec.geometry.n_joint]
    from_medians = np.nansum((points - np.nanmedian(points, axis=0)) ** 2, axis=1)
    suspects = np.union1d(
        np.argsort(from_components)[-most:], np.argsort(from_medians)[-most // 2 :]
    )
    others = spec.layout.pack_rows(_without(rows, suspects))
    refit = best.continued()
    run_on_rows([refit], others, StoppingRule(spec, 0, _REFITTING_STEPS))
    return _still_far(refit, rows, suspects)


def _set_apart(
    multistart: Multistart, rows: Rows, far: np.ndarray
) -> tuple[EMRun, np.ndarray] | None:
    """A fit that gives the outliers the last component, and which of the `far` rows those are.

    The other components are at their maximum for the other rows. The last has their average
    covariance, plus the outliers' own scatter.
    """
    spec = multistart.spec
    if rows.labels is not None:
        far = far[rows.labels[far] < 0]
    too_few_left = len(rows) - len(far) < (spec.n_components - 1) * _handful(spec)
    if not len(far) or too_few_left or len(rows.classes) == spec.n_components:
        return None
    fewer = multistart.with_one_fewer()
    rest = best_of(fewer.on(_without(rows, far)).runs())
    confirmed = _still_far(rest, rows, far)
    if not len(confirmed):
        return None
    if len(confirmed) < len(far):
        rest = rest.continued()
        fewer.on(_without(rows, confirmed)).finish([rest])
    outliers = rows[confirmed]
    theta = widened(spec, rest.spec, rest.theta, share=0)
    theta = placed(spec, theta, spec.geometry.points(outliers), outliers.total / rows.total)
    return multistart.held_at(theta, ORIGIN, rest), confirmed


def _mark_spurious(runs: list[EMRun], outliers: Rows, their_size: float) -> None:
    """Count as collapsed any component that holds outliers and only a few ordinary rows.

    Its likelihood is high only because so few rows happen to lie near a plane.
    """
    for run in runs:
        nearest = _distances(run, outliers).argmin(axis=0)
        holds_outliers = np.isin(np.arange(len(run.sizes)), nearest)
        few_more = (their_size + 0.5 < run.sizes) & (run.sizes < _handful(run.spec) + 0.5)
        run.collapsed = run.collapsed | (holds_outliers & few_more)


def remark(best: EMRun, rows: Rows, far: np.ndarray) -> str | None:
    """The warning that says what became of the `far` rows."""
    if not len(far) or best.collapsed.any():
        return None

    def opening(positions: np.ndarray) -> str:
        names = describe_rows(rows.index[positions])
        return f"With K = {best.spec.n_components}, the outliers in {names}"

    if best.origin == ORIGIN:
        return (
            f"{opening(far)} have a component of their own. They are too few to estimate its "
            "covariance, so it has the others' average."
        )
    # Outliers that make up most of a component have one of their own already.
    outliers = rows[far]
    nearest = _distances(best, outliers).argmin(axis=0)
    held = np.bincount(nearest, outliers.weights, best.spec.n_components)
    far = far[2 * held[nearest] <= best.sizes[nearest]]
    if not len(far):
        return None
    return (
        f"{opening(far)} have no component of their own: they are too few to estimate its "
        "covariance, and the likelihood gains more from other rows. They widen the one that holds "
        "them. Use one more component, Student-t components (df=4), or pymcmix.fit."
    )


def _without(rows: Rows, positions: np.ndarray) -> Rows:
    return rows[np.setdiff1d(np.arange(len(rows)), positions)]


def _still_far(run: EMRun, rows: Rows, suspects: np.ndarray) -> np.ndarray:
    """The `suspects` that are outliers to every component of a run that has left them out."""
    limit = _MARGIN * chdtri(run.spec.geometry.n_joint, _CHANCE / run.spec.summary.n)
    # A tiny component is ignored, as it may be a remnant that is still stretched towards them.
    sizeable = run.sizes > _handful(run.spec) / 2
    distances = _distances(run, rows[suspects])[sizeable]
    return np.asarray(suspects[distances.min(axis=0, initial=np.inf) > limit])


def _distances(run: EMRun, rows: Rows) -> np.ndarray:
    """(K, n) squared Mahalanobis distances, in those of the joint columns that each row has."""
    geometry, parameters = run.spec.geometry, run.parameters
    d, spreads = geometry.n_joint, geometry.spreads(parameters)
    points, means = geometry.points(rows)[:, :d], geometry.means(parameters)[:, :d]
    found, patterns = np.zeros((len(means), len(rows))), kinds_of([np.isnan(points)])
    for alike in np.split(patterns.argsort(), np.bincount(patterns).cumsum()[:-1]):
        seen = np.flatnonzero(~np.isnan(points[alike[0]]))
        for k, (mean, spread) in enumerate(zip(means, spreads, strict=True)):
            deviations = (points[alike] - mean)[:, seen]
            if geometry.n_correlated:
                white = deviations @ whitening(spread[np.ix_(seen, seen)]).T
            else:
                white = deviations / np.sqrt(spread[0, seen])
            found[k, alike] = np.square(white).sum(axis=1)
    return found
