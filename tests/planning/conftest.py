import pytest

from metrotwin.planning import genetic, network, overlap


@pytest.fixture
def short_searches(monkeypatch):
    """Less work rather than less time, so that a slow machine gets the same plans."""
    monkeypatch.setattr(network, "MAX_SWEEPS_PER_TRIP", 2)
    monkeypatch.setattr(overlap, "REACHES", (1,))
    monkeypatch.setattr(overlap, "DEFAULT_TIME_LIMIT_S", 600)
    monkeypatch.setattr(genetic, "POPULATION", 64)
    monkeypatch.setattr(genetic, "GENERATIONS", 60)
    monkeypatch.setattr(genetic, "STALLED_GENERATIONS", 10)
