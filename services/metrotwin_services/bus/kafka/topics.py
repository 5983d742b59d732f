"""How each topic is made, if it is not there yet. One that is there is left as it is."""

from typing import NamedTuple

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


LAYOUTS = {
    Topic.TRAINS: _layout(LINE_PARTITIONS, {"retention.ms": 6 * _HOUR_MS}),
    Topic.POWER: _layout(LINE_PARTITIONS, {"retention.ms": 6 * _HOUR_MS}),
    Topic.ADJUSTMENTS: _layout(LINE_PARTITIONS, {"retention.ms": 72 * _HOUR_MS}),
    Topic.OUTCOMES: _layout(LINE_PARTITIONS, {"retention.ms": 72 * _HOUR_MS}),
    Topic.PLANS: _layout(1, {"cleanup.policy": "compact", "max.message.bytes": MAX_MESSAGE_BYTES}),
    Topic.DEAD_LETTER: _layout(1, {"retention.ms": 168 * _HOUR_MS, "retention.bytes": 2**28}),
}
