import random

import numpy as np
import pytest
from pytest import approx
from scipy.optimize import linprog

from simulator import Plant
from tests.simulator.plants import at, plan, plant_from, powers, timeline
from tests.support import site_from

TRIANGLE = """
    buses: [a, b, c]
    lines:
      ab: {from: a, to: b, limit: 100 kW, reactance: 1}
      bc: {from: b, to: c, limit: 100 kW, reactance: 1}
      ac: {from: a, to: c, limit: 60 kW, reactance: 1}
    assets:
      far: {type: generator, bus: a, max: 200 kW}
      near: {type: generator, bus: c, max: 200 kW}
      town: {type: load, bus: c}
"""


def test_dc_flow_splits_by_reactance():
    outcome = plant_from(TRIANGLE, town=90).step(plan(far=at(90), near=at(0), town=at(-90)))
    assert outcome.line_flows_kw == approx({"ab": 30, "bc": 30, "ac": 60})
    assert outcome.stable


@pytest.mark.parametrize(("near_up", "unserved"), [(40, 0), (10, 20)])
def test_reserve_behind_a_full_line_does_not_count(near_up, unserved):
    outcome = plant_from(TRIANGLE, town=120).step(plan(far=at(90, 100), near=at(0, near_up), town=at(-90)))
    assert {"far": 90, "near": 30 - unserved, "town": unserved - 120} == powers(outcome)
    assert outcome.stable is (unserved == 0)


def test_a_transport_model_keeps_the_planned_flows():
    flows = {"ab": 100, "bc": 100, "ac": 50}
    plant = plant_from(TRIANGLE.replace(", reactance: 1", ""), town=150)
    assert plant.step(plan(flows, far=at(150), near=at(0), town=at(-150))).line_flows_kw == approx(flows)


def test_a_lost_line_leaves_each_island_to_itself():
    text = TRIANGLE.replace("to: c, limit", "to: c, mtbf: 1 h, limit")
    plant = plant_from(text, town=90)
    outcome = plant.step(plan(far=at(90, 0, 70), near=at(0, 50), town=at(-90)))
    assert powers(outcome) == {"far": 20, "near": 50, "town": -50}
    assert outcome.surplus_kw == approx({"a": 20, "b": 0, "c": 0})
    assert outcome.lines_out == plant.observe().lines_out == {"bc", "ac"}


def random_mesh(rng, dc):
    ends = [(0, 1), (1, 2), (2, 3), (3, 0), (0, 2)]
    text = "control: {step: 1 h}\nbuses: [b0, b1, b2, b3]\nlines:\n"
    for index, (a, b) in enumerate(ends):
        reactance = f", reactance: {rng.uniform(0.1, 2):.2f}" * dc
        text += (
            f"  l{index}: {{from: b{a}, to: b{b}, limit: {rng.randint(10, 60)} kW, mtbf: 6 h, mttr: 1 h{reactance}}}\n"
        )
    text += "assets:\n"
    for bus in range(4):
        text += f"  g{bus}: {{type: generator, bus: b{bus}, max: 300 kW}}\n  d{bus}: {{type: load, bus: b{bus}}}\n"
    return site_from(text)


def feasible(site, setpoints, demands, lines_out):
    """One LP over 4 generators, 5 flows and 4 angles, written from the definition."""
    rows, bounds = [np.eye(13)[bus] for bus in range(4)], []
    for bus in range(4):
        order = setpoints[f"g{bus}"]
        bounds.append((max(order.power_kw - order.reserve_down_kw, 0), order.power_kw + order.reserve_up_kw))
    for index, (name, line) in enumerate(site.lines.items()):
        a, b = int(line.from_bus[1]), int(line.to_bus[1])
        rows[a][4 + index], rows[b][4 + index] = -1, 1
        bounds.append((0, 0) if name in lines_out else (-line.limit_kw, line.limit_kw))
        if line.reactance and name not in lines_out:
            rows.append(line.reactance * np.eye(13)[4 + index] - np.eye(13)[9 + a] + np.eye(13)[9 + b])
    targets = [*demands, *[0] * (len(rows) - 4)]
    return linprog(np.zeros(13), A_eq=rows, b_eq=targets, bounds=bounds + [(None, None)] * 4).status == 0


@pytest.mark.parametrize("dc", [False, True])
def test_stable_agrees_with_one_lp_per_step_on_random_meshes(dc):
    rng, verdicts = random.Random(1), []
    for seed in range(6):
        site = random_mesh(rng, dc)
        demands = np.array([[rng.uniform(10, 90) for _ in range(20)] for _ in range(4)])
        plant = Plant(site, timeline(site, 20, **{f"d{bus}": demands[bus] for bus in range(4)}), seed)
        for step in range(20):
            setpoints = {f"g{bus}": at(*(rng.uniform(0, top) for top in (100, 60, 60))) for bus in range(4)}
            outcome = plant.step(plan(**setpoints, **{f"d{bus}": at(-50) for bus in range(4)}))
            assert outcome.stable == feasible(site, setpoints, demands[:, step], outcome.lines_out)
            assert outcome.stable == (outcome.unserved_kw + sum(outcome.surplus_kw.values()) < 1e-3)
            assert all(abs(kw) <= site.lines[name].limit_kw + 1e-3 for name, kw in outcome.line_flows_kw.items())
            verdicts.append(outcome.stable)
    assert 0.2 < np.mean(verdicts) < 0.8


EVERYTHING = """
    control: {step: 1 h}
    buses: {a: electricity, b: electricity, h2: hydrogen, heat: heat}
    lines: {tie: {from: a, to: b, limit: 40 kW, mtbf: 10 h, mttr: 2 h}}
    assets:
      town: {type: load, bus: a}
      rooms: {type: load, bus: heat}
      pv: {type: pv, bus: b, rated: 50 kW, count: 2, mtbf: 20 h, mttr: 2 h}
      battery: {type: storage, bus: a, capacity: 80 kWh, charge: 60 kW, discharge: 60 kW, charge_efficiency: 90 %}
      second: {type: storage, bus: b, reservoir: battery, charge: 60 kW, discharge: 60 kW, discharge_efficiency: 80 %}
      tank: {type: storage, bus: h2, capacity: 150 kWh, charge: 90 kW, discharge: 90 kW}
      buffer: {type: storage, bus: heat, capacity: 40 kWh, charge: 30 kW, discharge: 30 kW}
      cell: {type: fuel_cell, bus: a, min: 10 kW, max: 60 kW, input: h2, efficiency: {20 %: 60 %, 100 %: 40 %},
             heat: {bus: heat, ratio: 1, min_ratio: 0.5}, mtbf: 15 h, mttr: 1 h}
      stack: {type: electrolyser, bus: b, min: 10 kW, max: 80 kW, output: h2, efficiency: 70 %}
      boiler: {type: boiler, bus: heat, max: 30 kW, input: h2, efficiency: 90 %}
      reformer: {type: converter, bus: h2, max: 20 kW, input: heat, efficiency: 50 %}
      vent: {type: dump, bus: b, max: 20 kW}
"""


def test_every_bus_and_store_closes_under_senseless_plans():
    site, rng, steps = site_from(EVERYTHING), random.Random(2), 400
    series = {name: [rng.uniform(0, 70) for _ in range(steps)] for name in site.forecast_assets}
    plant, level = Plant(site, timeline(site, steps, **series)), 40.0
    for _ in range(steps):
        orders = {
            n: at(rng.uniform(-80, 80), rng.uniform(0, 40), rng.uniform(0, 40), rng.randint(0, 2)) for n in site.assets
        }
        outcome = plant.step(plan(**orders))
        sums = dict.fromkeys(site.buses, 0.0) | {"a": -outcome.line_flows_kw["tie"], "b": outcome.line_flows_kw["tie"]}
        for name, asset in outcome.assets.items():
            for bus, kw in [(site.assets[name].bus, asset.power_kw), *asset.flows_kw.items()]:
                sums[bus] += kw
        assert sums == approx(dict(outcome.surplus_kw), abs=1e-6)
        assert min(outcome.surplus_kw.values()) > -1e-6
        one, two = outcome.assets["battery"].power_kw, outcome.assets["second"].power_kw
        level -= max(one, 0.9 * one) + max(two, two / 0.8)
        assert outcome.assets["battery"].level_kwh == approx(level, abs=1e-6)
        stack = outcome.assets["stack"]
        assert stack.flows_kw["h2"] == approx(-0.7 * stack.power_kw, abs=1e-6)
