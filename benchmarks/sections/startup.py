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

_PROGRAM = (
    "import pymcmix; "
    "pymcmix.fit(pymcmix.location_scale(2), pymcmix.datasets.faithful()['eruptions'])"
)


def measure(settings: Settings) -> Report:
    findings, notes = [], list[str]()
    with attempt("a new process", notes), tempfile.TemporaryDirectory() as cache:
        cold, said = _run(cache)
        warm = statistics.median(_run(cache)[0] for _ in range(settings.size(3, 1)))
        for state, seconds, limit in (("with", warm, 5), ("without", cold, 30)):
            name = f"import and a default fit of faithful, {state} numba's cache"
            findings.append(Finding(name, duration(seconds), "", seconds, "s", at_most=limit))
        told = "is" if "compiling" in said else "is **not**"
        notes.append(f"Without the cache, the user {told} told that it compiles.")
    return Report(findings, notes=notes)


def _run(cache: str) -> tuple[float, str]:
    """The program's seconds with numba's cache in that folder, and its messages."""
    environment = os.environ | {"NUMBA_CACHE_DIR": cache}
    began = time.perf_counter()
    done = subprocess.run(
        [sys.executable, "-c", _PROGRAM], cwd=ROOT, env=environment, capture_output=True, text=True
    )
    if done.returncode:
        raise RuntimeError(done.stderr[-200:])
    return time.perf_counter() - began, done.stderr
