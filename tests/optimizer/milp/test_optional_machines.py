"""Machines that pay for a start which nothing forces: whole for longer, and the worth of their heat."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from optimizer.linear import Gap, Search, scip
from optimizer.linear.simplex import Simplex
from optimizer.milp import Cover, Planner, model, planner
from optimizer.milp.periods import Periods
from optimizer.milp.prices import STORED_SHARE, Prices
from tests.random_sites import random_situation
from tests.situations import decide, power, situation
from tests.support import site_from

TOWN = "town: {type: load}"
GENSET = "genset: {type: generator, min: 1 kW, max: 5 kW, cost: 0.3 /kWh, start_cost: 1}"
MAINS = "mains: {type: grid, import_limit: 20 kW, import_price: 0.14 /kWh, export_price: 0.11 /kWh}"
HEATING = (
    "rooms: {type: load, bus: warm}",
    "boiler: {type: boiler, bus: warm, max: 16 kW, efficiency: 100 %, fuel_price: 0.05 /kWh}",
    "tank: {type: storage, bus: warm, capacity: 30 kWh, charge: 20 kW, discharge: 20 kW, self_discharge: 0.3 %/h}",
)


def engine(more="fuel_price: 0.05 /kWh", start_cost=0.1, name="engine"):
    heat = "heat: {bus: warm, ratio: 1.5}"
    return f"{name}: {{type: chp, min: 1 kW, max: 5 kW, efficiency: 40 %, {heat}, start_cost: {start_cost}, {more}}}"


def site(*assets, control="{step: 15 min, horizon: 24 h}"):
    listed = "".join(f"  {asset}\n" for asset in (TOWN, *assets))
    buses = "{main: electricity, warm: heat, gas: gas}"
    return site_from(f"control: {control}\nreserve: {{up: 0 %}}\nbuses: {buses}\nassets:\n{listed}")


@pytest.mark.parametrize(
    ("assets", "optional"),
    [
        ([GENSET], ()),
        ([GENSET, GENSET.replace("genset", "second")], ()),
        ([GENSET, *HEATING], ()),
        ([GENSET, MAINS], ("genset",)),
        ([GENSET, *HEATING, engine()], ("engine",)),
        ([MAINS, *HEATING, engine(start_cost=0)], ()),
    ],
)
def test_a_machine_is_optional_if_it_pays_for_starts_and_something_else_does_not(assets, optional):
    assert Periods.of(site(*assets)).optional == optional


def test_the_whole_periods_are_bounded_however_many_machines_or_periods_there_are():
    def whole(count, periods=24):
        fleet = [GENSET.replace("genset", f"g{number}") for number in range(count)]
        found = Periods.of(site(MAINS, *fleet, control=f"{{step: 15 min, horizon: 24 h, periods: {periods}}}"))
        return found.near + found.ahead

    assert [whole(1, 96), whole(4), whole(30)] == [36, 9, 2]


@pytest.mark.parametrize(("capacity_kwh", "whole_h"), [(0.5, 2), (3, 6), (30, 12)])
def test_a_machine_is_whole_for_three_fillings_of_its_store(capacity_kwh, whole_h):
    """At its least the engine gives 1.5 kW of heat. The span is at least six periods, and at most half the horizon."""
    heating = [asset.replace("30 kWh", f"{capacity_kwh} kWh") for asset in HEATING]
    found = Periods.of(site(MAINS, *heating, engine()))
    last = found.near + found.ahead - 1
    assert found.start_s[last] < whole_h * 3600 <= found.end_s[last]


def test_a_hard_search_ends_with_its_best_plan_and_needs_no_full_solver(monkeypatch):
    pump = "pump: {type: heat_pump, output: warm, min: 3 kW, max: 3 kW, cop: 3, start_cost: 0.1}"
    plant = site(MAINS, *HEATING, pump, control="{step: 15 min, horizon: 24 h, periods: 96}")
    nodes, solve = [], Simplex.solve
    monkeypatch.setattr(Simplex, "solve", lambda *arguments: nodes.append(1) or solve(*arguments))
    monkeypatch.setattr(scip, "solve_with_scip", None)
    monkeypatch.setattr(planner, "OPTIONAL_GAP", Gap(1e-5, enough_nodes=60))
    decision = decide(plant, {"rooms": np.random.default_rng(0).uniform(4, 8, 96)}, {}, town="1 kW", tank="0 %")
    assert len(nodes) == 60
    assert not decision.alarms


def test_with_an_empty_tank_the_engine_starts_rather_than_leave_the_heat_to_the_boiler():
    """12 kWh of heat a day cost 0.60 from the boiler. From the engine they cost 0.12 net, and 0.10 for the start."""
    decision = decide(site(MAINS, *HEATING, engine()), states={}, town="0.4 kW", rooms="0.5 kW", tank="0 %")
    assert power(decision, "engine") >= 1
    assert power(decision, "boiler") == 0


@pytest.mark.parametrize(
    ("assets", "price"),
    [
        ([MAINS], 0.05),
        ([MAINS, engine()], (0.05 / 0.4 - 0.11) / 1.5),
        (
            [MAINS, engine("input: gas"), "pipe: {type: grid, bus: gas, import_limit: 50 kW, import_price: 0.06 /kWh}"],
            (0.06 / 0.4 - 0.11) / 1.5,
        ),
        ([MAINS, engine("fuel_price: 0.09 /kWh")], 0.05),
        ([MAINS.replace(", export_price: 0.11 /kWh", ""), engine()], 0.05),
        ([MAINS, engine("fuel_price: 0.02 /kWh")], 0.01 * 0.25),
    ],
    ids=["boiler", "engine", "piped gas", "dear engine", "no export", "free heat"],
)
def test_stored_heat_is_worth_its_cheapest_supply_net_of_the_power_sold(assets, price):
    house = site(*HEATING, *assets)
    _, forecast = situation(house, town="1 kW", rooms="1 kW")
    assert Prices(house).worth(forecast.values)["warm"] == approx(STORED_SHARE * price)


def test_far_periods_burn_no_less_than_a_mix_of_least_and_full_load():
    """The cell burns 1 / 0.2 kW at 1 kW and 5 / 0.5 at 5 kW, so half of the time at each takes 7.5 kW for 3 kW."""
    cell = "cell: {type: fuel_cell, input: gas, min: 1 kW, max: 5 kW, efficiency: {20 %: 20 %, 100 %: 50 %}}"
    bottle = "bottle: {type: storage, bus: gas, capacity: 100 kWh, charge: 50 kW, discharge: 50 kW}"
    plant = site(cell, bottle, control="{step: 1 h, horizon: 4 h}")
    decision = decide(plant, states={"cell": {"running": 1, "forced_on": 1}}, town="3 kW", bottle="100 %")
    assert decision.plan.outlook.power_kw["bottle"][2:] == approx([7.5, 7.5])


def with_optional_machines(seeds):
    return [seed for seed in seeds if Periods.of(random_situation(seed)[0]).optional]


@pytest.mark.parametrize("seed", with_optional_machines(range(60)))
def test_the_balance_while_machines_are_off_rules_out_no_plan_of_whole_machines(seed, monkeypatch):
    plant, state, forecast = random_situation(seed)
    periods, solve, costs = Periods.of(plant), Search.solve, []
    monkeypatch.setattr(Periods, "of", lambda _: replace(periods, ahead=len(periods) - periods.near))
    monkeypatch.setattr(planner, "OPTIONAL_GAP", Gap(1e-5))

    def noted(*arguments):
        solution = solve(*arguments)
        costs.append(solution.cost if solution else np.inf)
        return solution

    def cheapest():
        costs.clear()
        Planner(plant).solve(state, forecast, Cover(), Planner(plant).deadline_s())
        return list(costs)

    monkeypatch.setattr(Search, "solve", noted)
    with_balance = cheapest()
    monkeypatch.setattr(model, "balance_while_off", lambda *_: None)
    assert with_balance == approx(cheapest(), rel=1e-5, abs=0.01)
