"""From a hundred thousand rows to ten million."""

import re
import resource
import sys
import warnings
from pathlib import Path

import pymcmix
from benchmarks import cases
from benchmarks.plain import sweep_seconds
from benchmarks.report import Finding, Report, Table, duration, figure
from benchmarks.settings import Settings
from benchmarks.timing import attempt, in_new_process
from pymcmix.model.problem import pose
from pymcmix.samplers.sources import MANY_ROWS

PEERS = ()

_K = 3
_NEARLY_LINEAR = 1.25


def measure(settings: Settings) -> Report:
    sizes = settings.size((10**5, 10**6, 10**7), (10**3, 10**4))
    findings, rows, notes, each_row = [], [], list[str](), {}
    _peak_of_fit(MANY_ROWS, 10)  # This fills the cache, so no later process holds the compiler.
    for n in sizes:
        with attempt(f"{n:,} rows", notes):
            problem = pose(pymcmix.univariate(_K), cases.simulated(n, 1, _K))
            seconds = sweep_seconds(problem, settings.size(1.0, 0.02))
            each_row[n] = seconds / n
            rows.append((f"{n:,}", duration(seconds), duration(seconds / n)))
            # As many draws as keep the run short. The smallest size has the default's 1,000.
            draws = settings.size(10**8 // n, 10)
            peak, data = in_new_process(_peak_of_fit, n, draws) / 1e6, 8 * n / 1e6
            name = f"peak memory: {n:,} rows, 4 chains of {draws:,} draws"
            sides = f"{figure(peak)} MB", f"the data: {figure(data)} MB"
            findings.append(Finding(name, *sides, peak, "MB", at_most=round(4 * data + 500)))
    if len(each_row) > 1:
        (least, first), *_, (most, last) = each_row.items()
        name = f"a sweep, for each row: {most:,} rows against {least:,}"
        sides = duration(last), duration(first)
        findings.insert(0, Finding(name, *sides, last / first, at_most=_NEARLY_LINEAR))
    return Report(findings, [Table(("Rows", "A plain sweep", "For each row"), rows)], notes)


def _peak_of_fit(n: int, draws: int) -> int:
    """The most bytes that this process has held, once it has made n rows and fitted them."""
    warnings.simplefilter("ignore")
    lengths = {"draws": draws, "tune": min(draws, 100), "thin": 1}
    y = cases.simulated(n, 1, _K)
    pymcmix.fit(pymcmix.univariate(_K), y, cores=1, random_seed=0, progressbar=False, **lengths)
    # On Linux, getrusage would count what the parent held when it started this process.
    status = Path("/proc/self/status")
    if status.exists() and (line := re.search(r"VmHWM:\s*(\d+) kB", status.read_text())):
        return 1024 * int(line[1])
    unit = 1 if sys.platform == "darwin" else 1024
    return unit * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
