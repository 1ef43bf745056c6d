import math

import pytest

from benchmarks.page import rewritten
from benchmarks.report import Finding, Report, duration, figure, speedup


@pytest.mark.parametrize(
    ("value", "text"),
    [(123456.0, "123,000"), (9.996, "10.0"), (0.012345, "0.0123"), (0.0, "0"), (math.nan, "nan")],
)
def test_figures_have_three_digits(value, text):
    assert figure(value) == text


def test_durations_take_the_nearest_unit():
    times = [duration(seconds) for seconds in (12.0, 0.0123, 4.56e-5, 1.3e-9)]
    assert times == ["12.0 s", "12.3 ms", "45.6 us", "1.30 ns"]


def test_a_report_names_each_missed_target_and_each_peer_that_wins():
    findings = [
        speedup("fast", 1.0, "peer", 20.0, at_least=10),
        speedup("not fast enough", 1.0, "peer", 5.0, at_least=10),
        speedup("slow", 2.0, "peer", 1.0, at_least=10),
        Finding("small", "", "", 0.5, at_most=2.5),
        Finding("large", "", "", 3.0, at_most=2.5),
        Finding("failed", "", "", math.nan, at_most=2.5),
    ]
    text = Report(findings, notes=["A note."]).markdown()
    assert [line for line in text.splitlines() if line.startswith("- ")] == [
        "- **Target missed**: not fast enough.",
        "- **A peer wins**: slow.",
        "- **Target missed**: large.",
        "- **Target missed**: failed.",
        "- A note.",
    ]
    first = [cell.strip() for cell in text.splitlines()[2].strip("|").split("|")]
    assert first == ["fast", "1.00 s", "peer: 20.0 s", "20.0 x", "at least 10 x", "yes"]


def test_rewriting_a_section_leaves_the_rest_of_the_page():
    page = rewritten(rewritten("# Title\n", "a", "First", "old"), "b", "Second", "other")
    assert "## First" in page
    assert rewritten(page, "a", "First", "new") == page.replace("old", "new")


def test_a_lost_end_marker_is_an_error_and_not_the_loss_of_the_page():
    with pytest.raises(ValueError, match="a: end"):
        rewritten("<!-- a: start -->\ntext", "a", "First", "new")
