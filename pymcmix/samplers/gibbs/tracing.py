"""What the warm-up watches: quantities that do not depend on labels, sweep by sweep."""

from dataclasses import replace

import numpy as np

from pymcmix.kernels.gibbs.sweep import Record
from pymcmix.kernels.passes import evaluate
from pymcmix.kernels.rows import Packed
from pymcmix.samplers.gibbs.curvature import has_curvature
from pymcmix.samplers.gibbs.ensemble import Ensemble
from pymcmix.samplers.gibbs.proposals import can_jump, coordinates

_PROBES = 16


def probe_rows(ensemble: Ensemble) -> Packed:
    """A few rows, evenly spread in the order of the first column."""
    rows = replace(ensemble.table, labels=None, weights=None, bounds=None)
    places = (np.linspace(0.02, 0.98, _PROBES) * len(rows)).astype(int)
    return ensemble.spec.pack_rows(rows[np.argsort(rows.values[:, 0])[places]], sort=False)


def flat_draws(record: Record) -> np.ndarray:
    """The (C * D, T) parameters, chain after chain."""
    return record.theta.reshape(-1, record.theta.shape[2])


def sortable(ensemble: Ensemble, record: Record) -> bool:
    """Whether the sorted components' parameters are few, and mostly tied down by rows."""
    return can_jump(ensemble.spec) and bool((record.size > 0).mean() > 0.85)


def trace(ensemble: Ensemble, record: Record, probes: Packed) -> np.ndarray:
    """(C, D, q) log densities at `probes`, the log-likelihood, and perhaps parameters."""
    chain, spec, thetas = ensemble.chains[0], ensemble.spec, flat_draws(record)
    density = np.empty((len(thetas), probes.n))
    outputs = (density, np.empty((0, 0, 0)), np.empty((0, 0), dtype=np.int16))
    evaluate(chain.model, probes.x, probes.segments, thetas, chain.rng, *outputs)
    columns = [density, record.log_likelihood.reshape(-1, 1)]
    if sortable(ensemble, record):
        columns.append(coordinates(spec, thetas)[1])
    elif has_curvature(spec):
        columns.append(np.sort(thetas[:, : spec.n_components], axis=1))
    return np.hstack(columns).reshape(*record.log_likelihood.shape, -1)


def nuisances(ensemble: Ensemble, record: Record) -> np.ndarray:
    """(C, D, q) what a result holds, but the density does not show: counts and hyperparameters."""
    spec, shape = ensemble.spec, record.log_likelihood.shape
    present = np.isfinite(record.theta[..., : spec.n_components]).sum(axis=-1)
    columns = [present, np.count_nonzero(record.size, axis=-1) * (spec.count != "fixed")]
    for block, part in spec.parts(record.theta):
        first = block.unpack(part[:, :, :1]) if block.hyperparameters else {}
        held = (first[name] for name in block.hyperparameters if name in first)
        columns += [np.log(values.reshape(*shape, -1)[..., 0]) for values in held]
    return np.stack(columns, axis=-1).astype(float)


def apart(values: np.ndarray) -> bool:
    """Whether any traced quantity varies much more between chains than within them."""
    between, within = values.mean(axis=1).var(axis=0), values.var(axis=1).mean(axis=0)
    return bool((between > 2 * within + 1e-20).any())
