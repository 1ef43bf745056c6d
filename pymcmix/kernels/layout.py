"""The arrays that kernels work on, and each block's part of them.

A draw is one flat array ``theta``: the K log weights and then, for each block, its components'
(K, P) parameters and the Q that they share. Sufficient statistics are one flat array ``stats`` of
each block's (K, S). Those of different rows under the same ``theta`` add up. A family lays out its
P and S as it likes, except that its last statistic is the number of rows.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from pymcmix.kernels.rows import SPAN as SPAN
from pymcmix.kernels.rows import WEIGHTED
from pymcmix.kernels.runtime.compiling import inlined, inner
from pymcmix.kernels.runtime.lanes import LANES, if_equal, if_less, load, ramp, store
from pymcmix.kernels.runtime.pointers import view

# Entries of a line of `Model.blocks`. Each is where a stretch starts, and the next is its width.
THETA, STATS, PRIOR, SPARE, COLUMN, LATENT = range(0, 12, 2)
# Then the number Q of shared parameters, the first line of the rows that is no block's, how the
# evidence treats the block's parameters, and the addresses of its functions.
N_SHARED, EXTRA, COLLAPSING, ADDRESSES = range(12, 16)
# The evidence keeps a block's parameters, or integrates them out by an exact `add_log_predictive`,
# or leaves that to the family's `absorb`.
KEPT, CONJUGATE, ABSORBING = range(3)
# Whose a parameter is: each component's own; one of those shared by all; or each component's, under
# the constraint that they sum to zero.
OWN, SHARED, BALANCED = range(3)
# Lines of `Model.work`, with an entry for each row of a span: its largest log term, the sum of its
# terms, the component drawn for it, and its share in one component. Component k's terms, the
# products of its weight and its densities, are in line ``TERM + k``.
LARGEST, TOTAL, PICK, SHARE, TERM = range(5)
# The first line of ``latent``, an array of what was drawn for each row. Each block's lines follow:
# its columns, completed, and then any latent variables of its own.
INDICATOR = 0
# Indicators are drawn among the components above this log weight. That is exact while none below it
# holds a row, which fails once in 1e13 / n sweeps. It spares `Sparse` most of its empty components.
DORMANT = -30.0
NO_LATENT = np.empty((0, 0))


class Model(NamedTuple):
    """A model as kernels read it. It holds scratch, so each thread has its own.

    Attributes
    ----------
    blocks : for each block, where its parts are, and the addresses of its family's functions.
    mixing : a line of the same kind for the weights: see `pymcmix.kernels.mixing`.
    prior, spare : every block's and then the mixing's, end to end.
    work : (TERM + K, SPAN + LANES). The lanes past a span hold the component's log weight. With
        subjects it has as many lines again, for their members: see `members_work`.
    variable_count : whether components may be absent. Those come last.
    skips_dormant : whether to keep `DORMANT` components last, where the pass leaves them out.
    by_row : whether the weights differ by row. The last of `blocks` then holds their parameters.
    nested : with subjects, how many leading blocks read their members' rows; otherwise zero. The
        last block reads the subjects themselves, and counts them.
    """

    blocks: np.ndarray
    mixing: np.ndarray
    prior: np.ndarray
    spare: np.ndarray
    work: np.ndarray
    n_components: int
    exchangeable: bool
    variable_count: bool
    skips_dormant: bool
    by_row: bool
    nested: int


class Part(NamedTuple):
    """What a block's kernels work on.

    Attributes
    ----------
    theta, shared : the (K, P) parameters of each component, and the (Q,) that they share.
    stats : (K, S) sufficient statistics, of which the last is the number of rows.
    prior, spare : the block's hyperparameters, and its scratch.
    log_w : (K,) log weights.
    """

    theta: np.ndarray
    shared: np.ndarray
    stats: np.ndarray
    prior: np.ndarray
    spare: np.ndarray
    log_w: np.ndarray


class Span(NamedTuple):
    """At most `SPAN` rows of one `segment`, from `start`, in one block's lines `x`.

    Lanes past the end hold other rows or padding. `first` says that this is the model's first
    block. `extra` has the lines that follow all the blocks', which hold weights and intervals.
    """

    x: np.ndarray
    segment: np.ndarray
    start: int
    size: int
    first: bool
    weighted: bool
    extra: np.ndarray


@inlined
def part_of(model: Model, block: np.ndarray, theta: np.ndarray, stats: np.ndarray) -> Part:
    """Views of one block's share of the arrays. `stats` may be empty."""
    k = model.n_components
    return Part(
        view(theta, block[THETA], (k, block[THETA + 1])),
        view(theta, block[THETA] + k * block[THETA + 1], (block[N_SHARED],)),
        view(stats, block[STATS], (k if len(stats) else 0, block[STATS + 1])),
        view(model.prior, block[PRIOR], (block[PRIOR + 1],)),
        view(model.spare, block[SPARE], (block[SPARE + 1],)),
        view(theta, 0, (k,)),
    )


@inlined
def span_of(
    block: np.ndarray, x: np.ndarray, segment: np.ndarray, start: int, size: int, first: bool
) -> Span:
    lines = view(x, block[COLUMN] * x.shape[1], (block[COLUMN + 1], x.shape[1]))
    extra = view(x, block[EXTRA] * x.shape[1], (len(x) - block[EXTRA], x.shape[1]))
    return Span(
        lines, view(segment, 0, segment.shape), start, size, first, segment[WEIGHTED] > 0, extra
    )


@inlined
def latent_span(block: np.ndarray, latent: np.ndarray, segment: np.ndarray, size: int) -> Span:
    """The leading rows of an array that is laid out as ``latent`` is."""
    lines = view(latent, block[LATENT] * latent.shape[1], (block[LATENT + 1], latent.shape[1]))
    # Literal types would make this span a type of its own, and all that takes it compile twice.
    zero: Any = np.intp(0)
    no: Any = np.bool_(False)
    return Span(lines, view(segment, 0, segment.shape), zero, size, no, no, view(lines, 0, (0, 0)))


class Lines(NamedTuple):
    """A kernel can return a view only within a tuple."""

    work: np.ndarray


@inlined
def members_work(model: Model) -> Lines:
    """The second half of `Model.work`, in which every log weight is zero."""
    shape = (TERM + model.n_components, SPAN + LANES)
    return Lines(view(model.work, shape[0] * shape[1], shape))


@inlined
def add_terms(work: np.ndarray, span: Span, k: int, i: int, lanes: Any) -> None:
    """Add to component k's log terms for the lanes from row i. They start as its log weight."""
    store(work, (TERM + k, i), lanes + load(work, (TERM + k, SPAN if span.first else i)))


@inlined
def shares(work: np.ndarray, span: Span, k: int, i: int, expected: bool) -> Any:
    """The shares in component k of the lanes from row i: 0 or 1, or if `expected` the probability.

    A weighted row has that probability times its weight, or a drawn number of its copies.
    """
    if expected or span.weighted:
        share = load(work, (TERM + k, i)) / load(work, (TOTAL, i))
        return if_less(ramp(), span.size - i, share, 0.0)
    return if_equal(load(work, (PICK, i)), k, 1.0, 0.0)


@inlined
def count_present(model: Model, theta: np.ndarray, least: float) -> int:
    """K: absent components come last, and have a log weight of `least` or less."""
    present = model.n_components
    while present > 1 and theta[present - 1] <= least:
        present -= 1
    return present


@inlined
def size_of(model: Model, stats: np.ndarray, k: int) -> float:
    """The number of rows in component k, or of subjects."""
    return stats[model.mixing[STATS] + (k + 1) * model.mixing[STATS + 1] - 1]


@inlined
def normalise_weights(log_w: np.ndarray, present: int) -> float:
    """Shift the leading log weights so that the weights sum to one, and return the shift."""
    largest, total = -math.inf, 0.0
    for k in range(present):
        largest = max(largest, log_w[k])
    for k in range(present):
        total += math.exp(log_w[k] - largest)
    shift = largest + math.log(total)
    for k in range(present):
        log_w[k] -= shift
    return shift


@inner
def copy(source: np.ndarray, target: np.ndarray) -> None:
    for i in range(len(source)):
        target[i] = source[i]


@inner
def copy_component(
    model: Model, where: int, source: np.ndarray, k: int, target: np.ndarray, place: int
) -> None:
    """Copy component k's `THETA`, without its weight, or its `STATS`, to `place` in `target`."""
    for b in range(len(model.blocks)):
        start, width = model.blocks[b, where], model.blocks[b, where + 1]
        for i in range(width):
            target[start + place * width + i] = source[start + k * width + i]


@inner
def clear_component(model: Model, stats: np.ndarray, k: int) -> None:
    for b in range(len(model.blocks)):
        start, width = model.blocks[b, STATS], model.blocks[b, STATS + 1]
        for i in range(width):
            stats[start + k * width + i] = 0.0
