"""`--from` and `--until`, for studies that run a timetable many times."""

from typing import TYPE_CHECKING, Annotated

import typer

from metrotwin.model.errors import InputError

if TYPE_CHECKING:
    from metrotwin.model.timetable import Timetable

FromOption = Annotated[
    str | None, typer.Option("--from", metavar="HH:MM", help="Leave out trips that start earlier.")
]
UntilOption = Annotated[
    str | None,
    typer.Option("--until", metavar="HH:MM", help="Leave out trips that start then or later."),
]


def trips_between(timetable: "Timetable", start: str | None, until: str | None) -> "Timetable":
    from metrotwin.model.clock import MAX_TIME_S

    start_s = _seconds(start, "--from") if start else 0
    until_s = _seconds(until, "--until") if until else MAX_TIME_S
    trips = tuple(trip for trip in timetable.trips if start_s <= trip.start_s < until_s)
    if not trips:
        raise InputError("no trip starts between --from and --until")
    return timetable.model_copy(update={"trips": trips})


def _seconds(text: str, option: str) -> int:
    from metrotwin.model.clock import parse_clock

    try:
        return parse_clock(text)
    except ValueError as error:
        raise InputError(str(error), place=option) from None
