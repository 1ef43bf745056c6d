"""Every Python block of the README and the manual runs."""

import re
import textwrap

import matplotlib.pyplot as plt
import pytest

import pymcmix
from tests.support import ROOT

_BLOCK = re.compile(r"^( *)```python\b[^\n]*\n(.*?)^\1```", re.MULTILINE | re.DOTALL)


def python_blocks(text):
    """Each block's source, padded so that a traceback gives the line of the page."""
    return [
        "\n" * text.count("\n", 0, match.start(2)) + textwrap.dedent(match[2])
        for match in _BLOCK.finditer(text)
    ]


PAGES = [
    page
    for page in [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
    if python_blocks(page.read_text(encoding="utf-8"))
]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    plt.switch_backend("agg")
    namespace = {"__name__": "__main__"}
    try:
        for block in python_blocks(page.read_text(encoding="utf-8")):
            exec(compile(block, str(page), "exec"), namespace)
    finally:
        plt.close("all")


def test_blocks_are_found_with_their_lines():
    page = "Text\n```python\na = 1\n```\n```sh\nls\n```\n- item\n\n  ```python\n  b = 2\n  ```\n"
    assert python_blocks(page) == ["\n" * 2 + "a = 1\n", "\n" * 10 + "b = 2\n"]


def test_the_reference_lists_every_public_name():
    text = (ROOT / "docs" / "api.md").read_text(encoding="utf-8")
    assert set(re.findall(r"^::: pymcmix\.(\w+)", text, re.MULTILINE)) >= set(pymcmix.__all__)
