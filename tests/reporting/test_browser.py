"""The page in a real browser."""

import pytest

from tests.reporting.browser import chromium
from tests.reporting.pages import IMAGE, MATHS, SCRIPT, odd_page


@pytest.fixture(scope="module")
def tab(tmp_path_factory):
    with chromium(tmp_path_factory.mktemp("profile")) as tab:
        yield tab


@pytest.mark.parametrize("policy", [True, False])
@pytest.mark.parametrize("width", [320, 1280])
def test_the_page_fits_asks_for_nothing_and_runs_nothing(tab, tmp_path, width, policy):
    (path := tmp_path / "report.html").write_text(odd_page().source, encoding="utf-8")
    tab.open(path, width, policy=policy)
    assert tab.width == width
    assert tab.requests == tab.complaints == []
    assert tab.value("document.title") == f"</title>{SCRIPT}"
    assert all(name in tab.value("document.body.innerText") for name in (SCRIPT, IMAGE, MATHS))
    sizes = tab.value("[...document.images].map(each => each.naturalWidth)")
    assert len(sizes) == len(odd_page().pictures) and min(sizes) > 0


def test_planted_faults_are_seen_and_the_policy_stops_them(tab, tmp_path):
    planted = f'<div style="width:900px">wide</div><img src="lost.png">{SCRIPT}</body>'
    (path := tmp_path / "bad.html").write_text(
        odd_page().source.replace("</body>", planted), "utf-8"
    )
    tab.open(path, 320, policy=False)
    assert tab.width > 900
    assert tab.requests == [(tmp_path / "lost.png").as_uri()]
    assert tab.value("document.title") == "ran"
    tab.open(path, 320)
    assert tab.value("document.title") != "ran"
    assert sum("Content Security Policy" in text for text in tab.complaints) == 2
