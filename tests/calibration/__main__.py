"""``python -m tests.calibration``: simulation-based calibration of every sampler."""

import argparse
import datetime
import multiprocessing
import os
import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from importlib.metadata import version

from benchmarks.page import rewritten
from tests.calibration.runners import RUNNERS
from tests.calibration.studies import STUDIES
from tests.calibration.table import HEADER, calibrate
from tests.support import ROOT

PAGE = ROOT / "docs" / "validation.md"


def provenance(arguments):
    import pymcmix

    versions = ", ".join(f"{name} {version(name)}" for name in ("PyMC", "nutpie", "NumPy"))
    return (
        f"From `python -m tests.calibration --scale {arguments.scale:g} --seed {arguments.seed}` "
        f"on {datetime.date.today()}, with pymcmix {pymcmix.__version__}, {versions}."
    )


def main():
    parser = argparse.ArgumentParser(prog="python -m tests.calibration", description=__doc__)
    which = parser.add_mutually_exclusive_group()
    which.add_argument("--write", action="store_true", help="put the table in docs/validation.md")
    which.add_argument("--sampler", choices=RUNNERS, help="calibrate this one alone")
    parser.add_argument("--scale", type=float, default=1, help="multiply the data sets by this")
    parser.add_argument("--jobs", type=int, default=min(4, os.cpu_count()), help="processes")
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()

    chosen = [i for i, study in enumerate(STUDIES) if arguments.sampler in (None, study.sampler)]
    os.environ |= {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    with ProcessPoolExecutor(arguments.jobs, multiprocessing.get_context("spawn")) as pool:
        job = partial(calibrate, scale=arguments.scale, seed=arguments.seed)
        lines, as_expected = zip(*pool.map(job, chosen), strict=True)
    block = "\n".join([HEADER, *lines, "", provenance(arguments)])
    print(block)
    if arguments.write:
        page = rewritten(PAGE.read_text(encoding="utf-8"), "calibration", "Results", block)
        PAGE.write_text(page, encoding="utf-8")
    return int(not all(as_expected))


if __name__ == "__main__":
    sys.exit(main())
