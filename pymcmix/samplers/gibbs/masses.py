"""The posterior mass of the mode that a chain is in, which its likelihood alone does not give.

The log mass is the mean of the log posterior density, plus the entropy of the parameters. Given the
indicators that entropy has a closed form, which stands in for it. Empty components are left out.
"""

import numpy as np
from scipy.special import gammaln

from pymcmix.kernels.gibbs.sweep import Record
from pymcmix.kernels.gibbs.update import log_priors
from pymcmix.kernels.layout import LOG_COUNT, NORMALISER
from pymcmix.samplers.gibbs.ensemble import Ensemble


def log_masses(chains: Ensemble, record: Record) -> np.ndarray:
    """An estimate from each draw, up to a constant."""
    spec, model = chains.spec, chains.engine.model
    if not spec.exchangeable:  # No component can be left out, so the entropy hardly differs.
        return np.asarray(record.log_likelihood + chains.log_prior(record))
    k, shape = spec.n_components, record.log_likelihood.shape
    theta, sizes = record.theta.reshape(-1, record.theta.shape[-1]), record.size.reshape(-1, k)
    log_w, held = theta[:, :k], sizes > 0
    present, occupied = np.isfinite(log_w).sum(axis=1), held.sum(axis=1)

    a = spec.concentration[present - 1]
    value = gammaln(present * a) - gammaln(sizes.sum(axis=1) + present * a)
    value += gammaln(present + 1) - gammaln(present - occupied + 1)
    each = gammaln(sizes + a[:, None]) - gammaln(a[:, None]) - sizes * np.where(held, log_w, 0)
    value += each.sum(axis=1) + model.weights[LOG_COUNT, present - 1]

    order = np.arange(len(theta))[:, None], np.argsort(~held, axis=1, kind="stable")
    parts = [part[order].reshape(len(theta), -1) for _, part in spec.parts(theta)]
    blocks = np.empty(len(theta))
    log_priors(model, np.hstack([np.where(held[order], 0, -np.inf), *parts]), blocks)
    value += blocks - model.weights[[NORMALISER, LOG_COUNT]].sum(axis=0)[occupied - 1]
    value += sum(block.entropy(part, sizes) for block, part in spec.parts(theta))
    return np.asarray(record.log_likelihood + value.reshape(shape))
