"""A simulated table for regressions and covariates."""

import numpy as np
import pandas as pd
from scipy import special


def two_lines(n=300, seed=0):
    """`first` marks the rows of y = 1 + 2 x, which are older. The others follow y = 8 - x."""
    rng = np.random.default_rng(seed)
    table = pd.DataFrame(
        {
            "x": rng.uniform(1, 5, n),
            "group": rng.choice([*"abc"], n),
            "age": rng.normal(40, 10, n),
            "years": rng.uniform(1, 3, n),
            "k": rng.integers(1, 4, n),
        },
        [f"r{i}" for i in range(n)],
    )
    first, x = rng.random(n) < special.expit((table["age"] - 40) / 8), table["x"]
    return table.assign(
        y=rng.normal(np.where(first, 1 + 2 * x, 8 - x), 0.3),
        count=rng.poisson(table["years"] * np.exp(np.where(first, 1 + x / 2, 1 - x / 4))),
        first=first,
    )


LINES = two_lines()
SEEDED = {"random_seed": 1, "progressbar": False}
