"""Short Poisson fits of every kind, and what SciPy makes of their draws."""

from functools import cache

import numpy as np
import pandas as pd
from scipy import stats

import pymcmix
from tests.posterior.planted import quiet_fit

RATES = np.array([[1.0, 6.0], [12.0, 0.5]])
TRUTH = np.repeat([0, 1], [120, 80])
TABLE = pd.DataFrame(np.random.default_rng(0).poisson(RATES[TRUTH]), columns=["a", "b"])
GAPS = TABLE.mask(np.arange(400).reshape(200, 2) % 13 == 0)
LABELS = pd.Series(np.array(["few", "many"])[TRUTH]).where(np.arange(200) % 10 == 0)

KINDS = {
    "one column": (2, TABLE[["a"]], None),
    "two columns": (2, TABLE, None),
    "gaps": (2, GAPS, None),
    "labels": (2, GAPS, LABELS),
    "sparse": (pymcmix.Sparse(4), TABLE, None),
    "unknown": (pymcmix.Unknown(4), TABLE, None),
}


@cache
def fitted(kind):
    count, data, labels = KINDS[kind]
    return quiet_fit(pymcmix.poisson(count), data, labels=labels, chains=2, draws=100)


def draws_of(idata):
    """(S, K) weights and (S, K, p) rates."""
    posterior = idata["posterior"]
    return (np.concatenate(posterior[name].to_numpy()) for name in ("w", "rate"))


def joint_probabilities(idata, data):
    """(S, K, n) weights times the probabilities of what each row holds."""
    (w, rate), values = draws_of(idata), np.asarray(data, dtype=float)
    each = np.where(np.isnan(values), 1, stats.poisson.pmf(values, rate[:, :, None]))
    return w[..., None] * each.prod(axis=-1)


def memberships(idata, data, labels=None):
    """(S, K, n) probabilities of each component."""
    joint = joint_probabilities(idata, data)
    if labels is not None:
        joint *= np.array([labels.isna() | (labels == name) for name in ("few", "many")])
    return joint / joint.sum(axis=1, keepdims=True)
