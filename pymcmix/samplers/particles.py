"""An unbiased estimate of the evidence, by sequential Monte Carlo over the rows.

``p(y) = p(y_1) p(y_2 | y_1) ...``, and each factor is an average over particles that follow the
posterior of the rows before it. A forecast does not depend on how components are numbered, so
label switching plays no part. Between batches of rows the particles are resampled, and moved by the
Gibbs sampler's sweeps, splits and merges. Everything here is in standard units.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import gammaincc

from pymcmix.kernels import filtering
from pymcmix.kernels.filtering import Particles
from pymcmix.kernels.hyper import FLOOR, RATE, SHAPE, Hyper
from pymcmix.kernels.layout import MEAN, Rows, pack_rows
from pymcmix.kernels.sweeps import empty_record, empty_workspace
from pymcmix.model.specification import Specification
from pymcmix.samplers.gibbs.chain import NO_PROPOSAL
from pymcmix.samplers.gibbs.prior import pack_prior

_REALLOCATIONS = 0.5
_GUIDE_SHAPE = 2.0
# How much of the guide is left in beta's prior, at each step of its release.
_RELEASE = (*0.6 ** np.arange(1, 10), 0.0)
_PRIOR_DRAWS_FOR_EACH_PARTICLE = 10


@dataclass(frozen=True, eq=False)
class Filter:
    """A conjugate model and its rows.

    Attributes
    ----------
    values, labels : (n, p) with NaN in the gaps, and (n,), negative where unknown.
    guide : (p,) a likely beta. Its vague prior would cost most particles in the first few rows, so
        one around `guide` stands in for it, and is annealed away once all the rows are in.
    """

    spec: Specification
    values: np.ndarray
    labels: np.ndarray
    guide: np.ndarray | None

    @property
    def edges(self) -> list[int]:
        """How many rows are in after each batch. More parameters call for smaller batches."""
        growth = min(max(3 / self.spec.n_parameters, 0.03), 0.2)
        edges = [1]
        while edges[-1] < len(self.values):
            edges.append(min(math.ceil(edges[-1] * (1 + growth)), len(self.values)))
        return edges

    @property
    def cost(self) -> float:
        """The work for one particle, in rough microseconds. The clock would make runs differ."""
        k, p, edges = self.spec.n_components, self.spec.n_features, self.edges
        edges += [len(self.values)] * len(_RELEASE) * bool(self.spec.beta)
        block = self.spec.covariance.block(p)
        matrix = p * block * (1 + block / 25)
        refits = k if self.spec.covariance.shared else 1
        absorbing = len(self.values) * (0.03 * k + refits * (0.3 + 0.02 * matrix))
        sweeping = sum(edges) * (0.05 + 0.002 * k * p * block)
        return absorbing + sweeping + len(edges) * (4 + k * (1.2 + 0.25 * matrix))

    def run(self, count: int, order: np.ndarray, rng: np.random.Generator) -> float:
        """The log of the estimate from `count` particles, which meet the rows in this `order`."""
        true = pack_prior(replace(self.spec, ordered=False))
        hyper = self._guided(true, 1.0)
        # Labelled rows lead, because sweeps may renumber a component that no label has claimed.
        order = order[np.argsort(self.labels[order] < 0, kind="stable")]
        values, labels = self.values[order], self.labels[order]
        swarm, done = _Swarm(hyper, count, rng), 0
        for edge in self.edges:
            swarm.absorb(hyper, values[done:edge], labels[done:edge])
            rows = pack_rows(values[:edge], labels[:edge] if labels[0] >= 0 else None)
            swarm.move(hyper, rows)
            done = edge
        for left in _RELEASE if self.spec.beta else ():
            before, hyper = hyper, self._guided(true, left)
            beta = swarm.particles.beta
            swarm.log_weights += _log_beta_prior(hyper, beta) - _log_beta_prior(before, beta)
            swarm.move(hyper, rows)
        if self.spec.ordered and not self.spec.exchangeable:
            # Ordering multiplies the evidence by its posterior over its prior probability.
            swarm.log_weights[~_in_order(swarm.particles)] = -math.inf
            prior = _Swarm(true, count * _PRIOR_DRAWS_FOR_EACH_PARTICLE, rng).particles
            swarm.log_weights -= np.log(_in_order(prior).mean() or math.inf)
        return swarm.log_estimate()

    def _guided(self, hyper: Hyper, share: float) -> Hyper:
        if self.guide is None:
            return hyper
        beta = hyper.beta.copy()
        beta[SHAPE] += share * (_GUIDE_SHAPE - beta[SHAPE])
        beta[RATE] += share * (_GUIDE_SHAPE / np.maximum(self.guide, beta[FLOOR]) - beta[RATE])
        return hyper._replace(beta=beta)


class _Swarm:
    """Weighted particles, which start as draws from the prior."""

    def __init__(self, hyper: Hyper, count: int, rng: np.random.Generator) -> None:
        k, _, p = hyper.components.shape
        shapes = ((k, p + 2, p), (k, p + 3, p), (p,))
        self.particles = Particles(*(np.zeros((count, *shape)) for shape in shapes))
        self.log_weights, self._rng = np.zeros(count), rng
        self._scratch = filtering.empty_scratch(k, p)
        filtering.draw_from_prior(hyper, self.particles, rng, self._scratch.spare)

    def log_estimate(self) -> float:
        return float(np.logaddexp.reduce(self.log_weights) - math.log(len(self.log_weights)))

    def absorb(self, hyper: Hyper, values: np.ndarray, labels: np.ndarray) -> None:
        arguments = (values, labels, self._rng, self._scratch, self.log_weights)
        filtering.absorb(hyper, self.particles, *arguments)

    def move(self, hyper: Hyper, rows: Rows) -> None:
        """Resample systematically, then sweep."""
        count, k, _, p = self.particles.theta.shape
        running = np.cumsum(np.exp(self.log_weights - self.log_weights.max()))
        points = (np.arange(count) + self._rng.random()) * running[-1] / count
        parents = np.searchsorted(running[:-1], points, side="right")
        self.particles = Particles(*(array[parents] for array in self.particles))
        self.log_weights[:] = self.log_weights.max() + math.log(running[-1] / count)
        moves = (1, _REALLOCATIONS, NO_PROPOSAL)
        space = (empty_record((0,), k, p), empty_workspace(rows.n, k, p))
        filtering.rejuvenate(
            rows.x, rows.segments, hyper, self.particles, self._rng, *moves, *space
        )


def _log_beta_prior(hyper: Hyper, beta: np.ndarray) -> np.ndarray:
    shape, rate, floor = hyper.beta[SHAPE], hyper.beta[RATE], hyper.beta[FLOOR]
    constant = shape * np.log(rate) - math.lgamma(shape[0]) - np.log(gammaincc(shape, rate * floor))
    return np.asarray((constant + (shape - 1) * np.log(beta) - rate * beta).sum(axis=1))


def _in_order(particles: Particles) -> np.ndarray:
    return np.asarray((np.diff(particles.theta[:, :, MEAN, 0]) > 0).all(axis=1))
