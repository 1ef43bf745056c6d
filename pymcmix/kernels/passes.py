"""The one pass: rows and parameters in; sufficient statistics, densities or memberships out.

    p(z_i = k | y_i) = w_k f_k(y_i) / p(y_i),   p(y_i) = sum_k w_k f_k(y_i)

Gibbs sampling, EM, threads, Dask and the answers all use it. It holds the terms w_k f_k(y_i) of one
span of rows at a time.

With subjects, i is a subject, and f_k(y_i) the product over its members, the rows that share z_i.
The families are handed those as they would be any rows, each with its subject's shares.
"""

import math

import numpy as np

from pymcmix.kernels import family
from pymcmix.kernels.layout import (
    DORMANT,
    EXTRA,
    INDICATOR,
    LARGEST,
    PICK,
    SHARE,
    SPAN,
    TERM,
    TOTAL,
    Model,
    Span,
    count_present,
    latent_span,
    members_work,
    part_of,
    span_of,
)
from pymcmix.kernels.rows import LABEL, MEMBERS, OWNER, START, STOP, WEIGHT, WEIGHTED
from pymcmix.kernels.runtime import lanes
from pymcmix.kernels.runtime.compiling import inlined, inner, kernel
from pymcmix.kernels.runtime.lanes import LANES, any_less, if_less, load, ramp, splat, store
from pymcmix.kernels.runtime.pointers import view
from pymcmix.kernels.runtime.variates import binomial, uniform

# Log terms this far below a row's largest count as zero, which saves their exponentials. Below the
# first a term changes no sum, and no uniform would draw it. Below the second it underflows.
NEVER_DRAWN, UNDERFLOW = -37.0, -708.0


@kernel
def gather(
    model: Model,
    x: np.ndarray,
    segments: np.ndarray,
    theta: np.ndarray,
    expected: bool,
    rng: np.random.Generator,
    stats: np.ndarray,
    latent: np.ndarray,
) -> float:
    """Fill `stats`, and return the log-likelihood of `theta` with everything latent summed out.

    Indicators, gaps and the families' own latent variables are drawn from their joint conditional
    or, if `expected`, averaged over it as in EM. Unless it is `NO_LATENT`, `latent` receives them.
    Weighted rows must be whole to be drawn, and have no place in `latent`.
    """
    # Each call is inlined for its own constant, so that plain rows pay little for subjects.
    if model.nested:
        return _gather(model, x, segments, theta, expected, rng, stats, latent, np.bool_(True))
    return _gather(model, x, segments, theta, expected, rng, stats, latent, np.bool_(False))


@inlined
def _gather(
    model: Model,
    x: np.ndarray,
    segments: np.ndarray,
    theta: np.ndarray,
    expected: bool,
    rng: np.random.Generator,
    stats: np.ndarray,
    latent: np.ndarray,
    nested: bool,
) -> float:
    for i in range(len(stats)):
        stats[i] = 0.0
    lightest = DORMANT if model.skips_dormant and not expected else -math.inf
    present = count_present(model, theta, lightest)
    work = model.work
    log_likelihood = 0.0
    least = UNDERFLOW if expected else NEVER_DRAWN
    done = 0
    for s in range(len(segments)):
        if segments[s, LABEL] == MEMBERS:
            continue
        members, done = segments[done:s] if nested else segments[:0], s + 1
        for start in range(segments[s, START], segments[s, STOP], SPAN):
            size = min(SPAN, segments[s, STOP] - start)
            of_span = _weigh(model, x, segments[s], members, start, size, theta, present, least)
            if segments[s, WEIGHTED]:
                weights = view(x, (model.blocks[0, EXTRA] + WEIGHT) * x.shape[1] + start, (size,))
                of_span = _share_out(weights, present, expected, rng, work)
            elif not expected:
                pick(size, present, rng, work)
            log_likelihood += of_span
            for b in range(len(model.blocks)):
                block = model.blocks[b]
                span = span_of(block, x, segments[s], start, size, b == model.nested)
                kept = latent_span(block, latent, segments[s], size).x
                if len(latent):
                    _keep(span, work, latent, kept)
                if b >= model.nested:
                    part = part_of(model, block, theta, stats)
                    family.accumulate(block, part, span, present, expected, rng, work, kept)
            if len(members):
                _add_members(model, x, members, start, theta, present, expected, rng, stats, latent)
    return log_likelihood


@kernel
def evaluate(
    model: Model,
    x: np.ndarray,
    segments: np.ndarray,
    thetas: np.ndarray,
    rng: np.random.Generator,
    log_density: np.ndarray,
    membership: np.ndarray,
    indicators: np.ndarray,
) -> None:
    """Fill those outputs that are not empty, for D draws `thetas` and n rows.

    `log_density` and `indicators` are (D, n). Probabilities are added to `membership`, which is
    (D, K, n), or (1, K, n) for their sum over draws.
    """
    work = model.work
    least = UNDERFLOW if len(membership) else NEVER_DRAWN
    done = 0
    for s in range(len(segments)):
        if segments[s, LABEL] == MEMBERS:
            continue
        members, done = segments[done:s], s + 1
        for start in range(segments[s, START], segments[s, STOP], SPAN):
            size = min(SPAN, segments[s, STOP] - start)
            whole = size - size % LANES  # The outputs have no padding, so the rest go one by one.
            for d in range(len(thetas)):
                present = count_present(model, thetas[d], -math.inf)
                _weigh(model, x, segments[s], members, start, size, thetas[d], present, least)
                if len(log_density):
                    _store_densities(size, work)
                    for i in range(0, whole, LANES):
                        store(log_density, (d, start + i), load(work, (SHARE, i)))
                    for i in range(whole, size):
                        log_density[d, start + i] = work[SHARE, i]
                if len(membership):
                    sums = membership[min(d, len(membership) - 1)]
                    for i in range(0, whole, LANES):
                        scale = 1.0 / load(work, (TOTAL, i))
                        for k in range(present):
                            share = load(work, (TERM + k, i)) * scale
                            store(sums, (k, start + i), share + load(sums, (k, start + i)))
                    for i in range(whole, size):
                        for k in range(present):
                            sums[k, start + i] += work[TERM + k, i] / work[TOTAL, i]
                if len(indicators):
                    pick(size, present, rng, work)
                    for i in range(size):
                        indicators[d, start + i] = work[PICK, i]


@inlined
def _weigh(
    model: Model,
    x: np.ndarray,
    segment: np.ndarray,
    members: np.ndarray,
    start: int,
    size: int,
    theta: np.ndarray,
    present: int,
    least: float,
) -> float:
    """Multiply each component's weight by its density in every block, and `normalise`."""
    for k in range(present):
        allowed = segment[LABEL] < 0 or segment[LABEL] == k
        store(model.work, (TERM + k, SPAN), splat(theta[k] if allowed else -math.inf))
    for b in range(model.nested, len(model.blocks)):
        block = model.blocks[b]
        part = part_of(model, block, theta, theta[:0])
        span = span_of(block, x, segment, start, size, b == model.nested)
        family.add_log_density(block, part, span, present, model.work)
    if len(members):
        _weigh_members(model, x, members, start, theta, present)
    return normalise(size, present, least, model.work)


@inlined
def _keep(span: Span, work: np.ndarray, latent: np.ndarray, kept: np.ndarray) -> None:
    """Store the indicators and the rows. What spills past a span is overwritten by the next."""
    for i in range(0, span.size, LANES):
        store(latent, (INDICATOR, span.start + i), load(work, (PICK, i)))
        for j in range(len(span.x)):
            store(kept, (j, span.start + i), load(span.x, (j, span.start + i)))


@inner
def _members_terms(
    model: Model,
    x: np.ndarray,
    segment: np.ndarray,
    start: int,
    size: int,
    theta: np.ndarray,
    present: int,
) -> None:
    """Put the log densities of a span of members into `members_work`."""
    for b in range(model.nested):
        block = model.blocks[b]
        part = part_of(model, block, theta, theta[:0])
        span = span_of(block, x, segment, start, size, b == 0)
        family.add_log_density(block, part, span, present, members_work(model).work)


@inner
def _weigh_members(
    model: Model, x: np.ndarray, members: np.ndarray, first: int, theta: np.ndarray, present: int
) -> None:
    """Add their members' log densities to the terms of the span of subjects from `first`."""
    for s in range(len(members)):
        for start in range(members[s, START], members[s, STOP], SPAN):
            size = min(SPAN, members[s, STOP] - start)
            _members_terms(model, x, members[s], start, size, theta, present)
            add_to_owners(model, x[OWNER][start : start + size], first, present)


@inlined
def _in_step(owners: np.ndarray, i: int) -> bool:
    """Whether a whole vector of members from i belong to consecutive subjects."""
    if i + LANES > len(owners):
        return False
    gaps = load(owners, (i,)) - ramp() - owners[i]
    return not any_less(0.0, gaps * gaps)


@inlined
def add_to_owners(model: Model, owners: np.ndarray, first: int, present: int) -> None:
    """Add the terms in `members_work` to those of the `owners`, who are numbered from `first`."""
    work, own = model.work, members_work(model).work
    for i in range(0, len(owners), LANES):
        if _in_step(owners, i):
            lane = int(owners[i]) - first
            for k in range(TERM, TERM + present):
                store(work, (k, lane), load(work, (k, lane)) + load(own, (k, i)))
            continue
        for j in range(i, min(i + LANES, len(owners))):
            for k in range(TERM, TERM + present):
                work[k, int(owners[j]) - first] += own[k, j]


@inlined
def hand_down(model: Model, owners: np.ndarray, first: int, line: int) -> None:
    """Give each member its owner's entry in a line of `Model.work`. Lanes past the end get -1."""
    work, own = model.work, members_work(model).work
    for i in range(0, len(owners), LANES):
        if _in_step(owners, i):
            store(own, (line, i), load(work, (line, int(owners[i]) - first)))
            continue
        store(own, (line, i), splat(-1.0))
        for j in range(i, min(i + LANES, len(owners))):
            own[line, j] = work[line, int(owners[j]) - first]


@inner
def _add_members(
    model: Model,
    x: np.ndarray,
    members: np.ndarray,
    first: int,
    theta: np.ndarray,
    present: int,
    expected: bool,
    rng: np.random.Generator,
    stats: np.ndarray,
    latent: np.ndarray,
) -> None:
    """Add to `stats` the members of the span of subjects from `first`, with their shares."""
    own = members_work(model).work
    for s in range(len(members)):
        for start in range(members[s, START], members[s, STOP], SPAN):
            size = min(SPAN, members[s, STOP] - start)
            # A family's `accumulate` may read what its densities of that span left in its scratch.
            _members_terms(model, x, members[s], start, size, theta, present)
            owners = x[OWNER][start : start + size]
            if expected or members[s, WEIGHTED]:
                hand_down(model, owners, first, TOTAL)
                for k in range(present):
                    hand_down(model, owners, first, TERM + k)
            else:
                hand_down(model, owners, first, PICK)
            for b in range(model.nested):
                block = model.blocks[b]
                span = span_of(block, x, members[s], start, size, b == 0)
                kept = latent_span(block, latent, members[s], size).x
                if len(latent):
                    _keep(span, own, latent, kept)
                part = part_of(model, block, theta, stats)
                family.accumulate(block, part, span, present, expected, rng, own, kept)


@inner
def normalise(size: int, present: int, least: float, work: np.ndarray) -> float:
    """Return the span's log-likelihood, from the log terms in `work`.

    This leaves each row's `LARGEST` log term, the terms relative to that, and their `TOTAL`.
    """
    # Each loop is short enough to stay in the registers.
    for i in range(0, size, LANES):
        largest = load(work, (TERM, i))
        for k in range(1, present):
            term = load(work, (TERM + k, i))
            largest = if_less(largest, term, term, largest)
        store(work, (LARGEST, i), largest)
        store(work, (TOTAL, i), splat(0.0))
    for k in range(present):
        for i in range(0, size, LANES):
            term = load(work, (TERM + k, i)) - load(work, (LARGEST, i))
            if not any_less(least, term):
                store(work, (TERM + k, i), splat(0.0))
                continue
            term = lanes.exp(term) if any_less(term, 0.0) else splat(1.0)
            store(work, (TERM + k, i), term)
            store(work, (TOTAL, i), term + load(work, (TOTAL, i)))
    # Totals lie between 1 and K, so their product over a span needs only one log.
    largest_sum, product = splat(0.0), splat(1.0)
    for i in range(0, size, LANES):
        largest_sum += if_less(ramp(), size - i, load(work, (LARGEST, i)), 0.0)
        product *= if_less(ramp(), size - i, load(work, (TOTAL, i)), 1.0)
    return lanes.total(largest_sum + lanes.log(product))


@inner
def _store_densities(size: int, work: np.ndarray) -> None:
    """After `normalise`, put each row's log p(y_i) into `SHARE`."""
    for i in range(0, size, LANES):
        store(work, (SHARE, i), load(work, (LARGEST, i)) + lanes.log(load(work, (TOTAL, i))))


@inlined
def pick(size: int, present: int, rng: np.random.Generator, work: np.ndarray) -> None:
    """Draw each row's indicator, by inversion, into `PICK`. Lanes past the end get -1."""
    position = np.int64(uniform(rng) * 2.0**53) << 10
    for i in range(0, size, LANES):
        threshold = lanes.uniforms(position + i) * load(work, (TOTAL, i))
        running, picked = splat(0.0), splat(0.0)
        for k in range(present - 1):
            running += load(work, (TERM + k, i))
            picked = if_less(threshold, running, picked, k + 1)
        store(work, (PICK, i), if_less(ramp(), size - i, picked, -1.0))


@inner
def _share_out(
    weights: np.ndarray, present: int, expected: bool, rng: np.random.Generator, work: np.ndarray
) -> float:
    """Turn each row's terms into its weight in each component, and return the log-likelihood."""
    _store_densities(len(weights), work)
    log_likelihood = 0.0
    for i in range(len(weights)):
        log_likelihood += weights[i] * work[SHARE, i]
        if expected:
            work[TOTAL, i] /= weights[i]
            continue
        # A multinomial, as binomials. The likeliest component comes last, and takes what is left.
        left, mass = weights[i], work[TOTAL, i]
        likeliest = -1
        for k in range(present):
            term = work[TERM + k, i]
            if term == 1 and likeliest < 0:
                likeliest = k
                continue
            work[TERM + k, i] = copies = binomial(rng, left, term / mass)
            left -= copies
            mass -= term
        work[TERM + max(likeliest, 0), i] = left
        work[TOTAL, i] = 1.0
    return log_likelihood
