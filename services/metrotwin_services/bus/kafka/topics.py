"""How each topic is made, if it is not there yet. One that is there is left as it is."""

from contextlib import suppress
from typing import NamedTuple

from kafka import KafkaAdminClient, errors

from metrotwin.model.feed_event import EVENT_TOPIC
from metrotwin.model.messages import Topic

MAX_MESSAGE_BYTES = 32 * 2**20
"""Before compression. Only a plan comes anywhere near it."""
MAX_REPLICAS = 3
LINE_PARTITIONS = 12
"""The same for all that a service reads, so that one line's messages reach one consumer."""

_HOUR_MS = 3_600_000


class Layout(NamedTuple):
    partitions: int
    config: dict[str, str]


def _layout(partitions: int, config: dict[str, int | str]) -> Layout:
    # Brokers recompress to gzip, the one codec that every reader has, whatever a writer used.
    config = {"compression.type": "gzip", "segment.ms": _HOUR_MS, **config}
    return Layout(partitions, {key: str(value) for key, value in config.items()})


LAYOUTS: dict[str, Layout] = {
    Topic.TRAINS: _layout(LINE_PARTITIONS, {"retention.ms": 6 * _HOUR_MS}),
    Topic.POWER: _layout(LINE_PARTITIONS, {"retention.ms": 6 * _HOUR_MS}),
    Topic.ADJUSTMENTS: _layout(LINE_PARTITIONS, {"retention.ms": 72 * _HOUR_MS}),
    Topic.OUTCOMES: _layout(LINE_PARTITIONS, {"retention.ms": 72 * _HOUR_MS}),
    Topic.PLANS: _layout(1, {"cleanup.policy": "compact", "max.message.bytes": MAX_MESSAGE_BYTES}),
    Topic.DEAD_LETTER: _layout(1, {"retention.ms": 168 * _HOUR_MS, "retention.bytes": 2**28}),
    EVENT_TOPIC: _layout(1, {"retention.ms": 72 * _HOUR_MS}),
}
SHARED_OUT = tuple(topic for topic in LAYOUTS if LAYOUTS[topic].partitions == LINE_PARTITIONS)


def partition_counts(admin: KafkaAdminClient) -> dict[str, int]:
    """Of those of our topics that exist."""
    counts = {}
    for topic in admin.describe_topics([str(topic) for topic in LAYOUTS]):
        if not topic["error_code"]:
            counts[topic["name"]] = len(topic["partitions"])
        elif topic["error_code"] != errors.UnknownTopicOrPartitionError.errno:
            raise errors.for_code(topic["error_code"])(topic["name"])
    return counts


def create(admin: KafkaAdminClient, topic: str, replicas: int = MAX_REPLICAS) -> None:
    """With as many replicas as the cluster has room for."""
    wanted = {
        "num_partitions": LAYOUTS[topic].partitions,
        "replication_factor": replicas,
        "configs": LAYOUTS[topic].config,
    }
    try:
        with suppress(errors.TopicAlreadyExistsError):  # another service was first
            admin.create_topics({str(topic): wanted})
    except errors.InvalidReplicationFactorError:
        # Brokers are not counted first: the client's describe_cluster fails on some versions.
        if replicas == 1:
            raise
        create(admin, topic, replicas - 1)
