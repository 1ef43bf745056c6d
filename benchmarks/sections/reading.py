"""Reading a CSV file."""

import os
import statistics
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa

import pymcmix
from benchmarks import cases
from benchmarks.report import Finding, Report, duration
from benchmarks.settings import Settings
from benchmarks.timing import attempt, timed

PEERS = ()


def measure(settings: Settings) -> Report:
    n, p = settings.size(1_000_000, 5000), 4
    numbers = pd.DataFrame(cases.simulated(n, p, 8), columns=list("abcd"))
    species = np.random.default_rng(0).choice(["setosa", "versicolor", "virginica"], n)
    tables = {
        "numbers in full": numbers,
        "numbers to three decimals": numbers.round(3),
        "numbers to three decimals, and one of text": numbers.round(3).assign(species=species),
    }
    # pandas uses every core whatever OMP_NUM_THREADS says, so Arrow may too, as it does by default.
    pa.set_cpu_count(os.cpu_count() or 1)
    findings, notes = [], ["Both sides may use every core."]
    for kind, table in tables.items():
        name = f"{n:,} rows by {p} columns of {kind}"
        with attempt(name, notes), tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "table.csv")
            table.to_csv(path, index=False)
            pd.testing.assert_frame_equal(pymcmix.read(path), table, check_exact=True)
            # In turns, so that a busy moment costs both sides alike.
            turns = [
                (timed(pymcmix.read, path), timed(pd.read_csv, path))
                for _ in range(settings.size(7, 1))
            ]
            ours, theirs = map(statistics.median, zip(*turns, strict=True))
            sides = duration(ours), f"pandas {pd.__version__}: {duration(theirs)}"
            findings.append(Finding(name, *sides, ours / theirs, at_most=3))
    return Report(findings, notes=notes)
