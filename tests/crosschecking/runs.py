"""Quick runs on Old Faithful, in the forms that a user might hold them."""

from functools import cache

import numpy as np
import pandas as pd

import pymcmix

MODEL = pymcmix.location_scale(2, prior="empirical_bayes")
ERUPTIONS = pymcmix.datasets.faithful()["eruptions"]


@cache
def fitted(seed, model=MODEL, **options):
    data = pymcmix.datasets.faithful() if model.multivariate else ERUPTIONS
    return pymcmix.fit(model, data, cores=1, random_seed=seed, progressbar=False, **options)


def arrays(seed, model=MODEL):
    """A fit's draws as bare (chain, draw, ...) arrays, which the caller may change."""
    posterior = fitted(seed, model)["posterior"]
    return {
        name: posterior[name].to_numpy().copy()
        for name in ("w", "mu", "sigma", "cov")
        if name in posterior
    }


def against_a_fit(draws, model=MODEL):
    return pymcmix.crosscheck({"ours": fitted(1, model), "theirs": draws}, random_seed=0)


def table(draws, name_of, chain):
    columns = {
        name_of(name, [str(i + 1) for i in cell]): values[(..., *cell)].ravel()
        for name, values in draws.items()
        for cell in np.ndindex(values.shape[2:])
    }
    chains, length = draws["w"].shape[:2]
    frame = pd.DataFrame(columns | {chain: np.arange(chains).repeat(length), "deviance": 0.0})
    return frame[frame.columns[::-1]]


def coda(draws):
    return table(draws, lambda name, cell: f"{name}[{','.join(cell)}]" if cell else name, "chain")
