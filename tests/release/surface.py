"""Everything that a program may rely on, a line for each item.

`python -m tests.release.surface` adds what is new to `surface.txt`. It never takes a line out.
"""

import inspect
import re
from pathlib import Path

import typer

import metrotwin
from metrotwin.model.feed_event import FEED_EVENT
from metrotwin.model.messages import MESSAGE_TYPES
from metrotwin.model.scenario import Scenario
from metrotwin_services.bus.memory import MemoryBus
from metrotwin_services.cli.main import app
from metrotwin_services.dashboard.app import Dashboard
from metrotwin_services.feeds.routes import advice_routes, event_routes
from metrotwin_services.web import add_readiness

PINNED = Path(__file__).with_name("surface.txt")
METRICS = Path(__file__).parents[2] / "docs/metrics.md"


def pinned():
    return set(PINNED.read_text("utf-8").splitlines())


def surface():
    return {*_library(), *_commands(typer.main.get_command(app)), *_routes(), *_data(), *_metrics()}


def _library():
    for name in metrotwin.__all__:
        for place, each in enumerate(
            inspect.signature(getattr(metrotwin, name)).parameters.values()
        ):
            where = "by name" if each.kind is each.KEYWORD_ONLY else f"at {place}"
            default = "required" if each.default is each.empty else f"default {each.default!r}"
            yield f"library {name}: {each.name}, {where}, {default}"


def _commands(command, path="metrotwin"):
    for name, each in getattr(command, "commands", {}).items():
        yield from _commands(each, f"{path} {name}")
    for option in command.params:
        yield from (f"command {path}: {name}" for name in option.opts)


def _routes():
    bus = MemoryBus()
    served = Dashboard(bus).app
    add_readiness(served, bus)
    served.include_router(event_routes("", None))
    served.include_router(advice_routes(None))
    described = served.openapi()
    for path, methods in described["paths"].items():
        for method, operation in methods.items():
            route = f"route {method.upper()} {path}"
            yield route
            yield from (f"{route}: {each['name']}" for each in operation.get("parameters", ()))
    yield from _fields("api", described["components"]["schemas"])


def _data():
    yield from (f"message {kind.__name__} on {kind.topic}" for kind in MESSAGE_TYPES)
    schemas = [kind.model_json_schema() for kind in (Scenario, *MESSAGE_TYPES)]
    for schema in (*schemas, FEED_EVENT.json_schema()):
        yield from _fields("data", {schema.get("title"): schema, **schema.get("$defs", {})})


def _fields(kind, models):
    for name, model in models.items():
        if keys := model.get("properties"):
            yield from (f"{kind} {name}: {key}" for key in keys)


def _metrics():
    """The dashboard's tests hold this page to what is served."""
    names = re.findall(r"^\| `([a-z_]+)` \|", METRICS.read_text("utf-8"), re.MULTILINE)
    return (f"metric metrotwin_{name}" for name in names)


if __name__ == "__main__":
    PINNED.write_text("".join(f"{line}\n" for line in sorted(pinned() | surface())), "utf-8")
