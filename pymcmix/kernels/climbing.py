"""A run of EM, as a state that `advance` moves on after each pass over the rows.

Once progress is slow, every third step is the jump of Varadhan and Roland's SQUAREM: with r and v
the first and second differences of three iterates, it goes to ``theta + 2 s r + s^2 v``, where
``s = |r| / |v|``. A jump that lowers the likelihood is undone, and a run never ends on one.
"""

import math

import numpy as np

from pymcmix.kernels.layout import WEIGHT
from pymcmix.kernels.maximising import maximise
from pymcmix.kernels.runtime.compiling import inner, kernel
from pymcmix.kernels.statistics import gather

# Entries of `state`, which starts as zeros. `PHASE` counts the iterates held in `history`.
LOG_LIKELIHOOD, ITERATIONS, RESTARTS, STATUS, PHASE, CHECKPOINT, DOUBLINGS = range(7)
STATE_SIZE = 7
RUNNING, CONVERGED, EXHAUSTED = range(3)

# Entries of `limits`: gains in log-likelihood below which to stop and to jump, then two counts.
STOP_GAIN, JUMP_GAIN, MAX_ITERATIONS, MAX_RESTARTS = range(4)

_JUMPED = 2


@kernel
def advance(
    log_likelihood: float,
    stats: np.ndarray,
    theta: np.ndarray,
    history: np.ndarray,
    state: np.ndarray,
    shared: bool,
    diagonal: bool,
    floor: np.ndarray,
    limits: np.ndarray,
) -> None:
    """Given a pass at `theta`, either end the run there or move `theta` to where the next is due.

    `history` is scratch for three `theta`.
    """
    phase, gain = int(state[PHASE]), log_likelihood - state[LOG_LIKELIHOOD]
    state[PHASE] = 0
    if phase == _JUMPED and not gain >= 0:
        _copy(history[_JUMPED], theta)
        state[DOUBLINGS] = max(state[DOUBLINGS] - 3, 0.0)
        state[ITERATIONS] += 1
        return
    state[LOG_LIKELIHOOD] = log_likelihood
    if phase == 0:
        if state[ITERATIONS] and abs(log_likelihood - state[CHECKPOINT]) < limits[STOP_GAIN]:
            state[STATUS] = CONVERGED
            return
        state[CHECKPOINT] = log_likelihood
    if state[ITERATIONS] >= limits[MAX_ITERATIONS]:
        state[STATUS] = EXHAUSTED
        return

    _copy(theta, history[phase])
    allowance = int(limits[MAX_RESTARTS] - state[RESTARTS])
    restarts = maximise(stats, theta, shared, diagonal, floor, allowance)
    state[ITERATIONS] += 1
    if restarts:
        state[RESTARTS] += restarts
        state[CHECKPOINT] = -math.inf
    elif phase == 0:
        state[PHASE] = 1
    elif phase == 1 and gain < limits[JUMP_GAIN] and state[ITERATIONS] < limits[MAX_ITERATIONS]:
        _copy(theta, history[_JUMPED])
        if _jump(history, theta, state):
            state[PHASE] = _JUMPED
        else:
            _copy(history[_JUMPED], theta)


@kernel
def climb(
    x: np.ndarray,
    segments: np.ndarray,
    df: float,
    passes: int,
    rng: np.random.Generator,
    work: np.ndarray,
    spare: np.ndarray,
    latent: np.ndarray,
    stats: np.ndarray,
    theta: np.ndarray,
    history: np.ndarray,
    state: np.ndarray,
    shared: bool,
    diagonal: bool,
    floor: np.ndarray,
    limits: np.ndarray,
) -> None:
    """Alternate `gather` and `advance` until the run ends, or for at most `passes`."""
    for _ in range(passes):
        # A literal True would be a type of its own, for which numba would compile `gather` again.
        running = state[STATUS] == RUNNING
        if not running:
            return
        log_likelihood = gather(
            x, segments, theta, len(theta), diagonal, df, running, rng, work, spare, stats, latent
        )
        advance(log_likelihood, stats, theta, history, state, shared, diagonal, floor, limits)


@inner
def _jump(history: np.ndarray, theta: np.ndarray, state: np.ndarray) -> bool:
    """Extrapolate `history` into `theta`, and say whether that gave valid parameters."""
    path, flat = history.reshape(3, theta.size), theta.reshape(theta.size)
    speed, bend = 0.0, 0.0
    for i in range(len(flat)):
        r, v = path[1, i] - path[0, i], path[2, i] - 2 * path[1, i] + path[0, i]
        speed, bend = speed + r * r, bend + v * v
    step, longest = math.sqrt(speed / bend), 4 * 2.0 ** state[DOUBLINGS]
    if not step > 1:
        return False
    if step > longest:
        step = longest
        state[DOUBLINGS] += 1
    for i in range(len(flat)):
        r, v = path[1, i] - path[0, i], path[2, i] - 2 * path[1, i] + path[0, i]
        flat[i] = path[0, i] + step * (2 * r + step * v)
    total, valid = 0.0, True
    for k in range(len(theta)):
        total += math.exp(theta[k, WEIGHT, 0])
        for j in range(theta.shape[2]):
            valid = valid and theta[k, j, j] > 0
    for k in range(len(theta)):
        theta[k, WEIGHT, 0] -= math.log(total)
    if valid and 0 < total < math.inf:
        return True
    state[DOUBLINGS] = max(state[DOUBLINGS] - 3, 0.0)
    return False


@inner
def _copy(source: np.ndarray, target: np.ndarray) -> None:
    flat_source, flat_target = source.reshape(source.size), target.reshape(target.size)
    for i in range(len(flat_source)):
        flat_target[i] = flat_source[i]
