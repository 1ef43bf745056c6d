"""Which peers are present, in which version, and how to install the others."""

import importlib
import importlib.metadata
import os
import re
import shlex
import shutil
import subprocess
import sys
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from benchmarks.settings import ROOT

# Python peers go into a folder of their own, so that the project's environment stays as it was.
TARGET = ROOT / "build" / f"peers-{sys.implementation.cache_tag}"


class InstallError(RuntimeError):
    """A peer is missing, and could not be installed."""


@dataclass(frozen=True)
class Peer:
    """A `package` of conda-forge if it has a `prefix`, of Debian if only a `probe`, else of PyPI.

    The probe is a command that prints the version, and the prefix is a folder to install into.
    """

    package: str
    probe: tuple[str, ...] = ()
    prefix: Path | None = None

    def version(self) -> str | None:
        """None if the peer is not installed."""
        if not self.probe:
            try:
                return importlib.metadata.version(self.package)
            except importlib.metadata.PackageNotFoundError:
                return None
        if shutil.which(self.probe[0]) is None:
            return None
        done = subprocess.run(self.probe, input="", capture_output=True, text=True)
        number = re.search(r"\d+(\.\d+)+", done.stdout)
        return number[0] if number else None


def _r_probe(name: str, rscript: str = "Rscript") -> tuple[str, ...]:
    return rscript, "-e", f"cat(format(packageVersion('{name}')))"


def _r_package(name: str) -> Peer:
    return Peer(f"r-cran-{name}", _r_probe(name))


def _conda_r_package(name: str) -> Peer:
    """It brings an R of its own, and the compilers that built that R."""
    prefix = (ROOT / "build" / name).resolve()
    return Peer(f"r-{name}", _r_probe(name, str(prefix / "bin" / "Rscript")), prefix)


PEERS = {
    "JAGS": Peer("jags", ("jags",)),
    "bayesm": _r_package("bayesm"),
    "flexmix": _r_package("flexmix"),
    "mclust": _r_package("mclust"),
    "NIMBLE": _conda_r_package("nimble"),
    "nutpie": Peer("nutpie"),
    "StepMix": Peer("stepmix"),
    "scikit-learn": Peer("scikit-learn"),
}


def has_micromamba() -> bool:
    return shutil.which("micromamba") is not None


def install_commands(peers: Iterable[Peer]) -> list[list[str]]:
    """The commands that install `peers`: with apt, into `TARGET`, then with any micromamba."""
    peers = list(peers)
    commands = []
    if debian := [peer.package for peer in peers if peer.probe and peer.prefix is None]:
        apt = ["apt-get"] if os.name == "posix" and os.geteuid() == 0 else ["sudo", "apt-get"]
        commands += [[*apt, "update"], [*apt, "install", "-y", "--no-install-recommends", *debian]]
    if python := [peer.package for peer in peers if not peer.probe]:
        where = ["--target", str(TARGET), "--constraint", str(ROOT / "requirements.lock")]
        commands.append(["sh", str(ROOT / ".ci" / "install"), sys.executable, *where, *python])
    if has_micromamba():
        create = [
            "micromamba",
            "create",
            "--yes",
            "--override-channels",
            "--channel",
            "conda-forge",
        ]
        commands += [
            [*create, "--prefix", str(peer.prefix), peer.package] for peer in peers if peer.prefix
        ]
    return commands


def install_missing(names: Iterable[str]) -> None:
    """Install those of the named peers that are absent, showing each command first."""
    if str(TARGET) not in sys.path:
        sys.path.append(str(TARGET))  # Last, so that the environment's own packages come first.
    missing = [PEERS[name] for name in dict.fromkeys(names) if PEERS[name].version() is None]
    for command in install_commands(missing):
        print("$", shlex.join(command), flush=True)
        if shutil.which(command[0]) is None or subprocess.run(command).returncode:
            packages = ", ".join(peer.package for peer in missing)
            raise InstallError(f"`{shlex.join(command)}` failed. Install {packages} yourself.")
    importlib.invalidate_caches()
