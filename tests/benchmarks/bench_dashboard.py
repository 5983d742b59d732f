"""What viewers cost the twin, and how much the page and the history hold over a day."""

import re
import shutil
import socket
import time
from contextlib import ExitStack, contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

import httpx
from playwright.sync_api import expect, sync_playwright

import metrotwin
from metrotwin.model.clock import format_clock
from metrotwin_services.bus.memory import MemoryBus
from tests.benchmarks.tables import markdown_table
from tests.dashboard.served import PATIENCE_S, live_lines, live_process, running, served

VIEWERS = 20
FLAT_OUT = 10_000
SPANS_S = {60: 1200, FLAT_OUT: 3600}
"""Simulated seconds that are timed, by the speed asked for."""
WARM_UP_S = 60
HOURS = (7, 9, 13, 18, 22)
VIEWS = ("state", "diagram", "log", "power")


def client(url):
    return httpx.Client(base_url=url, timeout=PATIENCE_S, trust_env=False)


class Viewer:
    """Asks for what the page does: the stream, two views a second and a third every other."""

    def __init__(self, url):
        self._api = client(url)
        self.streamed_bytes = 0

    def run(self, stop):
        started_s, seconds = time.monotonic(), 0
        with self._api as api, api.stream("GET", "/api/stream") as stream:
            for chunk in stream.iter_raw():
                self.streamed_bytes += len(chunk)
                if stop.is_set():
                    return
                if time.monotonic() - started_s >= seconds:
                    seconds += 1
                    for view in ("diagram", "log", "power?span_s=1800")[: 2 + seconds % 2]:
                        api.get(f"/api/{view}").raise_for_status()


@contextmanager
def stalled_client(address):
    """It opens the stream and does not read. Small segments keep the kernel's buffers small."""
    host, port = address.split(":")
    with socket.socket() as connection:
        connection.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1024)
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_MAXSEG, 536)
        connection.connect((host, int(port)))
        connection.sendall(f"GET /api/stream HTTP/1.1\r\nHost: {address}\r\n\r\n".encode())
        yield connection


def backlog_bytes(connection, now_s):
    """What a stalled client has to read before it is back at the present."""
    total = 0
    for line in connection.makefile("rb"):
        if (state := re.match(rb'data: .*?"time_s":(\d+)', line)) and int(state[1]) >= now_s:
            return total
        total += len(line)
    raise AssertionError("the stalled client was cut off")


def reading_at(api, time_s):
    """The line's clock, real time and the process's CPU time, once the clock has passed this."""
    while True:
        text, real_s = api.get("/metrics").text, time.monotonic()
        clock = re.search(r"^metrotwin_line_clock_seconds\S* (\S+)", text, re.MULTILINE)
        if clock and float(clock[1]) >= time_s:
            cpu_s = re.search(r"^process_cpu_seconds_total (\S+)", text, re.MULTILINE)[1]
            return float(clock[1]), real_s, float(cpu_s)
        time.sleep(0.5)


def pace(folder, speed, watchers):
    with ExitStack() as stack:
        process = live_process(folder / f"{speed}-{watchers}", "--speed", str(speed))
        address = stack.enter_context(process)
        api = stack.enter_context(client(f"http://{address}"))
        viewers = [Viewer(api.base_url) for _ in range(watchers)]
        opened_s = reading_at(api, 0)[0]
        stalled = viewers and stack.enter_context(stalled_client(address))
        stack.enter_context(running(*viewers))
        first = reading_at(api, opened_s + WARM_UP_S)
        last = reading_at(api, first[0] + SPANS_S[speed])
        line_s, real_s, cpu_s = (after - before for before, after in zip(first, last, strict=True))
        streams = ["–", "–"]
        if viewers:
            assert f"viewers {watchers + 1}.0" in api.get("/metrics").text
            least_bytes = min(viewer.streamed_bytes for viewer in viewers)
            streams = [kilobytes(least_bytes), kilobytes(backlog_bytes(stalled, last[0]))]
    asked = "flat out" if speed == FLAT_OUT else f"{speed}×"
    audience = f"{watchers} and one stalled" if watchers else "none"
    return asked, audience, f"{line_s / real_s:.1f}×", f"{cpu_s / real_s:.0%}", *streams


def day(folder):
    """One page stays open throughout. The line is paused for each measurement."""
    scenario = metrotwin.read_scenario("yizhuang")
    scenario = scenario.model_copy(update={"live_start": scenario.timetable.start_s})
    bus, history = MemoryBus(), folder / "day.sqlite"
    with ExitStack() as stack:
        url = stack.enter_context(served(bus, history_path=history))
        api = stack.enter_context(client(url))
        playwright = stack.enter_context(sync_playwright())
        page = playwright.chromium.launch(executable_path=shutil.which("chromium")).new_page()
        stack.enter_context(live_lines(bus, scenario, speed=FLAT_OUT))
        page.emulate_media(reduced_motion="reduce")
        page.goto(url)
        tools = page.context.new_cdp_session(page)
        for hour in HOURS:
            reading_at(api, 3600 * hour)
            api.post("/api/commands", json={"action": "pause"}).raise_for_status()
            expect(page.locator("#paused")).to_be_visible(timeout=1000 * PATIENCE_S)
            tools.send("HeapProfiler.collectGarbage")
            heap_mb = tools.send("Runtime.getHeapUsage")["usedSize"] / 1e6
            yield (
                format_clock(api.get("/api/state").json()["time_s"])[:5],
                *(kilobytes(len(api.get(f"/api/{view}").content)) for view in VIEWS),
                f"{page.locator('*').count():,}",
                f"{heap_mb:.1f}",
                kilobytes(history.stat().st_size),
            )
            api.post("/api/commands", json={"action": "resume"}).raise_for_status()


def kilobytes(size_bytes):
    return f"{size_bytes / 1000:,.0f}"


def run():
    with TemporaryDirectory() as name:
        paces = [pace(Path(name), speed, count) for speed in SPANS_S for count in (0, VIEWERS)]
        hours = list(day(Path(name)))
    streams = ("Streamed to each viewer (kB)", "Kept for the stalled one (kB)")
    sizes = (*(f"`{view}` (kB)" for view in VIEWS), "Elements", "Script heap (MB)", "History (kB)")
    return {
        "dashboard-viewers": markdown_table(
            ("Speed asked", "Viewers", "Speed kept", "CPU, of one core", *streams), paces
        ),
        "dashboard-day": markdown_table(("Line's clock", *sizes), hours),
    }
