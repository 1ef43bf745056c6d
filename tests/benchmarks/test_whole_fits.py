from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import multivariate_normal

from benchmarks import __main__ as command
from benchmarks import cases, page
from benchmarks.sections import converged, scaling
from benchmarks.settings import Settings

CASES = {case.name: case for case in converged.CASES}
GOOD = converged.Outcome(4.0, 1.0, 0.5, "converged", 1.0, 900.0, converged.Indices(0.89, 0.9, 0.5))


def test_the_converged_answer_comes_first():
    assert command.SECTIONS[0] == "converged"
    assert page.PAGE.read_text().partition("<!-- ")[2].startswith("converged: start")


@pytest.mark.parametrize(
    ("change", "met"),
    [
        ({}, [True, True]),
        ({"indices": None}, [True, True]),
        ({"seconds": 6.0}, [False, True]),
        ({"gigabytes": 1.1}, [True, False]),
        ({"outcome": "unsettled"}, [False, False]),
        ({"indices": converged.Indices(0.87, 0.9, 0.9)}, [False, False]),
        ({"indices": converged.Indices(np.nan, 0.9, 0.9)}, [False, False]),
    ],
)
def test_only_a_converged_and_right_answer_meets_a_target(change, met):
    findings = converged.judge(CASES["wide"], replace(GOOD, **change))
    assert [finding.met for finding in findings] == met


def test_absent_cytometry_data_are_skipped(tmp_path, monkeypatch):
    monkeypatch.setattr(converged, "CASES", [CASES["cytometry"]])
    report = converged.measure(Settings(maize=tmp_path / "maize.csv"))
    (note,) = report.notes
    assert note.startswith("Skipped: `cytometry`, since cytometry.csv")


@pytest.mark.parametrize("factors", [0, 2])
def test_simulated_rows_follow_their_truth(factors):
    y, truth = cases.Recipe(20_000, 3, 2, 1.0, factors).simulate(np.random.default_rng(0))
    scores = []
    for k, (w, mu, cov) in enumerate(zip(truth.w, truth.mu, truth.cov, strict=True)):
        white = np.linalg.solve(np.linalg.cholesky(cov), (y[truth.labels == k] - mu).T)
        count = white.shape[1]
        assert count / len(y) == pytest.approx(w, abs=5 * np.sqrt(0.25 / len(y)))
        np.testing.assert_allclose(white @ white.T / count, np.eye(3), atol=5 * np.sqrt(2 / count))
        assert np.count_nonzero(cov) == (9 if factors else 3)
        scores.append(np.log(w) + multivariate_normal(mu, cov).logpdf(y))
    np.testing.assert_array_equal(truth.classify(y), np.argmax(scores, axis=0))


def test_time_and_memory_may_each_grow_as_fast_as_the_rows():
    small = scaling.Cost(rows=100, seconds=2.0, bare=1000, extra=10, converged=True)
    large = replace(small, rows=1000, seconds=20.0, extra=110)
    time, memory = scaling.growth("normal", small, large)
    assert (time.value, time.met) == (10, True)
    assert (memory.value, memory.met) == (11, False)
