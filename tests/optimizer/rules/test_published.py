"""The switch points of Matics (2007), and the values that follow from the equations of Höck (2018)."""

from datetime import timedelta

import numpy as np
import pytest
from pytest import approx

from optimizer.checker import objections
from optimizer.rules import plan_by_rules
from optimizer.rules.charging import shaving_level_kw, tapered_kwh
from tests.situations import NOON, situation
from tests.support import site_from

HOUSE = """
    reserve: {up: 0 %%}
    buses: {house: electricity, gas: hydrogen, heat: heat}
    assets:
      home: {type: load}
      rooms: {type: load, bus: heat}
      pv: {type: pv, rated: 5.2 kW}
      mains: {type: grid, import_limit: 20 kW, export_price: 0.1 /kWh}
      battery: {type: storage, capacity: 100 kWh, charge: 8 kW, discharge: 8 kW}
      holder: {type: storage, bus: gas, capacity: 2580 kWh, charge: 20 kW, discharge: 20 kW}
      tank: {type: storage, bus: heat, capacity: 100 kWh, charge: 22.9 kW, discharge: 22.9 kW}
      machine: %s
"""
ELECTROLYSER = """{type: electrolyser, max: 11.4 kW, output: gas, efficiency: 70 %,
        rule: {store: battery, on_at: 61.3 %, off_at: 50.9 %, from: "09:00", until: "20:00", needs_sun: 1 kW}}"""
FUEL_CELL = """{type: fuel_cell, max: 1.3 kW, input: gas, efficiency: 53 %,
        rule: {store: battery, on_at: 18.6 %, off_at: 29.7 %}}"""
DIESEL = "{type: generator, max: 0.95 kW, rule: {store: battery, on_at: 55 %, off_at: 75 %}}"
BOILER = "{type: boiler, bus: heat, min: 16 kW, max: 16 kW, rule: {store: tank, on_at: 20 %, off_at: 25 %}}"
CHP = "{type: chp, min: 1 kW, max: 5 kW, cost: 0.1 /kWh, heat: {bus: heat, ratio: 1.6}, %s}"


def machine_in(site, time=NOON, values=None, **seen):
    state, forecast = situation(site, {"home": 0.5, "rooms": 4, "pv": 2} | (values or {}), seen, time)
    plan = plan_by_rules(site, state, forecast)
    assert objections(site, state, forecast, plan) == []
    return plan.setpoints["machine"]


@pytest.mark.parametrize(
    ("machine", "store", "on", "off", "power_kw"),
    [
        (ELECTROLYSER, "battery", 61.3, 50.9, -9.5),  # capped by what PV and battery can supply
        (FUEL_CELL, "battery", 18.6, 29.7, 1.3),
        (DIESEL, "battery", 55, 75, 0.95),
        (BOILER, "tank", 20, 25, 16),
    ],
)
def test_matics_switch_points_on_a_sweep(machine, store, on, off, power_kw):
    site = site_from(HOUSE % machine)
    way = 1 if on > off else -1
    there = np.arange(round(off * 10) - 20 * way, round(on * 10) + 20 * way, way) / 10
    switches, was = [], machine_in(site, **{store: {"level_kwh": there[0]}})
    for level in [*there, *there[::-1]]:
        now = machine_in(site, machine={"rule_on": was.rule_on}, **{store: {"level_kwh": level}})
        assert now.power_kw == approx(power_kw * now.running)
        switches += [level] * (now.running != was.running)
        was = now
    assert switches == [on, off]


@pytest.mark.parametrize(("hours", "pv_kw", "running"), [(0, 2, 1), (0, 0.5, 0), (-3.25, 2, 0), (8, 2, 0)])
def test_the_electrolyser_needs_daytime_and_sun(hours, pv_kw, running):
    site, time = site_from(HOUSE % ELECTROLYSER), NOON + timedelta(hours=hours)
    assert machine_in(site, time, {"pv": pv_kw}, battery={"level_kwh": 90}).running == running


@pytest.mark.parametrize(
    ("rule", "level_kwh", "power_kw"),
    [
        ("rule: {run: rated}", 50, 5),
        ("rule: {run: minimum}", 50, 1),
        ("rule: {run: off}", 0, 0),
        ("", 50, 2.5),  # led by 4 kW of heat
        ("", 20, 5),
        ("", 80, 0),
    ],
)
def test_chp_strategies(rule, level_kwh, power_kw):
    assert machine_in(site_from(HOUSE % (CHP % rule)), tank={"level_kwh": level_kwh}).power_kw == approx(power_kw)


def test_a_full_tank_trips_the_chp():
    site = site_from(HOUSE % (CHP % "rule: {run: rated}"))
    assert machine_in(site, values={"rooms": 1}, tank={"level_kwh": 100}).running == 0


def bench_level(minutes):
    return tapered_kwh(0, 10.25, 0.95, 10, minutes / 60) / 10.25


def test_hoecks_taper():
    assert bench_level(58.425) == approx(0.95)
    assert bench_level(58.425 + 3.075) == approx(1 - 0.05 / np.e)
    assert tapered_kwh(0.975 * 10.25, 10.25, 0.95, 10, 1e-7) / 1e-7 == approx(5, rel=1e-4)


def test_hoecks_taper_starts_later_under_a_smaller_surplus():
    site = site_from("""
        control: {step: 1 s, horizon: 0 h}
        assets:
          pv: {type: pv, rated: 8 kW}
          machine: {type: storage, capacity: 10.25 kWh, charge: 10 kW, discharge: 21 kW, taper_from: 95 %}
    """)
    at_73_7_min, at_73_9_min = (
        machine_in(site, values={"pv": 8}, machine={"level_kwh": 8 * m / 60}) for m in (73.7, 73.9)
    )
    assert at_73_7_min.power_kw == approx(-8)
    assert -8 < at_73_9_min.power_kw < -7.5


TRIANGLE_KW = 10 - np.abs(np.arange(480) + 0.5 - 240) / 24  # 8 h wide and 10 kW high, by the minute


def test_hoecks_peak_shaving_level():
    assert shaving_level_kw(TRIANGLE_KW, 5 * 0.95 / 0.95, 5, 1 / 60) == approx(6.464, abs=5e-4)
    assert shaving_level_kw(TRIANGLE_KW, 50, 5, 1 / 60) == 0


@pytest.mark.parametrize(("charging", "peak_kw"), [("peak_shaving", 6.464), ("at_once", 9.98)])
def test_peak_shaving_cuts_the_feed_in_and_still_fills_the_battery(charging, peak_kw):
    site = site_from(f"""
        control: {{step: 1 min, horizon: 8 h}}
        reserve: {{up: 0 %}}
        assets:
          pv: {{type: pv, rated: 10 kW}}
          mains: {{type: grid, import_limit: 20 kW, export_price: 0.1 /kWh}}
          battery: {{type: storage, capacity: 5 kWh, charge: 5 kW, discharge: 5 kW, charge_efficiency: 95 %,
                    taper_from: 95 %, rule: {{charging: {charging}}}}}
    """)
    level_kwh, exports_kw = 0.0, []
    for minute in range(480):
        ahead_kw = np.pad(TRIANGLE_KW[minute:], (0, minute))
        plan = plan_by_rules(site, *situation(site, {"pv": ahead_kw}, {"battery": {"level_kwh": level_kwh}}, NOON))
        level_kwh -= 0.95 * plan.setpoints["battery"].power_kw / 60
        exports_kw.append(-plan.setpoints["mains"].power_kw)
    assert max(exports_kw) == approx(peak_kw, abs=0.01)
    assert level_kwh >= 4.75
