import csv
import json

import pytest

from tests.commands import metrotwin_command
from tests.formats.test_ttobench import TRACK, TRAIN
from tests.lines import line_data, write_line


def test_with_no_arguments_it_drives_the_first_timetabled_run():
    finished = metrotwin_command("drive")
    assert finished.status == 0
    assert all(word in finished.out for word in ("Songjiazhuang to Xiaocun", "coast", "kWh drawn"))


def test_two_stations_with_the_timetable_time_and_the_files(tmp_path):
    data = line_data()
    data["line"]["stations"][2]["name"] = "<b>Mill</b>"
    line, out = write_line(tmp_path, data), tmp_path / "out"
    summary = metrotwin_command(
        "drive", line, "--from", "s2", "--to", "S1", "--out", out, "--json"
    ).json
    assert (summary["start_m"], summary["end_m"], summary["time_s"]) == (2400, 1200, 100)
    assert [phase["name"] for phase in summary["phases"]] == ["power", "coast", "brake"]
    assert json.loads((out / "summary.json").read_text()) == summary
    rows = list(csv.DictReader((out / "profile.csv").read_text().splitlines()))
    assert float(rows[-1]["time_s"]) == pytest.approx(100, abs=1e-3)
    page = (out / "report.html").read_text("utf-8")
    assert "&lt;b&gt;Mill" in page
    assert all(f"{axis} (" in page for axis in ("Speed", "Altitude", "Power"))


def test_ttobench_files_and_a_passing_point(tmp_path):
    for name, data in (("track", TRACK), ("train", TRAIN)):
        (tmp_path / name).write_text(json.dumps(data))
    files = "drive", "--json", "--track", tmp_path / "track", "--train", tmp_path / "train"
    fastest = metrotwin_command(*files).json
    assert (fastest["end_m"], fastest["time_s"]) == (1500, fastest["min_time_s"])
    free = metrotwin_command(*files, "--time", 180).json
    held = metrotwin_command(*files, "--time", 180, "--pass", "500::45").json
    assert free["energy_kwh"] < held["energy_kwh"] < fastest["energy_kwh"]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--time", 50], "below the minimum running time"),
        (["--from", "XCC"], "did you mean 'XC'"),
        (["--from", "SJ", "--to", "SJ"], "zero length"),
        (["--to", "800,5"], "decimals with a point"),
        (["--train", "b8"], "no train 'b8'"),
        (["--track", "track.json"], "--track needs --train"),
        (["--pass", "800"], "metres:earliest:latest"),
        (["--method", "quick"], "one of optimal"),
    ],
)
def test_bad_requests(arguments, cause):
    finished = metrotwin_command("drive", *arguments)
    assert (finished.status, finished.out) == (2, "")
    assert cause in finished.err
