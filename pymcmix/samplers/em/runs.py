"""Single runs of the EM algorithm (Dempster, Laird and Rubin, 1977).

    E step:  r_ik = w_k f(y_i | theta_k) / sum_j w_j f(y_i | theta_j)
    M step:  w_k = sum_i r_ik / n,   theta_k = argmax sum_i r_ik log f(y_i | theta_k)

The steps are taken in `pymcmix.kernels.em.squarem`, which accelerates them by the extrapolation of
Varadhan and Roland (2008). This module says when a run stops, and how finished runs are ranked.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pymcmix.families.parametric import Parameters, Theta
from pymcmix.families.protocols import Degenerate
from pymcmix.kernels.em import squarem
from pymcmix.kernels.family import MAXIMISING
from pymcmix.kernels.rows import Packed
from pymcmix.model.compiled import compile_model
from pymcmix.model.specification import Specification
from pymcmix.model.unmeasured import measured_sizes
from pymcmix.samplers.em.starts import restarted
from pymcmix.samplers.progress import Progress
from pymcmix.samplers.sources import Source

# Extrapolation waits until a step gains less log-likelihood than this for each row. By then plain
# EM has chosen its maximum, so extrapolating changes how soon a run ends, and seldom where.
_EXTRAPOLATION_GAIN = 1e-4
# A run converges very slowly towards a maximum at infinity, or if a factor covariance has spare
# factors. After `_PATIENCE` iterations, such a run is held only to this looser tolerance.
_LOOSE_TOLERANCE = 1e-5
_PATIENCE = 100
# Compiled code cannot be interrupted, so it returns after about this many operations.
_WORK_BETWEEN_INTERRUPTS = 10**8
_UNUSED_GENERATOR = np.random.default_rng(0)  # The pass takes one, but EM draws nothing.


@dataclass(frozen=True, eq=False)
class StoppingRule:
    """When the runs of one model stop. `tolerance` is a gain in log-likelihood for each row."""

    spec: Specification
    tolerance: float
    max_iterations: int

    @cached_property
    def positive(self) -> np.ndarray:
        """The entries of ``theta`` that must stay above zero."""
        entries = [own[:, np.not_equal(free.powers, 0)] for free, own in self.spec.layout.free]
        return np.concatenate(entries, axis=None)

    def limits(self, n: float, run: "EMRun") -> np.ndarray:
        """The ``limits`` of `squarem.advance`, for a run on n rows."""
        tolerance = self.tolerance
        overdue = tolerance > 0 and run.iterations >= _PATIENCE
        if overdue and (run.unbounded or not self.spec.layout.identified):
            tolerance = max(tolerance, _LOOSE_TOLERANCE)
        most_restarts = self.spec.n_components
        limits = [n * tolerance, n * _EXTRAPOLATION_GAIN, self.max_iterations, most_restarts]
        return np.array(limits, dtype=float)


class EMRun:
    """One run, whose arrays change in place. `origin` names the kind of start that it had.

    Once it has ended, its `stats` and `log_likelihood` are those at its `theta`.
    """

    def __init__(
        self, spec: Specification, origin: str, theta: np.ndarray, restarts: int = 0
    ) -> None:
        self.spec, self.origin, self.theta = spec, origin, theta.copy()
        self.stats = np.zeros(spec.layout.stats_size)
        self.state = np.zeros(squarem.STATE_SIZE)
        self.state[squarem.RESTARTS] = restarts

    def continued(self) -> "EMRun":
        """A new run that starts where this one stands."""
        return EMRun(self.spec, self.origin, self.theta, self.restarts)

    def goes_on(self) -> bool:
        """Restart any component that has emptied, and say whether the run has yet to end."""
        if self.state[squarem.STATUS] == squarem.EMPTIED:
            self.theta[:] = restarted(self.spec, self.theta)
            self.state[squarem.STATUS] = squarem.RUNNING
        return bool(self.state[squarem.STATUS] == squarem.RUNNING)

    @property
    def log_likelihood(self) -> float:
        return float(self.state[squarem.LOG_LIKELIHOOD])

    @property
    def iterations(self) -> int:
        return int(self.state[squarem.ITERATIONS])

    @property
    def restarts(self) -> int:
        return int(self.state[squarem.RESTARTS])

    @property
    def converged(self) -> bool:
        return bool(self.state[squarem.STATUS] == squarem.CONVERGED)

    @property
    def unbounded(self) -> bool:
        """Whether some estimate is on its way to infinity."""
        return any(owner.diverging(part) for owner, part in self._degenerate_parts())

    @property
    def sizes(self) -> np.ndarray:
        """(K,) the expected number of rows in each component."""
        return self.spec.layout.counts(self.stats)

    @property
    def parameters(self) -> Parameters:
        return self.spec.layout.unpack(self.theta)[1]

    def _degenerate_parts(self) -> list[tuple[Degenerate, Theta]]:
        parts = self.spec.layout.parts(self.theta)
        return [(owner, part) for owner, part in parts if isinstance(owner, Degenerate)]

    @cached_property
    def collapsed(self) -> np.ndarray:
        """(K,) mask of the components that have ended with next to no spread in some block."""
        return self.collapsed_given(1.0)

    def collapsed_given(self, unit: float | np.ndarray) -> np.ndarray:
        """`collapsed`, if one independent row of each component has the weight `unit`."""
        w = np.exp(self.theta[: self.spec.n_components])
        sizes = self.spec.layout.counts(self.stats, of_members=True) / unit
        mask = np.zeros(len(w), bool)
        if any(self.spec.piles):
            sizes = measured_sizes(self.spec, sizes, self.parameters)
        for owner, part in self._degenerate_parts():
            mask |= owner.collapsed(w, part, sizes)
        return mask

    @cached_property
    def piled(self) -> np.ndarray:
        """(K, d) mask of the joint columns in which a component is as narrow as it may be."""
        joint, parameters = self.spec.joint, self.parameters
        if joint is None:
            return np.zeros((self.spec.n_components, 0), dtype=bool)
        least = joint.least_at(joint.means(parameters))
        return np.asarray(joint.variances(parameters) < 1.01 * least)

    @property
    def score(self) -> tuple[bool, float]:
        """What finished runs are ranked by. Any that has not collapsed beats every one that has.

        A run with a component on a pile of tied values has a penalty of log n, because among n
        rows some value is a little too common by chance.
        """
        penalty = np.log(self.spec.summary.n) if self.spec.joint and self.piled.any() else 0.0
        return not self.collapsed.any(), self.log_likelihood - penalty


def best_of(runs: Sequence[EMRun]) -> EMRun:
    """The run with the highest score, or the first of several."""
    return max(runs, key=lambda run: run.score)


def run_on_rows(
    runs: Sequence[EMRun],
    rows: Packed,
    stopping: StoppingRule,
    ended: Callable[[], None] = lambda: None,
) -> None:
    """Take each run to its end, inside compiled code, and call `ended` after each."""
    size = stopping.spec.layout.theta_size
    passes = min(1 + _WORK_BETWEEN_INTERRUPTS // (rows.n * size + 1000), _PATIENCE)
    model = compile_model(stopping.spec, MAXIMISING, rows.singly(drawn=False))
    data = (model, rows.x, rows.segments, passes, _UNUSED_GENERATOR)
    history = np.empty((3, size))
    for run in runs:
        while run.goes_on():
            state = (run.theta, run.stats, run.state, history)
            squarem.iterate(*data, *state, stopping.positive, stopping.limits(rows.total, run))
        ended()


def run_on_source(
    runs: Sequence[EMRun], source: Source, stopping: StoppingRule, progress: Progress
) -> None:
    """Take the runs to their ends together, so that each pass over the rows serves them all."""
    going = [(run, np.empty((3, len(run.theta)))) for run in runs]
    model = compile_model(stopping.spec, ["maximise"])
    while going:
        theta = np.stack([run.theta for run, _ in going])
        stats, log_likelihood = source.gather(theta, np.ones(len(theta)), True, ())
        for c, (run, history) in enumerate(going):
            run.stats[:] = stats[c]
            state = (run.theta, run.stats, run.state, history)
            limits = stopping.limits(stopping.spec.summary.n, run)
            squarem.advance(model, log_likelihood[c], *state, stopping.positive, limits)
        going = [(run, history) for run, history in going if run.goes_on()]
        phase = f"EM on all rows, K = {stopping.spec.n_components}"
        progress.update(phase, 1 - len(going) / len(runs))
