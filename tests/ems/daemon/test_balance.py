"""The fast loop between two decisions."""

import pytest
from pytest import approx

from ems.daemon.balance import Balancer, Band, Gains
from grid.readings import DeviceKey, Point
from tests.ems.daemon.rig import Rig

FIXED = """
control: {step: 15 min, horizon: 0 h}
reserve: {up: 20 %, down: 20 %}
assets:
  town: {type: load}
  diesel: {type: generator, min: 100 kW, max: 1 MW, cost: 0.3 /kWh}
"""
SUNNY = """
control: {step: 15 min, horizon: 0 h}
reserve: {target: 99 %}
assets:
  town: {type: load, error: 2 %}
  diesel: {type: generator, min: 100 kW, max: 500 kW, cost: 0.3 /kWh}
  pv: {type: pv, rated: 600 kW, error: 5 %}
"""


def band(planned_kw, low_kw, high_kw, measured_kw, **more):
    return Band(DeviceKey("unit"), planned_kw, low_kw, high_kw, planned_kw, measured_kw, **more)


def test_an_imbalance_is_shared_in_proportion_to_the_reserves():
    units = [band(100, 100, 190, 160), band(200, 150, 230, 200)]
    balancer = Balancer(Gains(20))
    balancer.share(units, [], False, None, 60)
    assert [unit.sent_kw for unit in units] == approx([145, 215])
    assert (balancer.used_up, balancer.used_down) == approx((0.5, 0))


def test_a_connection_keeps_its_plan_while_others_have_reserve():
    units = [band(100, 0, 500, 180, turn_up=2), band(0, -50, 50, 0)]
    Balancer(Gains(20)).share(units, [], False, None, 60)
    assert [unit.sent_kw for unit in units] == approx([130, 50])


def test_nothing_winds_up_while_the_reserve_is_spent():
    unit, balancer = band(100, 50, 150, None, stiffness_kw_per_hz=100), Balancer(Gains(10))
    for _ in range(10_000):
        balancer.share([unit], [], False, 0.5, 1)
    assert unit.sent_kw == 150
    balancer.share([unit], [], False, -0.1, 1)
    assert unit.sent_kw == approx(149)  # 0.1 Hz is 10 kW, of which a tenth in a second


@pytest.mark.parametrize("poll_s", [1, 10, 60])
async def test_the_frequency_returns_after_a_load_step_without_a_new_decision(tmp_path, poll_s):
    async with Rig(tmp_path, FIXED, poll_s=poll_s, town=500) as rig:
        await rig.run(60)
        rig.plant.step_load("town", 60)
        rig.wait(20)
        assert rig.plant.frequency_hz() == approx(50 - 0.03 * 50 * 60 / 1000, abs=0.02)  # droop alone
        await rig.run(180)
        assert rig.plant.frequency_hz() == approx(50, abs=0.005)
        assert rig.read("diesel", Point.SETPOINT) == approx(560, abs=3)
        assert len(rig.decided) == 1


async def test_setpoints_stay_within_the_reserve_until_a_new_decision_gives_more(tmp_path):
    async with Rig(tmp_path, FIXED, change={"daemon.replan_gap": "5 min"}, town=500) as rig:
        await rig.run(30)
        rig.plant.step_load("town", 97)
        await rig.run(20)
        rig.plant.step_load("town", 30)
        await rig.run(240)
        assert max(sent[Point.SETPOINT] for sent in rig.wires.written[DeviceKey("diesel")]) == approx(600)
        await rig.run(150)
        assert rig.decided[-1].reasons == ["the reserve is nearly used"]
        assert rig.plant.frequency_hz() == approx(50, abs=0.01)
        assert rig.plan["diesel"].power_kw == approx(rig.read("diesel"), abs=1)


async def test_pv_gives_way_to_a_gensets_minimum_and_returns_with_the_load(tmp_path):
    async with Rig(tmp_path, SUNNY, town=400, pv=280) as rig:
        await rig.run(120)
        assert rig.read("pv") == approx(280)
        rig.plant.step_load("town", -30)
        await rig.run(240)
        assert (rig.read("diesel"), rig.read("pv")) == approx((100, 270), abs=4)
        assert rig.plant.frequency_hz() == approx(50, abs=0.02)
        rig.plant.step_load("town", 40)
        await rig.run(240)
        assert (rig.read("diesel"), rig.read("pv")) == approx((130, 280), abs=1)


WINDY = """
control: {step: 15 min, horizon: 0 h}
reserve: {target: 99 %}
assets:
  town: {type: load, error: 2 %}
  diesel: {type: generator, min: 150 kW, max: 500 kW, cost: 0.3 /kWh}
  wind: {type: wind, count: 2, rated: 225 kW, error: 5 %}
  battery:
    {type: storage, capacity: 200 kWh, charge: 200 kW, discharge: 200 kW, level: 90 %, response: {inertia: 5 s}}
"""


@pytest.mark.parametrize("poll_s", [10, 60])
@pytest.mark.parametrize("held_kw", [0.0, -80.0], ids=["at rest", "charging until full"])
async def test_wind_restores_the_frequency_beside_a_battery_that_takes_no_setpoint(tmp_path, held_kw, poll_s):
    async with Rig(tmp_path, WINDY, poll_s=poll_s, town=400, wind=300) as rig:
        await rig.run(120)
        rig.wires.deaf[DeviceKey("battery")] = held_kw
        await rig.run(1500)
        frequencies_hz = []
        await rig.run(180, lambda: frequencies_hz.append(rig.plant.frequency_hz()))
        assert frequencies_hz == approx([50] * len(frequencies_hz), abs=0.05)
        assert (rig.read("diesel"), rig.read("wind")) == approx((150, 250), abs=6)


async def test_a_register_that_wears_is_written_once_for_a_plan(tmp_path):
    rig = Rig(tmp_path, FIXED, town=500)
    worn = {"setpoint_kw": {"address": 12, "type": "float32", "unit": "kW", "persistent": True}}
    rig.file = rig.file.with_values({"assets.diesel.device.registers": worn, "assets.diesel.device.address_base": 0})
    async with rig:
        for change_kw in (20, -35, 10):
            rig.plant.step_load("town", change_kw)
            await rig.run(60)
        assert {sent[Point.SETPOINT] for sent in rig.wires.written[DeviceKey("diesel")]} == {500}


EVERY_KIND = """
control: {step: 15 min, horizon: 2 h}
buses: {house: electricity, warm: heat, gas: hydrogen}
assets:
  home: {type: load, bus: house, error: 2 %}
  heating: {type: load, bus: warm, error: 2 %}
  mains: {type: grid, bus: house, import_limit: 30 kW, import_price: 0.3 /kWh}
  sun: {type: pv, bus: house, rated: 20 kW, error: 2 %}
  battery: {type: storage, bus: house, capacity: 10 kWh, charge: 3 kW, discharge: 3 kW}
  pump: {type: heat_pump, bus: house, output: warm, max: 4 kW, cop: 3}
  tank: {type: storage, bus: warm, capacity: 4 kWh, charge: 20 kW, discharge: 20 kW}
  splitter: {type: electrolyser, bus: house, output: gas, max: 2 kW, efficiency: 60 %}
  bottles: {type: storage, bus: gas, capacity: 100 kWh, charge: 5 kW, discharge: 5 kW, value: 0.1 /kWh}
  resistor: {type: dump, bus: house, max: 5 kW}
  car: {type: flexible, bus: house, power: 6 kW, energy: 6 kWh, from: "12:00", until: "13:30"}
"""


async def test_every_kind_of_asset_is_controlled(tmp_path):
    async with Rig(tmp_path, EVERY_KIND, poll_s=30, home=2, heating=6, sun=16) as rig:
        taken = []
        await rig.run(5400, lambda: taken.append([rig.read(name) for name in ("car", "pump", "splitter", "mains")]))
    car_kwh, pump_kwh, splitter_kwh, mains_kwh = (sum(column) * 30 / 3600 for column in zip(*taken, strict=True))
    assert car_kwh == approx(-6, abs=0.2)
    assert pump_kwh == approx(-3, abs=0.7)  # 9 kWh of heat, give or take half the tank
    assert splitter_kwh < -2.5
    assert abs(mains_kwh) < 0.3
    assert rig.plant.unserved_kwh < 0.2


TWO_BUSES = """
control: {step: 15 min, horizon: 0 h}
reserve: {target: 99 %}
buses: [east, west]
lines: {cable: {from: east, to: west, limit: 1 MW, mtbf: 10 h}}
assets:
  town: {type: load, bus: east, error: 2 %}
  village: {type: load, bus: west, error: 2 %}
  big: {type: generator, bus: east, min: 50 kW, max: 600 kW, cost: 0.2 /kWh}
  small: {type: generator, bus: west, min: 20 kW, max: 200 kW, cost: 0.4 /kWh}
"""


async def test_each_island_is_balanced_by_itself_when_a_line_is_lost(tmp_path):
    async with Rig(tmp_path, TWO_BUSES, town=300, village=100) as rig:
        await rig.run(120)
        rig.plant.trip("cable")
        await rig.run(600)
        assert "cable is out" in rig.decided[1].reasons
        assert (rig.read("big"), rig.read("small")) == approx((300, 100), abs=1)
        assert [rig.plant.frequency_hz(bus) for bus in ("east", "west")] == approx([50, 50], abs=0.01)


def test_a_battery_that_has_filled_up_does_not_make_the_load_seem_gone():
    """Told to take 400 kW, it is full and takes 95. The load is about 690 kW, and the battery can give only 500."""
    battery = Band(DeviceKey("battery"), 0, 0, 500, sent_kw=-400, measured_kw=-95, stiffness_kw_per_hz=1000)
    pv = Band(DeviceKey("pv"), 720, 0, 890, sent_kw=870, measured_kw=715)
    balancer = Balancer(Gains(integral_s=20))
    for below_hz in (0.0, -0.53):
        battery.sent_kw, pv.sent_kw = -400, 870
        balancer.share([battery], [pv], spare_first=True, below_hz=below_hz, dt_s=45)
    assert 690 - battery.high_kw < pv.sent_kw < 690


def test_a_battery_that_is_about_to_be_full_does_not_make_the_load_seem_larger():
    """It still takes the 400 kW that it was told to, but has room for only 50 from now on. The load is 200 kW."""
    battery = Band(DeviceKey("battery"), -50, -50, -50, sent_kw=-400, measured_kw=-400)
    diesel = band(600, 100, 1000, 600, stiffness_kw_per_hz=500)
    balancer = Balancer(Gains(integral_s=20))
    for _ in range(2):
        battery.sent_kw, diesel.sent_kw = -400, 600
        balancer.share([battery, diesel], [], spare_first=False, below_hz=0.0, dt_s=45)
    assert (battery.sent_kw, diesel.sent_kw) == approx((-50, 250))


HANDOVER = """
control: {step: 15 min, horizon: 0 h}
reserve: {up: 10 %, down: 10 %}
assets:
  town: {type: load}
  first: {type: generator, min: 100 kW, max: 500 kW, cost: 0.2 /kWh, running_cost: 10 /h}
  second: {type: generator, min: 100 kW, max: 500 kW, cost: 0.3 /kWh, running_cost: 10 /h, sequence: {transfer: 3 min}}
  battery:
    {type: storage, capacity: 100 kWh, charge: 400 kW, discharge: 400 kW, min_level: 10 %, max_level: 90 %,
     value: 1 /kWh}
"""
BATTERY = DeviceKey("battery")


def asked_level(rig):
    """Where the latest setpoint would take the battery by the next poll."""
    given_kwh = rig.wires.written[BATTERY][-1][Point.SETPOINT] * rig.poll_s / 3600
    return rig.read("battery", Point.LEVEL) - given_kwh / 100


def with_battery(folder, level, poll_s, text=HANDOVER, change=None, **values_kw):
    change = {"assets.battery.level": level, "daemon.poll": f"{poll_s} s", **(change or {})}
    return Rig(folder, text, poll_s=poll_s, change=change, **values_kw)


@pytest.mark.parametrize("poll_s", [5, 60])
async def test_a_handover_does_not_charge_a_battery_beyond_full(tmp_path, poll_s):
    """For a while both gensets run, and their minimum is more than the load."""
    async with with_battery(tmp_path, "89.5 %", poll_s, town=170) as rig:
        await rig.run(120)
        await rig.daemon.actions.order("first", None, "out_of_service")
        levels = []
        await rig.run(600, lambda: levels.append(asked_level(rig)))
        assert rig.running("first") == [False] and rig.running("second") == [True]
        assert max(levels) == approx(0.9, abs=1e-6)
        assert rig.plant.unserved_kwh == 0


async def test_a_battery_that_bridges_a_start_is_not_discharged_beyond_empty(tmp_path):
    async with with_battery(tmp_path, "25 %", 5, change={"assets.second.sequence.warm_up": "10 min"}, town=300) as rig:
        await rig.run(120)
        rig.plant.trip("first")
        levels = []
        await rig.run(480, lambda: levels.append(asked_level(rig)))
        assert min(levels) == approx(0.1, abs=1e-6)


async def test_a_battery_that_is_taken_out_in_a_handover_stops_charging_when_full(tmp_path):
    async with with_battery(tmp_path, "75 %", 5, change={"assets.second.sequence.transfer": "20 min"}, town=300) as rig:
        await rig.run(300)
        assert rig.read("battery") < -20
        await rig.daemon.actions.order("first", None, "out_of_service")
        await rig.run(30)
        await rig.daemon.actions.order("battery", None, "out_of_service")
        levels = []
        await rig.run(1200, lambda: levels.append(asked_level(rig)))
        assert max(levels) == approx(0.9, abs=1e-6)


async def test_stopping_does_not_leave_a_full_battery_charging(tmp_path):
    """The boiler goes off, and the genset's minimum is more than the load that is left."""
    boiler = '  boiler: {type: flexible, power: 80 kW, energy: 80 kWh, from: "12:00", until: "13:00"}'
    async with with_battery(tmp_path, "90 %", 5, HANDOVER + boiler, town=50) as rig:
        await rig.run(180)
        assert (rig.read("first"), rig.read("boiler")) == approx((130, -80), abs=2)
    assert asked_level(rig) < 0.9 + 1e-6
    left = rig.wires.written[BATTERY][-1]
    assert left[Point.SETPOINT] - left[Point.RESERVE_DOWN] == approx(-400)  # for when it has room again


def left_kw(rig, *names):
    return [rig.wires.written[DeviceKey(name)][-1][Point.SETPOINT] for name in names]


TWO_BATTERIES = """
control: {step: 15 min, horizon: 0 h}
reserve: {up: 10 %, down: 10 %}
assets:
  town: {type: load}
  empty: {type: storage, capacity: 100 kWh, charge: 400 kW, discharge: 400 kW, min_level: 10 %, level: 10 %}
  battery: {type: storage, capacity: 1000 kWh, charge: 400 kW, discharge: 400 kW, min_level: 10 %, level: 80 %}
"""


async def test_stopping_leaves_the_whole_load_with_the_battery_that_can_carry_it(tmp_path):
    async with Rig(tmp_path, TWO_BATTERIES, poll_s=5, town=200) as rig:
        await rig.run(120)
    assert left_kw(rig, "empty", "battery") == approx([0, 200], abs=1)


async def test_stopping_leaves_a_battery_no_more_charge_than_it_has_room_for_in_a_step(tmp_path):
    """The genset that is left running has a minimum 50 kW above the load, and the battery is nearly full."""
    async with with_battery(tmp_path, "89.5 %", 1, change={"assets.battery.value": "0.01 /kWh"}, town=50) as rig:
        await rig.run(30)
        room_kwh = (0.9 - rig.read("battery", Point.LEVEL)) * 100
    assert 0 < room_kwh < 1
    assert left_kw(rig, "battery") == approx([-room_kwh / 0.25], abs=0.1)
