"""Features in combination, through the commands, as a user would reach them."""

import pytest
import yaml

from tests.commands import metrotwin_command
from tests.importing.made_up import add_trip, empty_feed, stop, texts, zipped

STATIONS = list("ABCDE")


def done(*arguments):
    finished = metrotwin_command(*arguments, "--json")
    assert finished.status == 0, finished.err
    return finished.json


@pytest.fixture
def imported(tmp_path):
    """An imported line whose trains have stores, and which loses a substation for ten minutes."""
    feed, path = empty_feed(), tmp_path / "line.yaml"
    feed["stops"] = [stop(name, km) for km, name in enumerate(STATIONS)]
    for number in range(12):
        add_trip(
            feed, f"t{number}", STATIONS[:: (-1) ** number], 110 * number, run_s=91, dwell_s=31
        )
    done("import", "gtfs", zipped(tmp_path, texts(feed)), "--out", path)
    data = yaml.load(path.read_text("utf-8"), yaml.BaseLoader)
    for train in data["trains"].values():
        train["storage"] = {"preset": "supercapacitor"}
    first = min(trip["departure"] for service in data["services"] for trip in service["trips"])
    lost = data["power"]["substations"][1]["id"]
    data["power"]["outages"] = [{"substation": lost, "start": first, "end": f"{first[:3]}10:00"}]
    path.write_text(yaml.dump(data), "utf-8")
    return path


def test_storage_on_an_imported_line_with_an_outage(imported, tmp_path):
    assert done("plan", imported, "--time-limit", 1, "--out", tmp_path / "plan")["violations"] == 0
    planned = "--timetable", tmp_path / "plan/timetable.csv"
    run = done("simulate", imported, *planned, "--seed", 1, "--control", "optimizer")
    energy = run["energy_kwh"]
    sources_kwh = energy.pop("supplied") + energy.pop("regenerated")
    assert sources_kwh == pytest.approx(sum(energy.values())) and energy["storage_loss"] > 0
    assert run["saving"]["energy_kwh"] > 0 and run["limits_broken"] == []
    assert done("export", "gtfs", imported, *planned, "--out", tmp_path / "plan.zip")["trips"] == 12


def test_a_feed_on_a_corridor(tmp_path):
    day = done("simulate", "utrecht", "--seed", 2, "--out", tmp_path)
    followed = done("replay", "utrecht", "--feed", tmp_path / "timetable.csv")
    assert followed["feed"]["matched_trips"] == day["trips"]
    assert followed["energy_kwh"]["supplied"] == pytest.approx(
        day["energy_kwh"]["supplied"], rel=0.01
    )
