"""JAGS through its command line: a script and R dump files in, CODA files out."""

import shutil
import subprocess
import tempfile
from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

Values = Mapping[str, ArrayLike]


class JagsError(RuntimeError):
    """JAGS is not installed, or it stopped with an error."""


@dataclass(frozen=True)
class Length:
    """For each chain: `tune` sweeps of warm-up, then `draws` kept, one in every `thin` sweeps."""

    tune: int
    draws: int
    thin: int = 1

    @property
    def sweeps(self) -> int:
        return self.tune + self.draws * self.thin


@dataclass(frozen=True, eq=False)
class Samples:
    """Arrays of shape (chain, draw, ...), and the chains' total time without compiling."""

    arrays: dict[str, np.ndarray]
    seconds: float


def is_installed() -> bool:
    return shutil.which("jags") is not None


def require() -> None:
    if not is_installed():
        raise JagsError("JAGS is not on the PATH. On Debian or Ubuntu: apt-get install jags")


def run(
    model: Path,
    data: Values,
    inits: Sequence[Values],
    monitors: Sequence[str],
    length: Length,
    *,
    rng: np.random.Generator,
    cores: int = 1,
) -> Samples:
    """Run one chain for each entry of `inits`, each in a process of its own."""
    require()
    script = _script(monitors, length)

    def chain(init: Values, seed: int) -> tuple[dict[str, np.ndarray], float]:
        seeding = f'".RNG.name" <- "base::Mersenne-Twister"\n".RNG.seed" <- {seed}\n'
        files = {"model.jags": model.read_text(), "data.R": dump(data), "script": script}
        return _run_chain(files | {"inits.R": dump(init) + seeding})

    with ThreadPoolExecutor(cores) as pool:
        chains = list(pool.map(chain, inits, rng.integers(1, 2**31, len(inits)).tolist()))
    arrays = {name: np.stack([draws[name] for draws, _ in chains]) for name in monitors}
    return Samples(arrays, sum(seconds for _, seconds in chains))


def dump(values: Values) -> str:
    """Numbers and arrays in R's dump format, in which the first index runs fastest."""
    lines = []
    for name, value in values.items():
        array = np.asarray(value, dtype=float)
        text = f"c({', '.join(map(repr, array.ravel(order='F').tolist()))})".replace("nan", "NA")
        if array.ndim > 1:
            text = f"structure({text}, .Dim = c({', '.join(map(str, array.shape))}))"
        lines.append(f'"{name}" <- {text}\n')
    return "".join(lines)


def read_coda(index: Path, chain: Path) -> dict[str, np.ndarray]:
    """One chain's CODA output, as an array of shape (draw, ...) for each variable."""
    values = pd.read_csv(chain, sep=r"\s+", header=None, usecols=[1]).to_numpy(float)[:, 0]
    cells: dict[str, dict[tuple[int, ...], np.ndarray]] = {}
    for line in index.read_text().splitlines():
        node, first, last = line.split()
        name, _, subscripts = node.removesuffix("]").partition("[")
        position = tuple(int(number) - 1 for number in subscripts.split(",") if number)
        cells.setdefault(name, {})[position] = values[int(first) - 1 : int(last)]
    return {
        name: np.column_stack([series[position] for position in sorted(series)]).reshape(
            -1, *(last + 1 for last in max(series))
        )
        for name, series in cells.items()
    }


def _script(monitors: Sequence[str], length: Length) -> str:
    # JAGS has no clock, so it writes a file on either side of the sweeps, whose times are read.
    commands = [
        'model in "model.jags"',
        'data in "data.R"',
        "compile, nchains(1)",
        'parameters in "inits.R"',
        "initialize",
        'parameters to "began"',
        f"update {length.tune}",
        *(f"monitor {name}, thin({length.thin})" for name in monitors),
        f"update {length.draws * length.thin}",
        'parameters to "ended"',
        "coda *",
        "exit",
    ]
    return "\n".join(commands) + "\n"


def _run_chain(files: dict[str, str]) -> tuple[dict[str, np.ndarray], float]:
    with tempfile.TemporaryDirectory(prefix="jags-") as name:
        folder = Path(name)
        for file, text in files.items():
            (folder / file).write_text(text)
        done = subprocess.run(
            ["jags", "script"], cwd=folder, stdin=subprocess.DEVNULL, capture_output=True, text=True
        )
        index = folder / "CODAindex.txt"
        if done.returncode or not index.exists():
            raise JagsError(f"JAGS stopped:\n{done.stderr.strip() or done.stdout.strip()}")
        seconds = (folder / "ended").stat().st_mtime - (folder / "began").stat().st_mtime
        return read_coda(index, folder / "CODAchain1.txt"), seconds
