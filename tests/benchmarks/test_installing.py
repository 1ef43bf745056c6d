import sys

import pytest

from benchmarks.peers import installing
from benchmarks.peers.installing import InstallError, Peer


def test_versions_are_read_and_absence_is_noticed():
    assert Peer("x", (sys.executable, "-c", "print('Welcome to X 4.3.1')")).version() == "4.3.1"
    assert Peer("x", (sys.executable, "-c", "raise SystemExit(1)")).version() is None
    assert Peer("x", ("a-program-that-is-absent",)).version() is None
    assert Peer("pytest").version() == pytest.__version__
    assert Peer("a-package-that-is-absent").version() is None


def test_each_peer_goes_to_its_own_installer(monkeypatch):
    monkeypatch.setattr(installing, "has_micromamba", lambda: True)
    *_, apt, pip, conda = installing.install_commands(installing.PEERS.values())
    assert apt[-4:] == ["jags", "r-cran-bayesm", "r-cran-flexmix", "r-cran-mclust"]
    assert pip[-3:] == ["nutpie", "stepmix", "scikit-learn"]
    assert sys.executable in pip
    assert pip[pip.index("--target") + 1] == str(installing.TARGET)
    assert conda[-3:] == ["--prefix", str(installing.PEERS["NIMBLE"].prefix), "r-nimble"]
    assert "--override-channels" in conda
    assert conda[conda.index("--channel") + 1] == "conda-forge"
    assert installing.install_commands([]) == []


def test_without_micromamba_nimble_is_not_installed(monkeypatch):
    monkeypatch.setattr(installing, "has_micromamba", lambda: False)
    assert installing.install_commands([installing.PEERS["NIMBLE"]]) == []


def test_only_missing_peers_are_installed_and_a_failure_names_them(monkeypatch):
    peers = {"here": Peer("pytest"), "gone": Peer("a-package-that-is-absent")}
    monkeypatch.setattr(installing, "PEERS", peers)
    failing = [sys.executable, "-c", "raise SystemExit(1)"]
    monkeypatch.setattr(installing, "install_commands", lambda missing: [failing] * len(missing))
    installing.install_missing(["here"])
    with pytest.raises(InstallError, match="Install a-package-that-is-absent yourself"):
        installing.install_missing(["here", "gone"])
