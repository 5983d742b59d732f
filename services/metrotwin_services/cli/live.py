"""`metrotwin live`."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from metrotwin_services.cli import serving
from metrotwin_services.cli.output import (
    JsonOption,
    OutOption,
    TimetableOption,
    print_json,
    stderr,
    stdout,
)
from metrotwin_services.cli.simulate import print_run

if TYPE_CHECKING:
    from metrotwin.simulation.advised import AdvisedLine


def live(
    scenarios: serving.ScenariosArgument = None,
    speed: serving.SpeedOption = 10,
    seed: serving.SeedOption = 1,
    duration: serving.DurationOption = None,
    timetable: TimetableOption = None,
    host: serving.HostOption = "127.0.0.1",
    port: serving.PortOption = 8000,
    history: serving.HistoryOption = None,
    kafka: Annotated[
        str | None, typer.Option(metavar="HOST:PORT", help="Pass the messages through Kafka.")
    ] = None,
    kafka_config: serving.KafkaConfigOption = None,
    out: OutOption = None,
    as_json: JsonOption = False,
) -> None:
    """Run the twin, the optimizers and the dashboard, until the timetable ends or Ctrl-C."""
    from contextlib import closing

    from metrotwin.formats.output import prepare_folder
    from metrotwin_services.host import Host
    from metrotwin_services.logs import log_as_text
    from metrotwin_services.process import run_parts
    from metrotwin_services.registry import LISTENERS
    from metrotwin_services.twin import TwinService
    from metrotwin_services.web import WebServer, add_readiness, listen, url_of

    log_as_text()
    with listen(host, port) as listening, closing(serving.open_bus(kafka, kafka_config)) as bus:
        dashboard = serving.open_dashboard(bus, host, history)
        add_readiness(dashboard.app, bus)
        lines = serving.open_lines(scenarios, seed, timetable)
        if out:
            prepare_folder(out)
        twin = TwinService(bus, lines, speed, duration)
        hosts = [Host(service, bus) for service in LISTENERS.values()]
        names = ", ".join(line.plan.line for line in lines)
        notice = f"Running {names} at {speed:g}× real time. Ctrl-C stops it.\n{url_of(listening)}"
        run_parts(
            [twin, *hosts, dashboard, WebServer(dashboard.app, listening)],
            on_start=lambda: (stderr if as_json else stdout).print(notice, soft_wrap=True),
        )
    _sum_up(lines, out, as_json)


def _sum_up(lines: "Sequence[AdvisedLine]", out: Path | None, as_json: bool) -> None:
    import metrotwin
    from metrotwin.simulation.run import run_of

    runs = [run_of(line.twin, line.shadow) for line in lines]
    for number, run in enumerate(runs, 1):
        if not as_json:
            print_run(run.summary)
        if out:
            folder = out if len(runs) == 1 else out / _folder_name(number, run.scenario.name)
            metrotwin.write_run(folder, run)
            stderr.print(f"Wrote {folder / 'report.html'} and the files beside it.")
    if as_json:
        summaries = [run.summary for run in runs]
        print_json(summaries[0] if len(runs) == 1 else {"lines": summaries})


def _folder_name(number: int, line: str) -> str:
    """Numbered, as two names may differ only in what a folder's name cannot hold."""
    return f"{number}-" + re.sub(r"\W+", "-", line).strip("-")[:50]
