"""Planning a whole day: the time and memory of the command, and how they grow with the trips."""

import re
from pathlib import Path
from tempfile import TemporaryDirectory

import metrotwin
from tests.benchmarks.commands import timed
from tests.benchmarks.tables import markdown_table
from tests.lines import small_line
from tests.shared import SHARED

NEEDS_SHARED = True


def run():
    metrotwin.plan(small_line(stations=3, trips=1))  # to compile the kernels
    day = SHARED / "scenarios" / "yizhuang-day.yaml"
    with TemporaryDirectory() as name:
        text = day.read_text("utf-8").replace("../data", (SHARED / "data").as_posix())
        part = Path(name) / "part.yaml"
        part.write_text(re.sub(r'.*first: "(05:20|17:01|19:33).*\n', "", text), "utf-8")
        rows = [row("07:05 to 17:01", part, Path(name)), row("The whole day", day, Path(name))]
    header = ["Departures", "Trips", "Saving", "Time, s", "s per trip", "Memory, MB"]
    return {"planning-day": markdown_table(header, rows)}


def row(label, scenario, folder):
    summary, taken_s, memory_mb = timed("plan", scenario, "--out", folder / scenario.stem)
    assert not (summary["violations"] or summary["limits_broken"])
    trips, saving = summary["trips"], f"{summary['saving']['percent']:.2f}%"
    return [label, trips, saving, f"{taken_s:.0f}", f"{taken_s / trips:.2f}", f"{memory_mb:.0f}"]
