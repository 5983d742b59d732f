"""Planning a whole day: the time and memory of the command, and how they grow with the trips."""

import json
import os
import re
import subprocess
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

import metrotwin
from tests.benchmarks.tables import markdown_table
from tests.lines import small_line
from tests.shared import SHARED

NEEDS_SHARED = True
COMMAND = Path(sys.executable).with_name("metrotwin")


def run():
    metrotwin.plan(small_line(stations=3, trips=1))  # to compile the kernels
    day = SHARED / "scenarios" / "yizhuang-day.yaml"
    with TemporaryDirectory() as name:
        text = day.read_text("utf-8").replace("../data", (SHARED / "data").as_posix())
        part = Path(name) / "part.yaml"
        part.write_text(re.sub(r'.*first: "(05:20|17:01|19:33).*\n', "", text), "utf-8")
        rows = [row("07:05 to 17:01", part, Path(name)), row("The whole day", day, Path(name))]
    header = ["Departures", "Trips", "Saving", "Time, s", "CPU ms per trip", "Memory, MB"]
    return {"planning-day": markdown_table(header, rows)}


def row(label, scenario, folder):
    out, started_s = folder / scenario.stem, time.monotonic()
    process = subprocess.Popen([COMMAND, "plan", scenario, "--out", out], stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    taken_s, process.returncode = time.monotonic() - started_s, status
    summary = json.loads((out / "summary.json").read_text("utf-8"))
    assert not (status or summary["violations"] or summary["limits_broken"])
    return [
        label,
        summary["trips"],
        f"{summary['saving']['percent']:.2f}%",
        f"{taken_s:.0f}",
        f"{1000 * (usage.ru_utime + usage.ru_stime) / summary['trips']:.0f}",
        f"{usage.ru_maxrss / 1024:.0f}",
    ]
