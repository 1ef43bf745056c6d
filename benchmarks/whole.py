"""The time of a whole default fit, and the peak memory of the process that makes it."""

import re
import resource
import sys
import time
import warnings
from pathlib import Path
from typing import Any

import pymcmix
from benchmarks.settings import Settings
from pymcmix.samplers.sources import MANY_ROWS

FEW_ROWS = 300
TIME_LIMIT = 600.0
SEED = 1


def rehearse(model: pymcmix.MixtureModel, data: Any) -> Any:
    """Compile or load the kernels that a fit of `data` needs, by short fits of its first rows.

    Compiling takes memory. So call this in some other process first, to fill numba's cache.
    """
    warnings.simplefilter("ignore")
    options: dict[str, Any] = {"chains": 2, "cores": 1, "random_seed": SEED, "progressbar": False}
    if len(data) >= MANY_ROWS:  # So many rows have kernels of their own.
        pymcmix.fit(model, data[:MANY_ROWS], draws=10, tune=10, thin=1, **options)
    return pymcmix.fit(model, data[:FEW_ROWS], draws=20, tune=200, **options)


def default_fit(
    model: pymcmix.MixtureModel, data: Any, settings: Settings, cores: int | None
) -> tuple[Any, float]:
    """The result, and the seconds of the whole call."""
    short: dict[str, Any] = settings.size({}, {"draws": 20, "tune": 20, "thin": 1})
    began = time.perf_counter()
    idata = pymcmix.fit(model, data, cores=cores, random_seed=SEED, progressbar=False, **short)
    return idata, time.perf_counter() - began


def peak_bytes() -> int:
    """The most that this process has held so far."""
    # On Linux, getrusage would count what the parent held when it started this process.
    status = Path("/proc/self/status")
    if status.exists() and (line := re.search(r"VmHWM:\s*(\d+) kB", status.read_text())):
        return 1024 * int(line[1])
    unit = 1 if sys.platform == "darwin" else 1024
    return unit * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
