"""A progress bar for terminals and notebooks, which short runs never show."""

import sys
import time
from contextlib import AbstractContextManager
from typing import Any

_DELAY, _INTERVAL = 0.5, 0.1


class Progress(AbstractContextManager["Progress"]):
    """Draws itself from the thread that calls `update`, and only after half a second."""

    def __init__(self, enabled: bool) -> None:
        self._enabled = enabled
        self._due = time.monotonic() + _DELAY
        self._bar: Any = None

    def __exit__(self, *exception: object) -> None:
        if self._bar is not None:
            self._bar.live.stop()  # The bar's own `stop` would leave a blank line in a log.

    def update(self, phase: str, fraction: float) -> None:
        """Report that `fraction` of `phase` is done."""
        if not self._enabled or time.monotonic() < self._due:
            return
        self._due = time.monotonic() + _INTERVAL
        if self._bar is None:
            self._bar = _start()
        (task,) = self._bar.tasks
        if task.description != phase:
            self._bar.reset(task.id, description=phase)
        self._bar.update(task.id, completed=fraction, refresh=True)


def _start() -> Any:
    from rich import progress
    from rich.console import Console

    bar = progress.Progress(
        progress.TextColumn("{task.description}"),
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        progress.TimeRemainingColumn(),
        console=Console(file=None if "ipykernel" in sys.modules else sys.stderr),
        auto_refresh=False,
        transient=True,
        redirect_stdout=False,
        redirect_stderr=False,
    )
    bar.add_task("", total=1)
    bar.start()
    return bar
