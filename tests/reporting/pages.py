"""Fits to report on, and what a page holds."""

import tempfile
import warnings
from collections import defaultdict
from functools import cache
from html.parser import HTMLParser
from pathlib import Path

import numpy as np
import pandas as pd

import pymcmix
from tests.support import quick_fit

SCRIPT = "<script>document.title='ran'</script>"
IMAGE = '"><img src=lost.png onerror="document.title=`ran`">'
MATHS, LONG = r"$x$ and $\nosuch$", "long_" * 12


def odd_names():
    """Two clusters, of 60 and 40 rows, and one far row. Every name is a trap."""
    rng, second = np.random.default_rng(0), np.arange(100) >= 60
    table = pd.DataFrame(
        {
            SCRIPT: rng.normal(10 * second),
            MATHS: rng.normal(100, 5, 100),
            IMAGE: np.where(second, f"</td>{SCRIPT}", "&amp;"),
            LONG: rng.choice(["a", "b"], 100),
        },
        [f"<b>{row}</b>" for row in range(100)],
    )
    table.loc["<b>7</b>", MATHS] = 125
    return table


@cache
def odd_fit():
    return quick_fit(pymcmix.mixture(2), odd_names(), draws=400)


@cache
def odd_page():
    return written(odd_fit(), title=f"</title>{SCRIPT}")


def written(idata, **options):
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
        warnings.simplefilter("error", UserWarning)
        warnings.simplefilter("error", RuntimeWarning)
        return Page(pymcmix.report(idata, Path(folder, "report.html"), **options))


class Page(HTMLParser):
    """The `text` within each element that has an id, the `rows` of its tables, and all `tags`."""

    def __init__(self, path):
        super().__init__()
        self.text, self.rows, self.tags, self.open = defaultdict(str), defaultdict(list), [], []
        self.source = path.read_text(encoding="utf-8")
        self.feed(self.source)

    @property
    def places(self):
        return [place for _, place in self.open if place]

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, attributes := dict(attributes)))
        if tag not in ("meta", "img"):
            self.open.append((tag, attributes.get("id", tag if tag == "header" else None)))
        if tag == "tr":
            self.rows[self.places[0]].append([])
        if tag in ("td", "th"):
            self.rows[self.places[0]][-1].append("")
        if tag == "small":
            self.handle_data(" ")

    def handle_endtag(self, tag):
        assert self.open.pop()[0] == tag

    def handle_data(self, data):
        for place in self.places:
            self.text[place] += data
        if any(tag in ("td", "th") for tag, _ in self.open):
            self.rows[self.places[0]][-1][-1] += data

    @property
    def pictures(self):
        return [attributes["alt"] for tag, attributes in self.tags if tag == "img"]


def repeated(code, **names):
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The fit needs attention")
        exec(code, names := {"pymcmix": pymcmix, **names})
    return names["idata"]
