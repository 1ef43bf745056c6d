"""A progress bar for terminals and notebooks, which short runs never show."""

import html
import math
import sys
import time
from contextlib import AbstractContextManager
from datetime import timedelta

_DELAY, _INTERVAL = 0.5, 0.1


class Progress(AbstractContextManager["Progress"]):
    """Draws itself from the thread that calls `update`, and only after half a second."""

    def __init__(self, enabled: bool) -> None:
        self._enabled = enabled
        self._due = time.monotonic() + _DELAY
        self._bar: _Terminal | _Notebook | None = None
        self._stage, self._began = ("", False), (0.0, 0.0)

    def __exit__(self, *exception: object) -> None:
        if self._bar is not None:
            self._bar.close()

    def update(self, phase: str, fraction: float | None) -> None:
        """Report that `fraction` of `phase` is done. Of unknown length, it shows no time left."""
        now, changed = time.monotonic(), self._bar is not None and phase != self._stage[0]
        if not self._enabled or (now < self._due and not changed):
            return
        self._due, done = now + _INTERVAL, fraction or 0
        if self._bar is None:
            self._bar = _Notebook() if _in_kernel() else _Terminal()
        if (stage := (phase, fraction is None)) != self._stage or done < self._began[1]:
            self._stage, self._began = stage, (now, done)
        then, before = self._began
        figures = "" if fraction is None else f"{fraction:.0%}"
        if done > before:
            left = math.ceil((now - then) * (1 - done) / (done - before))
            figures += f", {timedelta(seconds=left)} left"
        self._bar.show(phase, fraction, figures)


def _in_kernel() -> bool:
    ipython = sys.modules.get("IPython")
    return hasattr(ipython and ipython.get_ipython(), "kernel")


class _Terminal:
    def __init__(self) -> None:
        from rich import progress
        from rich.console import Console

        self._bar = progress.Progress(
            progress.TextColumn("{task.description}"),
            progress.BarColumn(),
            progress.TextColumn("{task.fields[figures]}"),
            console=Console(file=sys.stderr),
            auto_refresh=False,
            transient=True,
            redirect_stdout=False,
            redirect_stderr=False,
        )
        self._bar.start()

    def show(self, phase: str, fraction: float | None, figures: str) -> None:
        for task in self._bar.task_ids:  # A task's total cannot be made unknown again.
            self._bar.remove_task(task)
        total = None if fraction is None else 1
        self._bar.add_task(phase, total=total, completed=fraction or 0, figures=figures)  # type: ignore[arg-type]
        self._bar.refresh()

    def close(self) -> None:
        self._bar.live.stop()  # The bar's own `stop` would leave a blank line in a log.


class _Notebook:
    """One output, replaced in place. A widget would need ipywidgets, and break in a saved file."""

    def __init__(self) -> None:
        from IPython.display import DisplayHandle

        self._handle, self._shown = DisplayHandle(), ""

    def show(self, phase: str, fraction: float | None, figures: str) -> None:
        if (text := f"{phase} {figures}") == self._shown:
            return  # A bar of unknown length would begin its animation again.
        value = "" if fraction is None else f' value="{fraction:.3f}"'
        bar = f'<progress{value} style="width:16em;margin:0 0.6em"></progress>'
        forms = {"text/plain": text, "text/html": f"<div>{html.escape(phase)}{bar}{figures}</div>"}
        (self._handle.update if self._shown else self._handle.display)(forms, raw=True)
        self._shown = text

    def close(self) -> None:
        self._handle.update({"text/html": "", "text/plain": ""}, raw=True)
