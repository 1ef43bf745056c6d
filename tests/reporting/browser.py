"""Headless Chromium, driven over the pipes of its DevTools protocol."""

import base64
import json
import os
import select
import shutil
import subprocess
from contextlib import contextmanager
from itertools import count

import pytest

_PATIENCE = 120
_FLAGS = [
    *("--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"),
    *("--disable-background-networking", "--disable-component-update", "--hide-scrollbars"),
    *("--host-resolver-rules=MAP * ~NOTFOUND", "--remote-debugging-pipe"),
]


@contextmanager
def chromium(folder):
    program = shutil.which("chromium")
    if program is None or os.name != "posix":
        pytest.skip("chromium is not on PATH, or this system lacks the pipes that drive it")
    flags = [*_FLAGS, f"--user-data-dir={folder}", *["--no-sandbox"] * (os.geteuid() == 0)]
    # Chromium reads descriptor 3 and writes 4.
    command = ["sh", "-c", 'exec "$@" 3<&0 4>&1 </dev/null >/dev/null', "sh", program, *flags]
    pipe = subprocess.PIPE
    with subprocess.Popen(
        command, 0, stdin=pipe, stdout=pipe, stderr=subprocess.DEVNULL
    ) as process:
        try:
            yield Tab(process)
        finally:
            process.terminate()


class Tab:
    def __init__(self, process):
        self.process, self.numbers, self.unread, self.events = process, count(1), b"", []
        self.session = {}
        target = self.ask("Target.createTarget", url="about:blank")
        self.session = self.ask("Target.attachToTarget", **target, flatten=True)
        for domain in ("Page", "Network", "Log"):
            self.ask(f"{domain}.enable")

    def _read(self):
        while b"\0" not in self.unread:
            ready = select.select([self.process.stdout], [], [], _PATIENCE)[0]
            if not ready or not (more := self.process.stdout.read(2**20)):
                raise RuntimeError("Chromium does not answer.")
            self.unread += more
        text, _, self.unread = self.unread.partition(b"\0")
        self.events.append(message := json.loads(text))
        return message

    def ask(self, method, **parameters):
        asked = {"id": next(self.numbers), "method": method, "params": parameters, **self.session}
        self.process.stdin.write(json.dumps(asked).encode() + b"\0")
        while (message := self._read()).get("id") != asked["id"]:
            pass
        assert "error" not in message, message
        return message["result"]

    def heard(self, method):
        return [event["params"] for event in self.events if event.get("method") == method]

    def open(self, path, width, *, policy=True):
        """Without the page's `policy`, only the markup itself keeps scripts and requests away."""
        self.ask("Page.setBypassCSP", enabled=not policy)
        size = {"width": width, "height": 800, "deviceScaleFactor": 1, "mobile": width < 600}
        self.ask("Emulation.setDeviceMetricsOverride", **size)
        self.events.clear()
        self.ask("Page.navigate", url=path.as_uri())
        while not self.heard("Page.loadEventFired"):
            self._read()

    def value(self, expression):
        found = self.ask("Runtime.evaluate", expression=expression, returnByValue=True)
        assert "exceptionDetails" not in found, found
        return found["result"].get("value")

    @property
    def requests(self):
        """All but the page itself and the data within it."""
        asked = [each["request"]["url"] for each in self.heard("Network.requestWillBeSent")]
        return [url for url in asked[1:] if not url.startswith("data:")]

    @property
    def complaints(self):
        return [each["entry"]["text"] for each in self.heard("Log.entryAdded")]

    @property
    def width(self):
        """Of the whole page, with all that is folded opened."""
        self.value("document.querySelectorAll('details').forEach(each => each.open = true)")
        return self.value("document.documentElement.scrollWidth")

    def screenshot(self):
        size = self.ask("Page.getLayoutMetrics")["cssContentSize"] | {"scale": 1}
        taken = self.ask("Page.captureScreenshot", clip=size, captureBeyondViewport=True)
        return base64.b64decode(taken["data"])
