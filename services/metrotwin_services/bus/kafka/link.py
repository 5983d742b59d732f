"""Watches whether the brokers answer, which kafka-python does not tell, and makes the topics."""

import logging
import threading
import time
from collections.abc import Callable
from contextlib import closing
from typing import Any

from kafka import KafkaAdminClient
from kafka.errors import KafkaTimeoutError

from metrotwin_services.bus.kafka import topics
from metrotwin_services.bus.kafka.network import Network
from metrotwin_services.bus.kafka.settings import KafkaSettings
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
        return self._open(kind, config)[0]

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

    def _open(self, kind: Callable[..., Any], config: dict[str, Any]) -> tuple[Any, Network]:
        networks: list[Network] = []

        def network(**arguments: Any) -> Network:
            networks.append(Network(**arguments))
            return networks[-1]

        defaults = {
            "bootstrap_servers": list(self.settings.servers),
            "client_id": "metrotwin",
            "bootstrap_timeout_ms": _BOOTSTRAP_MS,
            "request_timeout_ms": REQUEST_MS,
            "reconnect_backoff_max_ms": 1000,
        }
        try:
            client = kind(kafka_client=network, **defaults | config, **self.settings.security)
        except Exception as error:
            # A constructor that fails leaves its network thread running.
            for each in networks:
                each.close()
                if each.obstacle and isinstance(error, KafkaTimeoutError):
                    raise each.obstacle from None
            raise
        return client, networks[0]

    def _watch(self) -> None:
        while not self._closed.is_set():
            try:
                admin, network = self._open(KafkaAdminClient, {})
                with closing(admin):
                    self._stay_in_contact(admin, network)
            except Exception as error:
                self._lose_contact(self.settings.describe(error))
                self._closed.wait(RETRY_S)

    def _stay_in_contact(self, admin: KafkaAdminClient, network: Network) -> None:
        while not self._closed.is_set():
            partitions = topics.partition_counts(admin)
            if missing := topics.LAYOUTS.keys() - partitions.keys():
                self.epoch = None
                for topic in missing:
                    topics.create(admin, topic)
                self._closed.wait(_WATCH_S)
                continue
            if self.epoch is None:
                self._gain_contact(partitions)
            probe_due_s = time.monotonic() + PROBE_S
            # A broker can restart, and lose what it held, between two probes.
            while time.monotonic() < probe_due_s and not self._closed.wait(_WATCH_S):
                if not network.has_a_connection:
                    raise ConnectionError("the broker closed the connection")

    def _gain_contact(self, partitions: dict[str, int]) -> None:
        self._epochs += 1
        self.epoch, self.trouble = self._epochs, ""
        BUS_CONNECTED.set(1)
        log.info("connected to Kafka at %s", ",".join(self.settings.servers))
        if len({partitions[topic] for topic in topics.SHARED_OUT}) > 1:
            counts = ", ".join(f"{topic} {partitions[topic]}" for topic in topics.SHARED_OUT)
            log.warning("run one copy of each service until partition counts match: %s", counts)

    def _lose_contact(self, trouble: str) -> None:
        self.epoch = None
        BUS_CONNECTED.set(0)
        if trouble != self.trouble:
            log.warning("cannot use Kafka at %s: %s", ",".join(self.settings.servers), trouble)
        self.trouble = trouble
