"""Noticing Ctrl-C even if its exception is lost, as it can be inside compiled code."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any


@contextmanager
def remembering_interrupts(at_once: bool = True) -> Iterator[Callable[[], bool]]:
    """Yield a function that says whether Ctrl-C has been pressed. It raises too, if `at_once`."""
    pressed = threading.Event()

    def handle(number: int, frame: Any) -> None:
        pressed.set()
        if at_once:
            raise KeyboardInterrupt

    # Only the main thread hears signals, and a handler of the user's own is left alone.
    main = threading.current_thread() is threading.main_thread()
    if not main or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        yield pressed.is_set
        return
    signal.signal(signal.SIGINT, handle)
    try:
        yield pressed.is_set
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)
