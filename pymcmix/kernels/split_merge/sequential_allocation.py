"""Sequential allocation (Dahl, 2003; Dahl and Newcomb, 2022): the split-merge move's proposal.

    q(row i joins group g) is proportional to p(z_i = g | z so far) p(y_i | g's rows so far)

Rows come in random order, and the first few are the anchors, one for each group. The papers then
take one row at a time. Here they come in batches that grow with the rows already allocated, so that
the arithmetic is vectorised and the predictive densities are seldom worked out afresh. A subject is
allocated as a row is, by the product of its members' predictive densities.
"""

import math
from typing import NamedTuple

import numpy as np

from pymcmix.kernels import family, layout, mixing
from pymcmix.kernels.layout import PICK, SPAN, TERM, TOTAL, Model, latent_span, part_of
from pymcmix.kernels.passes import UNDERFLOW, add_to_owners, hand_down, normalise, pick
from pymcmix.kernels.rows import COLUMNS, NEXT, Packed, aligned_zeros, complete_segment
from pymcmix.kernels.runtime.compiling import inner
from pymcmix.kernels.runtime.lanes import LANES, splat, store
from pymcmix.kernels.runtime.variates import uniform

OLD, NEW, POSITION = range(3)
_GROWTH = 4  # A batch is this many times smaller than what has been allocated.
_SCALED_BY = 2000  # About so many rows give the scale of each line, for `neighbours`.


class Workspace(NamedTuple):
    """A chain's scratch arrays, in which nothing lasts from one sweep to the next.

    Attributes
    ----------
    x, segments : the rows that split-merge moves allocate, with each copy of a weighted one apart.
    theta, stats : two trial states, the `OLD` and the `NEW`.
    latent : what the last pass drew for each row.
    rows : (3, n + 1) each pooled row's `OLD` and `NEW` group, and its `POSITION` in `latent`.
    slots : (K,) the component of each group.
    centres, scales : each state's components as `neighbours` has them, and each line's scale.
    batch, segment : some of those rows, laid out as in `latent`.
    """

    x: np.ndarray
    segments: np.ndarray
    theta: np.ndarray
    stats: np.ndarray
    latent: np.ndarray
    rows: np.ndarray
    slots: np.ndarray
    centres: np.ndarray
    scales: np.ndarray
    batch: np.ndarray
    segment: np.ndarray


def empty_workspace(model: Model, rows: Packed, theta_size: int, stats_size: int) -> Workspace:
    lines = 1 + model.blocks[:, layout.LATENT + 1].sum()
    scales = np.zeros(lines)
    some = rows.x[:, : rows.n : 1 + rows.n // _SCALED_BY]
    for column, width, first in model.blocks[:, layout.COLUMN : layout.LATENT + 1]:
        spread = some[column : column + width].std(axis=1) if rows.n else np.zeros(width)
        scales[first : first + width] = 1 / np.where(spread > 0, spread, np.inf)
    return Workspace(
        rows.x,
        rows.segments,
        np.zeros((2, theta_size)),
        np.zeros((2, stats_size)),
        aligned_zeros(lines, rows.x.shape[1]),
        np.zeros((3, rows.n + 1), dtype=np.int64),
        np.zeros(model.n_components, dtype=np.int64),
        np.zeros((2, model.n_components, lines + 1)),
        scales,
        aligned_zeros(lines, SPAN + LANES),
        complete_segment(0, rows.segments.shape[1] - COLUMNS),
    )


@inner
def allocate(
    model: Model,
    space: Workspace,
    n: int,
    groups: int,
    side: int,
    floor: float,
    rng: np.random.Generator,
) -> float:
    """Allocate the pool's n rows to `groups` groups, and return the log probability of the result.

    On the `NEW` side the groups are drawn. On the `OLD` they are the present ones, and the work
    stops once the answer is known to be below `floor`. That side's state receives the groups.
    """
    rows, work, slots = space.rows, model.work, space.slots[:groups]
    theta, stats = space.theta[side], space.stats[side]
    done, log_probability = 0, 0.0
    while done < n and log_probability >= floor:
        anchoring = done < groups
        size = 1 if anchoring else min(SPAN, n - done, n if groups == 1 else 1 + done // _GROWTH)
        # Shuffle the next rows into place. An `OLD` group's anchor must be one of its own rows.
        for i in range(done, done + size):
            other = i + int(uniform(rng) * (n - i))
            while anchoring and side == OLD and rows[OLD, other] != i:
                other = i + int(uniform(rng) * (n - i))
            for a in range(3):
                rows[a, i], rows[a, other] = rows[a, other], rows[a, i]
            for j in range(1, len(space.batch)):
                space.batch[j, i - done] = space.latent[j, rows[POSITION, i]]
        scored = groups > 1 and not anchoring
        if scored:
            start_terms(model, theta, stats, slots, model.n_components, size)
            if model.nested:
                _take_members(model, space, rows[POSITION, done : done + size], side, groups)
            for b in range(model.nested, len(model.blocks)):
                block = model.blocks[b]
                span = latent_span(block, space.batch, space.segment, size)
                part = part_of(model, block, theta, stats)
                family.add_log_predictive(block, part, span, slots, work)
            normalise(size, groups, UNDERFLOW, work)
            if side == NEW:
                pick(size, groups, rng, work)
        product = 1.0
        for i in range(size):
            if side == NEW and scored:
                rows[NEW, done + i] = int(work[PICK, i])
            elif side == NEW:
                rows[NEW, done + i] = done if anchoring else 0
            group = rows[side, done + i]
            work[PICK, i] = slots[group]
            if scored:
                product *= work[TERM + group, i] / work[TOTAL, i]
                if product < 1e-100:
                    log_probability += np.log(product)
                    product = 1.0
        if model.nested:
            _take_members(model, space, rows[POSITION, done : done + size], side, np.intp(0))
        for b in range(model.nested, len(model.blocks)):
            block = model.blocks[b]
            span = latent_span(block, space.batch, space.segment, size)
            family.add_rows(block, part_of(model, block, theta, stats), span, work)
        log_probability += math.log(product)
        done += size
    return log_probability


@inner
def _take_members(
    model: Model, space: Workspace, subjects: np.ndarray, side: int, groups: int
) -> None:
    """Add a batch's members to its terms for some `groups` or, with none, to the groups picked."""
    batch, own, zero = space.batch, layout.members_work(model).work, np.intp(0)
    i, at = -1, 0
    while at or i + 1 < len(subjects):
        size = 0
        while size < SPAN and (at or i + 1 < len(subjects)):
            if at:
                batch[layout.INDICATOR, size] = i
                for j in range(1, model.blocks[model.nested, layout.LATENT]):
                    batch[j, size] = space.latent[j, at]
                size += 1
            else:
                i += 1
                at = subjects[i]
            at = int(space.x[NEXT, at])
        owners = batch[layout.INDICATOR, :size]
        hand_down(model, owners, zero, PICK)
        for group in range(groups):
            for lane in range(0, size, LANES):
                store(own, (TERM + group, lane), splat(0.0))
        for b in range(model.nested):
            block = model.blocks[b]
            span = latent_span(block, batch, space.segment, size)
            part = part_of(model, block, space.theta[side], space.stats[side])
            if groups:
                family.add_log_predictive(block, part, span, space.slots[:groups], own)
            else:
                family.add_rows(block, part, span, own)
        add_to_owners(model, owners, zero, groups)


@inner
def start_terms(
    model: Model, theta: np.ndarray, stats: np.ndarray, slots: np.ndarray, present: int, size: int
) -> float:
    """Start each group's log terms at its predictive weight, and return those weights' sum."""
    part = part_of(model, model.mixing, theta, stats)
    total = 0.0
    for group in range(len(slots)):
        weight = mixing.predictive_weight(model.mixing, part, slots[group], present)
        total += weight
        for i in range(0, size, LANES):
            store(model.work, (TERM + group, i), splat(math.log(weight)))
    return total
