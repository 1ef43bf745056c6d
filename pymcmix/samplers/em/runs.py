"""Single runs of EM, on rows in memory or on any source of statistics."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from pymcmix.data.summary import Summary
from pymcmix.kernels import climbing
from pymcmix.kernels.layout import COUNT, Rows, empty_statistics, scratch, unpack_parameters
from pymcmix.kernels.maximising import RESOLUTION
from pymcmix.kernels.statistics import NO_LATENT
from pymcmix.model.specification import Specification
from pymcmix.samplers.passes import Source
from pymcmix.samplers.progress import Progress

# Jumps wait until a step gains less than this for each row. By then plain EM has chosen its
# optimum, so they change how soon a run ends, and seldom where.
_JUMP_GAIN = 1e-4
_WORK_BETWEEN_INTERRUPTS = 10**8
_THIN_VARIANCE_RATIO = 100
_NEVER_DRAWN_FROM = np.random.default_rng(0)


@dataclass(frozen=True, eq=False)
class Rules:
    """What all runs on one problem share. `tolerance` is a gain in log-likelihood for each row."""

    spec: Specification
    floor: np.ndarray
    tolerance: float
    max_iterations: int

    def arguments(self, n: int) -> tuple[bool, bool, np.ndarray, np.ndarray]:
        """The last arguments of the kernels, for n rows."""
        limits = [n * self.tolerance, n * _JUMP_GAIN, self.max_iterations, self.spec.n_components]
        covariance = self.spec.covariance
        return covariance.shared, covariance.diagonal, self.floor, np.array(limits, dtype=float)


def variance_floor(summary: Summary) -> np.ndarray:
    """(p,) least variances: so far below the step between values that only ties can reach them."""
    least = np.maximum(np.minimum(summary.gap / 10, summary.sd / 100), 1e-9 * summary.range)
    return np.asarray((least / summary.sd) ** 2)


@dataclass(frozen=True, eq=False)
class Run:
    """One run. Its arrays change in place; once it has ended they all belong to `theta`."""

    origin: str
    theta: np.ndarray
    stats: np.ndarray
    state: np.ndarray

    @classmethod
    def starting(cls, origin: str, theta: np.ndarray, restarts: int = 0) -> "Run":
        state = np.zeros(climbing.STATE_SIZE)
        state[climbing.RESTARTS] = restarts
        return cls(origin, theta.copy(), empty_statistics(len(theta), theta.shape[2]), state)

    @property
    def log_likelihood(self) -> float:
        return float(self.state[climbing.LOG_LIKELIHOOD])

    @property
    def iterations(self) -> int:
        return int(self.state[climbing.ITERATIONS])

    @property
    def restarts(self) -> int:
        return int(self.state[climbing.RESTARTS])

    @property
    def converged(self) -> bool:
        return bool(self.state[climbing.STATUS] == climbing.CONVERGED)

    @property
    def sizes(self) -> np.ndarray:
        return self.stats[:, COUNT, 0]

    def collapsed(self, rules: Rules) -> np.ndarray:
        """(K,) mask of the components that owe their likelihood to having next to no spread.

        Those are the ones at the floor, and those that are flattened onto a handful of rows,
        which any data set offers by chance.
        """
        p = self.theta.shape[2]
        whiten = self.theta[:, :p]
        w, _, cov = unpack_parameters(self.theta)
        least = np.maximum(rules.floor, RESOLUTION * np.einsum("kjj->kj", cov))
        collapsed = (np.einsum("kjj->kj", whiten) ** -2 < 1.001 * least).any(axis=1)
        few = self.sizes < 2 * rules.spec.covariance.block(p) + 2.5
        if few.any():
            ratios = whiten[few] @ np.tensordot(w, cov, 1) @ whiten[few].swapaxes(1, 2)
            collapsed[few] |= np.linalg.eigvalsh(ratios)[:, -1] > _THIN_VARIANCE_RATIO
        return np.asarray(collapsed)


def climb_rows(runs: Sequence[Run], rows: Rows, rules: Rules, ended: Callable[[], None]) -> None:
    """Take each run to its end, inside compiled code, and then call `ended`."""
    k, p = rules.spec.n_components, rules.spec.n_features
    passes = 1 + _WORK_BETWEEN_INTERRUPTS // (rows.n * k * p * p)
    data = (rows.x, rows.segments, rules.spec.df or math.inf, passes, _NEVER_DRAWN_FROM)
    buffers, history = (*scratch(k, p), NO_LATENT), np.empty((3, k, p + 2, p))
    arguments = rules.arguments(rows.n)
    for run in runs:
        while run.state[climbing.STATUS] == climbing.RUNNING:
            climbing.climb(*data, *buffers, run.stats, run.theta, history, run.state, *arguments)
        ended()


def climb_source(
    runs: Sequence[Run], source: Source, n: int, rules: Rules, progress: Progress
) -> None:
    """Take the runs to their ends together, so that each pass over the n rows serves them all."""
    going = [(run, np.empty((3, *run.theta.shape))) for run in runs]
    arguments = rules.arguments(n)
    while going:
        theta = np.stack([run.theta for run, _ in going])
        stats, log_likelihood = source.gather(theta, np.full(len(theta), theta.shape[1]), True, ())
        for c, (run, history) in enumerate(going):
            run.stats[...] = stats[c]
            climbing.advance(
                log_likelihood[c], run.stats, run.theta, history, run.state, *arguments
            )
        going = [pair for pair in going if pair[0].state[climbing.STATUS] == climbing.RUNNING]
        phase = f"EM on all rows, K = {rules.spec.n_components}"
        progress.update(phase, 1 - len(going) / len(runs))
