"""Running an R script on arrays."""

import subprocess
import tempfile
from pathlib import Path

import numpy as np

from models.jags import Values, dump


def call(script: str, inputs: Values) -> dict[str, np.ndarray]:
    """Run a script from this folder with `inputs` as its variables.

    The script leaves a named list ``outputs``, whose entries come back flat, in R's order.
    """
    program = (
        'source("inputs.R"); source(commandArgs(TRUE)); '
        'for (name in names(outputs)) writeBin(as.double(outputs[[name]]), paste0(name, ".out"))'
    )
    with tempfile.TemporaryDirectory(prefix="rscript-") as name:
        folder = Path(name)
        (folder / "inputs.R").write_text(dump(inputs))
        command = ["Rscript", "-e", program, str(Path(__file__).resolve().with_name(script))]
        done = subprocess.run(command, cwd=folder, capture_output=True, text=True)
        if done.returncode:
            raise RuntimeError(f"{script} stopped:\n{done.stderr.strip()}")
        return {path.stem: np.fromfile(path) for path in folder.glob("*.out")}
