"""A sound plan, worked out by hand, passes; each way of corrupting it is named."""

import math
from dataclasses import replace
from datetime import timedelta

import pytest

from grid.plan import Plan, Setpoint
from optimizer.checker import objections
from tests.situations import NOON, situation
from tests.support import site_from

SITE = site_from("""
    control: {step: 1 h, horizon: 2 h}
    reserve: {up: 10 %, down: 10 %}
    buses: {main: electricity, gas: gas, heat: heat}
    assets:
      town: {type: load}
      rooms: {type: load, bus: heat}
      pv: {type: pv, rated: 100 kW, count: 2, needs_reserve: 10 %}
      roofs: {type: pv, rated: 50 kW, curtailable: false}
      diesel: {type: generator, count: 3, min: 40 kW, max: 100 kW, cap: 90 kW, min_up: 2 h, min_down: 2 h,
               ramp: 30 kW/h, max_starts_per_day: 2}
      steam: {type: generator, max: 100 kW, start_delay: 1 h}
      chp: {type: chp, max: 50 kW, input: gas, efficiency: 40 %, heat: {bus: heat, ratio: 1.5, min_ratio: 1}}
      holder: {type: storage, bus: gas, capacity: 200 kWh, charge: 0 kW, discharge: 500 kW}
      battery: {type: storage, capacity: 200 kWh, charge: 60 kW, discharge: 60 kW, charge_efficiency: 80 %,
                discharge_efficiency: 80 %, min_level: 20 %, max_level: 90 %, taper_from: 80 %}
      mains: {type: grid, import_limit: 30 kW}
      dump: {type: dump, max: 10 kW}
      car: {type: flexible, power: 10 kW, energy: 25 kWh, from: "11:00", until: "15:00"}
""")
VALUES = {"town": 300, "rooms": 25, "pv": 100, "roofs": 20}
RUNNING = {"running": 2, "power_kw": 150.0, "on_for_s": (9000, 9000)}
SOUND = {
    "town": Setpoint(1, -300),
    "rooms": Setpoint(1, -25),
    "pv": Setpoint(2, 100),
    "roofs": Setpoint(1, 20),
    "diesel": Setpoint(2, 150, 40, 40),
    "steam": Setpoint(0, 0),
    "chp": Setpoint(1, 20, flows_kw={"gas": -50, "heat": 25}),
    "holder": Setpoint(1, 50),
    "battery": Setpoint(1, 10),
    "mains": Setpoint(1, 10),
    "dump": Setpoint(1, 0),
    "car": Setpoint(1, -10),
}


def review(name="town", point=None, time=NOON, plan=None, **seen):
    seen["diesel"] = RUNNING | seen.get("diesel", {})
    state, forecast = situation(SITE, VALUES, seen, time)
    setpoints = SOUND | {name: replace(SOUND[name], **point or {})}
    return "\n".join(objections(SITE, state, forecast, Plan(setpoints, **plan or {})))


def test_a_sound_plan_passes():
    assert review() == ""


@pytest.mark.parametrize(
    ("name", "point", "objection"),
    [
        ("diesel", {"power_kw": math.nan}, "diesel: its setpoint is not a finite number"),
        ("battery", {"reserve_up_kw": math.inf}, "battery: its setpoint is not a finite number"),
        ("diesel", {"running": 1.5}, "whole number"),
        ("diesel", {"running": 4}, "uses 4 machines, but 3 are available"),
        ("diesel", {"power_kw": 79}, "diesel: power is 79 kW, below its limit of 80 kW"),
        ("diesel", {"power_kw": 181}, "the capped setpoint is 181 kW, above its limit of 180 kW"),
        ("diesel", {"reserve_up_kw": 51}, "upward reserve is 51 kW, above its limit of 50 kW"),
        ("diesel", {"reserve_down_kw": 71}, "downward reserve is 71 kW, above its limit of 70 kW"),
        ("diesel", {"reserve_up_kw": -1}, "diesel: upward reserve is -1 kW, below"),
        ("diesel", {"power_kw": 89}, "power after ramping is 89 kW, below its limit of 90 kW"),
        ("diesel", {"running": 1, "power_kw": 79}, "power after ramping is 79 kW, below its limit of 80 kW"),
        ("diesel", {"reserve_up_kw": 39}, "reserve: upward reserve is 39 kW, below its limit of 40 kW"),
        ("diesel", {"reserve_down_kw": 39}, "reserve: downward reserve is 39 kW"),
        ("diesel", {"flows_kw": {"heat": 1}}, "a bus that it is not connected to"),
        ("steam", {"running": 1}, "before its start-up delay has passed"),
        ("steam", {"power_kw": 5}, "steam: power is 5 kW, above its limit of 0 kW"),
        ("chp", {"flows_kw": {"gas": -45, "heat": 25}}, "the flow into gas is -45 kW"),
        ("chp", {"flows_kw": {"gas": -50, "heat": 31}}, "the flow into heat is 31 kW, above its limit of 30 kW"),
        ("chp", {"flows_kw": {"gas": -50, "heat": 19}}, "the flow into heat is 19 kW, below its limit of 20 kW"),
        ("chp", {"reserve_up_kw": 25}, "gas: the fuel for power plus reserve is 112.5 kW"),
        ("battery", {"power_kw": 49}, "its level goes from 100 to 38.75 kWh"),
        ("battery", {"power_kw": -61}, "battery: power is -61 kW, below its limit of -60 kW"),
        ("battery", {"reserve_up_kw": 39}, "too little energy to back its upward reserve"),
        ("battery", {"withheld_kw": 1}, "the spill is 1 kW"),
        ("battery", {"running": 0}, "counts on 0 machines"),
        ("pv", {"power_kw": 101}, "pv: power is 101 kW, above its limit of 100 kW"),
        ("pv", {"power_kw": 90}, "power plus curtailment is 90 kW"),
        ("roofs", {"power_kw": 15, "withheld_kw": 5}, "roofs: power is 15 kW, below its limit of 20 kW"),
        ("town", {"power_kw": -290}, "load served plus load shed is 290 kW"),
        ("town", {"reserve_up_kw": 5}, "town: upward reserve is 5 kW"),
        ("mains", {"power_kw": 31}, "mains: power is 31 kW, above its limit of 30 kW"),
        ("mains", {"power_kw": -1}, "mains: power is -1 kW, below its limit of 0 kW"),
        ("mains", {"power_kw": 11}, "main: the bus is out of balance by 1 kW"),
        ("holder", {"power_kw": 48}, "gas: the bus is out of balance by -2 kW"),
        ("dump", {"power_kw": -11}, "dump: power is -11 kW"),
        ("car", {"power_kw": -11}, "car: power is -11 kW"),
    ],
)
def test_a_corrupted_setpoint_is_named(name, point, objection):
    assert objection in review(name, point)


@pytest.mark.parametrize(
    ("name", "point", "seen", "objection"),
    [
        ("diesel", {"running": 1, "power_kw": 90}, {"on_for_s": (3600, 3600)}, "before its min_up"),
        ("diesel", {"running": 3}, {"off_for_s": (3600,)}, "before its min_down"),
        ("diesel", {"running": 3}, {"starts_today": 6}, "max_starts_per_day"),
        ("diesel", {}, {"forced_on": 3}, "forced on does not run"),
        ("diesel", {}, {"available": 1}, "uses 2 machines"),
        ("diesel", {}, {"stale": True}, "its readings are stale"),
        ("steam", {"running": 1}, {"ready_in_s": (3600,)}, "start-up delay"),
        ("pv", {"running": 1}, {"available": 1}, "above its limit of 50 kW"),
        ("battery", {}, {"level_kwh": None}, "above its limit of 0 kW"),
        ("battery", {}, {"level_kwh": 30}, "its level goes from 30 to 17.5 kWh"),
        ("battery", {"power_kw": -1}, {"level_kwh": 190}, "its level goes from 190 to 190.8 kWh"),
        ("battery", {"power_kw": -46}, {"level_kwh": 170}, "below its limit of -45 kW"),
        ("battery", {"reserve_down_kw": 24}, {"level_kwh": 170}, "too little room"),
        ("car", {}, {"delivered_kwh": 20}, "below its limit of -5 kW"),
    ],
)
def test_a_plan_that_does_not_fit_the_state_is_named(name, point, seen, objection):
    assert objection in review(name, point, **{name: seen})


@pytest.mark.parametrize(
    ("name", "point", "seen"),
    [
        ("diesel", {"running": 3, "reserve_down_kw": 30}, {"off_for_s": (0,), "starts_today": 6, "forced_on": 3}),
        ("diesel", {"running": 1, "power_kw": 80}, {"available": 1, "on_for_s": (0, 0), "power_kw": 75}),
        ("steam", {"running": 1}, {"ready_in_s": (0,)}),
        ("steam", {"starting": 1}, {"forced_on": 1}),
        ("battery", {"power_kw": 0}, {"level_kwh": 30}),
        ("battery", {}, {"level_kwh": 200}),
    ],
)
def test_orders_and_facts_come_before_timers_and_levels(name, point, seen):
    found = review(name, point, **{name: seen})
    assert not any(word in found for word in ("min_up", "min_down", "starts", "delay", "forced", "level", "ramp"))


def test_no_timer_holds_a_machine_without_fuel():
    site = site_from("""
        buses: {main: electricity, gas: gas}
        assets:
          engine: {type: generator, min: 10 kW, max: 20 kW, min_up: 1 h, input: gas, efficiency: 50 %}
          holder: {type: storage, bus: gas, capacity: 100 kWh, charge: 0 kW, discharge: 50 kW}
    """)
    stopped = Plan({"engine": Setpoint(0, 0), "holder": Setpoint(1, 0)})
    young = {"running": 1, "on_for_s": (900,)}
    assert objections(site, *situation(site, states={"engine": young}, holder="4 kWh"), stopped) == []
    assert "min_up" in objections(site, *situation(site, states={"engine": young}, holder="6 kWh"), stopped)[0]


def test_a_flexible_load_takes_nothing_outside_its_window():
    assert "car: power is -10 kW, below its limit of 0 kW" in review(time=NOON + timedelta(hours=3))


def test_a_declared_shortfall_or_surplus_is_allowed_but_a_deficit_is_not():
    assert review("diesel", {"reserve_up_kw": 30}, plan={"reserve_short_up_kw": 10}) == ""
    assert review("mains", {"power_kw": 15}, plan={"surplus_kw": {"main": 5}}) == ""
    assert "the surplus is -5 kW" in review("mains", {"power_kw": 5}, plan={"surplus_kw": {"main": -5}})


def test_a_missing_setpoint_is_named():
    setpoints = {name: point for name, point in SOUND.items() if name != "dump"}
    assert objections(SITE, *situation(SITE, VALUES, time=NOON), Plan(setpoints)) == ["dump: it has no setpoint"]


@pytest.mark.parametrize(
    ("flows_kw", "lines_out", "objection"),
    [
        ((60, 30, 30), (), None),
        ((45, 45, 45), (), "do not follow the reactances"),
        ((90, 0, 0), (), "ab: the flow is 90 kW, above its limit of 70 kW"),
        ((60, 30, 30), ("ac",), "ac: the flow is 30 kW, above its limit of 0 kW"),
        ((60, 30, 20), (), "c: the bus is out of balance by 10 kW"),
        ((60, 30, math.nan), (), "not a finite number"),
    ],
)
def test_flows_in_a_triangle_split_two_to_one(flows_kw, lines_out, objection):
    site = site_from("""
        buses: [a, b, c]
        lines:
          ab: {from: a, to: b, limit: 70 kW, reactance: 0.1}
          ac: {from: a, to: c, limit: 70 kW, reactance: 0.1}
          cb: {from: c, to: b, limit: 70 kW, reactance: 0.1}
        assets: {town: {type: load, bus: b}, diesel: {type: generator, bus: a, max: 100 kW}}
    """)
    plan = Plan({"town": Setpoint(1, -90), "diesel": Setpoint(1, 90)}, dict(zip(site.lines, flows_kw, strict=True)))
    found = objections(site, *situation(site, {"town": 90}, lines_out=lines_out), plan)
    assert objection in "\n".join(found) if objection else found == []


@pytest.mark.parametrize("size_kw", [1, 1e6])
def test_the_tolerance_scales_with_the_plant(size_kw):
    site = site_from(f"assets: {{town: {{type: load}}, diesel: {{type: generator, max: {size_kw} kW}}}}")

    def found(error):
        plan = Plan({"town": Setpoint(1, -size_kw), "diesel": Setpoint(1, size_kw * (1 + error))})
        return objections(site, *situation(site, {"town": size_kw}), plan)

    assert not found(1e-6)
    assert found(1e-3)
