"""What tests in several folders share."""

import json
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import pymcmix

ROOT = Path(__file__).parents[1]


def shared_table(name):
    """A data set that may not be redistributed; the test is skipped where it is absent."""
    path = ROOT.parent / "shared" / "data" / f"{name}.csv"
    if not path.exists():
        pytest.skip(f"{path.name} is not distributed with the project, and is not in {path.parent}")
    return pd.read_csv(path)


def shared_reference(name):
    """Peers' results on those data sets, as JSON."""
    path = ROOT.parent / "shared" / "reference" / f"{name}.json"
    if not path.exists():
        pytest.skip(f"{path.name} is not distributed with the project, and is not in {path.parent}")
    return json.loads(path.read_text())


def mean_and_error(series, batches=10):
    """The mean of (chain, draw, ...) values, and its Monte Carlo standard error by batch means."""
    series = np.asarray(series, dtype=float)
    chains, length = series.shape[:2]
    kept = series[:, : length - length % batches]
    means = kept.reshape(chains * batches, -1, *series.shape[2:]).mean(axis=1)
    return means.mean(axis=0), means.std(axis=0, ddof=1) / np.sqrt(len(means))


def quick_fit(model, data, **options):
    """A short, seeded fit, without the warning that it is too short."""
    settings = {"draws": 200, "tune": 200, "chains": 2, "random_seed": 1, "progressbar": False}
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The fit needs attention")
        return pymcmix.fit(model, data, **settings | options)
