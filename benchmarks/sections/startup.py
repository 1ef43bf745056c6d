"""A new process."""

import os
import statistics
import subprocess
import sys
import tempfile
import time

from benchmarks.report import Finding, Report, duration
from benchmarks.settings import ROOT, Settings
from benchmarks.timing import attempt

PEERS = ()

_MOST_WITH_CACHE, _MOST_WITHOUT = 2, 12
_FAITHFUL = "import pymcmix; table = pymcmix.datasets.faithful(); "
_NORMAL = _FAITHFUL + "pymcmix.fit(pymcmix.location_scale(2), table['eruptions'])"
_COUNTS = _FAITHFUL + "pymcmix.fit(pymcmix.poisson(2), table['waiting'])"
_BOTH = _FAITHFUL + (
    "pymcmix.fit(pymcmix.mixture(2, {'waiting': pymcmix.families.Poisson()}), table)"
)


def measure(settings: Settings) -> Report:
    findings, notes = [], list[str]()
    with attempt("a new process", notes), tempfile.TemporaryDirectory() as cache:
        cold, said = _run(_NORMAL, cache)
        warm = statistics.median(_run(_NORMAL, cache)[0] for _ in range(settings.size(3, 1)))
        for state, seconds, limit in (
            ("with", warm, _MOST_WITH_CACHE),
            ("without", cold, _MOST_WITHOUT),
        ):
            name = f"import and a default fit of faithful, {state} numba's cache"
            findings.append(Finding(name, duration(seconds), "", seconds, "s", at_most=limit))
        _run(_COUNTS, cache)
        both = _run(_BOTH, cache)[0]
        name = "the same with a new combination of families that are in the cache"
        findings.append(Finding(name, duration(both), "", both, "s", at_most=_MOST_WITH_CACHE))
        told = "is" if "compiling" in said else "is **not**"
        notes.append(f"Without the cache, the user {told} told that it compiles.")
    return Report(findings, notes=notes)


def _run(program: str, cache: str) -> tuple[float, str]:
    """The program's seconds with numba's cache in that folder, and its messages."""
    environment = os.environ | {"NUMBA_CACHE_DIR": cache}
    began = time.perf_counter()
    done = subprocess.run(
        [sys.executable, "-c", program], cwd=ROOT, env=environment, capture_output=True, text=True
    )
    if done.returncode:
        raise RuntimeError(done.stderr[-200:])
    return time.perf_counter() - began, done.stderr
