from metrotwin.model.scenario import Scenario
from tests.lines import line_data, small_line


def test_a_service_expands_into_trips():
    trips = small_line(stations=3, trips=2, every_s=300).timetable.by_id
    assert list(trips) == ["up-001", "down-001", "up-002", "down-002"]
    assert trips["down-002"].stations == ("S2", "S1", "S0")
    assert trips["down-002"].track == "down"
    assert trips["down-002"].events_s == (25_500, 25_600, 25_635, 25_735)


def test_listed_trips_and_periods_override_their_service():
    data = line_data(stations=4, trips=1)
    up = data["services"][0]
    up |= {"passes": ["S1"], "run_s": [170, 100], "passengers_t": [10, 20]}
    up["departures"][0]["passengers_t"] = 60
    up["trips"] = [{"id": "late", "departure": "24:10:00", "dwell_s": 50}]
    trips = Scenario.model_validate(data).timetable.by_id
    assert trips["up-001"].loads_t == (60, 60)
    assert trips["late"].loads_t == (10, 20)
    assert trips["late"].stations == ("S0", "S2", "S3")
    assert trips["late"].events_s == (87_000, 87_170, 87_220, 87_320)


def test_a_train_turns_back_into_the_first_departure_it_can_make():
    # A trip takes 505 s and a turnback 60 s, so up-001 misses 07:09:00 and makes 07:12:00.
    timetable = small_line(trips=6, turnbacks=["S4"]).timetable
    chained = {trip: before.id for trip, before in timetable.worked_before.items()}
    assert chained == {"down-005": "up-001", "down-006": "up-002"}


def test_a_copy_forgets_what_was_worked_out_from_the_original():
    scenario = small_line()
    one_way = scenario.model_copy(update={"services": scenario.services[:1]})
    assert (len(scenario.timetable.trips), len(one_way.timetable.trips)) == (8, 4)


def test_assumed_keys_come_with_their_values():
    assumed = ["trains.metro.auxiliary_kw", "power.substations.no_load_v"]
    assert small_line(assumed=assumed).assumed_values() == dict(
        zip(assumed, [100, 825], strict=True)
    )
    assert set(small_line().assumed_values()) == {"trains", "power", "disturbance"}
