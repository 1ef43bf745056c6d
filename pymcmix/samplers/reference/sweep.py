"""One sweep of the Gibbs sampler of Diebolt and Robert (1994).

    z_i | w, theta  ~  Categorical(w_k f(y_i | theta_k), normalised)
    theta | z, y    ~  each family's full conditional
    w | z           ~  the mixing's full conditional

The class `Twin` in the module ``reference`` of each family and mixing makes its draw.
"""

from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from pymcmix.data.rows import Rows
from pymcmix.families.companions import BlockTwin, MixingTwin, companion
from pymcmix.families.parametric import Parameters, in_components
from pymcmix.model.specification import Specification
from pymcmix.results.draws import Draws


@dataclass(frozen=True, eq=False)
class State:
    """One draw. It holds log weights, as sparse ones underflow. An absent component's is -inf."""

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
        self.spec, self.rows, self.labels = spec, rows, rows.labels
        self.twins: list[BlockTwin] = [
            companion(block, "reference").Twin(block, own) for block, own in spec.split(rows)
        ]
        self.mixing: MixingTwin = companion(spec.mixing, "reference").Twin(spec.mixing, rows)

    def sweep(self, state: State, rng: Generator) -> tuple[State, np.ndarray]:
        """Draw the indicators z, the components' parameters and the weights."""
        z = categorical(self.log_allocation(state), rng)
        old = state.parameters
        if self.spec.mixing.variable_count:
            # Occupied components go first, so that a change of K adds or removes only empty ones.
            order = np.argsort(np.bincount(z, minlength=len(state.log_w)) == 0, kind="stable")
            z = np.argsort(order)[z]
            old = in_components(old, order)
        by_row = self.rows.spread(z)
        new = {n: value for twin in self.twins for n, value in twin.draw(old, by_row, rng).items()}
        log_w, of_mixing = self.mixing.draw(old, z, rng)
        return State(log_w, new | of_mixing), z

    def log_allocation(self, state: State) -> np.ndarray:
        """(K, n) logs of w_k f_k(y_i), to which P(z_i = k) is proportional unless it is known."""
        log_density = sum(self.rows.summed(t.log_density(state.parameters)) for t in self.twins)
        log_mass = self.mixing.log_weights(state.log_w, state.parameters) + log_density
        if self.labels is not None:
            other = self.labels != np.arange(len(log_mass))[:, None]
            log_mass[other & (self.labels >= 0)] = -np.inf
        return np.asarray(log_mass)

    def log_joint(self, state: State) -> float:
        """log p(y, w, parameters), with z summed out, and with log p(K) if K is unknown."""
        total = np.logaddexp.reduce(self.log_allocation(state), axis=0).sum()
        total += self.mixing.log_prior(state.log_w, state.parameters)
        total += sum(twin.log_prior(state.parameters, state.n_present) for twin in self.twins)
        return float(total)


def categorical(log_mass: np.ndarray, rng: Generator) -> np.ndarray:
    """An index along the first axis, with probabilities proportional to ``exp(log_mass)``."""
    cumulative = np.exp(log_mass - log_mass.max(axis=0)).cumsum(axis=0)
    return np.asarray((cumulative <= rng.random(log_mass.shape[1:]) * cumulative[-1]).sum(axis=0))
