"""The search for modes on a sample of many rows, and the move from there to all of them."""

import numpy as np

from pymcmix.kernels.rows import unweighted
from pymcmix.model.problem import Problem
from pymcmix.results.draws import Draws
from pymcmix.samplers.gibbs import racing, warmup
from pymcmix.samplers.gibbs.ensemble import WORTH_WEIGHTS, Ensemble
from pymcmix.samplers.gibbs.lockstep import Lockstep
from pymcmix.samplers.options import Options
from pymcmix.samplers.sources import FEW_ROWS, MANY_ROWS, SAMPLE_ROWS, Mapper, Source

_FEWEST_ROWS, _ROWS_FOR_EACH_PARAMETER, _SHARE, _WORTH_SAMPLING = 2**13, 20, 16, 4
_LEAST_LIKELY = 32  # One row in this many of the second search is among the least likely of all.


def sample_size(problem: Problem, options: Options) -> int | None:
    """How many rows to search on, if not all."""
    rows, spec = problem.rows, problem.spec
    if rows.total >= MANY_ROWS or (problem.pieces is not None and len(rows) > FEW_ROWS):
        return SAMPLE_ROWS
    size = max(_FEWEST_ROWS, _ROWS_FOR_EACH_PARAMETER * spec.n_parameters, len(rows) // _SHARE)
    if options.thin is not None or len(rows) < _WORTH_SAMPLING * size:
        return None
    return size if len(rows.distinct(WORTH_WEIGHTS)) == len(rows) else None


def search_and_take_all_rows(
    ensemble: Ensemble, problem: Problem, options: Options, mapper: Mapper
) -> float:
    """Find the modes on the ensemble's sample, and return the whole log-likelihood's constant.

    A sample has too few rows of a rare cluster to find it. But those are among the rows that the
    mode found explains worst, so a second search has these added. All the rows judge between them.
    """
    spec, automatic = problem.spec, options.thin is None
    warmup.search(ensemble, options.tune, extend=automatic, suspect=options.init is not None)
    found, theta = ensemble.state(), ensemble.chains[0].theta.copy()
    rows = problem.rows if problem.pieces else problem.rows.distinct(WORTH_WEIGHTS)
    shared = problem.pieces is not None or len(rows) >= MANY_ROWS
    source = Source.of(problem, rows, options.seed, mapper, theta if shared else None)
    rivals = None
    if automatic and spec.exchangeable and warmup.measures(options.tune):
        rivals = _with_least_likely(ensemble, source, theta, found)
    if shared:
        ensemble.take(ensemble.table, found, ensemble.streams)
        ensemble.engine = Lockstep(ensemble.chains, source)
    else:
        ensemble.take(rows, found, ensemble.streams)
    if rivals is not None:
        racing.challenge(ensemble, rivals)
    return source.log_constant


def _with_least_likely(
    ensemble: Ensemble, source: Source, theta: np.ndarray, found: Draws
) -> np.ndarray | None:
    """Each chain's ``theta`` after a short race on the sample and those rows."""
    sample = ensemble.written_out or ensemble.rows
    rows = unweighted([sample, source.least_likely(theta, sample.n // _LEAST_LIKELY + 1)])
    ensemble.take_packed(rows, rows, found, ensemble.streams)
    if not warmup.race_briefly(ensemble):
        return None
    return np.stack([chain.theta for chain in ensemble.chains])
