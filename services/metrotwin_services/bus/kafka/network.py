"""kafka-python's connections, with two of its gaps filled."""

from typing import Any

from kafka.errors import KafkaTimeoutError
from kafka.net.compat import KafkaNetClient
from kafka.net.manager import KafkaConnectionManager
from kafka.net.selector import NetworkSelector


class Network(KafkaNetClient):
    def __init__(self, **config: Any):
        selector = NetworkSelector(**config)
        self._connections = _Connections(selector, **config)
        super().__init__(selector, self._connections)
        # The client drops the setting of this name, and would have a lost topic made anew with
        # the broker's default partitions.
        self.cluster.config["allow_auto_create_topics"] = False

    @property
    def obstacle(self) -> Exception | None:
        """The client reports a refusal, a bad certificate and a wrong password as one time-out."""
        return self._connections.obstacle

    @property
    def has_a_connection(self) -> bool:
        return any(self.connected(broker.node_id) for broker in self.cluster.brokers())


class _Connections(KafkaConnectionManager):
    obstacle: Exception | None = None

    def get_connection(self, node_id: Any, *arguments: Any, **options: Any) -> Any:
        connection = super().get_connection(node_id, *arguments, **options)
        if self.cluster.is_bootstrap(node_id) and not connection.init_future.is_done:
            connection.init_future.add_errback(self._note)
        return connection

    def _note(self, error: Exception) -> None:
        if not isinstance(error, KafkaTimeoutError):
            self.obstacle = self.obstacle or error
