"""A Kafka-protocol broker for tests: noida-db, or the one that METROTWIN_TEST_KAFKA names."""

import os
import socket
import subprocess
from contextlib import contextmanager
from importlib.resources import files
from pathlib import Path

from kafka import KafkaProducer

from metrotwin_services.bus.kafka.bus import KafkaBus
from metrotwin_services.bus.kafka.settings import read_settings
from tests.services.waiting import wait_for

USERS_BROKER = os.environ.get("METROTWIN_TEST_KAFKA")


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listening:
        return listening.getsockname()[1]


class Broker:
    def __init__(self, address):
        self.address = address
        self.settings = read_settings(address, _users_config())

    def bus(self):
        return KafkaBus(self.settings)

    def client(self, kind, *topics, **config):
        """One of kafka-python's own, for what our bus would never do."""
        servers = list(self.settings.servers)
        return kind(*topics, bootstrap_servers=servers, **self.settings.security, **config)

    def producer(self):
        return self.client(KafkaProducer, enable_idempotence=False, max_request_size=2**25)


class OwnBroker(Broker):
    def __init__(self, folder):
        self.port, self._folder = free_port(), folder
        self.address = f"127.0.0.1:{self.port}"
        self.settings = read_settings(self.address)
        self.process = None

    def start(self):
        command = [files("noida_db") / "noida-db", "start", "--only", "kafka"]
        command += ["--host", "127.0.0.1", "--kafka-port", self.port, "--data-dir", self._folder]
        quiet = subprocess.DEVNULL
        self.process = subprocess.Popen(list(map(str, command)), stdout=quiet, stderr=quiet)
        wait_for(self._is_listening, "the broker to listen")

    def stop(self):
        self.process.terminate()
        self.process.wait(60)

    def _is_listening(self):
        assert self.process.poll() is None, "noida-db ended; METROTWIN_TEST_KAFKA names another"
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", self.port)) == 0


@contextmanager
def running_broker(folder):
    if USERS_BROKER:
        yield Broker(USERS_BROKER)
        return
    broker = OwnBroker(folder)
    broker.start()
    try:
        yield broker
    finally:
        broker.stop()


def _users_config():
    file = os.environ.get("METROTWIN_KAFKA_CONFIG")
    return Path(file) if file else None
