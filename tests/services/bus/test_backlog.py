import random
import threading

from metrotwin.model.messages import Status
from metrotwin_services.bus.backlog import Backlog
from tests.services.messages import Source, counted
from tests.services.waiting import PATIENCE_S


def test_replaced_states_are_shed_first_and_counted():
    source, backlog = Source(), Backlog(capacity=8)
    before = counted("messages_shed_total", type="snapshot")
    beats = [source.make(Status, 0, service=name) for name in ("twin", "storage")]
    kept = [source.plan(), source.arrival(), *beats]
    snapshots = [source.snapshot(time_s) for time_s in range(5)]
    backlog.put([*kept, *snapshots])
    assert backlog.take(0) == [*kept, snapshots[-1]]
    assert counted("messages_shed_total", type="snapshot") == before + 4


def test_the_oldest_events_go_before_the_present_state_and_the_plan():
    source, backlog = Source(), Backlog(capacity=8)
    states, events = [source.plan(), source.snapshot()], [source.arrival() for _ in range(7)]
    backlog.put([*states, *events])
    assert backlog.take(0) == [*states, *events[-4:]]


def test_any_traffic_stays_bounded_and_in_order():
    chance = random.Random(1)
    for lines in (1, 5, 200):
        sources, backlog, sent = [Source() for _ in range(lines)], Backlog(capacity=40), []
        for _ in range(500):
            source = chance.choice(sources)
            sent.append(chance.choice([source.arrival, source.snapshot])())
            backlog.put(sent[-1:])
        taken = backlog.take(0)
        assert 0 < len(taken) <= 40
        assert taken == [message for message in sent if message in taken]


def test_a_batch_is_dealt_with_once_its_taker_comes_back():
    backlog = Backlog()
    backlog.put([Source().arrival()])
    backlog.take(0)
    waiter = threading.Thread(target=backlog.wait_until_dealt_with, args=(2 * PATIENCE_S,))
    waiter.start()
    waiter.join(0.1)
    assert waiter.is_alive()
    backlog.take(0)
    waiter.join(PATIENCE_S)
    assert not waiter.is_alive()
