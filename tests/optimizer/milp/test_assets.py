"""Hand-worked cases for each kind of asset, and the dispatch faults met in the field."""

from datetime import UTC, datetime

import numpy as np
import pytest
from pytest import approx

from tests.situations import codes, decide, power, running
from tests.support import site_from

GENSET = "genset: {type: generator, max: 100 kW, cost: 0.3 /kWh}"
MONDAY_NOON = datetime(2025, 1, 6, 12, tzinfo=UTC)


def site(*assets, hours=0, reserve="{up: 0 %, down: 0 %}", more="", step="1 h"):
    listed = "".join(f"  {asset}\n" for asset in ("town: {type: load}", *assets))
    control = f"control: {{step: {step}, horizon: {hours} h, integer_steps: 6}}"
    return site_from(f"{control}\nreserve: {reserve}\n{more}\nassets:\n{listed}")


def battery(more="", name="battery"):
    return f"{name}: {{type: storage, capacity: 100 kWh, charge: 50 kW, discharge: 50 kW, {more}}}"


def test_a_level_below_its_minimum_goes_no_further_out_and_recovers():
    decision = decide(
        site(GENSET, battery("min_level: 15 %, discharge_efficiency: 90 %"), hours=2), town="20 kW", battery="14 %"
    )
    assert decision.plan.outlook.level_kwh["battery"] == approx([15, 15])
    assert "14.0 %" in next(a.message for a in decision.alarms if a.code == "level_outside_limits")


def test_a_level_above_its_maximum_is_drawn_down_even_in_sunshine():
    plant = site("sun: {type: pv, rated: 90 kW}", battery("max_level: 90 %"))
    decision = decide(plant, town="20 kW", sun="90 kW", battery="100 %")
    assert power(decision, "battery") == approx(10)
    assert codes(decision) == {"level_outside_limits"}


def test_a_target_level_out_of_reach_is_soft_and_the_shortfall_is_stated():
    store = "battery: {type: storage, capacity: 10 kWh, charge: 1 kW, discharge: 1 kW, end_level: 80 %}"
    decision = decide(site(GENSET, store, hours=2), town="5 kW", battery="20 %")
    assert power(decision, "battery") == approx(-1)
    assert decision.plan.energy_short_kwh == approx({"battery": 4})
    assert codes(decision) == {"energy_short"}


@pytest.mark.parametrize("dump", [[], ["heater: {type: dump, max: 10 kW}"]])
def test_a_surplus_is_never_burnt_by_charging_and_discharging_at_once(dump):
    genset = "genset: {type: generator, min: 30 kW, max: 100 kW, cost: 0.3 /kWh}"
    plant = site(genset, battery("charge_efficiency: 90 %, discharge_efficiency: 90 %"), *dump)
    decision = decide(plant, states={"genset": {"running": 1, "forced_on": 1}}, town="25 kW", battery="100 %")
    assert power(decision, "battery") == 0
    assert decision.plan.surplus_kw == approx({} if dump else {"main": 5})
    assert codes(decision) == (set() if dump else {"surplus"})


def test_a_negative_export_price_curtails():
    mains = "mains: {type: grid, import_limit: 20 kW, import_price: 0.3 /kWh, export_price: -0.1 /kWh}"
    decision = decide(
        site("sun: {type: pv, rated: 10 kW}", battery(), mains), town="2 kW", sun="10 kW", battery="100 %"
    )
    assert (power(decision, "sun"), power(decision, "mains")) == approx((2, 0))
    assert decision.plan.setpoints["sun"].withheld_kw == approx(8)


def test_a_stopped_genset_rests_for_its_minimum_time():
    cheap = "cheap: {type: generator, min: 10 kW, max: 100 kW, cost: 0.1 /kWh, min_down: 60 min}"
    plant = site(cheap, GENSET, hours=1.5, step="15 min")
    decision = decide(plant, states={"cheap": {"off_for_s": (900.0,)}}, town="50 kW")
    assert decision.plan.outlook.running["cheap"] == approx([0, 0, 0, 1, 1, 1])


def test_a_started_genset_runs_for_its_minimum_time():
    dear = "dear: {type: generator, min: 10 kW, max: 100 kW, cost: 0.9 /kWh, min_up: 3 h}"
    decision = decide(site(dear, GENSET, hours=4), states={"dear": {"running": 1, "on_for_s": (3600.0,)}}, town="50 kW")
    assert decision.plan.outlook.running["dear"] == approx([1, 1, 0, 0])


def test_a_slow_machine_is_started_in_time_for_the_peak():
    slow = "slow: {type: generator, min: 10 kW, max: 100 kW, cost: 0.5 /kWh, start_delay: 2 h}"
    plant = site(slow, GENSET, hours=5)
    assert decide(plant, {"town": [50, 50, 50, 150, 150]}, {}).plan.setpoints["slow"].starting == 0
    assert decide(plant, {"town": [50, 50, 150, 150, 150]}, {}).plan.setpoints["slow"].starting == 1
    late = decide(plant, {"town": [150] * 5}, {"slow": {"ready_in_s": (3600.0,)}})
    assert late.plan.outlook.power_kw["slow"] == approx([0, 50, 50, 50, 50])
    assert late.unserved_kw == approx(50)


def test_a_ramp_limits_each_step():
    cheap = "cheap: {type: generator, min: 10 kW, max: 100 kW, cost: 0.1 /kWh, ramp: 20 kW/h}"
    decision = decide(site(cheap, GENSET, hours=4), states={"cheap": {"running": 1, "power_kw": 30.0}}, town="95 kW")
    assert decision.plan.outlook.power_kw["cheap"] == approx([50, 70, 90, 95])


def test_a_machine_whose_starts_are_used_up_waits_for_midnight():
    cheap = "cheap: {type: generator, min: 10 kW, max: 100 kW, cost: 0.1 /kWh, max_starts_per_day: 2}"
    late = MONDAY_NOON.replace(hour=22)
    decision = decide(site(cheap, GENSET, hours=4), states={"cheap": {"starts_today": 2}}, time=late, town="50 kW")
    assert decision.plan.outlook.running["cheap"] == approx([0, 0, 1, 1])


def test_reserve_is_given_up_first_and_then_load_by_priority():
    plant = site("clinic: {type: load, priority: 3}", GENSET, reserve="{up: 20 %, down: 0 %}")
    assert codes(decide(plant, town="50 kW", clinic="45 kW")) == {"reserve_short"}
    decision = decide(plant, town="50 kW", clinic="80 kW")
    assert (power(decision, "town"), power(decision, "clinic"), decision.unserved_kw) == approx((-20, -80, 30))
    assert decision.cost_per_h == approx(30)


def test_reserve_from_a_store_is_backed_by_its_energy():
    plant = site(battery("min_level: 10 %, discharge_efficiency: 80 %"), reserve="{target: 99 %}")
    setpoint = decide(plant, town="10 kW", battery="40 %").plan.setpoints["battery"]
    assert (setpoint.reserve_up_kw, setpoint.reserve_down_kw) == approx((30 * 0.8 - 10, 50 + 10))


def test_units_share_a_reservoir_that_fills_by_itself_and_spills():
    upper = battery("inflow: 100 kW", name="upper")
    plant = site(upper, "second: {type: storage, reservoir: upper, charge: 20 kW, discharge: 20 kW}", GENSET)
    full = decide(plant, town="60 kW", upper="90 %")
    assert power(full, "upper") + power(full, "second") == approx(60)
    assert full.plan.setpoints["upper"].withheld_kw == approx(30)
    low = decide(plant, town="60 kW", upper="25 %")
    assert power(low, "genset") == approx(35)


def test_charging_tapers_so_that_the_power_can_be_held_for_the_whole_step():
    plant = site("sun: {type: pv, rated: 90 kW}", battery("taper_from: 50 %"))
    # At 90 % after the step, the limit is 50 kW * (1 - 0.9) / (1 - 0.5).
    assert power(decide(plant, town="0 kW", sun="90 kW", battery="80 %"), "battery") == approx(-10)


def test_a_store_that_leaks_below_its_minimum_still_gets_a_plan():
    wheel = "wheel: {type: flywheel, capacity: 6 kWh, charge: 300 kW, discharge: 300 kW, min_level: 50 %}"
    assert decide(site(wheel, hours=3), town="0 kW", wheel="50 %").plan.outlook.level_kwh["wheel"][-1] == approx(
        1.5, 0.01
    )


def test_a_store_of_unknown_level_rests_and_a_stale_machine_gets_no_reserve():
    plant = site(GENSET, battery(), reserve="{target: 99 %}")
    decision = decide(
        plant, states={"battery": {"level_kwh": None, "stale": True}, "genset": {"stale": True}}, town="9 kW"
    )
    assert power(decision, "genset") == approx(9)
    assert not any(s.reserve_up_kw or s.reserve_down_kw for s in decision.plan.setpoints.values())


def test_an_asset_that_ignores_its_setpoints_is_planned_at_the_power_that_it_keeps():
    decision = decide(site(GENSET, battery()), states={"battery": {"held_kw": -15.0}}, town="20 kW")
    assert (power(decision, "battery"), power(decision, "genset")) == approx((-15, 35))


TARIFF = 'mains: {type: grid, import_limit: 200 kW, import_price: {"12:00": 0.1 /kWh, "14:00": 0.4 /kWh}%s}'


def test_a_battery_moves_energy_from_cheap_hours_to_dear_ones():
    decision = decide(site(TARIFF % "", battery(), hours=4), time=MONDAY_NOON, town="40 kW", battery="0 %")
    assert decision.plan.outlook.power_kw["mains"][2:] == approx([0, 0])


@pytest.mark.parametrize(("day", "peak_kw"), [(1, 100), (22, 70), (31, 40)])
def test_a_peak_is_shaved_only_if_that_pays_until_the_month_ends(day, peak_kw):
    """A kW less saves 9. It costs 0.1 an hour: for 4 h a day down to 70 kW, for 16 h down to 40 kW, then for 24 h."""
    mains = "mains: {type: grid, import_limit: 200 kW, import_price: 0.2 /kWh, demand_charge: 9 /kW}"
    plant = site(mains, GENSET.replace("100 kW", "60 kW"), hours=24)
    series = {"town": [100] * 4 + [70] * 12 + [40] * 8}
    outlook = decide(plant, series, time=datetime(2025, 1, day, tzinfo=UTC)).plan.outlook
    assert outlook.power_kw["mains"].max() == approx(peak_kw)


def test_a_demand_charge_flattens_the_import_but_not_below_the_month_s_peak():
    plant = site(
        "mains: {type: grid, import_limit: 200 kW, import_price: 0.2 /kWh, demand_charge: 9 /kW}", battery(), hours=3
    )
    series = {"town": [10, 10, 70]}
    assert decide(plant, series, battery="0 %").plan.outlook.power_kw["mains"] == approx([30, 30, 30])
    outlook = decide(plant, series, {"mains": {"peak_import_kw": 80.0}}, battery="0 %").plan.outlook
    assert outlook.power_kw["mains"] == approx([10, 10, 70])


def test_a_feed_in_cap_limits_export_and_a_high_export_price_earns_nothing_by_circling():
    mains = (
        "mains: {type: grid, import_limit: 99 kW, import_price: 0.1 /kWh, export_price: 0.4 /kWh, feed_in_cap: 70 %}"
    )
    plant = site("sun: {type: pv, rated: 10 kW}", mains)
    assert power(decide(plant, town="1 kW", sun="10 kW"), "mains") == approx(-7)
    assert decide(plant, town="5 kW", sun="0 kW").cost_per_h == approx(0.5)


CARRIERS = "buses: {main: electricity, warm: heat, h2: hydrogen}"


def test_a_heat_pump_takes_over_from_the_boiler_when_its_cop_allows():
    def heated(temperature):
        pump = "pump: {type: heat_pump, max: 10 kW, output: warm, cop: {-10 °C: 2, 10 °C: 4}, temperature: %s °C}"
        boiler = "boiler: {type: boiler, bus: warm, max: 50 kW, efficiency: 90 %, fuel_price: 0.09 /kWh}"
        plant = site(GENSET, "rooms: {type: load, bus: warm}", pump % temperature, boiler, more=CARRIERS)
        return decide(plant, town="0 kW", rooms="14 kW")

    assert power(heated(5), "pump") == approx(-4)
    assert power(heated(-5), "boiler") == approx(14)


def test_a_chp_gives_as_much_power_as_its_heat_range_allows():
    chp = "chp: {type: chp, max: 50 kW, cost: 0.1 /kWh, heat: {bus: warm, ratio: 2, min_ratio: 1}}"
    decision = decide(site(GENSET, chp, "rooms: {type: load, bus: warm}", more=CARRIERS), town="40 kW", rooms="30 kW")
    assert power(decision, "chp") == approx(30)
    assert decision.plan.setpoints["chp"].flows_kw == approx({"warm": 30})


def test_surplus_becomes_hydrogen_and_comes_back():
    plant = site(
        "sun: {type: pv, rated: 99 kW}",
        "stack: {type: electrolyser, max: 50 kW, output: h2, efficiency: 60 %}",
        "cell: {type: fuel_cell, max: 50 kW, input: h2, efficiency: 50 %}",
        "tank: {type: storage, bus: h2, capacity: 900 kWh, charge: 99 kW, discharge: 99 kW}",
        GENSET,
        hours=2,
        more=CARRIERS,
    )
    outlook = decide(plant, {"town": [0, 20], "sun": [40, 0]}, tank="0 %").plan.outlook
    assert outlook.power_kw["cell"] == approx([0, 12])


@pytest.mark.parametrize("load_kw", [30, 45, 60, 100])
def test_fuel_follows_a_part_load_curve_even_where_it_is_not_convex(load_kw):
    curve = "{30 %: 20 %, 60 %: 36 %, 100 %: 33 %}"
    engine = f"engine: {{type: generator, min: 30 kW, max: 100 kW, input: h2, efficiency: {curve}}}"
    supply = "supply: {type: grid, bus: h2, import_limit: 999 kW, import_price: 0.1 /kWh}"
    fuel_kw = load_kw / np.interp(load_kw, [30, 60, 100], [0.20, 0.36, 0.33])
    assert power(decide(site(engine, supply, more=CARRIERS), town=f"{load_kw} kW"), "supply") == approx(
        fuel_kw, rel=0.02
    )


def test_a_car_charges_in_the_cheap_hours_and_an_impossible_need_is_stated():
    car = 'car: {type: flexible, power: 10 kW, energy: %s kWh, from: "11:00", until: "16:00"}'
    decision = decide(site(TARIFF % "", car % 25, hours=6), time=MONDAY_NOON, town="0 kW")
    assert decision.plan.outlook.power_kw["car"] == approx([-10, -10, -5, 0, 0, 0])
    decision = decide(
        site(TARIFF % "", car % 70, hours=6), None, {"car": {"delivered_kwh": 10.0}}, MONDAY_NOON, town="0 kW"
    )
    assert decision.plan.energy_short_kwh == approx({"car": 20})


def test_a_run_waits_for_the_best_start_and_is_not_interrupted():
    washer = 'washer: {type: flexible, power: 2 kW, energy: 5 kWh, from: "10:00", until: "16:00", interruptible: false}'
    plant = site(TARIFF % "", washer, hours=6)
    waiting = decide(plant, time=MONDAY_NOON.replace(hour=10), town="0 kW")
    assert waiting.plan.outlook.power_kw["washer"] == approx([0, 0, -2, -2, -1, 0])
    begun = decide(plant, None, {"washer": {"delivered_kwh": 2.0}}, MONDAY_NOON.replace(hour=11), town="0 kW")
    assert begun.plan.outlook.power_kw["washer"] == approx([-2, -1, 0, 0, 0, 0])


def test_a_plan_over_the_change_to_summer_time_has_evenly_spaced_steps():
    plant = site_from(f"""
        timezone: Europe/Amsterdam
        control: {{step: 15 min, horizon: 48 h}}
        assets:
          town: {{type: load}}
          {TARIFF % ""}
          car: {{type: flexible, power: 1 kW, energy: 99 kWh, from: "00:00", until: "24:00", days: [sun]}}
    """)
    decision = decide(plant, time=datetime(2025, 3, 28, 22, tzinfo=UTC), town="1 kW")
    assert len(decision.plan.outlook.power_kw["car"]) == 192
    assert decision.plan.energy_short_kwh["car"] == approx(99 - 92 / 4)


TRIANGLE = """
    control: {{step: 1 h, horizon: 0 h}}
    reserve: {{up: 0 %, down: 0 %}}
    buses: [a, b, c]
    lines:
      ab: {{from: a, to: b, limit: 99 kW{x}}}
      bc: {{from: b, to: c, limit: 99 kW{x}}}
      ca: {{from: c, to: a, limit: 40 kW{x}}}
    assets:
      town: {{type: load, bus: c}}
      cheap: {{type: generator, bus: a, max: 200 kW, cost: 0.1 /kWh}}
      dear: {{type: generator, bus: c, max: 200 kW, cost: 0.3 /kWh}}
"""


def test_two_thirds_of_a_dc_flow_take_the_direct_line_but_a_transport_model_uses_both_ways():
    decision = decide(site_from(TRIANGLE.format(x=", reactance: 0.1 pu")), town="90 kW")
    assert decision.plan.line_flows_kw == approx({"ab": 20, "bc": 20, "ca": -40})
    assert power(decide(site_from(TRIANGLE.format(x="")), town="90 kW"), "cheap") == approx(90)


YOUNG = {"running": 1, "on_for_s": (0.0,)}
HYDROGEN = "buses: {main: electricity, h2: hydrogen}"
TANK = "tank: {type: storage, bus: h2, capacity: 1000 kWh, charge: 500 kW, discharge: 500 kW}"


@pytest.mark.parametrize(("tank", "cell_kw"), [("39 kWh", 0), ("41 kWh", 20)])
@pytest.mark.parametrize(
    ("key", "seen"),
    [("min_up: 3 h", YOUNG), ("count: 1", {"forced_on": 1}), ("ramp: 1 kW/h", {"running": 1, "power_kw": 21.0})],
)
def test_a_machine_is_held_only_while_it_has_fuel(key, seen, tank, cell_kw):
    cell = f"cell: {{type: fuel_cell, input: h2, efficiency: 50 %, min: 20 kW, max: 50 kW, cost: 9 /kWh, {key}}}"
    plant = site(GENSET, cell, TANK, hours=4, more=HYDROGEN)
    assert power(decide(plant, states={"cell": seen}, town="50 kW", tank=tank), "cell") == approx(cell_kw)


@pytest.mark.parametrize(("town_kw", "stack_kw"), [(69, -30), (71, 0)])
def test_a_held_electrolyser_stops_before_any_load_is_shed(town_kw, stack_kw):
    stack = "stack: {type: electrolyser, output: h2, efficiency: 60 %, min: 30 kW, max: 50 kW, min_up: 3 h}"
    plant = site(GENSET, stack, TANK, hours=4, more=HYDROGEN)
    decision = decide(plant, states={"stack": YOUNG}, town=f"{town_kw} kW")
    assert (power(decision, "stack"), decision.unserved_kw) == approx((stack_kw, 0))


@pytest.mark.parametrize(("town_kw", "unserved_kw"), [(5, 0), (98, 0), (120, 20)])
def test_the_spread_is_given_up_before_load_is(town_kw, unserved_kw):
    decision = decide(site(GENSET, reserve="{up: 15 %, down: 15 %, spread: 0.2}"), town=f"{town_kw} kW")
    assert (power(decision, "genset"), decision.unserved_kw) == approx((town_kw - unserved_kw, unserved_kw))


def test_a_boundless_grid_connection_does_not_hide_a_small_machine():
    mains = "mains: {type: grid, import_limit: 1000 GW, import_price: 0.3 /kWh}"
    small = "small: {type: generator, min: 1 kW, max: 5 kW, cost: 0.2 /kWh}"
    assert decide(site(mains, small, hours=24), town="6 kW").cost_per_h == approx(5 * 0.2 + 0.3)


def test_no_machine_runs_for_nothing():
    assert running(decide(site("idle: {type: generator, count: 9, max: 30 kW}"), town="50 kW"), "idle") == 2


def test_a_battery_keeps_energy_for_a_lasting_error_only_if_no_machine_could_make_up_for_it():
    def left_kwh(import_limit):
        plant = site_from(f"""
            control: {{step: 1 h, horizon: 4 h}}
            reserve: {{target: 99.865 %}}
            assets:
              town: {{type: load, error: 10 %}}
              mains: {{type: grid, import_limit: {import_limit}, import_price: 0.2 /kWh}}
              {battery()}
        """)
        return decide(plant, town="20 kW", battery="50 %").plan.outlook.level_kwh["battery"][-1]

    # Three standard deviations are 6 kW, of which a connection of 22 kW leaves 4 kW to the battery, for eight hours.
    assert left_kwh("22 kW") == approx(32, abs=0.5)
    assert left_kwh("90 kW") == approx(0)
