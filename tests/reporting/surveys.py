"""A survey of two classes, with a question that is asked twice, covariates and outcomes."""

import numpy as np
import pandas as pd
from scipy import special

ITEMS = [*(f"q_{j}" for j in range(6)), "again"]


def survey(n=600):
    rng = np.random.default_rng(0)
    age, region = rng.normal(size=n), rng.choice([1.0, 2.0], n)
    second = rng.random(n) < special.expit(age + region - 1.5)
    answers = rng.random((n, 6)) < np.where(second, 0.88, 0.12)[:, None]
    again = np.where(rng.random(n) < 0.5, answers[:, 0], rng.random(n) < 0.5)
    table = pd.DataFrame(np.where(np.c_[answers, again], "yes", "no"), columns=ITEMS)
    region[:20] = np.nan
    # Both classes have each value of the noise about equally often.
    noise = pd.Series(second).groupby(second).cumcount() % 10 + 0.5
    outside = {"age": age, "region": region, "income": rng.normal(20 + 5 * second), "=noise": noise}
    return table.assign(**outside)
