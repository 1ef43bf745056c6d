"""One Markov chain on rows in memory, and the moves that it may add to plain Gibbs sweeps."""

from dataclasses import dataclass

import numpy as np

from pymcmix.kernels.hyper import Hyper
from pymcmix.kernels.independence import Proposal
from pymcmix.kernels.layout import WEIGHT, Rows, pack_parameters, unpack_parameters
from pymcmix.kernels.sweeps import Record, empty_record, empty_workspace, run
from pymcmix.model.specification import Specification
from pymcmix.results.draws import Draws
from pymcmix.samplers.gibbs.prior import pack_prior

NO_PROPOSAL = Proposal(np.empty((0, 4), dtype=np.int64), np.empty((0, 2, 0)), 0)

_LEAST_LOG_WEIGHT = -700.0


@dataclass(frozen=True, eq=False)
class Moves:
    """What a sweep does besides drawing indicators and parameters. `Moves()` is plain Gibbs.

    Attributes
    ----------
    reallocations : split, merge and re-deal attempts in a sweep, on average.
    jumps : independence proposals, from `proposal`, in each sweep that has no such attempt.
    relaxation : from -1 to 0, a parameter's correlation with its last value, given the rest.
    """

    reallocations: float = 0.0
    jumps: int = 0
    proposal: Proposal = NO_PROPOSAL
    relaxation: float = 0.0


class Chain:
    """A chain's state, in standard units, from a `start` of one draw.

    `rows` may be replaced by as many other rows. `tried` and `taken` count the jumps.
    """

    def __init__(
        self,
        spec: Specification,
        rows: Rows,
        start: Draws,
        rng: np.random.Generator,
        hyper: Hyper | None = None,
    ) -> None:
        self.rows, self.rng = rows, rng
        self.hyper = pack_prior(spec) if hyper is None else hyper
        self.theta = pack_parameters(start.w[0, 0], start.mu[0, 0], start.cov[0, 0])
        self.beta = np.zeros(spec.n_features) if start.beta is None else start.beta[0, 0].copy()
        self.tried = self.taken = 0
        # A weight of exactly zero marks an absent component, but may only have underflowed.
        present = start.stats.get("n_components", np.flatnonzero(start.w[0, 0])[-1:] + 1).item()
        log_w = self.theta[: present if self.hyper.unknown else None, WEIGHT, 0]
        log_w[np.isneginf(log_w)] = _LEAST_LOG_WEIGHT
        self._spec = spec
        self._space = empty_workspace(rows.n, spec.n_components, spec.n_features)
        self._no_record = empty_record((0,), spec.n_components, spec.n_features)

    def advance(
        self,
        sweeps: int,
        moves: Moves,
        record: Record | None = None,
        thin: int = 1,
        done: int = 0,
    ) -> None:
        """Run `sweeps` more. Every `thin`-th goes to `record`, counting from `done` sweeps ago."""
        # A reallocation would not keep the means in order.
        reallocations = 0.0 if self.hyper.ordered else float(moves.reallocations)
        state = (self.rows.x, self.rows.segments, self.hyper, self.theta, self.beta, self.rng)
        span = (done, done + sweeps, thin, self._no_record if record is None else record)
        extra = (reallocations, moves.jumps, moves.proposal)
        tried, taken = run(*state, *extra, *span, self._space, float(moves.relaxation))
        self.tried, self.taken = self.tried + tried, self.taken + taken

    def state(self) -> Draws:
        """The present parameters, as one draw."""
        return as_draws(self._spec, self.theta[None, None], self.beta[None, None].copy())


def as_draws(spec: Specification, theta: np.ndarray, beta: np.ndarray) -> Draws:
    """The kernels' (C, D, ...) arrays as `Draws`, still in standard units."""
    stats = {}
    if spec.count == "unknown":
        stats["n_components"] = np.isfinite(theta[..., WEIGHT, 0]).sum(axis=-1)
    return Draws(*unpack_parameters(theta), beta=None if spec.beta is None else beta, stats=stats)
