"""Watches whether the brokers answer, which kafka-python does not tell, and makes the topics."""

import logging
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing, suppress
from typing import Any

from kafka import KafkaAdminClient
from kafka.errors import TopicAlreadyExistsError, UnknownTopicOrPartitionError, for_code
from kafka.net.compat import KafkaNetClient

from metrotwin.model.messages import Topic
from metrotwin_services.bus.kafka.settings import KafkaSettings
from metrotwin_services.bus.kafka.topics import LAYOUTS, LINE_PARTITIONS, MAX_REPLICAS
from metrotwin_services.metrics import BUS_CONNECTED

PROBE_S = 2.0
RETRY_S = 0.5
REQUEST_MS = 10_000
CLOSE_S = 2.0
"""How long a client is given to close. Its thread is a daemon, so it may be left behind."""
_BOOTSTRAP_MS = 5000
_WATCH_S = 0.05

log = logging.getLogger(__name__)


class Link:
    """Each unbroken spell of contact is an epoch. No client is kept from one into the next."""

    def __init__(self, settings: KafkaSettings):
        self.settings = settings
        self.epoch: int | None = None
        """None while the brokers cannot be reached."""
        self.trouble = "no answer yet"
        self._epochs = 0
        self._closed = threading.Event()
        threading.Thread(target=self._watch, name="kafka-link", daemon=True).start()

    def open_client(self, kind: Callable[..., Any], **config: Any) -> Any:
        # A constructor that fails leaves its network thread running, unless that is closed here.
        networks = []

        def network(**arguments: Any) -> KafkaNetClient:
            networks.append(KafkaNetClient(**arguments))
            return networks[-1]

        defaults = {
            "bootstrap_servers": list(self.settings.servers),
            "client_id": "metrotwin",
            "bootstrap_timeout_ms": _BOOTSTRAP_MS,
            "request_timeout_ms": REQUEST_MS,
            "reconnect_backoff_max_ms": 1000,
        }
        try:
            return kind(kafka_client=network, **defaults | config, **self.settings.security)
        except Exception:
            for each in networks:
                each.close()
            raise

    def keep_trying(self, work: Callable[[int], None], closed: threading.Event) -> None:
        """Call `work(epoch)` whenever there is contact, and again if it fails, until `closed`."""
        while not closed.is_set():
            if (epoch := self.epoch) is None:
                closed.wait(_WATCH_S)
                continue
            try:
                work(epoch)
            except Exception as error:
                if self.epoch == epoch and not closed.is_set():
                    log.warning("a Kafka client starts afresh: %s", self.settings.describe(error))
                closed.wait(RETRY_S)

    def close(self) -> None:
        self._closed.set()

    def _watch(self) -> None:
        while not self._closed.is_set():
            try:
                with closing(self.open_client(KafkaAdminClient)) as admin:
                    self._stay_in_contact(admin)
            except Exception as error:
                self._lose_contact(self.settings.describe(error))
                self._closed.wait(RETRY_S)

    def _stay_in_contact(self, admin: KafkaAdminClient) -> None:
        while not self._closed.is_set():
            partitions = dict(_partition_counts(admin))
            if missing := LAYOUTS.keys() - partitions.keys():
                self.epoch = None
                _create(admin, missing)
                self._closed.wait(_WATCH_S)
                continue
            if self.epoch is None:
                self._gain_contact(partitions)
            self._closed.wait(PROBE_S)

    def _gain_contact(self, partitions: dict[str, int]) -> None:
        self._epochs += 1
        self.epoch, self.trouble = self._epochs, ""
        BUS_CONNECTED.set(1)
        log.info("connected to Kafka at %s", ",".join(self.settings.servers))
        shared = {t: partitions[t] for t in LAYOUTS if LAYOUTS[t].partitions == LINE_PARTITIONS}
        if len(set(shared.values())) > 1:
            counts = ", ".join(f"{topic} {count}" for topic, count in shared.items())
            log.warning("run one copy of each service until partition counts match: %s", counts)

    def _lose_contact(self, trouble: str) -> None:
        self.epoch = None
        BUS_CONNECTED.set(0)
        if trouble != self.trouble:
            log.warning("cannot use Kafka at %s: %s", ",".join(self.settings.servers), trouble)
        self.trouble = trouble


def _partition_counts(admin: KafkaAdminClient) -> Iterator[tuple[str, int]]:
    for topic in admin.describe_topics([str(topic) for topic in LAYOUTS]):
        if not topic["error_code"]:
            yield topic["name"], len(topic["partitions"])
        elif topic["error_code"] != UnknownTopicOrPartitionError.errno:
            raise for_code(topic["error_code"])(topic["name"])


def _create(admin: KafkaAdminClient, topics: Iterable[Topic]) -> None:
    replicas = min(MAX_REPLICAS, len(admin.describe_cluster()["brokers"]))
    for topic in topics:
        wanted = {
            "num_partitions": LAYOUTS[topic].partitions,
            "replication_factor": replicas,
            "configs": LAYOUTS[topic].config,
        }
        with suppress(TopicAlreadyExistsError):  # another service was first
            admin.create_topics({str(topic): wanted})
