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

from benchmarks.settings import ROOT

# Python peers go into a folder of their own, so that the project's environment stays as it was.
TARGET = ROOT / "build" / f"peers-{sys.implementation.cache_tag}"


class InstallError(RuntimeError):
    """A peer is missing, and could not be installed."""


@dataclass(frozen=True)
class Peer:
    """A Debian `package` if there is a `probe`, a command that prints its version; else PyPI's."""

    package: str
    probe: tuple[str, ...] = ()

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


def _r_package(name: str) -> Peer:
    return Peer(f"r-cran-{name}", ("Rscript", "-e", f"cat(format(packageVersion('{name}')))"))


PEERS = {
    "JAGS": Peer("jags", ("jags",)),
    "bayesm": _r_package("bayesm"),
    "flexmix": _r_package("flexmix"),
    "mclust": _r_package("mclust"),
    "nutpie": Peer("nutpie"),
    "StepMix": Peer("stepmix"),
    "scikit-learn": Peer("scikit-learn"),
}


def install_commands(peers: Iterable[Peer]) -> list[list[str]]:
    """The commands that install `peers`: with apt, then into `TARGET`."""
    peers = list(peers)
    commands = []
    if debian := [peer.package for peer in peers if peer.probe]:
        apt = ["apt-get"] if os.name == "posix" and os.geteuid() == 0 else ["sudo", "apt-get"]
        commands += [[*apt, "update"], [*apt, "install", "-y", "--no-install-recommends", *debian]]
    if python := [peer.package for peer in peers if not peer.probe]:
        where = ["--target", str(TARGET), "--constraint", str(ROOT / "requirements.lock")]
        commands.append(["sh", str(ROOT / ".ci" / "install"), sys.executable, *where, *python])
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
