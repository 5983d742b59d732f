"""The life of a process: a thread for each of its parts, and a clean stop."""

import gc
import logging
import signal
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Protocol

STOP_S = 5.0
"""How long each part is given to stop."""
_WATCH_S = 0.05
_GC_THRESHOLDS = 10_000, 10, 20
"""A full collection walks every line's timetable and stalls the process for up to a second."""

log = logging.getLogger(__name__)


class Part(Protocol):
    def run(self, stop: threading.Event) -> None:
        """Work until `stop` is set, or until there is no more to do."""


def run_parts(parts: Sequence[Part], on_start: Callable[[], None]) -> None:
    """Run until Ctrl-C or SIGTERM, or until a part returns or raises; its error is raised here.

    Parts start from the last and stop from the first, so list each before those that hear it.
    """
    gc.set_threshold(*_GC_THRESHOLDS)
    threads = [_PartThread(part) for part in parts]
    signals: list[int] = []
    with _on_stop_signal(lambda number, _: signals.append(number)):
        try:
            for thread in reversed(threads):
                thread.start()
            on_start()
            while not signals and all(thread.is_alive() for thread in threads):
                time.sleep(_WATCH_S)
        finally:
            for thread in threads:
                thread.finish()
    for thread in threads:
        if thread.error:
            raise thread.error


@contextmanager
def stoppable() -> Iterator[None]:
    """Ctrl-C or SIGTERM before `run_parts` ends the block at once, and is no failure."""
    with _on_stop_signal(signal.default_int_handler), suppress(KeyboardInterrupt):
        yield


@contextmanager
def _on_stop_signal(handler: Callable[..., object]) -> Iterator[None]:
    before = {number: signal.signal(number, handler) for number in (signal.SIGINT, signal.SIGTERM)}
    try:
        yield
    finally:
        for number, previous in before.items():
            signal.signal(number, previous)


class _PartThread(threading.Thread):
    def __init__(self, part: Part):
        super().__init__(name=type(part).__name__, daemon=True)
        self._part = part
        self._asked_to_stop = threading.Event()
        self.error: Exception | None = None

    def run(self) -> None:
        try:
            self._part.run(self._asked_to_stop)
        except Exception as error:
            self.error = error

    def finish(self) -> None:
        self._asked_to_stop.set()
        if self.is_alive():
            self.join(STOP_S)
        if self.is_alive():
            log.warning("%s did not stop within %.0f s", self.name, STOP_S)
