"""`metrotwin compare`."""

from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from metrotwin.model.errors import InputError, blaming
from metrotwin_services.cli.output import JsonOption, print_json, print_table, progress, stdout

if TYPE_CHECKING:
    from metrotwin.model.scenario import Scenario
    from metrotwin.simulation.comparison import RunFigures

_ROWS: tuple[tuple[str, str, Callable[[dict[str, Any]], float | None]], ...] = (
    ("Supplied, kWh", ",.1f", lambda run: run["energy_kwh"]["supplied"]),
    ("Inverted, kWh", ",.1f", lambda run: run["energy_kwh"]["inverted"]),
    ("Left in stores, kWh", ",.1f", lambda run: run["energy_kwh"]["stored"]),
    ("Balance, kWh", ",.1f", lambda run: run["balance_kwh"]),
    ("Saving, kWh", ",.1f", lambda run: run["saving"]["energy_kwh"]),
    ("Saving, %", ".2f", lambda run: run["saving"]["percent"]),
    ("Saving, {currency}", ",.2f", lambda run: run["saving"]["cost"]),
    ("Saving, kg CO2", ",.1f", lambda run: run["saving"]["co2_kg"]),
    ("Burned, kWh", ",.1f", lambda run: run["energy_kwh"]["burned"]),
    ("Line loss, kWh", ",.1f", lambda run: run["energy_kwh"]["line_loss"]),
    ("Peak, kW", ",.0f", lambda run: run["peak_kw"]),
    ("15-minute demand, kW", ",.0f", lambda run: run["demand_15min_kw"]),
    ("Lowest voltage, V", ",.0f", lambda run: run["min_voltage_v"]),
    ("Mean delay, s", ".1f", lambda run: run["mean_delay_s"]),
)


def compare(
    sources: Annotated[
        list[str],
        typer.Argument(
            metavar="RUN_OR_SCENARIO...",
            help="Run folders, scenario files or bundled names. The first is the reference.",
        ),
    ],
    add: Annotated[
        list[str] | None,
        typer.Option(
            metavar="DEVICE@SITE",
            help="Also run the first scenario with an inverter, resistor, battery, flywheel or "
            "supercapacitor of assumed size at a site, as in inverter@XC. Repeat to try others.",
        ),
    ] = None,
    seed: Annotated[int | None, typer.Option(help="Disturb every scenario's dwells alike.")] = None,
    as_json: JsonOption = False,
) -> None:
    """Set runs or scenarios side by side, in kWh, money and CO2."""
    import metrotwin
    from metrotwin.simulation.comparison import RunFigures

    cases = list(_cases(sources, add or []))
    if len(cases) < 2:
        raise InputError("name two runs or scenarios, or one scenario and --add DEVICE@SITE")
    runs = {}
    for number, (name, case) in enumerate(cases, 1):
        if not isinstance(case, RunFigures):
            with blaming(name), progress(f"Simulating {name}") as advance:
                summary = metrotwin.simulate(case, seed=seed, progress=advance).summary
            case = RunFigures.model_validate(summary)
        runs[f"{name} ({number})" if name in runs else name] = case
    comparison = metrotwin.compare(runs)
    if add:
        comparison["assumed"].append("the sizes of added devices")
    (print_json if as_json else _print_comparison)(comparison)


def _cases(sources: list[str], added: list[str]) -> Iterator[tuple[str, "Scenario | RunFigures"]]:
    from metrotwin.model.scenario import Scenario
    from metrotwin.power.what_if import with_device

    cases = [(source, _read(source)) for source in sources]
    yield from cases
    for addition in added:
        device, at, site = addition.partition("@")
        if not at:
            raise InputError(f"write --add as DEVICE@SITE, such as inverter@XC, not {addition!r}")
        source, first = cases[0]
        if not isinstance(first, Scenario):
            raise InputError("is a finished run; --add needs a scenario first", source)
        with blaming(source):
            changed = with_device(first, device.strip().lower(), site.strip())
        yield addition, changed


def _read(source: str) -> "Scenario | RunFigures":
    from metrotwin.formats.scenario_file import BUNDLED, read_scenario
    from metrotwin.formats.text import read_json
    from metrotwin.formats.validation import validated
    from metrotwin.simulation.comparison import RunFigures

    path = Path(source)
    summary = path if path.name == "summary.json" else path / "summary.json"
    if summary.is_file() or (path.is_dir() and source not in BUNDLED):
        return validated(RunFigures, read_json(summary), summary)
    return read_scenario(source)


def _print_comparison(comparison: dict[str, Any]) -> None:
    runs = comparison["runs"]
    rows = []
    for label, shape, figure_of in _ROWS:
        figures = [figure_of(run) for run in runs]
        if any(figure is not None for figure in figures):
            cells = ("–" if figure is None else format(figure, shape) for figure in figures)
            rows.append((label.format(currency=runs[0]["currency"]), *cells))
    print_table(f"Against {runs[0]['name']}", ("", *(run["name"] for run in runs)), rows)
    stdout.print("The balance is the energy supplied, less what was inverted or left in stores.")
    for note in comparison["notes"]:
        stdout.print(note)
    if comparison["assumed"]:
        stdout.print(f"Assumed inputs: {', '.join(comparison['assumed'])}.")
