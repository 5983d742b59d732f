"""Membership of a consumer group, and the way out of a rebalance that never ends."""

import threading
import time
from collections.abc import Collection
from contextlib import closing

from kafka import ConsumerRebalanceListener, KafkaAdminClient, TopicPartition
from kafka.admin import MemberToRemove

from metrotwin_services.bus.kafka.link import Link

SESSION_MS = 6000
"""How soon a killed service's lines move on. It is the least that Apache Kafka allows."""
STUCK_S = 10.0
"""By now a broker should have dropped any dead member, and a live one has long rejoined."""
GROUP_CONFIG = {"session_timeout_ms": SESSION_MS, "heartbeat_interval_ms": 1000}


class Membership(ConsumerRebalanceListener):
    """It is called on the client's network thread, where the consumer may not be used."""

    def __init__(self) -> None:
        self.reassigned = threading.Event()
        self._waiting_since_s: float | None = None

    def on_partitions_revoked(self, revoked: Collection[TopicPartition]) -> None:
        self._waiting_since_s = time.monotonic()

    def on_partitions_assigned(self, assigned: Collection[TopicPartition]) -> None:
        self._waiting_since_s = None
        self.reassigned.set()

    @property
    def is_stuck(self) -> bool:
        since_s = self._waiting_since_s
        return since_s is not None and time.monotonic() - since_s > STUCK_S


def disband(link: Link, group: str) -> None:
    """Remove every member. Those that live join again; one that hangs or is dead does not."""
    with closing(link.open_client(KafkaAdminClient)) as admin:
        members = admin.describe_groups([group])[group]["members"]
        admin.remove_group_members(group, [MemberToRemove(each["member_id"]) for each in members])
