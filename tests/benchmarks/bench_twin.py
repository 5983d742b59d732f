"""How fast the twin runs a day, how that grows with the traffic, and how soon `live` serves."""

import re
import signal
import subprocess
import tempfile
import time
from pathlib import Path

import httpx

from tests.benchmarks.commands import METROTWIN, timed
from tests.benchmarks.tables import markdown_table
from tests.lines import line_data, write_line
from tests.shared import SHARED

NEEDS_SHARED = True
INDEPENDENT_KWH = {"peak": 5565, "offpeak": 3587}


def speed_row(label, scenario):
    summary, wall_s, memory_mb = timed("simulate", scenario)
    day_s = summary["end_s"] - summary["start_s"]
    figures = f"{day_s / 3600:.1f} h", f"{wall_s:.1f} s", f"{day_s / wall_s:,.0f}×"
    return [label, summary["trips"], *figures, f"{memory_mb:.0f} MB"]


def live_start_s(folder):
    started = time.perf_counter()
    command = [METROTWIN, "live", "--port", "0", "--history", Path(folder, "history.sqlite")]
    output = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
    with subprocess.Popen(command, **output) as process:
        try:
            urls = (re.search(r"http://127\.0\.0\.1:\d+", line) for line in process.stdout)
            httpx.get(next(filter(None, urls))[0], trust_env=False).raise_for_status()
            return time.perf_counter() - started
        finally:
            process.send_signal(signal.SIGINT)
            process.communicate(timeout=30)


def run():
    agreement = []
    for name, expected_kwh in INDEPENDENT_KWH.items():
        summary = timed("simulate", SHARED / f"scenarios/yizhuang-{name}.yaml")[0]
        ours_kwh = summary["energy_kwh"]["supplied"]
        difference = f"{ours_kwh / expected_kwh - 1:+.2%}"
        agreement.append([name, f"{ours_kwh:,.1f} kWh", f"{expected_kwh:,} kWh", difference])
    with tempfile.TemporaryDirectory() as folder:
        speeds = [speed_row("Yizhuang, a weekday", SHARED / "scenarios/yizhuang-day.yaml")]
        for stations in (14, 140):
            line = write_line(Path(folder), line_data(stations=stations, trips=200, every_s=240))
            speeds.append(speed_row(f"A made-up line of {stations} stations", line))
        live_start_s(folder)  # Fills the kernels' cache, if need be.
        start_s = live_start_s(folder)
    header = ["Scenario", "Trips", "Simulated", "Whole command", "Against real time", "Memory"]
    return {
        "twin-agreement": markdown_table(
            ["Yizhuang hour", "Supplied", "Independent calculation", "Difference"], agreement
        ),
        "twin-speed": markdown_table(header, speeds)
        + f"\n\n`metrotwin live` serves its page {start_s:.1f} s after it is started.",
    }
