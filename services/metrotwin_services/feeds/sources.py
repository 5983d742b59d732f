"""What a source of deliveries offers, and a recording played as one."""

import threading
import time
from collections.abc import Callable
from typing import Protocol

from metrotwin.formats.feeds.recording import Recording
from metrotwin.model.observation import Delivery

Deliver = Callable[[list[Delivery]], None]
"""Waits while the service is behind."""


class Source(Protocol):
    def run(self, deliver: Deliver, stop: threading.Event) -> None:
        """In a thread of its own, until `stop` is set or there is no more."""


class Playback:
    def __init__(self, recording: Recording, speed: float):
        self._recording, self._speed = recording, speed

    def run(self, deliver: Deliver, stop: threading.Event) -> None:
        first_s, began_s = self._recording.moments_s[0], time.monotonic()
        with self._recording:
            for delivery in self._recording:
                due_s = began_s + ((delivery.made_s or first_s) - first_s) / self._speed
                if stop.wait(max(0.0, due_s - time.monotonic())):
                    return
                deliver([delivery])
