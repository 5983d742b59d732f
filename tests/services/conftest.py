import pytest

from tests.services.broker import OwnBroker, running_broker


@pytest.fixture(scope="module")
def broker(tmp_path_factory):
    with running_broker(tmp_path_factory.mktemp("broker")) as running:
        yield running


@pytest.fixture
def own_broker(tmp_path):
    """One that the test starts and stops itself, even where a user's broker is named."""
    broker = OwnBroker(tmp_path / "broker")
    yield broker
    if broker.process:
        broker.stop()
