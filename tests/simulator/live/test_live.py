import math
from datetime import timedelta

import numpy as np
import pytest
from pytest import approx

from grid.readings import DeviceKey, Point
from simulator.live import LivePlant
from simulator.series import EndlessSeries
from tests.simulator.plants import START, timeline
from tests.support import site_from

GENSETS = """
    assets:
      town: {type: load}
      big: {type: generator, max: 1000 kW, min: 100 kW}
      small: {type: generator, max: 500 kW, min: 50 kW, start_delay: 2 min}
"""
TOWN, BIG, SMALL, PV, BATTERY = map(DeviceKey, ("town", "big", "small", "pv", "battery"))


def live(text, steps=1, outages=False, **series):
    site = site_from(text)
    return LivePlant(site, timeline(site, steps, **series), START, outages=outages)


def both_running(text=GENSETS, town=900):
    plant = live(text, town=town)
    plant.command(BIG, {Point.RUN: 1, Point.SETPOINT: town * 2 / 3})
    plant.command(SMALL, {Point.RUN: 1, Point.SETPOINT: town / 3})
    plant.advance(600)
    return plant


def power(plant, key):
    return plant.read(key)[Point.POWER]


@pytest.mark.parametrize("tick_s", [0.05, 1, 45, 3600])
def test_droop_shares_a_step_by_rating_and_leaves_an_offset_at_any_tick(tick_s):
    plant = both_running()
    plant.step_load("town", 150)
    for _ in range(math.ceil(90 / tick_s)):
        plant.advance(tick_s)
    assert plant.frequency_hz() == approx(50 - 0.03 * 50 * 150 / 1500, abs=1e-3)
    assert (power(plant, BIG), power(plant, SMALL), power(plant, TOWN)) == approx((700, 350, -1050), abs=0.5)
    plant.command(BIG, {Point.SETPOINT: 750})
    plant.advance(120)
    assert plant.frequency_hz() == approx(50, abs=1e-3)


def test_the_dip_follows_the_closed_form_of_the_swing_equation():
    plant = both_running()
    plant.step_load("town", 150)
    # 2H s df = dP - df / (R (1 + T s)), with H = 3 s, R = 3 % and T = 2 s, for a step of 0.1 pu.
    decay, turn = 0.25, math.sqrt(1 / (6 * 0.03 * 2) - 0.25**2)
    for time_s in np.arange(1, 13) * 0.1:
        plant.advance(0.1)
        swing = math.cos(turn * time_s) + (decay - 1 / (6 * 0.03)) / turn * math.sin(turn * time_s)
        assert plant.frequency_hz() == approx(50 - 0.15 * (1 - math.exp(-decay * time_s) * swing), abs=0.02)


def test_a_governor_stays_within_its_commanded_reserve():
    plant = both_running()
    plant.command(BIG, {Point.RESERVE_UP: 20})
    plant.advance(1)
    plant.step_load("town", 100)
    plant.advance(120)
    assert (power(plant, BIG), power(plant, SMALL)) == approx((620, 380), abs=0.5)


@pytest.mark.parametrize("tick_s", [0.1, 20])
def test_a_trip_sheds_whole_stages_and_they_come_back(tick_s):
    plant = both_running()
    plant.trip("small")
    for _ in range(round(20 / tick_s)):
        plant.advance(tick_s)
    stages = (900 + power(plant, TOWN)) / 45
    assert stages == approx(round(stages)) and 3 <= round(stages) <= 6
    assert plant.read(SMALL)[Point.FAULT] == 1 and plant.read(TOWN)[Point.AVAILABLE] == 900
    plant.advance(300)
    assert power(plant, TOWN) == approx(-900) and plant.unserved_kwh > 0


def test_a_fast_battery_rides_through_the_same_trip():
    plant = both_running(GENSETS + "      battery: {type: storage, capacity: 1 MWh, charge: 600 kW, discharge: 600 kW}")
    plant.command(BATTERY, {Point.SETPOINT: 0})
    plant.advance(120)
    before_kwh = plant.unserved_kwh
    plant.trip("small")
    plant.advance(60)
    assert plant.unserved_kwh == approx(before_kwh)
    assert power(plant, BATTERY) == approx(300 * 600 / 1600, abs=1)


def test_the_plant_comes_back_from_a_blackout_by_itself():
    plant = live(GENSETS, town=600)
    assert (plant.frequency_hz(), power(plant, TOWN)) == approx((50, -600))
    plant.trip("big", repair_s=600)
    plant.trip("small", repair_s=900)
    plant.advance(300)
    assert (plant.frequency_hz(), power(plant, TOWN), plant.unserved_kwh) == approx((0, 0, 50))
    plant.advance(900)
    assert (plant.frequency_hz(), power(plant, TOWN)) == approx((50, -600), abs=0.01)


def test_starts_and_stops_take_time_and_can_be_refused():
    plant = live(GENSETS, town=300)

    def running_after(duration_s):
        plant.advance(duration_s)
        return plant.read(SMALL)[Point.RUNNING]

    plant.command(SMALL, {Point.RUN: 1})
    assert [running_after(119), running_after(2)] == [0, 1]
    plant.command(SMALL, {Point.RUN: 0})
    assert [running_after(9), running_after(2)] == [1, 0]
    plant.refuse_start("small")
    plant.command(SMALL, {Point.RUN: 1})
    assert running_after(1000) == 0
    plant.repair("small")
    assert running_after(121) == 1


def test_commands_are_clamped_and_lapse():
    plant = live(GENSETS, town=300)
    plant.command(BIG, {Point.SETPOINT: 1e9, Point.LIMIT: 5, Point.RESERVE_UP: math.nan}, expires_s=60)
    plant.advance(59)
    assert plant.commanded and plant.read(BIG)[Point.SETPOINT] == 1000 and plant.frequency_hz() > 50.5
    plant.advance(180)
    assert not plant.commanded and plant.frequency_hz() == approx(50, abs=0.01)


def test_it_runs_a_day_on_its_own_without_shedding():
    text = (
        GENSETS
        + """      pv: {type: pv, rated: 1500 kW}
      battery: {type: storage, capacity: 500 kWh, charge: 200 kW, discharge: 200 kW}"""
    )
    angle = np.arange(96) / 96 * 2 * np.pi
    sun = np.maximum(-1500 * np.cos(angle), 0) * np.random.default_rng(0).uniform(0.6, 1, 96)
    plant, levels = live(text, 96, town=800 + 300 * np.sin(angle), pv=sun), []
    for _ in range(96):
        plant.advance(900)
        assert plant.frequency_hz() == approx(50, abs=0.7)
        assert sum(power(plant, key) for key in plant.keys) == approx(0, abs=1e-3)
        levels.append(plant.read(BATTERY)[Point.LEVEL])
    assert plant.unserved_kwh < 1e-3 < plant.curtailed_kwh and plant.load_kwh == approx(800 * 24, rel=0.01)
    assert min(levels) < 0.35 and max(levels) > 0.95


def test_a_site_rides_through_as_an_island_when_its_line_to_the_grid_trips():
    text = """
    buses: [street, house]
    lines: {cable: {from: street, to: house, limit: 100 kW}}
    assets:
      mains: {type: grid, bus: street, import_limit: 100 kW}
      town: {type: load, bus: house}
      battery: {type: storage, bus: house, capacity: 100 kWh, charge: 50 kW, discharge: 50 kW}
    """
    plant = live(text, town=20)
    plant.command(BATTERY, {Point.SETPOINT: 0})
    plant.advance(120)
    assert (plant.frequency_hz("house"), power(plant, DeviceKey("cable"))) == approx((50, 20), abs=0.01)
    plant.trip("cable")
    plant.advance(60)
    assert (plant.frequency_hz("house"), power(plant, BATTERY)) == approx((50 - 1.5 * 20 / 50, 20), abs=0.01)
    assert plant.unserved_kwh == approx(0)
    plant.repair("cable")
    plant.advance(60)
    assert plant.frequency_hz("house") == approx(50, abs=0.01)


def test_a_thermostat_keeps_the_heat_on():
    text = """
    buses: {main: electricity, heat: heat}
    assets:
      mains: {type: grid, import_limit: 20 kW}
      rooms: {type: load, bus: heat}
      tank: {type: storage, bus: heat, capacity: 20 kWh, charge: 20 kW, discharge: 20 kW}
      pump: {type: heat_pump, max: 5 kW, output: heat, cop: 3}
    """
    plant, seen = live(text, rooms=6), set()
    for _ in range(48):
        plant.advance(600)
        seen.add(round(power(plant, DeviceKey("pump"))))
    assert seen == {0, -5} and plant.unserved_kwh == approx(0)


def test_random_failures_come_at_the_stated_rate():
    text = "assets: {mains: {type: grid, import_limit: 1 kW}, pv: {type: pv, rated: 1 kW, mtbf: 10 min, mttr: 10 min}}"
    plant, out = live(text, outages=True, pv=0), 0
    for _ in range(3000):
        plant.advance(60)
        out += plant.read(PV)[Point.FAULT]
    assert out / 3000 == approx(0.5, abs=0.07)


def test_series_are_interpolated_and_keep_their_time_of_day_in_any_year():
    site = site_from("control: {step: 12 h}\nassets: {town: {type: load}}")
    series = EndlessSeries(timeline(site, 5, town=[10, 30, math.nan, 70, 90]))
    assert [series.at(START + timedelta(hours=h))["town"] for h in (0, 6, 12, 30, 59)] == [10, 10, 20, 30, 90]
    assert [series.at(START + timedelta(days=d, hours=18))["town"] for d in (1000, 1001, -1)] == [30, 70, 70]
