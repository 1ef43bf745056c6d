"""The search for the best run of EM, and what the user should be told of it.

The ordinary starts come first. More runs are added if a few outliers distort the best of those, or
if it is less likely than a fit with fewer components.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pymcmix.data.parts import Parts
from pymcmix.data.rows import Rows
from pymcmix.families.parametric import Parameters
from pymcmix.samplers.em.multistart import FROM_INIT, PADDED, Multistart
from pymcmix.samplers.em.nesting import nests
from pymcmix.samplers.em.runs import EMRun, best_of
from pymcmix.samplers.sources import MANY_ROWS
from pymcmix.selection import findings, outliers
from pymcmix.selection.identification import too_many_parameters, undetermined
from pymcmix.selection.penalty import design_effects

SAME_MAXIMUM = 1e-3  # Log-likelihoods that are this close belong to one maximum.


class Remarks(NamedTuple):
    """The warnings about a run. Each is None if there is nothing to say."""

    collapse: str | None
    piles: str | None
    outliers: str | None
    unidentified: str | None


def find_best_run(
    multistart: Multistart,
    all_rows: Rows | None,
    given: Sequence[Parameters],
    starts: int | None,
    smaller: Sequence[EMRun],
) -> tuple[EMRun, list[EMRun], Remarks]:
    """The best run, all the runs, and the remarks on the best.

    `all_rows` is None if only a sample is in memory. `smaller` holds fits with fewer components.
    """
    runs = _allowing_for_weights(multistart.runs(given, starts), multistart)
    # If the user gave every start, they have chosen where to look, and no run is added.
    may_add = any(run.origin != FROM_INIT for run in runs)
    if all_rows is not None and len(all_rows) < MANY_ROWS:
        rows = all_rows.without_blanks()
        runs, far = outliers.with_outliers_apart(runs, multistart, rows, may_add)
    else:
        rows = multistart.sample.without_blanks()
        runs, far = outliers.with_outliers_apart(runs, multistart, rows, may_add=False)
    if may_add:
        runs = _no_worse_than(smaller, runs, multistart)
    best = best_of(runs)
    remarks = Remarks(
        findings.collapse(best, rows),
        findings.piles(best, rows),
        outliers.remark(best, rows, far),
        _unidentified(best, multistart),
    )
    return best, runs, remarks


def _allowing_for_weights(runs: list[EMRun], multistart: Multistart) -> list[EMRun]:
    """The runs, with collapse judged by effective rows: a survey's heavy row is still one."""
    if multistart.sample_is_all and multistart.sample.survey:
        for run in runs:
            effects = design_effects(run, Parts(multistart.sample))
            run.collapsed = run.collapsed | run.collapsed_given(effects)
    return runs


def _no_worse_than(
    smaller: Sequence[EMRun], runs: list[EMRun], multistart: Multistart
) -> list[EMRun]:
    """The runs and, if a fit with fewer components beats them all, two more that build on it.

    That happens when most runs collapse. So in that case a smaller fit is made if none was given.
    """
    best, spec = best_of(runs), multistart.spec
    smaller = [run for run in smaller if nests(spec, run.spec)]
    most_collapsed = np.mean([run.collapsed.any() for run in runs]) > 0.5
    can_drop_one = spec.n_components > max(len(multistart.sample.classes), 1)
    if most_collapsed and can_drop_one and not smaller and not best.collapsed.any():
        fewer = multistart.with_one_fewer()
        theirs = _allowing_for_weights(fewer.runs(), fewer)
        smaller = [best_of(_no_worse_than((), theirs, fewer))]
    rivals = [run for run in smaller if best.collapsed.any() or not run.collapsed.any()]
    rival = max(rivals, key=lambda run: run.log_likelihood, default=best)
    if rival.log_likelihood < best.log_likelihood + SAME_MAXIMUM:
        return runs
    return runs + _allowing_for_weights(multistart.grown_from(rival), multistart)


def _unidentified(best: EMRun, multistart: Multistart) -> str | None:
    if best.origin == PADDED:
        return (
            f"With K = {best.spec.n_components}, no start beat a fit with fewer components without "
            "collapsing. This is that fit, and its further components have no weight. Use fewer "
            "components, a simpler covariance, or pymcmix.fit."
        )
    if best.origin == outliers.ORIGIN:  # It is not at a maximum, so the checks do not apply.
        return None
    return too_many_parameters(best.spec, multistart.sample) or undetermined(best, multistart)
