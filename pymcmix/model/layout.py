"""A model's parameters, statistics and rows as flat arrays: see `pymcmix.kernels.layout`."""

from collections.abc import Iterable, Iterator
from functools import cached_property, partial
from typing import TYPE_CHECKING

import numpy as np

from pymcmix.data.rows import Rows
from pymcmix.families.companions import companion
from pymcmix.families.parametric import Free, Parameters, Parametric, Theta
from pymcmix.families.protocols import Joint, Redundant
from pymcmix.kernels.layout import SHARED
from pymcmix.kernels.rows import OBSERVED, Packed, nested, pack_rows
from pymcmix.model.geometry import side_by_side

if TYPE_CHECKING:
    from pymcmix.model.specification import Specification


class Layout:
    """Where each block's part lies in ``theta`` and in ``stats``, and the way to and from those.

    Attributes
    ----------
    owners : the blocks, and then the mixing if it has parameters besides the weights.
    theta_edges, stats_edges : where each owner's part starts, and the last one's ends.
    nested : whether the blocks read the rows of subjects, and not the observations themselves.
    counting : whether the statistics end with those of `pymcmix.kernels.counting`.
    sizes_at : the start and the width of the statistics whose last counts the observations.
    """

    def __init__(self, spec: "Specification") -> None:
        self._mixing, self._k, self._blocks = spec.mixing, spec.n_components, spec.joint_first
        self._n_joint, self._read_by = len(spec.joint_columns), spec.read_by
        self.owners: list[Parametric] = [block for block, _ in self._blocks]
        if isinstance(spec.mixing, Parametric):
            self.owners.append(spec.mixing)
        k, self.sizes = self._k, [owner.sizes for owner in self.owners]
        self.theta_edges = np.cumsum([k, *(k * each.theta + each.shared for each in self.sizes)])
        self.stats_edges = k * np.cumsum([0, *(each.stats for each in self.sizes)])
        self.theta_size, self.stats_size = int(self.theta_edges[-1]), int(self.stats_edges[-1])
        self.n_lines = sum(each.lines for each in self.sizes)
        self.nested = spec.has_subjects and not all(block.by_subject for block in spec.blocks)
        self.counting = self.nested and not spec.mixing.by_row
        self.sizes_at = 0, self.sizes[0].stats
        if self.counting:
            self.sizes_at, self.stats_size = (self.stats_size, 1), self.stats_size + k
        elif self.nested:
            self.sizes_at = self.stats_edges[-2], self.sizes[-1].stats

    @cached_property
    def priors(self) -> list[np.ndarray]:
        """Each owner's, and then that of the weights."""
        return [*(owner.pack_prior() for owner in self.owners), self._mixing.weights_prior()]

    @property
    def identified(self) -> bool:
        """Whether the data can determine every free entry of ``theta``."""
        return not any(isinstance(owner, Redundant) and owner.rotates for owner in self.owners)

    @property
    def can_split(self) -> bool:
        """Whether every family has the kernels for split-merge moves."""
        return all(hasattr(companion(owner, "kernels"), "log_marginal") for owner in self.owners)

    def pack(self, w: np.ndarray, parameters: Parameters) -> np.ndarray:
        """(..., T) ``theta``, from (..., K) weights."""
        log_w = self._mixing.pack_weights(w, parameters)
        return self.join(log_w, [owner.pack(parameters) for owner in self.owners])

    @staticmethod
    def join(log_w: np.ndarray, parts: Iterable[Theta]) -> np.ndarray:
        """(..., T) ``theta``, from (..., K) log weights and each owner's part."""
        lead, pieces = log_w.shape[:-1], [log_w]
        for own, shared in parts:
            pieces += [own.reshape(*lead, -1), np.broadcast_to(shared, (*lead, shared.shape[-1]))]
        return np.ascontiguousarray(np.concatenate(pieces, axis=-1))

    def unpack(self, theta: np.ndarray) -> tuple[np.ndarray, Parameters]:
        """The inverse of `pack`."""
        parameters = Parameters()
        for owner, part in self.parts(theta):
            parameters |= owner.unpack(part)
        return self._mixing.unpack_weights(theta[..., : self._k], parameters)

    def parts(self, theta: np.ndarray) -> Iterator[tuple[Parametric, Theta]]:
        """Each owner, with views of its part of (..., T) ``theta``."""
        for owner, sizes, start in zip(self.owners, self.sizes, self.theta_edges, strict=False):
            stop = start + self._k * sizes.theta
            own = theta[..., start:stop].reshape(*theta.shape[:-1], self._k, sizes.theta)
            yield owner, Theta(own, theta[..., stop : stop + sizes.shared])

    @cached_property
    def free(self) -> list[tuple[Free, np.ndarray]]:
        """Each group of m free parameters, with their places in ``theta``.

        Those are (K, m), or (1, m) if the components share them.
        """
        found = []
        for owner, places in self.parts(np.arange(self.theta_size)):
            for group in owner.free:
                among = places.shared[None] if group.tie == SHARED else places.own
                found.append((group, among[:, list(group.positions)]))
        return found

    def counts(self, stats: np.ndarray, of_members: bool = False) -> np.ndarray:
        """The (..., K) numbers of observations in (..., S) statistics, or of any rows `nested`."""
        start, width = (0, self.sizes[0].stats) if of_members else self.sizes_at
        return stats[..., start + width - 1 : start + self._k * width : width]

    def log_constant(self, rows: Rows) -> np.ndarray:
        """(n,) what the kernels leave out of the log density of one copy of each row."""
        terms = (block.log_constant(self._read_by(block, own, rows)) for block, own in self._blocks)
        return rows.summed(np.asarray(sum(terms)))

    def has_latents(self, rows: Packed) -> bool:
        """Whether Gibbs sampling draws more for these rows than their indicators."""
        gaps = (rows.segments[:, OBSERVED] < self._n_joint).any()
        return bool(gaps or any(each.augmented for each in self.sizes))

    def pack_rows(self, rows: Rows, sort: bool = True) -> Packed:
        """Under a model of subjects, each of some plain `rows` is a subject of its own."""
        grouped = rows.subject is not None
        members = rows.flat[~rows.flat.empty] if grouped else rows
        lines, bounds = [], None
        for block, columns in self._blocks:
            lines.append(block.encode(own := self._read_by(block, columns, members)))
            if isinstance(block, Joint):
                bounds = block.bounds(own)
        constant = np.sum(self.log_constant(rows) * (1 if rows.weights is None else rows.weights))
        pack = partial(pack_rows, joint=self._n_joint, log_constant=float(constant), sort=sort)
        of_mixing = [self._mixing.encode(rows)] if isinstance(self._mixing, Parametric) else []
        if not (grouped or self.nested):
            values = side_by_side(lines + of_mixing)
            return pack(values, rows.labels, weights=rows.weights, ends=bounds)

        values, n = side_by_side(lines), len(rows)
        owners = np.asarray(members.subjects) if grouped else np.arange(n)
        totals = np.column_stack([np.bincount(owners, a, n) for a in np.nan_to_num(values).T])
        if self.nested:  # A subject's own lines then serve only to show which components are near.
            totals = totals / np.bincount(owners, minlength=n).clip(1)[:, None]
        subjects = pack(side_by_side([totals, *of_mixing]), rows.labels, weights=rows.weights)
        if not self.nested:
            return subjects
        values = np.pad(values, [(0, 0), (0, self.n_lines - values.shape[1])])
        packed = pack(values, None, weights=members.weights, ends=bounds)
        places = subjects.restore(np.arange(n))[owners]
        return nested(subjects, packed, places if packed.order is None else places[packed.order])
