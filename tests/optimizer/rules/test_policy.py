"""The rule policy on cases that can be worked out by hand, and on random ones against the checker."""

from datetime import timedelta

import pytest
from pytest import approx

from grid.errors import InputError
from grid.site import load_site
from optimizer.checker import objections
from optimizer.rules import plan_by_rules
from tests.random_sites import random_situation
from tests.situations import NOON, situation
from tests.support import CASES, site_from

ISLAND = """
    control: {step: 1 h, horizon: 4 h}
    assets:
      town: {type: load, error: 2 %%}
      pv: {type: pv, rated: 500 kW}
      diesel: {type: generator, count: 3, min: 30 kW, max: 100 kW, cost: 0.3 /kWh, mtbf: 1000 h, %s}
      battery: {type: storage, capacity: 1000 kWh, charge: 150 kW, discharge: 150 kW, min_level: 10 %%}
"""
NO_RESERVE = "    reserve: {up: 0 %}\n"


def island(settings=NO_RESERVE, diesel=""):
    return site_from(ISLAND % diesel + settings)


def plan_for(site, values, time=NOON, lines_out=(), **seen):
    state, forecast = situation(site, {"pv": 0} | values if "pv" in site.assets else values, seen, time, lines_out)
    plan = plan_by_rules(site, state, forecast)
    assert objections(site, state, forecast, plan) == []
    return plan


def powers(plan, *names):
    return [plan.setpoints[name].power_kw for name in names]


@pytest.mark.parametrize("first", range(0, 1500, 500))
def test_every_plan_passes_the_checker(first):
    for seed in range(first, first + 500):
        site, state, forecast = random_situation(seed)
        assert objections(site, state, forecast, plan_by_rules(site, state, forecast)) == [], seed


@pytest.mark.parametrize(
    ("town", "pv", "level_kwh", "expected"),
    [
        (100, 400, 500, [250, 0, -150]),  # charge, then curtail
        (100, 20, 500, [20, 0, 80]),
        (250, 0, 500, [0, 100, 150]),
        (100, 0, 140, [0, 60, 40]),
        (100, 0, 190, [0, 30, 70]),  # the minimum load displaces the battery
        (10, 0, 100, [0, 30, -20]),
    ],
)
def test_load_following(town, pv, level_kwh, expected):
    plan = plan_for(island(), {"town": town, "pv": pv}, battery={"level_kwh": level_kwh})
    assert powers(plan, "pv", "diesel", "battery") == approx(expected)


@pytest.mark.parametrize(
    ("level_kwh", "was_on", "diesel_kw"),
    [(500, False, 0), (290, False, 100), (500, True, 100), (770, True, 90), (800, True, 0), (100, False, 100)],
)
def test_cycle_charging_runs_hard_from_its_start_level_to_its_stop_level(level_kwh, was_on, diesel_kw):
    site = island(NO_RESERVE + "    rules: {strategy: cycle_charging, start_level: 30 %}")
    plan = plan_for(site, {"town": 60}, battery={"level_kwh": level_kwh}, diesel={"rule_on": was_on})
    assert powers(plan, "diesel", "battery") == approx([diesel_kw, 60 - diesel_kw])
    assert plan.setpoints["diesel"].rule_on == (diesel_kw > 0)


@pytest.mark.parametrize(
    ("battery", "running"),
    [({"level_kwh": 500}, 2), ({"level_kwh": 150}, 3), ({"level_kwh": 500, "stale": True, "held_kw": 0}, 3)],
)
def test_a_target_covers_the_largest_loss_from_the_battery_if_its_energy_backs_it(battery, running):
    assert plan_for(island(""), {"town": 180}, battery=battery).setpoints["diesel"].running == running


def test_the_battery_keeps_back_the_energy_for_reserve():
    plan = plan_for(island(""), {"town": 200}, battery={"level_kwh": 230})
    # It keeps 104 kWh above its minimum: an hour of the largest unit and of the forecast's error.
    assert powers(plan, "diesel", "battery") == approx([174, 26])


@pytest.mark.parametrize(("load_mw", "machines"), [(17, 1), (17.5, 2), (34.5, 2), (35, 3)])
def test_fixed_shares_give_kroggels_switch_points(load_mw, machines):
    plan = plan_for(load_site(CASES / "three-generators.yaml"), {"town": load_mw * 1000})
    assert sum(plan.setpoints[name].running for name in ("diesel", "turbine", "steam")) == machines
    assert sum(point.reserve_up_kw for point in plan.setpoints.values()) == approx(150 * load_mw)


@pytest.mark.parametrize(("load_mw", "steam"), [(19, 0), (19.5, 1), (30, 1), (31, 2)])
def test_a_line_must_carry_the_reserve_too(load_mw, steam):
    plan = plan_for(load_site(CASES / "two-buses.yaml"), {"town": load_mw * 1000})
    assert plan.setpoints["steam"].running == steam
    assert plan.reserve_short_up_kw == plan.setpoints["town"].withheld_kw == 0


def test_a_bus_that_is_cut_off_serves_itself():
    plan = plan_for(load_site(CASES / "two-buses.yaml"), {"town": 15000}, lines_out=["tie"])
    assert powers(plan, "diesel", "steam") == approx([0, 15000])


def test_generators_displace_wind_to_make_downward_reserve():
    site = site_from("""
        reserve: {down: 20 %}
        assets: {town: {type: load}, pv: {type: pv, rated: 1 MW}, diesel: {type: generator, min: 30 kW, max: 100 kW}}
    """)
    plan = plan_for(site, {"town": 100, "pv": 90})
    assert powers(plan, "diesel", "pv") == approx([50, 50])


def test_loads_are_shed_by_priority():
    site = site_from("""
        assets: {homes: {type: load}, clinic: {type: load, priority: 5}, diesel: {type: generator, max: 100 kW}}
    """)
    assert powers(plan_for(site, {"homes": 80, "clinic": 70}), "homes", "clinic") == approx([-30, -70])


def test_a_machine_is_warmed_up_before_it_is_needed():
    site = island(diesel="start_delay: 1 h")
    empty = {"level_kwh": 100}
    assert plan_for(site, {"town": [0, 0, 0, 150]}, battery=empty).setpoints["diesel"].starting == 0
    assert plan_for(site, {"town": [0, 150, 0, 0]}, battery=empty).setpoints["diesel"].starting == 2


def test_a_machine_that_could_not_be_back_in_time_stays_on():
    site, seen = island(diesel="min_down: 3 h"), {"diesel": {"running": 1}, "battery": {"level_kwh": 150}}
    assert plan_for(site, {"town": [20, 280, 0, 0]}, **seen).setpoints["diesel"].running == 1
    assert plan_for(site, {"town": [10, 10, 10, 0]}, **seen).setpoints["diesel"].running == 0


def test_a_minimum_load_that_nothing_can_take_is_declared():
    seen = {"diesel": {"running": 1, "on_for_s": (0,)}, "battery": {"level_kwh": 1000}}
    assert plan_for(island(diesel="min_up: 2 h"), {"town": 25}, **seen).surplus_kw == {"main": approx(5)}


def test_an_asset_that_ignores_setpoints_is_planned_where_it_stays():
    plan = plan_for(island(), {"town": 100}, battery={"held_kw": 20})
    assert powers(plan, "diesel", "battery") == approx([80, 20])


GRID = """
    control: {step: 1 h, horizon: 2 h}
    reserve: {up: 0 %%}
    assets:
      town: {type: load}
      pv: {type: pv, rated: 10 kW}
      mains: {type: grid, import_limit: 20 kW, import_price: 0.3 /kWh, export_price: %s /kWh}
      %s
"""


@pytest.mark.parametrize(("price", "export_kw"), [(0.1, 8), (-0.1, 0)])
def test_a_surplus_is_exported_unless_that_costs_money(price, export_kw):
    plan = plan_for(site_from(GRID % (price, "")), {"town": 2, "pv": 10})
    assert powers(plan, "mains") == approx([-export_kw])
    assert plan.setpoints["mains"].reserve_up_kw == approx(20 + export_kw)


@pytest.mark.parametrize(("cost", "engine_kw"), [(0.2, 10), (0.4, 0)])
def test_a_generator_runs_when_it_is_cheaper_than_the_grid(cost, engine_kw):
    site = site_from(GRID % (0.1, f"engine: {{type: generator, max: 10 kW, cost: {cost} /kWh}}"))
    assert powers(plan_for(site, {"town": 15}), "engine") == approx([engine_kw])


def test_a_car_charges_at_once_and_its_shortfall_is_stated():
    site = site_from(GRID % (0.1, 'car: {type: flexible, power: 5 kW, energy: 12 kWh, from: "12:00", until: "14:00"}'))
    plan = plan_for(site, {"town": 1})
    assert powers(plan, "car") == approx([-5])
    assert plan.energy_short_kwh == {"car": approx(2)}
    assert powers(plan_for(site, {"town": 1}, time=NOON - timedelta(hours=1)), "car") == approx([0])


@pytest.mark.parametrize(
    ("rule", "message"),
    [
        ("{store: batery, on_at: 20 %, off_at: 30 %}", "did you mean battery"),
        ("{store: battery, on_at: 20 %}", "off_at"),
        ("{store: battery, on_at: 20 %, off_at: 20 %}", "chatter"),
        ("{charging: peak_shaving}", "a rule for a store"),
    ],
)
def test_a_bad_rule_is_refused(rule, message):
    with pytest.raises(InputError, match=message):
        island(diesel=f"rule: {rule}")


@pytest.mark.parametrize(("level_kwh", "expected"), [(0, [120, -20, 0]), (110, [50, 0, 50])])
def test_no_diesel_is_burnt_to_make_hydrogen_for_the_fuel_cell(level_kwh, expected):
    site = site_from("""
        control: {step: 1 h, horizon: 0 h}
        reserve: {up: 0 %}
        buses: {main: electricity, gas: hydrogen}
        assets:
          town: {type: load}
          ferry: {type: load, bus: gas}
          diesel: {type: generator, max: 600 kW, cost: 0.3 /kWh}
          make: {type: electrolyser, output: gas, max: 300 kW, efficiency: 50 %}
          tank: {type: storage, bus: gas, capacity: 1 MWh, charge: 1 MW, discharge: 1 MW}
          cell: {type: fuel_cell, input: gas, max: 50 kW, efficiency: 50 %}
    """)
    plan = plan_for(site, {"town": 100, "ferry": 10}, tank={"level_kwh": level_kwh})
    assert powers(plan, "diesel", "make", "cell") == approx(expected)
    assert powers(plan, "ferry") == approx([-10])
