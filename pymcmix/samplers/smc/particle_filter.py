"""An unbiased estimate of the evidence, by sequential Monte Carlo over the rows.

    p(y) = p(y_1) p(y_2 | y_1) ... p(y_n | y_1, ..., y_n-1)

Each term is an average over particles that follow the posterior of the rows before it. It does not
depend on how the components are numbered, so label switching plays no part. Between batches of rows
the particles are resampled, and moved by the Gibbs sampler's sweeps, splits and merges.

This is the iterated batch importance sampling of Chopin (2002). Each particle carries sufficient
statistics, as in the particle learning of Carvalho, Lopes, Polson and Taddy (2010).
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import pairwise
from typing import Any

import numpy as np

from pymcmix.data.rows import Rows
from pymcmix.families.parametric import Parameters
from pymcmix.families.protocols import Hierarchical, Ordered
from pymcmix.kernels.family import FILTERING
from pymcmix.kernels.gibbs.sweep import Moves, empty_record
from pymcmix.kernels.gibbs.update import log_priors
from pymcmix.kernels.layout import OWN
from pymcmix.kernels.rows import Packed
from pymcmix.kernels.smc import particles
from pymcmix.kernels.split_merge.sequential_allocation import empty_workspace
from pymcmix.model.compiled import compile_model
from pymcmix.model.specification import Specification
from pymcmix.samplers.gibbs.costs import component_costs

_MOVES = Moves(split_merges=0.5)
# The share of the pilots' hyperprior in the prior, at each step on the way to the true one.
_ANNEALING_SHARES = (1.0, *0.6 ** np.arange(1, 10), 0.0)
_PRIOR_DRAWS_FOR_EACH_PARTICLE = 10  # They estimate the prior probability that means are in order.


@dataclass(frozen=True, eq=False)
class ParticleFilter:
    """The filter for a conjugate model and its rows. `pilots` holds a few posterior draws.

    Under a vague hyperprior, most particles would be lost in the first few rows. So a hyperprior
    around the pilots stands in for it, and is annealed away once all the rows are in.
    """

    spec: Specification
    rows: Rows
    pilots: Parameters

    @cached_property
    def edges(self) -> list[int]:
        """How many rows are in after each batch. More parameters call for smaller batches."""
        growth = min(max(3 / self.spec.n_parameters, 0.03), 0.2)
        edges = [0, 1]
        while edges[-1] < len(self.rows):
            edges.append(min(math.ceil(edges[-1] * (1 + growth)), len(self.rows)))
        return edges

    @cached_property
    def priors(self) -> list[Specification]:
        """From the guided prior to the true one, without any order among the means."""

        def guided(block: Any, share: float) -> Any:
            if isinstance(block, Ordered):
                block = replace(block, ordered=False)  # type: ignore[type-var]
            return block.guided(self.pilots, share) if isinstance(block, Hierarchical) else block

        shares = _ANNEALING_SHARES if self.spec.variables.hyperparameters else (0.0,)
        return [self.spec.with_blocks(partial(guided, share=share)) for share in shares]

    @property
    def cost(self) -> float:
        """The work for one particle, in rough microseconds.

        It comes from a formula, because a timing would give one seed different results.
        """
        k, n = self.spec.n_components, len(self.rows)
        products, update = component_costs(self.spec)
        shared = any(free.tie != OWN for block in self.spec.blocks for free in block.free)
        edges = self.edges[1:] + [n] * (len(self.priors) - 1)
        absorbing = n * (0.03 * k + (k if shared else 1) * (80 + update) / 600)
        sweeping = sum(edges) * (0.05 + 0.002 * k * products)
        return absorbing + sweeping + len(edges) * (4 + k * (1.2 + (update - 100) / 48))

    def run(
        self, count: int, order: np.ndarray, rng: np.random.Generator
    ) -> tuple[float, np.ndarray]:
        """The log of the estimate, and the last ``theta``, which are draws from the posterior.

        There are `count` particles, which meet the rows in this `order`.
        """
        layout = self.spec.layout
        population = _Population(self.priors[0], count, rng, bool(self.rows.bounded.any()))
        if self.rows.labels is not None:
            # Labelled rows lead, because sweeps may renumber a component that no label has claimed.
            order = order[np.argsort(self.rows.labels[order] < 0, kind="stable")]
        rows = self.rows[order]
        for start, stop in pairwise(self.edges):
            population.absorb(layout.pack_rows(rows[start:stop], sort=False))
            so_far = layout.pack_rows(rows[:stop])
            population.resample()
            population.move(so_far)
        for prior in self.priors[1:]:
            population.change_prior(prior)
            population.resample()
            population.move(so_far)
        log_weights = population.log_weights
        if self.spec.constrained:
            # Requiring the means to be in order multiplies the evidence by
            # P(in order | y) / P(in order).
            from_prior = _Population(self.priors[-1], count * _PRIOR_DRAWS_FOR_EACH_PARTICLE, rng)
            log_weights[~population.in_order()] = -math.inf
            log_weights -= np.log(from_prior.in_order().mean() or math.inf)
        mean = np.logaddexp.reduce(log_weights) - math.log(count)
        return float(mean + so_far.log_constant), population.theta


class _Population:
    """Weighted particles, which start as draws from the prior."""

    def __init__(
        self, spec: Specification, count: int, rng: np.random.Generator, has_intervals: bool = False
    ) -> None:
        # A component that is dormant now may be the known class of a row to come.
        self.model = compile_model(spec, FILTERING, has_intervals)._replace(skips_dormant=False)
        self.spec, self.rng = spec, rng
        self.theta = np.zeros((count, spec.layout.theta_size))
        self.stats = np.zeros((count, spec.layout.stats_size))
        self.log_weights = np.zeros(count)
        particles.draw_from_prior(self.model, self.theta, self.stats, rng)

    def absorb(self, rows: Packed) -> None:
        """Take in new rows, and weight each particle by their predictive density."""
        state = (self.theta, self.stats, self.rng, np.arange(self.spec.n_components))
        particles.absorb(self.model, rows.x, rows.segments, *state, self.log_weights)

    def change_prior(self, spec: Specification) -> None:
        """Weight each particle by the ratio of the new prior's density to the old one's."""
        before, after = np.empty((2, len(self.theta)))
        log_priors(self.model, self.theta, before)
        self.model = self.model._replace(prior=np.concatenate(spec.layout.priors))
        log_priors(self.model, self.theta, after)
        self.log_weights += after - before

    def resample(self) -> None:
        """Systematic resampling. Every particle then has the mean of the old weights."""
        count = len(self.theta)
        cumulative = np.cumsum(np.exp(self.log_weights - self.log_weights.max()))
        points = (np.arange(count) + self.rng.random()) * cumulative[-1] / count
        parents = np.searchsorted(cumulative[:-1], points, side="right")
        self.theta, self.stats = self.theta[parents], self.stats[parents]
        self.log_weights[:] = self.log_weights.max() + math.log(cumulative[-1] / count)

    def move(self, rows: Packed) -> None:
        """Give each particle a Gibbs sweep over the rows so far."""
        size = self.theta.shape[1]
        space = empty_workspace(self.model, rows, size, self.stats.shape[1])
        state = (self.theta, self.stats, self.rng, _MOVES, empty_record((0,), 0, size), space)
        particles.rejuvenate(self.model, rows.x, rows.segments, *state)

    def in_order(self) -> np.ndarray:
        """For each particle, whether its components' first means increase."""
        means = self.spec.geometry.means(self.spec.layout.unpack(self.theta)[1])
        return np.asarray((np.diff(means[..., 0]) > 0).all(axis=1))
