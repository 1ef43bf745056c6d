"""One Gibbs sweep. Each function is one full conditional, with its formula at the top.

The components' parameters are drawn by each family's `Twin`.
"""

from dataclasses import dataclass

import numpy as np
from numpy.random import Generator
from scipy.special import gammaln

from pymcmix.data.rows import Rows
from pymcmix.families.factor import Parameters
from pymcmix.model.specification import Specification
from pymcmix.results.draws import Draws


@dataclass(frozen=True, eq=False)
class State:
    """One draw. Weights are logs, since sparse ones underflow; minus infinity if absent."""

    log_w: np.ndarray
    parameters: Parameters

    @classmethod
    def of(cls, starts: Draws, chain: int) -> "State":
        start = starts.take((chain, 0))
        with np.errstate(divide="ignore"):
            return cls(np.log(start.w), start.parameters)

    @property
    def n_present(self) -> int:
        return int((self.log_w > -np.inf).sum())


class Gibbs:
    """The sampler of one model on some rows."""

    def __init__(self, spec: Specification, rows: Rows) -> None:
        self.spec, self.labels = spec, rows.labels
        self.twins = [block.module("reference").Twin(block, own) for block, own in spec.split(rows)]
        self.gate = spec.gate and spec.gate.module("reference").Twin(spec.gate, rows)

    def sweep(self, state: State, rng: Generator) -> tuple[State, np.ndarray]:
        """Draw the indicators z and then the parameters. Return both."""
        z, old = categorical(self.log_allocation(state), rng), state.parameters
        if self.spec.count == "unknown":
            # Occupied components go first, so that a change of K adds or removes only empty ones.
            order = np.argsort(np.bincount(z, minlength=len(state.log_w)) == 0, kind="stable")
            z, old = np.argsort(order)[z], {name: value[order] for name, value in old.items()}
        new = {name: value for twin in self.twins for name, value in twin.draw(old, z, rng).items()}
        if self.gate:
            new |= self.gate.draw(old, z, rng)
            log_w = np.logaddexp.reduce(self.gate.log_weights(new), axis=1) - np.log(len(z))
            return State(log_w, new), z
        n = np.bincount(z, minlength=len(state.log_w))
        return State(draw_weights(self.spec, n, draw_count(self.spec, n, rng), rng), new), z

    def log_allocation(self, state: State) -> np.ndarray:
        """(K, n) logs of w_k f_k(y_i), to which P(z_i = k) is proportional unless it is known."""
        log_density = sum(twin.log_density(state.parameters) for twin in self.twins)
        log_w = self.gate.log_weights(state.parameters) if self.gate else state.log_w[:, None]
        log_mass = log_w + log_density
        if self.labels is not None:
            other = self.labels != np.arange(len(log_mass))[:, None]
            log_mass[other & (self.labels >= 0)] = -np.inf
        return np.asarray(log_mass)

    def log_joint(self, state: State) -> float:
        """log p(y, w, parameters), with z summed out, and with log p(K) if K is unknown."""
        k, a = state.n_present, concentration(self.spec, state.n_present)
        total = np.logaddexp.reduce(self.log_allocation(state), axis=0).sum()
        dirichlet = gammaln(a.sum()) - gammaln(a).sum() + (a - 1) @ state.log_w[:k]
        total += self.gate.log_prior(state.parameters) if self.gate else dirichlet
        if self.spec.log_prior_count is not None:
            total += self.spec.log_prior_count[k - 1]
        return float(total + sum(twin.log_prior(state.parameters, k) for twin in self.twins))


def draw_count(spec: Specification, n: np.ndarray, rng: Generator) -> int:
    """The telescoping sampler's step. Given a partition of N rows into J groups, for K >= J,

    p(K | z) is proportional to
    p(K) K! / (K - J)! Gamma(K a_K) / Gamma(K a_K + N) prod_j Gamma(n_j + a_K) / Gamma(a_K).
    """
    if spec.log_prior_count is None:
        return spec.n_components
    sizes = n[n > 0, None]
    k = np.arange(max(len(sizes), 1), spec.n_components + 1)
    a = spec.concentration[k - 1]
    log_mass = (
        spec.log_prior_count[k - 1]
        + (gammaln(k + 1) - gammaln(k - len(sizes) + 1))
        + (gammaln(k * a) - gammaln(k * a + n.sum()))
        + (gammaln(sizes + a) - gammaln(a)).sum(axis=0)
    )
    return int(k[categorical(log_mass, rng)])


def draw_weights(spec: Specification, n: np.ndarray, k: int, rng: Generator) -> np.ndarray:
    """w ~ Dirichlet(a_1 + n_1, ..., a_K + n_K), as logs. Later components are absent."""
    log_w = np.full(spec.n_components, -np.inf)
    log_w[:k] = log_dirichlet(concentration(spec, k) + n[:k], rng)
    return log_w


def concentration(spec: Specification, k: int) -> np.ndarray:
    """The Dirichlet's parameters when there are k components."""
    return np.full(k, spec.concentration[k - 1]) if spec.count == "unknown" else spec.concentration


def categorical(log_mass: np.ndarray, rng: Generator) -> np.ndarray:
    """An index along the first axis, with probabilities proportional to ``exp(log_mass)``."""
    cumulative = np.exp(log_mass - log_mass.max(axis=0)).cumsum(axis=0)
    return np.asarray((cumulative <= rng.random(log_mass.shape[1:]) * cumulative[-1]).sum(axis=0))


def log_dirichlet(concentration: np.ndarray, rng: Generator) -> np.ndarray:
    """The logs of Dirichlet weights, from ``Gamma(a) = Gamma(a + 1) * Uniform^(1 / a)``."""
    log_uniform = -rng.standard_exponential(len(concentration))
    log_gamma = np.log(rng.standard_gamma(concentration + 1)) + log_uniform / concentration
    return np.asarray(log_gamma - np.logaddexp.reduce(log_gamma))
