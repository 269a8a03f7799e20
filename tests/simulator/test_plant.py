import math

import pytest
from pytest import approx

from simulator import Plant
from tests.simulator.plants import at, plan, plant_from, powers, timeline
from tests.support import site_from

ISLAND = """
    assets:
      town: {type: load}
      pv: {type: pv, rated: 200 kW}
      diesel: {type: generator, min: 20 kW, max: 100 kW}
      battery: {type: storage, capacity: 100 kWh, charge: 50 kW, discharge: 50 kW}
"""
USUAL = plan(town=at(-100), pv=at(40, 0, 40), diesel=at(60, 30, 30), battery=at(0, 10, 10))


@pytest.mark.parametrize(
    ("town", "pv", "expected", "stable"),
    [
        (100, 40, (-100, 40, 60, 0), True),
        (106, 40, (-106, 40, 60, 6), True),
        (125, 40, (-125, 40, 75, 10), True),
        (150, 40, (-140, 40, 90, 10), False),
        (100, 65, (-100, 65, 45, -10), True),
        (100, 150, (-100, 80, 30, -10), True),
        (100, 10, (-100, 10, 80, 10), True),
        (10, 40, (-10, 0, 30, -10), False),
    ],
)
def test_an_imbalance_goes_to_stores_then_fuel_then_curtailment(town, pv, expected, stable):
    outcome = plant_from(ISLAND, town=town, pv=pv).step(USUAL)
    assert dict(zip(outcome.assets, expected, strict=True)) == powers(outcome)
    assert outcome.stable is stable
    assert outcome.unserved_kw == approx(town + expected[0])
    assert outcome.curtailed_kw == approx(pv - expected[1])
    assert outcome.surplus_kw["main"] == approx(sum(expected))


def test_planned_curtailment_is_kept_and_is_the_first_reserve():
    curtailed = plan(town=at(-100), pv=at(40, 30, 40, withheld_kw=30), diesel=at(60, 30, 30), battery=at(0, 10, 10))
    plant = plant_from(ISLAND, 2, town=[100, 120], pv=70)
    assert powers(plant.step(curtailed)) == {"town": -100, "pv": 40, "diesel": 60, "battery": 0}
    assert powers(plant.step(curtailed)) == {"town": -120, "pv": 60, "diesel": 60, "battery": 0}


def test_sun_beyond_the_reserve_keeps_the_lights_on_but_does_not_make_the_step_stable():
    rigid = plan(town=at(-100), pv=at(40), diesel=at(60), battery=at(0))
    outcome = plant_from(ISLAND, town=110, pv=50).step(rigid)
    assert (outcome.unserved_kw, outcome.stable) == (0, False)


def test_charging_stops_before_the_lowest_priority_is_shed():
    plant = plant_from(
        """
    assets:
      clinic: {type: load, priority: 5}
      homes: {type: load}
      wind: {type: wind, rated: 100 kW, curtailable: false}
      battery: {type: storage, capacity: 100 kWh, charge: 50 kW, discharge: 50 kW}
    """,
        clinic=30,
        homes=50,
        wind=45,
    )
    outcome = plant.step(plan(clinic=at(-30), homes=at(-50), wind=at(100), battery=at(-20)))
    assert powers(outcome) == {"clinic": -30, "homes": -15, "wind": 45, "battery": 0}
    assert outcome.assets["battery"].level_kwh == 50


def test_a_load_takes_the_share_of_its_true_demand_that_the_plan_serves():
    shed = plan(town=at(-75, withheld_kw=25), pv=at(0), diesel=at(75, 25), battery=at(0))
    outcome = plant_from(ISLAND, town=120, pv=0).step(shed)
    assert (outcome.assets["town"].power_kw, outcome.unserved_kw, outcome.stable) == (-90, 30, False)


def store(settings, steps=1, **series):
    text = f"""
    assets:
      mains: {{type: grid, import_limit: 500 kW, export_price: 0 /kWh}}
      battery: {{type: storage, capacity: 100 kWh, charge: 80 kW, discharge: 80 kW, {settings}}}
    """
    return plant_from(text, steps, **series)


@pytest.mark.parametrize(
    ("settings", "asked", "given", "level"),
    [
        ("charge_efficiency: 90 %", -20, -20, 68),
        ("discharge_efficiency: 80 %", 20, 20, 25),
        ("discharge_efficiency: 80 %, min_level: 20 %", 60, 24, 20),
        ("charge_efficiency: 80 %, max_level: 90 %", -80, -50, 90),
        ("level: 14 %, min_level: 15 %", 10, 0, 14),
        ("level: 100 %, max_level: 90 %", -10, 0, 100),
        ("level: 100 %", 200, 80, 20),
        ("self_discharge: 10 %/h", 0, 0, 50 * math.exp(-0.1)),
    ],
)
def test_a_store_changes_by_what_it_really_delivers(settings, asked, given, level):
    battery = store(settings).step(plan(mains=at(-asked, 500, 500), battery=at(asked))).assets["battery"]
    assert (battery.power_kw, battery.level_kwh) == approx((given, level))


def test_units_share_a_reservoir_that_fills_and_spills():
    plant = plant_from(
        """
    assets:
      mains: {type: grid, import_limit: 500 kW, export_price: 0 /kWh}
      upper: {type: storage, capacity: 100 kWh, charge: 0 kW, discharge: 90 kW, inflow: 10 kW}
      second: {type: storage, reservoir: upper, charge: 0 kW, discharge: 90 kW}
    """,
        2,
        upper__inflow=[10, 130],
    )
    drained = plant.step(plan(mains=at(-120, 500), upper=at(80), second=at(40)))
    assert powers(drained) == {"mains": -60, "upper": 40, "second": 20}
    filled = plant.step(plan(mains=at(0), upper=at(0), second=at(0))).assets
    assert (filled["upper"].spilled_kw, filled["second"].spilled_kw, filled["second"].level_kwh) == approx((30, 0, 100))


def test_reserve_that_the_store_cannot_back_is_not_stable():
    plant = plant_from(ISLAND.replace("capacity: 100 kWh", "capacity: 10 kWh"), town=108, pv=0)
    outcome = plant.step(plan(town=at(-100), pv=at(0), diesel=at(100), battery=at(0, 50)))
    assert (outcome.unserved_kw, outcome.stable) == (approx(3), False)


def test_a_car_charges_only_within_its_window_and_until_it_is_full():
    text = """
    assets:
      mains: {type: grid, import_limit: 50 kW}
      car: {type: flexible, power: 10 kW, energy: 25 kWh, from: "01:00", until: "06:00"}
    """
    plant = plant_from(text, 26)
    taken = [-plant.step(plan(mains=at(10, 0, 10), car=at(-10))).assets["car"].power_kw for _ in range(26)]
    assert taken == approx([0, 10, 10, 5, *[0] * 21, 10])


def test_a_machine_carries_load_only_after_its_start_up_delay():
    text = """
    assets:
      mains: {type: grid, import_limit: 100 kW}
      town: {type: load}
      steam: {type: generator, max: 100 kW, start_delay: 2 h}
    """
    plant = plant_from(text, 8, town=50)
    off, warming, on = at(0, running=0), at(0, running=0, starting=1), at(50)
    seen = []
    for steam in (off, warming, warming, on, off, on, on, on):
        outcome = plant.step(plan(town=at(-50), steam=steam, mains=at(50 - steam.power_kw, 100)))
        seen.append((outcome.assets["steam"].power_kw, outcome.assets["steam"].starts))
    assert seen == [(0, 0), (0, 1), (0, 0), (50, 0), (0, 0), (0, 1), (0, 0), (50, 0)]


FLEET = """
    assets:
      mains: {type: grid, import_limit: 1000 kW}
      town: {type: load}
      diesel: {type: generator, max: 100 kW, count: 30, mtbf: 20 h, mttr: 3 h}
"""


def failures(running, seed=0, steps=3000):
    plant = plant_from(FLEET, steps, seed, town=100)
    fixed = plan(town=at(-100), mains=at(0, 1000), diesel=at(100, running=running))
    return [(plant.step(fixed).assets["diesel"], plant.observe().assets["diesel"].available) for _ in range(steps)]


def test_running_machines_fail_at_their_rate_and_come_back_after_repair():
    steps = failures(running=2)
    counts = [diesel.failures for diesel, _ in steps]
    assert sum(counts) == approx(3000 * 2 / 20, abs=3 * math.sqrt(300))
    assert all(diesel.power_kw == 50 * (2 - diesel.failures) for diesel, _ in steps)
    assert all(steps[i][1] == 30 - sum(counts[i - 1 : i + 1]) for i in range(1, 3000))


def test_luck_depends_on_the_seed_and_not_on_the_plan():
    one, three, other = ([d.failures for d, _ in failures(n, seed, 500)] for n, seed in ((1, 0), (3, 0), (1, 1)))
    assert 0 < sum(one) < sum(three)
    assert all(few <= many for few, many in zip(one, three, strict=True))
    assert other != one
    assert not any(diesel.failures for diesel, _ in failures(0, steps=200))


def test_charging_tapers_by_the_level_at_the_start_of_the_step():
    site = site_from("""
        control: {step: 1 min}
        assets:
          mains: {type: grid, import_limit: 50 kW}
          battery: {type: storage, capacity: 20.5 kWh, charge: 20 kW, discharge: 20 kW, level: 97.5 %, taper_from: 95 %}
    """)
    outcome = Plant(site, timeline(site)).step(plan(mains=at(20, 0, 20), battery=at(-20)))
    assert outcome.assets["battery"].power_kw == approx(-20 * 2.5 / 5)


def test_a_gap_holds_the_last_value_and_is_not_reported_as_a_measurement():
    plant = plant_from(ISLAND, 3, town=[math.nan, 110, math.nan], pv=40)
    first = plant.observe().assets
    assert (first["town"].power_kw, first["town"].series_kw, first["battery"].level_kwh) == (-110, None, 50)
    seen = [(plant.step(USUAL), plant.observe().assets["town"].series_kw) for _ in range(3)]
    assert [(o.assets["town"].power_kw, o.gaps, kw) for o, kw in seen] == [
        (-110, {"town"}, None),
        (-110, set(), 110),
        (-110, {"town"}, None),
    ]
