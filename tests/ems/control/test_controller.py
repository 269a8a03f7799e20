"""The cycle as a list of observations and what the controller makes of them."""

import json
from datetime import timedelta

import pytest
from pytest import approx

from ems.control.controller import Controller
from ems.control.orders import Orders
from grid.errors import InputError
from grid.state import Measurement, Observation
from tests.situations import NOON
from tests.support import site_from

SITE = """
    control: {step: 15 min, horizon: 2 h}
    reserve: {up: 0 %%}
    assets:
      town: {type: load}
      diesel: {type: generator, count: 2, min: 10 kW, max: 100 kW, %s}
      %s
"""


class Bench:
    """A controller on machines that do as they are told, with a wall clock that can be set."""

    def __init__(self, diesel="", more="", running=0):
        self.site = site_from(SITE % (diesel, more))
        self.taught = []
        self.controller = Controller(self.site, "rules", on_step=lambda *step: self.taught.append(step))
        self.time, self.running = NOON, running

    def cycle(self, town_kw, minutes=15, available=2, present_kw=None, **seen):
        self.time += timedelta(minutes=minutes)
        town = Measurement(1, 1, -town_kw, -town_kw, town_kw)
        observation = Observation(self.time, {"town": town, "diesel": Measurement(available, self.running), **seen})
        cycle = self.controller.cycle(observation, minutes * 60, present_kw)
        self.running = cycle.decision.plan.setpoints["diesel"].running
        return cycle

    def machines_for(self, town_kw, minutes=15):
        self.cycle(town_kw, minutes, present_kw={"town": town_kw})
        return self.running

    def restart(self, down_s, spoil=lambda saved: saved):
        saved = json.loads(json.dumps(self.controller.timers.export()))
        self.controller = Controller(self.site, "rules")
        self.time += timedelta(seconds=down_s or 0)
        return self.controller.timers.restore(spoil(saved), down_s)


def test_the_meter_reading_seeds_the_first_forecast():
    assert Bench().cycle(150).decision.plan.setpoints["diesel"].power_kw == approx(150)


def test_a_plan_in_mid_step_teaches_nothing_and_the_step_gets_its_mean():
    bench = Bench()
    start = bench.cycle(50).state.time
    assert bench.cycle(80, minutes=5).state.time == start
    assert bench.taught == []
    bench.cycle(20, minutes=10)
    assert bench.taught == [(start, {"town": approx(40)})]


def test_a_step_that_was_hardly_measured_is_not_taught():
    bench = Bench()
    bench.cycle(50)
    bench.cycle(50, minutes=5)
    bench.cycle(50, minutes=10, town=Measurement(1, stale=True))
    assert bench.taught[0][1] == {}


def test_a_reading_in_mid_step_replaces_the_forecast_of_that_step():
    bench = Bench()
    bench.cycle(50)
    assert bench.cycle(50, minutes=5, present_kw={"town": 170}).forecast.values["town"][:2] == approx([170, 50])


@pytest.mark.parametrize("minutes", [15, 14.999])
def test_a_machine_runs_its_minimum_time_and_no_longer(minutes):
    bench = Bench("min_up: 1 h")
    assert [bench.machines_for(kw, minutes) for kw in (150, 50, 50, 50, 50)] == [2, 2, 2, 2, 1]


@pytest.mark.parametrize("jump_h", [-1, 5])
def test_a_jump_of_the_wall_clock_does_not_move_a_timer(jump_h):
    bench = Bench("min_up: 1 h")
    bench.machines_for(150)
    bench.time += timedelta(hours=jump_h)
    cycle = bench.cycle(50, present_kw={"town": 50})
    assert cycle.state.assets["diesel"].on_for_s == (900, 900)
    assert [bench.machines_for(50) for _ in range(3)] == [2, 2, 1]


def stopped_one(seen=True):
    bench = Bench("min_down: 1 h", running=2)
    assert bench.machines_for(50) == 1
    if seen:
        bench.cycle(50, minutes=0)
    return bench


@pytest.mark.parametrize("seen_to_stop", [True, False])
def test_a_rest_lasts_through_a_restart(seen_to_stop):
    bench = stopped_one(seen_to_stop)
    assert bench.restart(down_s=900)
    assert [bench.machines_for(150, minutes) for minutes in (0, 15, 15, 15)] == [1, 1, 1, 2]


def test_an_unknown_time_down_counts_as_none():
    bench = stopped_one()
    assert bench.restart(down_s=None)
    assert bench.cycle(50, minutes=0).state.assets["diesel"].off_for_s == (0,)


@pytest.mark.parametrize(
    "spoil",
    [
        lambda _: None,
        lambda _: "text",
        lambda saved: saved | {"format": 2},
        lambda saved: saved | {"assets": {"diesel": 1}},
    ],
)
def test_timers_that_are_lost_start_cautiously(spoil):
    bench = Bench("min_down: 1 h", running=1)
    bench.cycle(50)
    assert not bench.restart(900, spoil)
    diesel = bench.cycle(50, minutes=0).state.assets["diesel"]
    assert (diesel.on_for_s, diesel.off_for_s) == ((0,), (0,))


def test_a_machine_warms_up_and_counts_as_one_start():
    bench = Bench("start_delay: 20 min")
    cycles = [bench.cycle(50) for _ in range(4)]
    assert [cycle.decision.plan.setpoints["diesel"].running for cycle in cycles] == [0, 0, 1, 1]
    assert [cycle.state.assets["diesel"].ready_in_s for cycle in cycles] == [(), (900,), (0,), ()]
    assert cycles[-1].state.assets["diesel"].starts_today == 1


def test_a_failed_machine_has_no_rest_to_serve():
    bench = Bench("min_down: 1 h")
    bench.cycle(50)
    bench.cycle(50)
    bench.running = 0
    assert bench.cycle(50, available=1).decision.plan.setpoints["diesel"].running == 1


def test_timers_follow_the_machines_when_orders_are_not_carried_out():
    bench = Bench()
    for _ in range(3):
        bench.running = 0
        diesel = bench.cycle(50).state.assets["diesel"]
    assert (diesel.on_for_s, diesel.starts_today) == ((), 0)


def test_starts_count_until_midnight_and_the_peak_until_the_month_ends():
    bench = Bench(more="mains: {type: grid, import_limit: 10 kW}")
    bench.time = NOON.replace(day=29, hour=23)

    def state(minutes=15, mean_kw=0):
        assets = bench.cycle(50, minutes, mains=Measurement(1, 1, mean_kw, mean_kw)).state.assets
        return assets["diesel"].starts_today, assets["mains"].peak_import_kw

    assert [state(), state(mean_kw=8), state(mean_kw=5), state()] == [(0, 0), (1, 8), (1, 8), (0, 8)]
    assert state(minutes=24 * 60) == (0, 0)


def test_a_flexible_load_counts_its_energy_within_each_window():
    bench = Bench(more='car: {type: flexible, power: 8 kW, energy: 20 kWh, from: "12:15", until: "13:00"}')
    charging = Measurement(1, 1, -8, -8)
    delivered = [bench.cycle(50, car=charging).state.assets["car"].delivered_kwh for _ in range(4)]
    assert delivered == [0, 2, 4, 0]


def test_machines_under_repair_lower_the_plan_but_not_the_forecast():
    bench = Bench(more="wind: {type: wind, count: 2, rated: 50 kW}")
    cycle = bench.cycle(100, wind=Measurement(1, 1, 30, 30, series_kw=60))
    assert cycle.forecast.values["wind"][0] == approx(60)
    assert cycle.decision.plan.setpoints["wind"].power_kw == approx(30)


def test_orders_beat_timers():
    bench = Bench("min_up: 1 h, min_down: 1 h")
    assert bench.machines_for(150) == 2
    bench.controller.orders = Orders(forced_off={"diesel": 1})
    assert bench.machines_for(150) == 1
    bench.controller.orders = Orders(forced_on={"diesel": 2}, target=0.99)
    assert bench.cycle(50).decision.target == 0.99
    assert bench.running == 2


@pytest.mark.parametrize(
    ("orders", "message"),
    [
        (Orders(forced_on={"diesl": 1}), "did you mean diesel"),
        (Orders(forced_on={"diesel": 2}, out_of_service={"diesel": 1}), "from 0 to 2"),
        (Orders(forced_off={"town": 1}), "a load takes no orders"),
        (Orders(target=1.0), "between"),
    ],
)
def test_an_impossible_order_is_refused(orders, message):
    with pytest.raises(InputError, match=message):
        Bench().controller.orders = orders
