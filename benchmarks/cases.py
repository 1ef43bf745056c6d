"""The data that sections share."""

import numpy as np
import pandas as pd

import pymcmix
from benchmarks.settings import Settings, Skipped


def maize(settings: Settings) -> pd.DataFrame:
    """1,000 maize genes' ``phi`` and ``psi``."""
    if not settings.maize.is_file():
        raise Skipped("the maize data are not distributed with the project; pass --maize PATH")
    return pd.read_csv(settings.maize)[["phi", "psi"]]


def published(name: str, settings: Settings) -> pd.DataFrame:
    """An R package's data set, such as poLCA's ``carcinoma``, from beside the maize data."""
    path = settings.maize.parent / "families" / f"{name}.csv"
    if not path.is_file():
        raise Skipped(f"{path.name} is not distributed with the project")
    return pd.read_csv(path).dropna(how="all")


def iris() -> pd.DataFrame:
    return pymcmix.datasets.iris().drop(columns="species")


def simulated(n: int, p: int, k: int) -> np.ndarray:
    """(n, p) rows from k equal normal clusters, whose centres are about 4 sd apart."""
    rng = np.random.default_rng(0)
    centres = np.column_stack([rng.permutation(k) for _ in range(p)]) * 4 / np.sqrt(p)
    rows = rng.standard_normal((n, p))
    rows += centres[rng.integers(k, size=n, dtype=np.int8)]
    return rows
