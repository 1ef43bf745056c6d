"""Two cores against one."""

import warnings
from typing import Any

import numpy as np

import pymcmix
from benchmarks import cases
from benchmarks.report import Finding, Report, duration
from benchmarks.settings import Settings, Skipped
from benchmarks.timing import attempt
from pymcmix.data.machine import usable_cores

PEERS = ()


def measure(settings: Settings) -> Report:
    warnings.simplefilter("ignore")
    few, many = settings.size((10_000, 10**6), (500, 2**18))
    short = {"draws": 10, "tune": 10}
    runs = {
        f"four chains, {few:,} rows, K = 3": (few, settings.size({}, short), 1.7),
        f"one chain, {many:,} rows, K = 3": (
            many,
            {"chains": 1, "thin": 1, **settings.size({"draws": 150, "tune": 100}, short)},
            1.8,
        ),
    }
    findings, notes = [], list[str]()
    for name, (n, options, target) in runs.items():
        with attempt(name, notes):
            if usable_cores() < 2:
                raise Skipped("this machine has one core")
            y = cases.simulated(n, 1, 3)
            # In turn, so that a drift in the machine's speed falls on both alike.
            pairs = [
                [_seconds(y, cores, options) for cores in (1, 2)]
                for _ in range(settings.size(7, 1))
            ]
            one, two = map(min, zip(*pairs, strict=True))
            sides = f"two cores: {duration(two)}", f"one core: {duration(one)}"
            findings.append(Finding(name, *sides, one / two, at_least=target))
    return Report(findings, notes=notes)


def _seconds(y: np.ndarray, cores: int, options: dict[str, Any]) -> float:
    model = pymcmix.univariate(3)
    idata = pymcmix.fit(model, y, cores=cores, random_seed=0, progressbar=False, **options)
    return float(idata["posterior"].attrs["sampling_time"])
