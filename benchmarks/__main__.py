"""Measure pymcmix beside its peers, and print each ratio beside its target."""

import argparse
import importlib
import inspect
import os
import pkgutil
import sys
import time
import traceback
from collections.abc import Sequence
from pathlib import Path

from benchmarks import page, sections
from benchmarks.peers.installing import InstallError, install_missing
from benchmarks.settings import DEFAULT_MAIZE, Settings
from benchmarks.timing import in_new_process

SECTIONS = sorted(
    (module.name for module in pkgutil.iter_modules(sections.__path__)),
    key=lambda name: (name != "converged", name),
)
THREAD_LIMITS = ("OMP", "OPENBLAS", "MKL", "RAYON")


def parse(arguments: Sequence[str] | None) -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("sections", nargs="*", help=f"any of {', '.join(SECTIONS)}; default all")
    parser.add_argument("--maize", type=Path, metavar="PATH", help="a CSV file with phi and psi")
    parser.add_argument("--all-seeds", action="store_true", help="in modes, however long they take")
    mode = parser.add_mutually_exclusive_group()
    mode.add_argument("--write", action="store_true", help="rewrite docs/benchmarks.md")
    mode.add_argument("--quick", action="store_true", help="tiny sizes, whose figures mean nothing")
    options = parser.parse_args(arguments)
    if unknown := [name for name in options.sections if name not in SECTIONS]:
        parser.error(f"there is no section {unknown[0]!r}; choose from {', '.join(SECTIONS)}")
    if options.maize is not None and not options.maize.is_file():
        parser.error(f"there is no file {options.maize}")
    return options


def run_section(name: str, settings: Settings, write: bool) -> bool:
    """Measure, print and perhaps write one section. Return whether every measurement was made."""
    module = importlib.import_module(f"{sections.__name__}.{name}")
    title = inspect.cleandoc(module.__doc__ or name).splitlines()[0].removesuffix(".")
    print(f"## {title}\n", flush=True)
    try:
        install_missing(module.PEERS)
    except InstallError as error:
        print(error, file=sys.stderr)  # What needs that peer will fail, and the rest will not.
    began = time.perf_counter()
    report = in_new_process(module.measure, settings)
    block = f"{report.markdown()}\n\n{page.provenance(name, module.PEERS)}"
    print(f"{block}\nThis section took {time.perf_counter() - began:.0f} s.\n", flush=True)
    if write:
        page.PAGE.write_text(page.rewritten(page.PAGE.read_text(), name, title, block))
    return not report.failed


def main(arguments: Sequence[str] | None = None) -> int:
    options = parse(arguments)
    settings = Settings(options.quick, options.maize or DEFAULT_MAIZE, options.all_seeds)
    incomplete = []
    for name in options.sections or SECTIONS:
        try:
            complete = run_section(name, settings, options.write)
        except Exception:
            traceback.print_exc()
            complete = False
        if not complete:
            incomplete.append(name)
    if incomplete:
        print(f"Some measurements failed in: {' '.join(incomplete)}", file=sys.stderr)
    return 1 if incomplete else 0


if __name__ == "__main__":
    # Before NumPy loads, and inherited by every peer's process.
    os.environ.update({f"{library}_NUM_THREADS": "1" for library in THREAD_LIMITS})
    sys.exit(main())
