"""What the warm-up watches: quantities that do not depend on labels, sweep by sweep."""

import numpy as np

from pymcmix.kernels.evaluation import evaluate
from pymcmix.kernels.layout import WEIGHT, Rows, pack_rows, scratch
from pymcmix.kernels.sweeps import Record
from pymcmix.samplers.gibbs.ensemble import Ensemble
from pymcmix.samplers.gibbs.proposals import can_jump, coordinates

_PROBES = 16


def probe_rows(rows: Rows) -> Rows:
    """A few rows, evenly spread in the order of the first column."""
    places = np.linspace(0.02, 0.98, _PROBES) * rows.n
    return pack_rows(rows.x[:, np.argsort(rows.x[0, : rows.n])[places.astype(int)]].T)


def flat_draws(record: Record) -> np.ndarray:
    """The (C * D, K, p + 2, p) parameters, chain after chain."""
    return record.theta.reshape(-1, *record.theta.shape[2:])


def sortable(ensemble: Ensemble, record: Record) -> bool:
    """Whether the sorted components' parameters are few, and mostly tied down by rows."""
    return can_jump(ensemble.spec) and bool((record.size > 0).mean() > 0.85)


def trace(ensemble: Ensemble, record: Record, probes: Rows) -> np.ndarray:
    """(C, D, q) log densities at `probes`, the log-likelihood, and parameters or counts."""
    hyper, spec, thetas = ensemble.hyper, ensemble.spec, flat_draws(record)
    density = np.empty((len(thetas), probes.n))
    model = (thetas, hyper.diagonal, hyper.df, ensemble.chains[0].rng)
    outputs = (density, np.empty((0, 0, 0)), np.empty((0, 0), dtype=np.int16))
    evaluate(probes.x, probes.segments, *model, *scratch(*thetas.shape[1::2]), *outputs)
    columns = [density, record.log_likelihood.reshape(-1, 1)]
    if sortable(ensemble, record):
        columns.append(coordinates(spec, thetas)[1])
    if spec.count != "fixed":
        columns.append(np.count_nonzero(record.size, axis=-1).reshape(-1, 1))
        columns.append(np.isfinite(thetas[:, :, WEIGHT, 0]).sum(axis=1, keepdims=True))
    return np.hstack(columns).reshape(*record.log_likelihood.shape, -1)


def apart(values: np.ndarray) -> bool:
    """Whether any traced quantity varies much more between chains than within them."""
    between, within = values.mean(axis=1).var(axis=0), values.var(axis=1).mean(axis=0)
    return bool((between > 2 * within + 1e-20).any())
