"""Reads the whole of the plans topic, outside any group, once for all of a process."""

import threading
from collections import deque
from collections.abc import Callable
from hashlib import sha256

from kafka import KafkaConsumer, TopicPartition
from kafka.consumer.fetcher import ConsumerRecord

from metrotwin.model.messages import Message, Topic
from metrotwin_services.bus.kafka.link import CLOSE_S, Link
from metrotwin_services.bus.kafka.records import CONSUMER_CONFIG, Decoder, PacedConsumer

_REMEMBERED_PLANS = 5000


class _UnhurriedConsumer(PacedConsumer):
    fetch_every_s = 0.5


class PlanReader:
    def __init__(self, link: Link, decoder: Decoder, deliver: Callable[[Message], None]):
        self._link, self._decoder, self._deliver = link, decoder, deliver
        self._digests: deque[bytes] = deque(maxlen=_REMEMBERED_PLANS)
        self._newest: dict[str, Message] = {}
        self._closed = threading.Event()
        self._thread = threading.Thread(
            target=link.keep_trying, args=(self._read, self._closed), daemon=True
        )
        self._thread.start()

    def close(self) -> None:
        self._closed.set()
        self._thread.join(CLOSE_S)

    def _read(self, epoch: int) -> None:
        with self._link.open_client(_UnhurriedConsumer, **CONSUMER_CONFIG) as consumer:
            numbers = consumer.partitions_for_topic(Topic.PLANS.value)
            if not numbers:
                raise LookupError(f"the broker does not know {Topic.PLANS} yet")
            consumer.assign([TopicPartition(Topic.PLANS.value, number) for number in numbers])
            while self._link.epoch == epoch and not self._closed.is_set():
                self._read_once(consumer)

    def _read_once(self, consumer: KafkaConsumer) -> None:
        for records in self._decoder.poll(consumer).values():
            for plan in self._decoder.messages(filter(self._is_new, records)):
                self._newest[plan.line] = plan
        # Until it is compacted the topic holds past runs too, and those are not to be passed on.
        if self._newest and _is_at_the_end(consumer):
            for plan in self._newest.values():
                self._deliver(plan)
            self._newest.clear()

    def _is_new(self, record: ConsumerRecord) -> bool:
        """A plan is slow to decode, and an old one sent again must not oust a newer one."""
        digest = sha256(record.value or b"").digest()
        if digest in self._digests:
            return False
        self._digests.append(digest)
        return True


def _is_at_the_end(consumer: KafkaConsumer) -> bool:
    return all(
        (consumer.position(partition, 0) or 0) >= (consumer.highwater(partition) or 0)
        for partition in consumer.assignment()
    )
