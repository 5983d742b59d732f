"""`metrotwin live`."""

import time
from typing import TYPE_CHECKING, Annotated

import typer

from metrotwin.model.errors import InputError
from metrotwin_services.cli import serving
from metrotwin_services.cli.output import (
    JsonOption,
    OutOption,
    TimetableOption,
    stderr,
    stdout,
)

if TYPE_CHECKING:
    from metrotwin_services.bus.interface import Bus

CONNECT_S = 20
"""Long enough for a consumer group to give up on the members of a run that was killed."""


def live(
    scenarios: serving.ScenariosArgument = None,
    speed: serving.SpeedOption = 10,
    seed: serving.SeedOption = 1,
    duration: serving.DurationOption = None,
    timetable: TimetableOption = None,
    host: serving.HostOption = "127.0.0.1",
    port: serving.PortOption = serving.DASHBOARD_PORT,
    history: serving.HistoryOption = None,
    retention_days: serving.RetentionOption = 30,
    kafka: Annotated[
        str | None, typer.Option(metavar="HOST:PORT", help="Pass the messages through Kafka.")
    ] = None,
    kafka_config: serving.KafkaConfigOption = None,
    out: OutOption = None,
    as_json: JsonOption = False,
) -> None:
    """Run the twin, the optimizers and the dashboard, until the timetable ends or Ctrl-C."""
    from contextlib import closing

    from metrotwin_services.host import Host
    from metrotwin_services.logs import log_as_text
    from metrotwin_services.process import run_parts
    from metrotwin_services.registry import LISTENERS
    from metrotwin_services.twin import TwinService
    from metrotwin_services.web import WebServer, add_readiness, listen, url_of

    log_as_text()
    with listen(host, port) as listening, closing(serving.open_bus(kafka, kafka_config)) as bus:
        dashboard = serving.open_dashboard(bus, host, history, retention_days)
        add_readiness(dashboard.app, bus)
        lines = serving.open_lines(scenarios, seed, timetable, out)
        twin = TwinService(bus, lines, speed, duration)
        hosts = [Host(service, bus) for service in LISTENERS.values()]
        _wait_for(bus)
        names = ", ".join(line.plan.line for line in lines)
        notice = f"Running {names} at {speed:g}× real time. Ctrl-C stops it.\n{url_of(listening)}"
        run_parts(
            [twin, *hosts, dashboard, WebServer(dashboard.app, listening)],
            on_start=lambda: (stderr if as_json else stdout).print(notice, soft_wrap=True),
        )
    serving.sum_up(lines, out, as_json)


def _wait_for(bus: "Bus") -> None:
    deadline_s = time.monotonic() + CONNECT_S
    while trouble := bus.trouble():
        if time.monotonic() > deadline_s:
            raise InputError(f"gave up after {CONNECT_S} s: {trouble}", place="--kafka")
        time.sleep(0.05)
