"""Running an R script on arrays."""

import os
import subprocess
import tempfile
from pathlib import Path

import numpy as np

from models.jags import Values, dump


def call(script: str, inputs: Values, prefix: Path | None = None) -> dict[str, np.ndarray]:
    """Run a script from this folder with `inputs` as its variables.

    The script leaves a named list ``outputs``, whose entries come back flat, in R's order.
    With the `prefix` of a conda environment, R and its compilers are that environment's.
    """
    program = (
        'source("inputs.R"); source(commandArgs(TRUE)); '
        'for (name in names(outputs)) writeBin(as.double(outputs[[name]]), paste0(name, ".out"))'
    )
    rscript, environment = "Rscript", dict(os.environ)
    if prefix is not None:
        rscript = str(prefix / "bin" / rscript)
        environment["PATH"] = os.pathsep.join([str(prefix / "bin"), *os.get_exec_path()])
    with tempfile.TemporaryDirectory(prefix="rscript-") as name:
        folder = Path(name)
        (folder / "inputs.R").write_text(dump(inputs))
        command = [rscript, "-e", program, str(Path(__file__).resolve().with_name(script))]
        done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
        if done.returncode:
            raise RuntimeError(f"{script} stopped:\n{done.stderr.strip()}")
        return {path.stem: np.fromfile(path) for path in folder.glob("*.out")}
