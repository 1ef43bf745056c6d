"""Rewriting one section's figures in docs/benchmarks.md, with where they came from."""

import datetime
import os
import platform
import re
from collections.abc import Iterable
from importlib.metadata import version
from pathlib import Path

from benchmarks.peers.installing import PEERS
from benchmarks.settings import ROOT

PAGE = ROOT / "docs" / "benchmarks.md"


def rewritten(page: str, name: str, title: str, block: str) -> str:
    """`page` with `block` between the section's markers, which are added if it has none."""
    start, end = f"<!-- {name}: start -->", f"<!-- {name}: end -->"
    if start not in page:
        page = f"{page.rstrip()}\n\n## {title}\n\n{start}\n{end}\n"
    before, _, rest = page.partition(start)
    if end not in rest:
        raise ValueError(f"The page has {start} but no {end} after it. Put that line back.")
    return f"{before}{start}\n\n{block}\n\n{end}{rest.partition(end)[2]}"


def provenance(name: str, peers: Iterable[str]) -> str:
    """The command, the day, the hardware and the versions."""
    import pymcmix

    versions = [
        f"pymcmix {pymcmix.__version__}",
        f"Python {platform.python_version()}",
        *(f"{package} {version(package)}" for package in ("NumPy", "numba", "PyMC")),
        *(f"{peer} {PEERS[peer].version() or 'absent'}" for peer in peers),
    ]
    return (
        f"Measured by `python -m benchmarks {name}` on {datetime.date.today()}: {_processor()}, "
        f"{os.cpu_count()} cores, {platform.system()}; {', '.join(versions)}."
    )


def _processor() -> str:
    info = Path("/proc/cpuinfo")
    named = re.search(r"model name\s*: (.+)", info.read_text()) if info.exists() else None
    return named[1] if named else platform.processor() or platform.machine()
