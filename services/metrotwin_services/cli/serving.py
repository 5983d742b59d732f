"""What `live` and `service` share: their options, and the making of a bus, lines and dashboard."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from metrotwin.model.errors import InputError, blaming

if TYPE_CHECKING:
    from metrotwin.simulation.advised import AdvisedLine
    from metrotwin_services.bus.interface import Bus
    from metrotwin_services.dashboard.app import Dashboard

MAX_SPEED = 10_000


def _checked_speed(speed: float) -> float:
    if not 0 < speed <= MAX_SPEED:
        raise typer.BadParameter(f"must be above 0 and at most {MAX_SPEED:,}")
    return speed


ScenariosArgument = Annotated[
    list[str] | None,
    typer.Argument(
        metavar="[SCENARIO]...", help="Scenario files or bundled names, one for each line."
    ),
]
SpeedOption = Annotated[
    float, typer.Option(metavar="X", callback=_checked_speed, help="Simulated seconds per second.")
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
KafkaConfigOption = Annotated[
    Path | None,
    typer.Option(
        metavar="FILE", envvar="METROTWIN_KAFKA_CONFIG", help="Kafka's TLS and SASL settings."
    ),
]


def open_bus(kafka: str | None, config: Path | None) -> "Bus":
    from metrotwin_services.bus.memory import MemoryBus

    return MemoryBus()


def open_lines(
    sources: Sequence[str] | None, seed: int, timetable: Path | None
) -> "list[AdvisedLine]":
    import metrotwin
    from metrotwin_services.twin import open_line

    sources = sources or ["yizhuang"]
    if timetable and len(sources) > 1:
        raise InputError("--timetable belongs to one line, but several scenarios are given")
    lines: dict[str, AdvisedLine] = {}
    for source in sources:
        scenario = metrotwin.read_scenario(source)
        if scenario.name in lines:
            raise InputError(f"another scenario is called {scenario.name!r} too", source, "name")
        followed = timetable and metrotwin.read_timetable(timetable, scenario)
        with blaming(source):
            lines[scenario.name] = open_line(scenario, seed, followed)
    return list(lines.values())


def open_dashboard(bus: "Bus", host: str, history: Path | None) -> "Dashboard":
    from platformdirs import user_data_path

    from metrotwin_services.dashboard.app import Dashboard

    history = history or user_data_path("metrotwin") / "history.sqlite"
    token = os.environ.get("METROTWIN_TOKEN") or None
    return Dashboard(bus, history_path=history, host=host, token=token)
