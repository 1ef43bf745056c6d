"""Fitting rows whose weights are not whole counts.

1. Survey weights are scaled to add up to the effective number of rows (Kish, 1965), so that they
   hold about the right amount of evidence, for the number of components too.
2. The sampler runs as usual, on whole copies that stand for them. NUTS takes them as they are.
3. The draws are corrected for the rounding and for the design: see `pymcmix.posterior.design`.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from pymcmix.data.rows import Rows
from pymcmix.fitting.finishing import total_log_likelihood, with_total
from pymcmix.fitting.remote import packed
from pymcmix.fitting.resampling import in_whole_copies
from pymcmix.model.problem import Problem
from pymcmix.model.specification import Specification
from pymcmix.posterior.design import corrected
from pymcmix.results.draws import TOTAL_LOG_LIKELIHOOD
from pymcmix.results.result import Result
from pymcmix.samplers.sources import SAMPLE_ROWS


def as_sampled(problem: Problem, sampler: str) -> Problem:
    """The same model and prior, for the rows that the `sampler` is to be given."""
    rows, unit = problem.rows, problem.design_effect
    if sampler == "nuts" and rows.survey and rows.weights is not None:
        return replace(problem, rows=replace(rows, weights=rows.weights / unit, survey=False))
    if sampler == "nuts" or not (rows.fractional or problem.remote):
        return problem
    rounded = partial(_rounded, problem.spec, unit)
    if problem.remote is None:
        return replace(problem, rows=rounded(rows))
    from pymcmix.data.remote.loading import with_sample
    from pymcmix.data.remote.reductions import RemoteParts

    assert isinstance(problem.remote, RemoteParts)
    copies = problem.remote.pieces.converted(rounded)
    whole = with_sample(copies, SAMPLE_ROWS, np.random.default_rng(0))
    pieces = copies.given(problem.spec).converted(packed)
    return replace(problem, rows=whole.sample, pieces=pieces, remote=whole)


def _rounded(spec: Specification, unit: float, rows: Rows) -> Rows:
    """A survey's copies are no more than its rows, and are swept most quickly written out."""
    whole = in_whole_copies(spec, unit, rows)
    return whole.repeated() if rows.survey else whole


def for_the_weights(result: Result, problem: Problem, sampled: Problem) -> Result:
    """The result of the `sampled` problem, as one of the `problem` itself."""
    if sampled is problem or result.draws.not_finite():
        return result
    weighted, copies = problem.weighted_rows, sampled.weighted_rows
    unit = problem.design_effect
    result = replace(result, draws=corrected(result, weighted, unit, copies))
    if problem.remote is None:
        return with_total(result, total_log_likelihood(result))
    # On Dask, a pass for every draw would rival the sampling.
    return with_total(result, unit * result.draws.stats[TOTAL_LOG_LIKELIHOOD])
