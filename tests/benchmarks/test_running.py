import os
import shutil
import time
from concurrent.futures.process import BrokenProcessPool

import numpy as np
import pytest

import pymcmix
from benchmarks import __main__ as command
from benchmarks import cases, page
from benchmarks.peers import bayesm, installing
from benchmarks.report import Finding, Report
from benchmarks.sections import efficiency, em, modes
from benchmarks.settings import Settings
from benchmarks.timing import attempt, in_new_process
from models.jags import Length
from pymcmix.model.problem import pose


def test_failures_skips_and_hangs_become_notes(tmp_path):
    notes = []
    with attempt("maize", notes):
        cases.maize(Settings(maize=tmp_path / "absent.csv"))
    assert notes[0].startswith("Skipped: maize, since")
    assert not Report(notes=notes).failed
    with attempt("a peer", notes):
        raise OSError("it is\nbroken")
    with attempt("a slow peer", notes, time_limit=0.01):
        time.sleep(60)
    assert notes[1:] == [
        "**Failed**: a peer. OSError: it is broken.",
        "**Failed**: a slow peer. TimeoutError: it was stopped after 0.01 s.",
    ]
    assert Report(notes=notes).failed


def test_a_crash_in_a_section_is_an_exception():
    with pytest.raises(BrokenProcessPool):
        in_new_process(os._exit, 1)


def test_a_section_that_fails_loses_no_other(tmp_path, monkeypatch, capsys):
    def measure(function, settings):
        if function is em.measure:
            raise BrokenProcessPool
        return Report([Finding("the figure", "", "", 3.0)])

    monkeypatch.setattr(page, "PAGE", shutil.copy(page.PAGE, tmp_path / "page.md"))
    monkeypatch.setattr(command, "in_new_process", measure)
    monkeypatch.setattr(command, "install_missing", lambda peers: None)
    before = page.PAGE.read_text()
    assert command.main(["--write", "em", "modes"]) == 1
    assert "failed in: em\n" in capsys.readouterr().err
    kept, _, written = page.PAGE.read_text().partition("<!-- modes: start -->")
    assert before.startswith(kept)
    assert "the figure" in written
    assert "Measured by `python -m benchmarks modes`" in written


def test_the_page_has_a_place_for_every_section():
    text = page.PAGE.read_text()
    assert all(f"<!-- {name}: start -->" in text for name in command.SECTIONS)


def test_we_are_compared_with_the_best_peer_that_ran():
    rates = {"pymcmix": 1000, "JAGS": 5, "PyMC, NUTS": 20, "PyMC, nutpie": 2000, "bayesm": np.nan}
    outcomes = {name: efficiency.Outcome(rate, 1.0, 1.0, 9.0) for name, rate in rates.items()}
    jags, other = efficiency.compare(efficiency.CASES[1], outcomes)
    assert (jags.value, jags.met) == (200, True)
    assert (other.value, other.peer_wins) == (0.5, True)


def test_an_iteration_leaves_out_the_setting_up_and_counts_what_was_run():
    def run(limit):
        return 5 + 0.25 * min(limit, 10), min(limit, 10)

    assert em.iteration_seconds(run, 40, 3) == 0.25


@pytest.mark.parametrize(
    ("may_warn", "reported", "silent", "met"),
    [(False, 0, 1, True), (False, 2, 0, False), (True, 9, 0, True), (True, 9, 1, False)],
)
def test_nineteen_fits_must_agree_or_every_failure_be_reported(may_warn, reported, silent, met):
    failures = [modes.Outcome(1.2, True, 1)] * reported + [modes.Outcome(np.nan, False, 1)] * silent
    outcomes = failures + [modes.Outcome(1.001, False, 1)] * (20 - len(failures))
    case = next(case for case in modes.CASES if case.may_warn == may_warn)
    assert modes.tally(case, outcomes, 20).met == met
    assert not modes.tally(case, outcomes[:8], 20).target


def test_bayesm_is_given_our_conjugate_prior_and_its_draws_are_read_in_order():
    if installing.PEERS["bayesm"].version() is None:
        pytest.skip("bayesm is not installed")
    model, data = (
        pymcmix.multivariate(2, prior="vague"),
        cases.iris()[["petal_length", "sepal_width"]],
    )
    draws, _ = bayesm.sample(pose(model, data), Length(100, 3000), np.random.default_rng(0), 1)
    runs = {"ours": "gibbs", "bayesm": draws}
    check = pymcmix.crosscheck(model, data, runs, random_seed=0, progressbar=False)
    assert check.ok, check
