"""Whether the answers would repeat under another seed, judged by the spread between chains."""

from dataclasses import replace

import numpy as np

from pymcmix.posterior.chunks import spread_over
from pymcmix.posterior.diagnosis.label_free import probe_points
from pymcmix.posterior.labels.occupancy import most_probable, occupied_counts
from pymcmix.posterior.mixtures import Mixtures
from pymcmix.results.agreement import SAME, Spread, coclustering_by_chain, distances
from pymcmix.results.draws import CONSENSUS
from pymcmix.results.result import Result

# Another seed must be unlikely to differ by more than this. Fewer chains cannot show that their
# solutions are a fair sample of those that there are.
MAX_DIFFERENCE, MIN_POOLED_CHAINS = 0.08, 16

_ROWS, _VALUES, _FEWEST_DRAWS, _PARTS_OF_ONE = 100, 2**21, 8, 4


def _answers(result: Result, parts: int) -> np.ndarray:
    """(C * parts, pairs) `coclustering_by_chain` of some rows, for equal parts of each chain."""
    chains, length, k = result.draws.w.shape
    firsts = np.arange(chains)[:, None] * length + np.arange(parts) * (length // parts)
    size = max(int(result.spec.edges[0, -1]), 5 * k)
    some = spread_over(max(length // parts, 1), max(_VALUES // size // firsts.size, _FEWEST_DRAWS))
    mixtures, rows = Mixtures.of(result), probe_points(result, _ROWS, distinct=False)
    each = (mixtures[first + some].memberships(rows)[None] for first in firsts.flat)
    return np.concatenate([*map(coclustering_by_chain, each)])


def seed_spread(result: Result) -> Spread:
    """It is no less than the sampler found among all its starts, of which these are a choice."""
    if result.spec.n_components == 1:
        return Spread(0.0, 1.0)
    spread = Spread.of(_answers(result, _PARTS_OF_ONE if len(result.draws.w) == 1 else 1))
    return spread._replace(error=max(spread.error, result.attrs.get("start_error", 0.0)))


def with_consensus(result: Result) -> Result:
    """Among many chains, mark those that hold the solution nearest the average of them all."""
    if len(result.draws.w) < MIN_POOLED_CHAINS or result.draws.not_finite():
        return result
    halves = _answers(result, 2)
    answers, noise = (halves[::2] + halves[1::2]) / 2, distances(halves[::2], halves[1::2])
    # Answers that need labels are given the most probable count, so that solution must have it.
    counts = occupied_counts(result)
    usual = np.count_nonzero(counts == most_probable(counts), axis=1)
    gaps = np.where(usual >= usual.mean(), distances(answers, answers.mean(axis=0)), np.inf)
    nearest = answers[gaps.argmin()]
    marks = np.zeros(result.draws.w.shape[:2], dtype=np.int64)
    marks[distances(answers, nearest) <= max(SAME, np.median(noise))] = 1
    return replace(
        result, draws=replace(result.draws, stats=result.draws.stats | {CONSENSUS: marks})
    )
