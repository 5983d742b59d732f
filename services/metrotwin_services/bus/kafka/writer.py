"""Sends one batch at a time, so that what waits for a broker waits in our bounded backlog.

kafka-python's own buffer has no bound.
"""

import logging
import threading
import time
from collections.abc import Sequence
from contextlib import suppress
from functools import partial

from kafka import KafkaProducer
from kafka.errors import KafkaTimeoutError, MessageSizeTooLargeError

from metrotwin.model.messages import Message, Plan, encode
from metrotwin_services.bus.backlog import Backlog
from metrotwin_services.bus.dead_letters import dead_letter
from metrotwin_services.bus.kafka.link import CLOSE_S, REQUEST_MS, Link
from metrotwin_services.bus.kafka.topics import MAX_MESSAGE_BYTES

PLAN_REPEAT_S = 3600.0
"""Plans are sent again this often, and after each outage, in case the broker has lost them."""
_IDLE_S = 0.2
_DELIVERY_MS = REQUEST_MS + 1000

log = logging.getLogger(__name__)


class _Producer(KafkaProducer):
    def flush(self, timeout: float | None = None) -> None:
        """`close` calls this first, and would leave the producer running if it raised."""
        with suppress(KafkaTimeoutError):
            super().flush(timeout)


class Writer:
    def __init__(self, link: Link):
        self._link = link
        self._backlog = Backlog()
        self._unconfirmed: list[Message] = []
        self._plans: dict[str, Plan] = {}
        self._progress = threading.Condition()
        self._published = self._settled = 0
        self._closed = threading.Event()
        self._thread = threading.Thread(
            target=link.keep_trying, args=(self._write, self._closed), daemon=True
        )
        self._thread.start()

    def publish(self, message: Message) -> None:
        with self._progress:
            self._backlog.put([message])
            self._published += 1

    def flush(self, timeout_s: float) -> bool:
        with self._progress:
            published = self._published
            return self._progress.wait_for(lambda: self._settled >= published, timeout_s)

    def close(self) -> None:
        if not self.flush(CLOSE_S):
            log.warning("stopping with messages that Kafka has not confirmed")
        self._closed.set()
        self._thread.join(CLOSE_S)

    def _write(self, epoch: int) -> None:
        producer = self._link.open_client(
            _Producer,
            acks="all",
            # Readers drop repeats anyway; one request at a time keeps the order.
            enable_idempotence=False,
            max_in_flight_requests_per_connection=1,
            delivery_timeout_ms=_DELIVERY_MS,
            max_block_ms=REQUEST_MS,
            compression_type="gzip",
            batch_size=256 * 1024,
            max_request_size=MAX_MESSAGE_BYTES,
            metrics_enabled=False,
        )
        try:
            plans_due_s = 0.0
            while self._link.epoch == epoch and not self._closed.is_set():
                if time.monotonic() >= plans_due_s:
                    plans_due_s = time.monotonic() + PLAN_REPEAT_S
                    self._send(producer, list(self._plans.values()), time.time())
                self._send_next_batch(producer)
        finally:
            producer.close(timeout=0)

    def _send_next_batch(self, producer: KafkaProducer) -> None:
        if self._unconfirmed:
            self._send(producer, self._unconfirmed, self._backlog.sent_at_s)
        published = self._published
        self._unconfirmed = self._backlog.take(0 if published > self._settled else _IDLE_S)
        self._send(producer, self._unconfirmed, self._backlog.sent_at_s)
        self._unconfirmed = []
        with self._progress:
            self._settled = published
            self._progress.notify_all()

    def _send(self, producer: KafkaProducer, messages: Sequence[Message], sent_at_s: float) -> None:
        """Returns once the broker has them all, but for any that it can never take."""
        receipts = []
        # Records bear the time of publishing, so that a reader's lag includes the wait here.
        send = partial(producer.send, timestamp_ms=int(1000 * sent_at_s))
        for message in messages:
            try:
                key, value = message.line.encode(), encode(message)
                receipts.append((message, send(message.topic.value, value, key)))
            except MessageSizeTooLargeError:
                self._refuse(message)
        for message, receipt in receipts:
            try:
                receipt.get(_DELIVERY_MS / 1000)
            except MessageSizeTooLargeError:
                self._refuse(message)
            else:
                if isinstance(message, Plan):
                    self._plans[message.line] = message

    def _refuse(self, message: Message) -> None:
        reason = f"this {message.type} is too large for the topic's max.message.bytes"
        letter_id = f"{message.run}/too-large/{message.type}/{message.sequence}"
        letter = dead_letter(letter_id, message.topic, reason, encode(message), message)
        if message.topic != letter.topic:
            self.publish(letter)
