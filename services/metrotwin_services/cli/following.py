"""What `live --feed` and `service feed` share: their options, and the opening of the feed."""

import os
import re
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, NamedTuple

import typer

from metrotwin.model.errors import InputError
from metrotwin_services.cli.replay import parse_columns, print_observed
from metrotwin_services.cli.serving import DEFAULT_SPEED

if TYPE_CHECKING:
    from fastapi import FastAPI

    from metrotwin.model.scenario import Scenario
    from metrotwin_services.bus.interface import Bus
    from metrotwin_services.feeds.service import FeedService
    from metrotwin_services.feeds.sources import Source

POLL_EVERY_S = 10.0

_PANEL = "Following a real line"
_URL = re.compile(r"https?://", re.IGNORECASE)
_TOPIC = re.compile(r"kafka(?::([\w.-]{1,249}))?", re.ASCII)


def _checked_interval(every_s: float) -> float:
    if not 0.1 <= every_s <= 3600:
        raise typer.BadParameter("must be from 0.1 to 3600")
    return every_s


FeedOption = Annotated[
    list[str] | None,
    typer.Option(
        "--feed",
        metavar="SOURCE",
        envvar="METROTWIN_FEED",
        help="A URL to poll, `kafka[:TOPIC]`, `post`, or a recording. May be repeated.",
        rich_help_panel=_PANEL,
    ),
]
HeaderOption = Annotated[
    list[str] | None,
    typer.Option(
        "--feed-header",
        metavar="'NAME: VALUE'",
        help="Sent with each poll. Secrets are safer in METROTWIN_FEED_HEADERS, one a line.",
        rich_help_panel=_PANEL,
    ),
]
EveryOption = Annotated[
    float,
    typer.Option(
        "--feed-every",
        metavar="S",
        callback=_checked_interval,
        help="Seconds between polls.",
        rich_help_panel=_PANEL,
    ),
]


class FeedOptions(NamedTuple):
    sources: Sequence[str]
    headers: Sequence[str] | None
    every_s: float
    columns: list[str] | None
    kafka: str | None
    kafka_config: Path | None


def open_feed(
    bus: "Bus",
    scenarios: Sequence[str] | None,
    options: FeedOptions,
    timetable: Path | None,
    speed: float | None,
    duration_s: int | None,
    out: Path | None,
) -> "FeedService":
    import metrotwin
    from metrotwin.formats.output import prepare_folder
    from metrotwin_services.feeds.service import FeedService

    if len(scenarios or ()) > 1:
        raise InputError("a feed belongs to one line, but several scenarios are given")
    if timetable:
        raise InputError("a feed is matched to the scenario's own times", place="--timetable")
    scenario = metrotwin.read_scenario(*(scenarios or ()))
    if speed is None and _recordings(options):
        speed = DEFAULT_SPEED
    sources = _sources(scenario, options, speed)
    if out:
        prepare_folder(out)
    return FeedService(bus, scenario, sources, speed, duration_s)


def guard(app: "FastAPI", host: str) -> None:
    """For a process without the dashboard, whose app has this guard already."""
    from metrotwin_services.guard import Guard, check_binding

    token = os.environ.get("METROTWIN_TOKEN") or None
    check_binding(host, token)
    app.add_middleware(Guard, token=token)


def sum_up(feed: "FeedService", out: Path | None, as_json: bool) -> None:
    import metrotwin

    run = feed.line.finish()
    if out:
        metrotwin.write_run(out, run)
    print_observed(run.summary, as_json, out and out / "report.html")


def _recordings(options: FeedOptions) -> list[str]:
    live = (each for each in options.sources if _URL.match(each) or _TOPIC.fullmatch(each))
    paths = set(options.sources) - {"post", *live}
    if any("://" in path for path in paths):  # it is not quoted, as it may hold a key
        raise InputError("a URL must start with http:// or https://", place="--feed")
    return sorted(paths)


def _sources(scenario: "Scenario", options: FeedOptions, speed: float | None) -> "list[Source]":
    """Events by POST are always taken, so `post` adds no source."""
    from metrotwin.formats.feeds.content import FeedReader
    from metrotwin.formats.feeds.recording import Recording
    from metrotwin_services.feeds.polling import Poller, parse_headers
    from metrotwin_services.feeds.sources import Playback

    reader = FeedReader(scenario, parse_columns(options.columns))
    if paths := _recordings(options):
        if len(paths) < len(set(options.sources)):
            raise InputError("a recording cannot be mixed with a live source", place="--feed")
        return [Playback(Recording(paths, reader), speed or DEFAULT_SPEED)]
    secret = filter(str.strip, os.environ.get("METROTWIN_FEED_HEADERS", "").splitlines())
    headers = parse_headers([*secret, *(options.headers or ())])
    sources: list[Source] = []
    for source in options.sources:
        if _URL.match(source):
            sources.append(Poller(source, headers, options.every_s, reader))
        elif topic := _TOPIC.fullmatch(source):
            sources.append(_topic(topic[1], scenario, options))
    return sources


def _topic(name: str | None, scenario: "Scenario", options: FeedOptions) -> "Source":
    from metrotwin.model.feed_event import EVENT_TOPIC
    from metrotwin_services.bus.kafka.settings import read_settings
    from metrotwin_services.feeds.topic import EventTopic

    if options.kafka is None:
        raise InputError("a topic needs --kafka HOST:PORT", place="--feed")
    settings = read_settings(options.kafka, options.kafka_config)
    return EventTopic(settings, name or EVENT_TOPIC, scenario.name)
