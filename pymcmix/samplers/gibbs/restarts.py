"""Restarting, in warm-up, chains that are caught in a mode of negligible mass.

With many rows, modes differ by hundreds of log units, and even a good move rarely leaves one. A
chain is restarted only from a mode that two others have found on their own. If no two agree, the
best is probably yet to be found, and the chains stay apart for `diagnose` to report.
"""

import math

import numpy as np

from pymcmix.kernels.gibbs.sweep import Record
from pymcmix.samplers.gibbs.ensemble import Ensemble

_MARGIN, _SPREADS = 10.0, 4.0


def restart_stuck_chains(ensemble: Ensemble, record: Record) -> int:
    """Move each to where a leading chain is, and say how many there were."""
    late = record.log_likelihood.shape[1] // 2
    lp = (record.log_likelihood + ensemble.log_prior(record))[:, late:]
    occupied = np.count_nonzero(record.size[:, late:], axis=-1).mean(axis=1)
    level, spread = lp.mean(axis=1), lp.std(axis=1)
    best = level.argmax()
    leaders = np.flatnonzero(level[best] - level < spread[best])
    # A lower mode may be wider. Allow it the width that BIC gives to the components that differ.
    spec, n = ensemble.spec, record.size[0, 0].sum()
    width = spec.n_parameters / spec.n_components * math.log(n) / 2
    allowed = _MARGIN + _SPREADS * spread + width * (1 + np.abs(occupied - occupied[best]))
    stuck = np.flatnonzero((level[best] - level > allowed) & (len(leaders) > 1))
    for turn, c in enumerate(stuck):
        ensemble.chains[c].theta[:] = ensemble.chains[leaders[turn % len(leaders)]].theta
    return len(stuck)
