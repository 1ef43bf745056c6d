"""Each sampler as ``sampler(spec, rng)``, which gives a function ``(y, labels, state) -> state``."""

import numpy as np

from pymcmix.results.draws import Draws
from pymcmix.samplers.reference.state import starting_state, tabulate
from pymcmix.samplers.reference.sweep import sweep


def reference(spec, rng):
    def transition(y, labels, start):
        state, _ = sweep(spec, tabulate(y, labels), starting_state(start, 0), rng)
        values = (np.exp(state.log_w), state.mu, state.cov, state.beta)
        stats = {"n_components": np.full((1, 1), state.present.sum())}
        return Draws(*(x if x is None else x[None, None] for x in values), stats=stats)

    return transition
