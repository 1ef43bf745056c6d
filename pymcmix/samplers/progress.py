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
        self._shown = "", False

    def __exit__(self, *exception: object) -> None:
        if self._bar is not None:
            self._bar.live.stop()  # The bar's own `stop` would leave a blank line in a log.

    def update(self, phase: str, fraction: float | None) -> None:
        """Report that `fraction` of `phase` is done. Of unknown length, it shows no time left."""
        if not self._enabled or time.monotonic() < self._due:
            return
        self._due = time.monotonic() + _INTERVAL
        if self._bar is None:
            self._bar = _start()
        shown = phase, fraction is None
        if shown != self._shown:
            for task in self._bar.task_ids:
                self._bar.remove_task(task)
            self._bar.add_task(
                phase, total=None if fraction is None else 1, completed=fraction or 0
            )
        self._shown = shown
        self._bar.update(*self._bar.task_ids, completed=fraction, refresh=True)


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
    bar.start()
    return bar
