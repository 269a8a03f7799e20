"""What readings say about assets."""

import pytest
from pytest import approx

from ems.daemon.fast import FastLoop
from grid.readings import DeviceKey, Point, Quality, Reading
from tests.ems.daemon.rig import START
from tests.support import site_from

DEVICE = "{mqtt: 127.0.0.1, profile: generic}"
SITE = f"""
assets:
  town: {{type: load}}
  diesel: {{type: generator, max: 500 kW, device: {DEVICE}}}
  pv: {{type: pv, count: 2, rated: 100 kW, device: [{DEVICE}, {DEVICE}]}}
  battery: {{type: storage, capacity: 200 kWh, charge: 50 kW, discharge: 50 kW, device: {DEVICE}}}
"""
USUAL = {
    "diesel": {"power_kw": 200, "running": 1},
    "pv": {"power_kw": 60, "limit_kw": 100},
    "pv2": {"power_kw": 40, "limit_kw": 100},
    "battery": {"power_kw": -30, "level": 0.25},
}


def reading(value):
    return Reading(77, START, Quality.STALE) if value is None else Reading(value, START, Quality.GOOD)


def read(*polls, **site):
    return loop_after(*polls, **site).meters


def loop_after(*polls, text=SITE, usual=USUAL):
    """Each poll names the points that differ from the usual. None is a stale one."""
    fast = FastLoop(site_from(text))
    for now_s, changes in enumerate([polls[0], *polls]):
        readings = {
            DeviceKey(name.removesuffix("2"), int(name.endswith("2"))): {
                Point(point): reading(value) for point, value in (points | changes.get(name, {})).items()
            }
            for name, points in usual.items()
        }
        fast.read(readings, {}, now_s, commanding=False)
    return fast


def measured(*polls):
    return read(*polls).take(START)[0].assets


def test_a_load_without_a_meter_is_inferred_from_the_balance():
    assets = measured({}, {"diesel": {"power_kw": 300}})
    assert (assets["town"].power_kw, assets["town"].series_kw) == (-370, 320)
    assert assets["battery"].level_kwh == 50


def test_a_missing_reading_is_not_zero():
    assets = measured({}, {"battery": {"power_kw": None}})
    assert assets["battery"].stale and assets["battery"].power_kw is None
    assert assets["battery"].mean_power_kw == -30
    assert assets["town"].power_kw is None and assets["town"].series_kw == 270


def test_a_store_without_a_level_and_a_silent_running_genset_are_stale():
    assets = measured({"battery": {"level": None}, "diesel": {"power_kw": None, "running": None}})
    assert assets["battery"].stale and assets["battery"].level_kwh is None
    assert assets["diesel"].available == 0  # it was never heard
    diesel = measured({}, {"diesel": {"power_kw": None, "running": None}})["diesel"]
    assert (diesel.running, diesel.stale) == (1, True)


def test_curtailed_readings_do_not_teach():
    held = {"pv": {"limit_kw": 60}, "pv2": {"limit_kw": 40}}
    assert measured({}, {}, {}, held)["pv"].series_kw is None
    assert measured({"pv2": {"limit_kw": 40}})["pv"].series_kw == 120  # the free inverter speaks for both
    assert measured({"pv": {"limit_kw": 60, "available_kw": 90}, "pv2": {"available_kw": 90}})["pv"].series_kw == 180


def test_one_silent_inverter_leaves_the_other_in_use():
    pv = measured({"pv2": {"power_kw": None, "limit_kw": None}})["pv"]
    assert (pv.available, pv.stale, pv.series_kw, pv.power_kw) == (1, False, 120, None)


def test_a_blackout_does_not_teach_that_the_load_is_gone():
    dark = {name: {"power_kw": 0} for name in USUAL}
    assert measured(dark)["town"].series_kw == 0
    assert measured(dark | {"diesel": {"power_kw": 0, "frequency_hz": 0}})["town"].series_kw is None


def test_the_frequency_is_that_of_the_machines_on_the_bus():
    meters = read({"diesel": {"running": 0, "frequency_hz": 0}, "battery": {"frequency_hz": 49.9}})
    assert meters.frequency_hz(meters.islands[0]) == approx(49.9)


def test_an_overloaded_line_is_seen_from_the_powers():
    text = f"""
    buses: [east, west]
    lines: {{cable: {{from: east, to: west, limit: 100 kW}}}}
    assets:
      town: {{type: load, bus: west}}
      diesel: {{type: generator, bus: east, max: 500 kW, device: {DEVICE}}}
    """
    usual = {"diesel": {"power_kw": 100}}
    assert read({}, text=text, usual=usual).overloaded() == []
    assert read({"diesel": {"power_kw": 110}}, text=text, usual=usual).overloaded() == ["cable"]


@pytest.mark.parametrize(
    ("diesel", "frequency_hz"),
    [({"frequency_hz": 49.9}, 49.9), ({}, None), ({"power_kw": 0, "running": 0}, 0)],
    ids=["another device knows better", "power flows", "a blackout"],
)
def test_inverters_that_report_no_hertz_at_night_do_not_set_the_frequency(diesel, frequency_hz):
    night = {"power_kw": 0, "frequency_hz": 0}
    meters = read({"diesel": diesel, "pv": night, "pv2": night, "battery": {"power_kw": 0}})
    assert meters.frequency_hz(meters.islands[0]) == frequency_hz


def test_a_point_that_control_needs_is_missed_already_in_shadow_mode():
    def missed(changes):
        return [alarm.subject for alarm in loop_after(changes).alarms(0) if alarm.code == "point_missing"]

    assert missed({}) == ["diesel run", "diesel setpoint_kw", "battery setpoint_kw"]
    assert missed({"diesel": {"run": 1, "setpoint_kw": 200}, "battery": {"setpoint_kw": 0}}) == []
