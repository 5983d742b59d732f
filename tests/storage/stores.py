"""Small lines whose trains carry stores."""

from metrotwin.driving.legs import Legs
from metrotwin.model.scenario import Scenario
from tests.lines import TRAIN, line_data

STORE = {
    "capacity_kwh": 11.1,
    "mass_t": 2.2,
    "max_charge_kw": 500,
    "max_discharge_kw": 500,
    "efficiency": 0.95,
    "min_share": 0,
    "max_share": 1,
    "wear_kwh_per_kwh": 0,
}


def stored_data(storage=STORE, **arguments):
    return line_data(**{"trains": {"metro": TRAIN | {"storage": storage}}} | arguments)


def stored_line(storage=STORE, **arguments):
    return Scenario.model_validate(stored_data(storage, **arguments))


def lone_leg(storage, length_m, gradients=()):
    """An empty train's run; `gradients` are pairs of position and slope."""
    data = stored_data(storage, stations=2, spacing_m=length_m, trips=1)
    slopes = [{"position_m": at_m, "slope_permil": slope} for at_m, slope in gradients]
    data["line"]["track"] = {"gradients": slopes}
    data["trains"]["metro"]["length_m"] = 0
    data["services"][0]["passengers_t"] = 0
    scenario = Scenario.model_validate(data)
    return Legs(scenario).of(scenario.timetable.by_id["up-001"])[0]
