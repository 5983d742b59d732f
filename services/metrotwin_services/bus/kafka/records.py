"""Kafka's records as messages. What cannot be read becomes a dead letter."""

import time
from collections.abc import Callable, Iterable, Iterator
from typing import Any

from kafka import KafkaConsumer, TopicPartition
from kafka.consumer.fetcher import ConsumerRecord
from kafka.errors import CorruptRecordError, UnsupportedCodecError
from kafka.util import Timer
from pydantic import ValidationError

from metrotwin.formats.validation import key_name
from metrotwin.model.messages import Message, Topic, decode
from metrotwin_services.bus.dead_letters import dead_letter
from metrotwin_services.bus.kafka.topics import MAX_MESSAGE_BYTES

POLL_MS = 200
PROMPT_FETCH_S = 0.03
UNHURRIED_FETCH_S = 0.2
"""For a reader that nobody waits for."""
CONSUMER_CONFIG: dict[str, Any] = {
    "enable_auto_commit": False,
    "auto_offset_reset": "earliest",
    "fetch_max_wait_ms": 250,
    "max_poll_records": 5000,
    "metrics_enabled": False,
}


class PacedConsumer(KafkaConsumer):
    """Leaves time between fetches, each of which costs milliseconds however little it brings.

    Otherwise a busy topic, or a broker that answers an empty fetch at once, takes a whole core.
    """

    fetch_every_s = PROMPT_FETCH_S
    _fetch_due_s = 0.0

    def _poll_once(self, timer: Timer, *arguments: Any, **options: Any) -> Any:
        time.sleep(max(0.0, self._fetch_due_s - time.monotonic()))
        started_s = time.monotonic()
        records = super()._poll_once(timer, *arguments, **options)
        # A time-out may leave a join under way, which the client starts again if it ends unseen.
        if not timer.expired:
            self._fetch_due_s = started_s + self.fetch_every_s
        return records


class Decoder:
    def __init__(self, publish: Callable[[Message], None]):
        self._publish = publish

    def poll(self, consumer: KafkaConsumer) -> dict[TopicPartition, list[ConsumerRecord]]:
        """Steps over a record that cannot be unpacked, where the client would stick for good."""
        try:
            return dict(consumer.poll(POLL_MS))
        except (CorruptRecordError, UnsupportedCodecError) as error:
            for partition in consumer.assignment():
                offset = consumer.position(partition, POLL_MS)
                if offset is not None and offset < (consumer.highwater(partition) or 0):
                    self._reject(partition, offset, str(error), b"")
                    consumer.seek(partition, offset + 1)
            return {}

    def messages(self, records: Iterable[ConsumerRecord]) -> Iterator[Message]:
        for record in records:
            if record.value is None and record.topic == Topic.PLANS:
                continue  # a tombstone, with which an operator retires a line
            try:
                yield _message_in(record)
            except ValueError as error:
                partition = TopicPartition(record.topic, record.partition)
                self._reject(partition, record.offset, _reason(error), record.value or b"")

    def _reject(self, partition: TopicPartition, offset: int, reason: str, value: bytes) -> None:
        # Every reader of this record gives its letter the same id, so they count as one.
        place = f"{partition.topic}/{partition.partition}/{offset}"
        letter = dead_letter(place, Topic(partition.topic), reason, value)
        if partition.topic != letter.topic:
            self._publish(letter)


def _message_in(record: ConsumerRecord) -> Message:
    if not record.value:
        raise ValueError("the value is empty")
    if len(record.value) > MAX_MESSAGE_BYTES:
        raise ValueError(f"the value is past the limit of {MAX_MESSAGE_BYTES:,} bytes")
    message = decode(record.value)
    if message.topic != record.topic:
        raise ValueError(f"a message of type {message.type} belongs on {message.topic}")
    return message


def _reason(error: ValueError) -> str:
    if not isinstance(error, ValidationError):
        return str(error)
    fault = error.errors(include_url=False, include_input=False)[0]
    return ": ".join(filter(None, [key_name(fault["loc"]), fault["msg"]]))
