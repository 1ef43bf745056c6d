"""Execute the notebooks from top to bottom, each in a new kernel and an empty folder."""

import argparse
import os
import re
import sys
import tempfile
import time
from pathlib import Path

import nbformat
from nbclient import NotebookClient
from nbclient.exceptions import CellExecutionError
from traitlets.config import Config

from tests.support import ROOT

CELL_SECONDS = 900

# What depends on the machine: the file in front of a warning, and whether the kernels were cached.
LOCAL = re.compile(r"^\S+\.py:\d+: (?=\w*Warning: )|^pymcmix is compiling .*\n", re.MULTILINE)


def execute(path: Path) -> nbformat.NotebookNode:
    """The notebook with fresh outputs. A cell that fails raises `CellExecutionError`."""
    # Without a backend named, the kernel draws figures into the outputs.
    environment = {name: value for name, value in os.environ.items() if name != "MPLBACKEND"}
    with tempfile.TemporaryDirectory() as folder:
        # Over TCP the kernel warns that its traffic is not encrypted.
        transport = {"transport": "ipc", "ip": f"{folder}/.kernel"} if os.name == "posix" else {}
        client = NotebookClient(
            nbformat.read(path, as_version=4),
            config=Config(KernelManager=transport),
            kernel_name="python3",
            timeout=CELL_SECONDS,
            record_timing=False,
            store_widget_state=False,
            coalesce_streams=True,
        )
        return client.execute(cwd=folder, env=environment)


def make_portable(notebook: nbformat.NotebookNode) -> None:
    """Take what belongs to this machine out of the outputs. Warnings keep their text."""
    for cell in notebook.cells:
        for output in list(cell.get("outputs", [])):
            if output.get("name") == "stderr":
                output.text = LOCAL.sub("", output.text)
                if not output.text:
                    cell.outputs.remove(output)


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m tests.notebooks", description=__doc__)
    parser.add_argument("paths", nargs="*", type=Path, help="default: notebooks/*.ipynb")
    parser.add_argument("--write", action="store_true", help="store the new outputs")
    options = parser.parse_args()
    paths = options.paths or sorted((ROOT / "notebooks").glob("*.ipynb"))
    if not paths:
        parser.error("there are no notebooks")
    failures = 0
    for path in paths:
        began = time.perf_counter()
        try:
            notebook = execute(path)
        except CellExecutionError as error:
            failures += 1
            print(f"{path.name} failed.\n{error}", file=sys.stderr)
            continue
        if options.write:
            make_portable(notebook)
            nbformat.write(notebook, path)
        print(f"{path.name} ran in {time.perf_counter() - began:.0f} s.", flush=True)
    return 1 if failures else 0


if __name__ == "__main__":
    sys.exit(main())
