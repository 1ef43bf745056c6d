"""Measure pymcmix beside its peers, and print each ratio beside its target."""

import argparse
import importlib
import inspect
import os
import pkgutil
import sys
import time
from collections.abc import Sequence
from pathlib import Path

from benchmarks import page, sections
from benchmarks.peers.installing import InstallError, install_missing
from benchmarks.settings import DEFAULT_MAIZE, Settings

SECTIONS = [module.name for module in pkgutil.iter_modules(sections.__path__)]
THREAD_LIMITS = ("OMP", "OPENBLAS", "MKL", "RAYON")


def parse(arguments: Sequence[str] | None) -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("sections", nargs="*", help=f"any of {', '.join(SECTIONS)}; default all")
    parser.add_argument("--maize", type=Path, metavar="PATH", help="a CSV file with phi and psi")
    mode = parser.add_mutually_exclusive_group()
    mode.add_argument("--write", action="store_true", help="rewrite docs/benchmarks.md")
    mode.add_argument("--quick", action="store_true", help="tiny sizes, whose figures mean nothing")
    options = parser.parse_args(arguments)
    if unknown := [name for name in options.sections if name not in SECTIONS]:
        parser.error(f"there is no section {unknown[0]!r}; choose from {', '.join(SECTIONS)}")
    if options.maize is not None and not options.maize.is_file():
        parser.error(f"there is no file {options.maize}")
    return options


def main(arguments: Sequence[str] | None = None) -> int:
    options = parse(arguments)
    settings = Settings(options.quick, options.maize or DEFAULT_MAIZE)
    names = options.sections or SECTIONS
    modules = {name: importlib.import_module(f"{sections.__name__}.{name}") for name in names}
    try:
        install_missing(peer for module in modules.values() for peer in module.PEERS)
    except InstallError as error:
        print(error, file=sys.stderr)
        return 1
    for name, module in modules.items():
        title = inspect.cleandoc(module.__doc__ or name).splitlines()[0].removesuffix(".")
        print(f"## {title}\n", flush=True)
        began = time.perf_counter()
        block = f"{module.measure(settings).markdown()}\n\n{page.provenance(name, module.PEERS)}"
        print(f"{block}\nThis section took {time.perf_counter() - began:.0f} s.\n", flush=True)
        if options.write:
            page.PAGE.write_text(page.rewritten(page.PAGE.read_text(), name, title, block))
    return 0


if __name__ == "__main__":
    # Before NumPy loads, and inherited by every peer's process.
    os.environ.update({f"{library}_NUM_THREADS": "1" for library in THREAD_LIMITS})
    sys.exit(main())
