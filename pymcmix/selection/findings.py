"""What the user should be told of EM's best run: collapse, and piles of tied values."""

import numpy as np

from pymcmix.data.rows import Rows, describe_rows
from pymcmix.families.notes import describe_piles
from pymcmix.families.protocols import Degenerate
from pymcmix.model.specification import Specification
from pymcmix.model.unmeasured import measured_sizes
from pymcmix.posterior.mixtures import Mixtures
from pymcmix.samplers.em.runs import EMRun


def without_maximum(spec: Specification) -> str | None:
    """Why the likelihood has no maximum whatever K is, if some block knows that it has none."""
    reasons = (block.without_maximum() for block in spec.blocks if isinstance(block, Degenerate))
    return next(filter(None, reasons), None)


def collapse(best: EMRun, rows: Rows) -> str | None:
    """The warning if the `best` run has collapsed, which means that every run has."""
    if not best.collapsed.any():
        return None
    assigned = Mixtures(best.spec, best.theta[None]).mean_membership(rows).argmax(axis=0)
    members = rows.index[best.collapsed[assigned]]
    measured = measured_sizes(best.spec, best.sizes, best.parameters) / best.sizes
    if ties := _ties(best, best.collapsed, rows):
        place = f"the tied value {ties[0]}"
    elif (measured[best.collapsed] < 0.5).all():
        place = "its few values that are off a column's pile"
    elif len(members):
        place = f"{describe_rows(members)}, too few to estimate its spread"
    else:
        place = "too few rows"
    return without_maximum(best.spec) or (
        f"With K = {best.spec.n_components}, a component collapsed in every start, onto "
        f"{place}. The likelihood has no maximum there, so BIC is infinite. Use fewer "
        "components, a shared variance, or pymcmix.fit, whose prior prevents this."
    )


def piles(best: EMRun, rows: Rows) -> str | None:
    """The warning if a component that has not collapsed sits on a tied value."""
    ties = _ties(best, ~best.collapsed, rows)
    return describe_piles(ties) if ties else None


def _ties(run: EMRun, among: np.ndarray, rows: Rows) -> list[str]:
    """The tied values on which some components sit, with their columns."""
    geometry, rows, found = run.spec.geometry, rows.flat, []
    for k, j in np.argwhere(run.piled & among[:, None]):
        column = run.spec.joint_columns[j]
        values, name = rows.values[:, column], rows.columns.tolist()[column]
        distances = np.abs(geometry.points(rows)[:, j] - geometry.means(run.parameters)[k, j])
        value = values[np.nanargmin(distances)]
        tied = rows[values == value]
        if (len(tied) if rows.survey else tied.total) > 1:
            found.append(f"{value:.12g} in column {name!r}")
    return list(dict.fromkeys(found))
