"""What every bus offers. Delivery is at least once, and unordered across topics."""

from collections.abc import Collection
from typing import Protocol

from metrotwin.model.messages import Message, Topic


class Subscription(Protocol):
    """Used by one thread. Each run's `Plan` is delivered, however late the subscriber comes."""

    def poll(self, timeout_s: float) -> list[Message]:
        """What has come since the last call; waits up to `timeout_s` for the first message."""

    def commit(self) -> None:
        """Mark all that was polled as handled. Flush what it caused first."""

    def close(self) -> None: ...


class Bus(Protocol):
    def publish(self, message: Message) -> None:
        """Never blocks; may be called from any thread."""

    def flush(self, timeout_s: float) -> bool:
        """Whether all that was published has been handed over."""

    def subscribe(self, topics: Collection[Topic], group: str | None = None) -> Subscription:
        """Subscribers of one group share out the lines; one without a group gets them all."""

    def close(self) -> None: ...
