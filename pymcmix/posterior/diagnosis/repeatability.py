"""Whether the answers would repeat under another seed, judged by the spread between chains."""

from dataclasses import replace

import numpy as np

from pymcmix.posterior.chunks import spread_over
from pymcmix.posterior.diagnosis.label_free import probe_points
from pymcmix.posterior.mixtures import Mixtures
from pymcmix.results.agreement import SAME, Spread, coclustering_by_chain, distances
from pymcmix.results.draws import CONSENSUS
from pymcmix.results.result import Result

# Another seed must be unlikely to differ by more than this. Fewer chains cannot show that their
# solutions are a fair sample of those that there are.
MAX_DIFFERENCE, MIN_POOLED_CHAINS = 0.08, 16

_ROWS, _VALUES, _FEWEST_DRAWS, _PARTS = 100, 2**21, 16, 4


def chain_answers(result: Result) -> np.ndarray:
    """(C, pairs) `coclustering_by_chain` of some rows. A lone chain is taken in four parts."""
    chains, length, k = result.draws.w.shape
    if chains == 1:
        chains, length = _PARTS, length // _PARTS
    size = max(int(result.spec.edges[0, -1]), 5 * k)
    some = spread_over(length, max(_VALUES // size // chains, _FEWEST_DRAWS))
    mixtures, rows = Mixtures.of(result), probe_points(result, _ROWS, distinct=False)
    each = (mixtures[c * length + some].memberships(rows)[None] for c in range(chains))
    return np.concatenate([*map(coclustering_by_chain, each)])


def seed_spread(result: Result) -> Spread:
    """It is no less than the sampler found among all its starts, of which these are a choice."""
    if result.spec.n_components == 1:
        return Spread(0.0, 1.0)
    spread = Spread.of(chain_answers(result))
    return spread._replace(error=max(spread.error, result.attrs.get("start_error", 0.0)))


def with_consensus(result: Result) -> Result:
    """Mark the chains that hold the solution nearest the average of them all."""
    answers = chain_answers(result)
    nearest = answers[distances(answers, answers.mean(axis=0)).argmin()]
    marks = np.zeros(result.draws.w.shape[:2], dtype=np.int64)
    marks[distances(answers, nearest) <= SAME] = 1
    return replace(
        result, draws=replace(result.draws, stats=result.draws.stats | {CONSENSUS: marks})
    )
