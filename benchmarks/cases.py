"""The data that sections share."""

from dataclasses import dataclass
from pathlib import Path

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
    return _read(settings.maize.parent / "families" / f"{name}.csv")


def cytometry(settings: Settings) -> pd.DataFrame:
    """Four markers of mclust's graft-versus-host data, from beside the maize data."""
    return _read(settings.maize.with_name("cytometry.csv"))


def _read(path: Path) -> pd.DataFrame:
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


def mixed(n: int, k: int) -> pd.DataFrame:
    """Two normal columns, a category and a count, from k equal clusters about 6 sd apart."""
    rng = np.random.default_rng(0)
    z = rng.integers(k, size=n)
    first, second = rng.normal(6 / np.sqrt(2) * z, size=(2, n))
    levels = np.where(rng.random(n) < 0.7, z, rng.integers(k, size=n))
    category = pd.Categorical.from_codes(levels, [f"level {j}" for j in range(k)])
    count = rng.poisson(2 + 5 * z)
    return pd.DataFrame({"first": first, "second": second, "category": category, "count": count})


@dataclass(frozen=True, eq=False)
class Truth:
    """What made some rows: `w` (K,), `mu` (K, p), `cov` (K, p, p) and their `labels` (n,)."""

    w: np.ndarray
    mu: np.ndarray
    cov: np.ndarray
    labels: np.ndarray

    def classify(self, y: np.ndarray) -> np.ndarray:
        """(n,) each row's most probable component under these parameters."""
        scores = np.empty((len(self.w), len(y)))
        for k, root in enumerate(np.linalg.cholesky(self.cov)):
            distances = np.square(np.linalg.solve(root, (y - self.mu[k]).T)).sum(axis=0)
            scores[k] = np.log(self.w[k]) - np.log(root.diagonal()).sum() - distances / 2
        return np.asarray(scores.argmax(axis=0))


@dataclass(frozen=True)
class Recipe:
    """`n` rows by `p` columns, from `k` normal clusters of unequal sizes and shapes.

    The means have the standard deviation `spread`. Within a cluster the columns share some
    `factors`, and with none they are independent.
    """

    n: int
    p: int
    k: int
    spread: float
    factors: int

    def simulate(self, rng: np.random.Generator) -> tuple[np.ndarray, Truth]:
        w = rng.dirichlet([5.0] * self.k)
        mu = self.spread * rng.standard_normal((self.k, self.p))
        loadings = 0.7 * rng.standard_normal((self.k, self.p, self.factors))
        noise = rng.uniform(0.3, 1.5, mu.shape)
        cov = loadings @ loadings.transpose(0, 2, 1) + noise[:, None] * np.eye(self.p)
        labels = rng.choice(self.k, self.n, p=w)
        y = rng.standard_normal((self.n, self.p))
        for k, root in enumerate(np.linalg.cholesky(cov)):
            members = labels == k
            y[members] = mu[k] + y[members] @ root.T
        return y, Truth(w, mu, cov, labels)
