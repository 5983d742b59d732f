"""A consumer in its own thread, which fills a bounded backlog for the subscriber.

A partition that is newly ours is read from a little before where its last reader stopped, which
is how a service rebuilds its picture of a line. One that is far behind skips to near its end.
"""

import logging
import threading
from collections.abc import Mapping, Sequence
from contextlib import suppress

from kafka import KafkaConsumer, OffsetAndMetadata, TopicPartition
from kafka.consumer.fetcher import ConsumerRecord
from kafka.errors import KafkaError
from kafka.partitioner import murmur2

from metrotwin.model.messages import Message, Topic
from metrotwin_services.bus.kafka.group import GROUP_CONFIG, Membership, disband
from metrotwin_services.bus.kafka.link import CLOSE_S, REQUEST_MS, Link
from metrotwin_services.bus.kafka.records import CONSUMER_CONFIG, Decoder, PacedConsumer
from metrotwin_services.bus.memory import MemorySubscription
from metrotwin_services.metrics import SKIPPED

REPLAY_RECORDS = 600
MAX_LAG_RECORDS = 5000

log = logging.getLogger(__name__)


class KafkaSubscription:
    def __init__(
        self, link: Link, decoder: Decoder, inbox: MemorySubscription, fetch_every_s: float
    ):
        """The inbox names the topics and the group, and gets the plans from elsewhere."""
        self._link, self._decoder, self._inbox, self._group = link, decoder, inbox, inbox.group
        self._topics = sorted(topic.value for topic in inbox.topics - {Topic.PLANS})
        self._fetch_every_s, self._partition_count = fetch_every_s, 0
        self._held: frozenset[TopicPartition] = frozenset()
        self._joined = False
        # Next offsets, as far as they are read, polled, and handled. Each is replaced whole.
        self._read: Mapping[TopicPartition, int] = {}
        self._polled: Mapping[TopicPartition, int] = {}
        self._handled: Mapping[TopicPartition, int] = {}
        self._committed: Mapping[TopicPartition, int] = self._handled
        self._closed = threading.Event()
        self._thread = threading.Thread(
            target=link.keep_trying, args=(self._consume, self._closed), daemon=True
        )
        if self._topics:
            self._thread.start()

    @property
    def is_ready(self) -> bool:
        return self._joined or self._closed.is_set() or not self._topics

    def poll(self, timeout_s: float) -> list[Message]:
        # Noted first, so that it may fall short of what is taken, but can never run ahead of it.
        self._polled = self._read
        return self._inbox.poll(timeout_s)

    def commit(self) -> None:
        self._handled = self._polled

    def holds(self, line: str) -> bool:
        if self._group is None:
            return True
        if not self._held:
            return False
        number = (murmur2(line.encode()) & 0x7FFFFFFF) % self._partition_count
        return TopicPartition(self._topics[0], number) in self._held

    def close(self) -> None:
        self._closed.set()
        self._inbox.close()
        if self._thread.is_alive():
            self._thread.join(CLOSE_S)

    def _consume(self, epoch: int) -> None:
        config = {"group_id": self._group, **GROUP_CONFIG, **CONSUMER_CONFIG}
        consumer = self._link.open_client(PacedConsumer, **config)
        consumer.fetch_every_s = self._fetch_every_s
        try:
            membership = self._join(consumer)
            reassigned = membership.reassigned
            while self._link.epoch == epoch and not self._closed.is_set():
                polled = self._decoder.poll(consumer) if not reassigned.is_set() else {}
                if reassigned.is_set():
                    reassigned.clear()
                    self._take_up_assignment(consumer)
                elif self._group and membership.is_stuck:
                    disband(self._link, self._group)
                    raise TimeoutError(f"{self._group} did not rebalance, so it is formed anew")
                else:
                    self._pass_on(consumer, polled)
                    self._commit(consumer)
            self._commit(consumer)
        finally:
            self._joined, self._held = False, frozenset()
            with suppress(KafkaError):
                consumer.close(autocommit=False, timeout_ms=1000)

    def _join(self, consumer: KafkaConsumer) -> Membership:
        numbers = {topic: consumer.partitions_for_topic(topic) for topic in self._topics}
        if not all(numbers.values()):
            raise LookupError("the broker does not know every topic yet")
        self._partition_count = len(numbers[self._topics[0]])
        membership = Membership()
        if self._group:
            consumer.subscribe(self._topics, listener=membership)
        else:
            consumer.assign([TopicPartition(t, n) for t in self._topics for n in numbers[t]])
            membership.reassigned.set()
        return membership

    def _take_up_assignment(self, consumer: KafkaConsumer) -> None:
        assigned = frozenset(consumer.assignment())
        firsts, ends = consumer.beginning_offsets(assigned), consumer.end_offsets(assigned)
        offsets = {}
        for partition in assigned:
            if partition in self._held:
                offset = self._read[partition]
            else:
                offset = self._left_off(consumer, partition, ends[partition]) - REPLAY_RECORDS
            offsets[partition] = _near_the_end(
                partition, max(offset, firsts[partition]), ends[partition]
            )
            consumer.seek(partition, offsets[partition])
        self._read, self._held, self._joined = offsets, assigned, True
        if self._group:
            numbers = sorted({partition.partition for partition in assigned})
            log.info("%s holds partitions %s", self._group, numbers)

    def _left_off(self, consumer: KafkaConsumer, partition: TopicPartition, end: int) -> int:
        if self._group:
            offset = consumer.committed(partition, timeout_ms=REQUEST_MS)
        else:
            offset = self._read.get(partition)
        # It is past the end if the broker has lost data.
        return end if offset is None else min(int(offset), end)

    def _pass_on(
        self, consumer: KafkaConsumer, polled: Mapping[TopicPartition, Sequence[ConsumerRecord]]
    ) -> None:
        offsets = dict(self._read)
        fresh: list[ConsumerRecord] = []
        for partition, records in polled.items():
            offset = records[-1].offset + 1
            offsets[partition] = _near_the_end(partition, offset, consumer.highwater(partition))
            if offsets[partition] > offset:
                consumer.seek(partition, offsets[partition])
            fresh += records
        if fresh:
            sent_at_s = min(record.timestamp for record in fresh) / 1000
            self._inbox.backlog.put(list(self._decoder.messages(fresh)), sent_at_s)
            self._read = offsets

    def _commit(self, consumer: KafkaConsumer) -> None:
        """A commit that fails is made good by the next, and until then only causes repeats."""
        handled = self._handled
        if self._group and handled is not self._committed:
            self._committed = handled
            ours = self._held & handled.keys()
            if ours:
                consumer.commit_async({p: OffsetAndMetadata(handled[p], "", -1) for p in ours})


def _near_the_end(partition: TopicPartition, offset: int, end: int | None) -> int:
    if end is None or end - offset <= MAX_LAG_RECORDS:
        return offset
    SKIPPED.labels(partition.topic).inc(end - REPLAY_RECORDS - offset)
    return end - REPLAY_RECORDS
