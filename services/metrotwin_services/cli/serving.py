"""What `live` and `service` share: options, the opening of their parts, and the summing up."""

import os
import re
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from metrotwin.model.errors import InputError, blaming
from metrotwin_services.cli.output import print_json, print_written
from metrotwin_services.cli.simulate import print_run

if TYPE_CHECKING:
    from metrotwin.simulation.advised import AdvisedLine
    from metrotwin_services.bus.interface import Bus
    from metrotwin_services.dashboard.app import Dashboard

DEFAULT_SPEED = 10.0
MAX_SPEED = 10_000
DASHBOARD_PORT = 8000


def _checked_speed(speed: float | None) -> float | None:
    if speed is not None and not 0 < speed <= MAX_SPEED:
        raise typer.BadParameter(f"must be above 0 and at most {MAX_SPEED:,}")
    return speed


ScenariosArgument = Annotated[
    list[str] | None,
    typer.Argument(
        metavar="SCENARIO", help="Scenario files or bundled names, one a line. Default: yizhuang."
    ),
]
SpeedOption = Annotated[
    float | None,
    typer.Option(
        metavar="X",
        callback=_checked_speed,
        help="Simulated seconds per second. Default: 10, but real time for a live feed.",
    ),
]
SeedOption = Annotated[int, typer.Option(metavar="N", help="Seeds the passengers' disturbances.")]
DurationOption = Annotated[
    int | None, typer.Option(metavar="S", min=1, help="Stop after this many simulated seconds.")
]
HostOption = Annotated[
    str,
    typer.Option(
        metavar="ADDRESS", help="Listen here. Beyond loopback, a dashboard needs METROTWIN_TOKEN."
    ),
]
PortOption = Annotated[
    int, typer.Option(metavar="N", min=0, max=65_535, help="Listen on this port; 0 picks one.")
]
HistoryOption = Annotated[
    Path | None,
    typer.Option(
        metavar="FILE",
        envvar="METROTWIN_HISTORY",
        help="The dashboard's SQLite file. Default: in your user data folder.",
    ),
]
RetentionOption = Annotated[
    int, typer.Option(metavar="N", min=1, max=36_500, help="Days for which the history is kept.")
]
KafkaConfigOption = Annotated[
    Path | None,
    typer.Option(
        metavar="FILE", envvar="METROTWIN_KAFKA_CONFIG", help="Kafka's TLS and SASL settings."
    ),
]


def open_bus(kafka: str | None, config: Path | None, is_prompt: bool = True) -> "Bus":
    if kafka is None:
        from metrotwin_services.bus.memory import MemoryBus

        return MemoryBus()
    from metrotwin_services.bus.kafka.bus import KafkaBus
    from metrotwin_services.bus.kafka.settings import read_settings

    return KafkaBus(read_settings(kafka, config), is_prompt)


def open_lines(
    sources: Sequence[str] | None, seed: int, timetable: Path | None, out: Path | None
) -> "list[AdvisedLine]":
    import metrotwin
    from metrotwin.formats.output import prepare_folder
    from metrotwin_services.twin import open_line

    sources = sources or ["yizhuang"]
    if timetable and len(sources) > 1:
        raise InputError("--timetable belongs to one line, but several scenarios are given")
    lines: dict[str, AdvisedLine] = {}
    for source in sources:
        scenario = metrotwin.read_scenario(source)
        if scenario.name in lines:
            raise InputError(f"another scenario is called {scenario.name!r} too", source, "name")
        followed = metrotwin.read_timetable(timetable, scenario) if timetable else None
        with blaming(source):
            lines[scenario.name] = open_line(scenario, seed, followed)
    if out:
        prepare_folder(out)
    return list(lines.values())


def open_dashboard(bus: "Bus", host: str, history: Path | None, retention_days: int) -> "Dashboard":
    from platformdirs import user_data_path

    from metrotwin_services.dashboard.app import Dashboard

    history = history or user_data_path("metrotwin") / "history.sqlite"
    token = os.environ.get("METROTWIN_TOKEN") or None
    return Dashboard(
        bus, history_path=history, host=host, token=token, retention_days=retention_days
    )


def sum_up(lines: "Sequence[AdvisedLine]", out: Path | None, as_json: bool) -> None:
    import metrotwin
    from metrotwin.simulation.run import run_of

    runs = [run_of(line.twin, line.shadow) for line in lines]
    for number, run in enumerate(runs, 1):
        if not as_json:
            print_run(run.summary)
        if out:
            folder = out if len(runs) == 1 else out / _folder_name(number, run.scenario.name)
            metrotwin.write_run(folder, run)
        if out and not as_json:
            print_written(folder)
    if as_json:
        summaries = [run.summary for run in runs]
        print_json(summaries[0] if len(runs) == 1 else {"lines": summaries})


def _folder_name(number: int, line: str) -> str:
    """Numbered, as two names may differ only in what a folder's name cannot hold."""
    return f"{number}-" + re.sub(r"\W+", "-", line).strip("-")[:50]
