import numpy as np
import pytest

from metrotwin.storage.schedule import Terms, scheduled
from metrotwin.storage.section_runs import SectionRuns
from tests.storage.cases import CASES
from tests.storage.stores import STORE, lone_leg


@pytest.mark.parametrize("name", CASES)
def test_a_run_agrees_with_the_linear_programs(name):
    case = CASES[name]
    run = case.solved()
    assert run.profile.running_time_s == pytest.approx(case.time_s, abs=0.02)
    assert run.cost_kwh == pytest.approx(case.reference_kwh(), rel=0.01)


@pytest.mark.parametrize("name", CASES)
def test_a_run_keeps_the_limits_of_train_and_store(name):
    case = CASES[name]
    profile, held_kwh, *_ = case.solved()
    store, steps_s = case.store, np.diff(profile.time_s)
    assert held_kwh[0] == case.initial_kwh
    assert held_kwh.min() >= store["min_share"] * store["capacity_kwh"]
    assert held_kwh.max() <= store["capacity_kwh"]
    inner_kw = 3600 * np.diff(held_kwh) / steps_s
    link_kw = np.where(inner_kw > 0, inner_kw / 0.95, inner_kw * 0.95)
    assert abs(link_kw).max() <= 500 + 1e-6
    assert (link_kw <= np.maximum(-profile.power_kw, 0) + 1e-6).all()
    assert (-link_kw <= np.maximum(profile.power_kw, 0) + 1e-6).all()
    assert profile.speed_ms.max() <= 80 / 3.6 + 1e-9
    assert abs(np.diff(profile.speed_ms) / steps_s).max() <= 1.1 * 1.001
    assert profile.power_kw.max() <= 3000 / 0.85 * 1.01


def test_choosing_both_together_beats_a_schedule_on_the_usual_profile():
    leg = lone_leg(STORE, 1300)
    terms = Terms(leg.train.storage, 0.975)
    together = SectionRuns(leg, terms).best(100, 4)
    assert together.net_kwh < 0.9 * scheduled(leg.profile(100), terms, 4).net_kwh


def test_wear_dearer_than_energy_stops_all_discharge():
    leg = lone_leg(STORE | {"wear_kwh_per_kwh": 2}, 1300)
    run = SectionRuns(leg, Terms(leg.train.storage, 1.0)).best(100, 6)
    assert run.discharged_kwh == 0
    assert run.cost_kwh == pytest.approx(leg.profile(100).traction_kwh, rel=1e-3)


def test_the_fastest_run_and_a_very_slow_one_are_found():
    leg = lone_leg(STORE, 600)
    runs = SectionRuns(leg, Terms(leg.train.storage, 1.0))
    for time_s in (leg.family().min_time_s, 900):
        assert runs.best(time_s, 0).profile.running_time_s == pytest.approx(time_s, abs=0.1)
