import math

import numpy as np
import pytest
from scipy import signal

from grid.errors import InputError
from grid.plan import Plan, Setpoint
from optimizer.frequency import trip, worst_loss
from tests.support import site_from

BATTERY = "battery: {type: storage, capacity: 2 MWh, charge: 1 MW, discharge: 1 MW}"


def diesels(header="", more="", response="{}"):
    return site_from(f"""
        {header}
        assets:
          town: {{type: load}}
          diesel: {{type: generator, count: 5, max: 1 MW, response: {response}}}
          {more}
    """)


def plan(machine_kw, up_kw=2000, running=5, **more):
    load_kw = running * machine_kw + sum(setpoint.power_kw for setpoint in more.values())
    return Plan({"town": Setpoint(1, -load_kw), "diesel": Setpoint(running, running * machine_kw, up_kw, 500), **more})


@pytest.mark.parametrize("nominal_hz", [50, 60])
def test_small_loss_follows_the_linear_model(nominal_hz):
    site = diesels(f"frequency: {nominal_hz} Hz", response="{inertia: 4 s, lag: 1.5 s, droop: 5 %}")
    result = trip(site, plan(100), "diesel")
    mass, stiffness = 2 * 4 * 4000 / nominal_hz, 4000 / 0.05 / nominal_hz
    # -loss / (mass s + stiffness (1 + 1 / (20 s)) / (1.5 s + 1))
    _, fall_hz = signal.step(([1.5, 1, 0], [1.5 * mass, mass, stiffness, stiffness / 20]), T=result.time_s)
    assert result.frequency_hz == pytest.approx(nominal_hz - 100 * fall_hz, abs=5e-4)
    assert result.rocof_hz_per_s == pytest.approx(100 / mass)
    assert result.stages_shed == 0


def test_without_secondary_control_droop_and_damping_set_the_final_frequency():
    result = trip(diesels("dynamics: {secondary_time: 1 a, load_damping: 2}"), plan(100), "diesel")
    assert result.final_hz == pytest.approx(50 - 100 / (4000 / 0.03 / 50 + 2 * 500 / 50), abs=1e-4)


@pytest.mark.parametrize("nominal_hz", [50, 60])
def test_without_reserve_stages_drop_until_the_loss_is_covered(nominal_hz):
    site = diesels(f"frequency: {nominal_hz} Hz", "pv: {type: pv, rated: 2 MW}")
    result = trip(site, plan(700, up_kw=0, pv=Setpoint(1, 1500)), "diesel")
    assert (result.stages_shed, result.shed_kw[-1]) == (3, 750)
    assert result.nadir_hz == pytest.approx(nominal_hz - 1.2, abs=0.01)


def test_relay_delay_deepens_the_fall():
    site = diesels("dynamics: {shedding: {stages: 1, share: 25 %, delay: 200 ms}}")
    result = trip(site, plan(480, up_kw=0), "diesel")
    assert result.nadir_hz == pytest.approx(49 - 0.2 * result.rocof_hz_per_s, abs=0.03)


def test_loss_beyond_reserve_and_shedding_is_a_blackout():
    result = trip(diesels("dynamics: {shedding: {stages: 2}}"), plan(900, up_kw=0), "diesel")
    assert (result.blackout, result.nadir_hz, result.stages_shed) == (True, 0, 2)


def test_loss_of_the_only_machine_is_a_blackout():
    result = trip(diesels(), plan(500, running=1), "diesel")
    assert (result.blackout, result.nadir_hz, result.rocof_hz_per_s) == (True, 0, math.inf)


def test_battery_reserve_lifts_the_nadir():
    site = diesels(more=BATTERY)
    with_reserve, without = (trip(site, plan(400, battery=Setpoint(1, 0, up, up)), "diesel") for up in (1000, 0))
    assert with_reserve.nadir_hz > without.nadir_hz + 0.2


def test_battery_forms_the_grid_once_nothing_rotates():
    result = trip(diesels(more=BATTERY), plan(400, running=1, battery=Setpoint(1, 0, 1000, 1000)), "diesel")
    droop_hz = 0.4 * 0.03 * 50
    assert 50 - 1.4 * droop_hz < result.nadir_hz < 50 - droop_hz
    assert np.isfinite(result.rocof_hz_per_s)
    assert result.final_hz == pytest.approx(50, abs=0.05)


def test_losing_a_charging_battery_raises_the_frequency():
    result = trip(diesels(more=BATTERY), plan(400, battery=Setpoint(1, -200)), "battery")
    assert result.lost_kw == -200
    assert result.peak_hz > 50.1


def test_grid_holds_the_frequency_until_it_is_lost_itself():
    site, both = diesels(more="mains: {type: grid, import_limit: 2 MW}"), plan(400, mains=Setpoint(1, 300, 1700, 300))
    assert trip(site, both, "diesel").nadir_hz == 50
    assert trip(site, both, "mains").rocof_hz_per_s == pytest.approx(300 * 50 / (2 * 3 * 5000))


def test_machines_beyond_a_lost_line_do_not_help():
    site = site_from("""
        buses: [a, b]
        lines: {tie: {from: a, to: b, limit: 1 MW}}
        assets:
          town: {type: load, bus: a}
          diesel: {type: generator, bus: a, count: 5, max: 1 MW}
          mains: {type: grid, bus: b, import_limit: 2 MW}
    """)
    both = plan(400, mains=Setpoint(1, 0, 1000))
    assert trip(site, both, "diesel").nadir_hz == 50
    assert trip(site, both, "diesel", {"tie"}).nadir_hz < 49.7


def test_no_limits_no_breach():
    assert worst_loss(diesels(), plan(900, up_kw=0)) is None


def test_rocof_limit_allows_what_the_inertia_bears():
    site = diesels("dynamics: {max_rocof: 1 Hz/s}")
    breach = worst_loss(site, plan(600))
    assert (breach.asset, breach.lost_kw) == ("diesel", 600)
    assert breach.allowed_kw == pytest.approx(2 * 3 * 4000 / 50)
    assert "1.25 Hz/s" in breach.message
    assert worst_loss(site, plan(breach.allowed_kw)) is None


def test_frequency_limit_allows_the_loss_whose_trip_just_keeps_it():
    site = diesels("dynamics: {min_frequency: 49.4 Hz}")
    allowed_kw = worst_loss(site, plan(800)).allowed_kw
    assert 49.4 <= trip(site, plan(allowed_kw), "diesel").nadir_hz < 49.405
    assert worst_loss(site, plan(allowed_kw)) is None


def test_worst_loss_need_not_be_the_largest():
    heavy = "heavy: {type: generator, max: 1 MW, response: {inertia: 60 s}}"
    breach = worst_loss(diesels("dynamics: {max_rocof: 0.5 Hz/s}", heavy), plan(800, heavy=Setpoint(1, 400)))
    assert (breach.asset, breach.allowed_kw) == ("heavy", pytest.approx(300))


@pytest.mark.parametrize(
    ("dynamics", "words"),
    [
        ("{min_frequency: 59 Hz}", "below the nominal 50 Hz"),
        ("{min_frequency: 1 Hz}", "as in 49 Hz"),
        ("{shedding: {below: 49 Hz}}", "distance from 50 Hz"),
        ("{shedding: {share: 20 %}}", "more than the whole load"),
        ("{droop: 0 %}", "droop"),
        ("{inertia: 3}", "no unit"),
    ],
)
def test_impossible_settings_are_refused(dynamics, words):
    with pytest.raises(InputError, match=words):
        diesels(f"dynamics: {dynamics}")


@pytest.mark.parametrize("seed", range(12))
def test_limit_is_breached_exactly_when_a_full_trip_breaks_it(seed):
    random = np.random.default_rng(seed)
    lowest_hz = random.uniform(48.6, 49.6)
    site = diesels(f"dynamics: {{min_frequency: {lowest_hz} Hz}}", BATTERY)
    battery = Setpoint(1, random.uniform(0, 900), random.uniform(0, 100), 500)
    both = plan(random.uniform(200, 900), random.uniform(0, 1500), battery=battery)
    nadir_hz = min(trip(site, both, name).nadir_hz for name in ("diesel", "battery"))
    assert (worst_loss(site, both) is None) == (nadir_hz >= lowest_hz)
