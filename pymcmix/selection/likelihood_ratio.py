"""The bootstrap likelihood-ratio test of K components against K - 1 (McLachlan, 1987).

The smaller model lies on the boundary of the larger, so the gain in log-likelihood has no
chi-squared law. Instead B tables are simulated from the smaller fit, both are fitted to each, and

    p = (1 + the number of tables that gain as much as the data did) / (1 + B).

A gain depends on how hard the larger model's maximum is sought. If the simulated tables were
searched less well than the data, p would be too small: see `_starts_needed`.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from pymcmix.data.rows import Rows
from pymcmix.model.problem import Problem
from pymcmix.model.specification import Specification
from pymcmix.posterior.scales import scales_of
from pymcmix.samplers.em.runs import EMRun, best_of
from pymcmix.samplers.progress import Progress
from pymcmix.selection.best_run import SAME_MAXIMUM
from pymcmix.selection.maximum import EMOptions, MaximumLikelihood
from pymcmix.selection.simulation import Simulator, check_simulable, refitted, refitting

_FIRST_STARTS, _FEWEST_STARTS = 4, 12
_EXPECTED_FINDS = 3  # Starts that find a maximum this often on average miss it one time in twenty.


def check_testable(problem: Problem) -> None:
    """Refuse rows for which the test is not valid."""
    if problem.rows.fractional:
        raise ValueError(
            "The bootstrap test is not valid with survey weights, or other weights that are not "
            "whole numbers, as the weighted sum is not a likelihood. Leave bootstrap out and "
            "compare by BIC, or test without the weights."
        )
    check_simulable(problem.rows.without_blanks(), "The bootstrap test")


def bootstrap_p_values(
    fits: Sequence[MaximumLikelihood], scored: list[bool], count: int, seed: int, options: EMOptions
) -> list[float]:
    """For each fit. It is NaN unless the fit is `scored`, and there is a sound one of K - 1."""
    rows = fits[0]._result.rows.without_blanks()
    runs = {len(fit.w): fit._run for fit in fits}
    found = [math.nan] * len(fits)
    with Progress(options.progressbar) as progress:
        for i, fit in enumerate(fits):
            k, larger = len(fit.w), fit._run
            if not scored[i] or k <= max(len(rows.classes), 1):
                continue
            smaller = runs.get(k - 1) or _with_one_fewer(larger.spec, rows, seed, options.starts)
            if smaller.collapsed.any():
                continue
            gain = larger.log_likelihood - smaller.log_likelihood - SAME_MAXIMUM
            starts = _starts_needed(fit, smaller, gain)
            test = partial(_gains_as_much, smaller, larger.spec, gain, starts)
            report = partial(progress.update, f"Bootstrap, K = {k} against {k - 1}")
            simulator = Simulator.of(smaller, rows)
            matched = simulator.each(test, count, [seed, 3, k], options.cores, report)
            found[i] = (1 + sum(matched)) / (1 + count)
    return found


def _with_one_fewer(spec: Specification, rows: Rows, seed: int, starts: int | None) -> EMRun:
    return best_of(refitting(spec, rows.distinct(2), seed).with_one_fewer().runs(starts=starts))


def _starts_needed(fit: MaximumLikelihood, smaller: EMRun, gain: float) -> int:
    """How many starts a simulated table may have, for a fair comparison with the data's `gain`.

    A density has spurious maxima on a few rows, and more starts find ever higher ones. So it needs
    as many as the data had. A likelihood of discrete columns is bounded, and needs only enough to
    find a maximum like the data's. No search brings chance near twice the penalty of BIC.
    """
    spec, tried = fit._run.spec, len(fit.starts)
    if gain > (spec.n_parameters - smaller.spec.n_parameters) * math.log(spec.summary.n):
        return min(tried, _FIRST_STARTS)
    if all(scale.discrete or scale.levels for scale in scales_of(fit._result)):
        return min(tried, max(math.ceil(_EXPECTED_FINDS * tried / fit.reached), _FEWEST_STARTS))
    return tried


def _gains_as_much(
    smaller: EMRun, larger: Specification, gain: float, starts: int, rows: Rows, seed: int
) -> bool:
    """Whether the `larger` model gains that much on a table that the `smaller` fit has made."""
    if gain <= 0:
        return True
    multistart = refitting(smaller.spec, rows, seed)
    null = refitted(multistart, smaller.theta)
    if null.collapsed.any():
        null = best_of(multistart.runs(starts=starts))
    multistart = refitting(larger, rows, seed)
    # A table that soon matches the gain is spared the other starts.
    for number, count in enumerate([min(starts, _FIRST_STARTS), starts - _FIRST_STARTS]):
        if count > 0:
            source = replace(multistart.source, seed=seed + number)
            best = best_of(replace(multistart, source=source).runs(starts=count))
            if not best.collapsed.any() and best.log_likelihood - null.log_likelihood >= gain:
                return True
    return False
