"""`ems size` against enumeration, with dispatch models that are written here and share nothing with the product."""

import itertools
import math

import numpy as np
import pytest
from pytest import approx
from scipy.optimize import Bounds, LinearConstraint, milp

from tests.ems.studies.plants import SUN, days, sized


def cheapest_hour(load_kw, kinds, counts, up, sun_kw=0.0):
    """Try every commitment. A kind is (min, max, cost, running cost), in merit order."""
    best = math.inf
    for running in itertools.product(*(range(count + 1) for count in counts)):
        least, most = (sum(n * kind[i] for n, kind in zip(running, kinds, strict=True)) for i in (0, 1))
        power = max(load_kw - sun_kw, least)
        if power <= load_kw + 1e-9 and power + up * load_kw <= most + 1e-9:
            cost, left = 0.0, power - least
            for n, (low, high, price, per_h) in zip(running, kinds, strict=True):
                extra = min(left, n * (high - low))
                cost, left = cost + (n * low + extra) * price + n * per_h, left - extra
            best = min(best, cost)
    return best


def cheapest_year(load, kinds, counts, up, sun_kw=0.0):
    hours = zip(load, np.broadcast_to(sun_kw, len(load)), strict=True)
    return 8760 * np.mean([cheapest_hour(load_kw, kinds, counts, up, own_kw) for load_kw, own_kw in hours])


def cheapest_cycle(load, sun_kw, power_kw, capacity_kwh, count=1, low=0.0, high=1000.0, per_h=0.0, per_start=0.0):
    """The yearly cost of gensets at 0.3 /kWh with PV and a battery (90 % each way, kept above 10 %), in a ring."""
    n = len(load)
    one, before, none = np.eye(n), np.roll(np.eye(n), 1, axis=0), np.zeros((n, n))
    # Columns: genset power, machines, starts, PV, charge, discharge, level, whether it charges.
    rows = [
        ([one, none, none, one, -one, one, none, none], load, load),
        ([none, none, none, none, -0.9 * one, one / 0.9, one - before, none], 0, 0),
        ([one, -high * one, none, none, none, none, none, none], -np.inf, 0),
        ([one, -low * one, none, none, none, none, none, none], 0, np.inf),
        ([none, one - before, -one, none, none, none, none, none], -np.inf, 0),
        ([none, none, none, none, one, none, none, -power_kw * one], -np.inf, 0),
        ([none, none, none, none, none, one, none, power_kw * one], -np.inf, power_kw),
    ]

    def each(*values):
        return np.concatenate([np.broadcast_to(value, n) for value in values])

    result = milp(
        each(0.3, per_h, per_start, 0, 0, 0, 0, 0),
        constraints=[LinearConstraint(np.hstack(blocks), lower, upper) for blocks, lower, upper in rows],
        bounds=Bounds(
            each(0, 0, 0, 0, 0, 0, 0.1 * capacity_kwh, 0),
            each(np.inf, count, np.inf, sun_kw, power_kw, power_kw, capacity_kwh, 1),
        ),
        integrality=each(0, 1, 0, 0, 0, 0, 0, 1) * bool(low),
    )
    return result.fun * 8760 / n if result.success else math.inf


BATTERY = "type: storage, charge_efficiency: 90 %, discharge_efficiency: 90 %, min_level: 10 %"


@pytest.mark.parametrize("up", [0.0, 0.3])
def test_counts_of_two_kinds_of_genset_and_of_pv(tmp_path, up):
    series, kinds = days(1), [(150, 300, 0.22, 12), (20, 100, 0.3, 5)]
    result = sized(
        tmp_path,
        f"""
        large: {{type: generator, count: {{min: 0, max: 3}}, min: 150 kW, max: 300 kW, cost: 0.22 /kWh, running_cost: 12 /h, annuity: 60 /kW}}
        small: {{type: generator, count: {{min: 0, max: 4}}, min: 20 kW, max: 100 kW, cost: 0.3 /kWh, running_cost: 5 /h, annuity: 80 /kW}}
        pv: {{type: pv, count: {{min: 0, max: 3}}, rated: 150 kW, annuity: 200 /kW, {SUN}}}
        """,  # noqa: E501
        reserve=f"{{up: {up} pu}}",
        **series,
    )
    costs = {
        (a, b, c): 18_000 * a
        + 8000 * b
        + 30_000 * c
        + cheapest_year(series["load"], kinds, (a, b), up, series["sun"] * 150 * c)
        for a, b, c in itertools.product(range(4), range(5), range(4))
    }
    assert tuple(result["assets"][name]["count"] for name in ("large", "small", "pv")) == min(costs, key=costs.get)
    assert result["annual_cost"] == approx(min(costs.values()), rel=1e-6)
    assert result["lcoe_per_kwh"] == approx(min(costs.values()) / (series["load"].mean() * 8760), rel=1e-6)


def test_counts_of_pv_and_battery(tmp_path):
    series = days(3)
    result = sized(
        tmp_path,
        f"""
        diesel: {{type: generator, max: 1 MW, cost: 0.3 /kWh}}
        pv: {{type: pv, count: {{min: 0, max: 7}}, rated: 250 kW, annuity: 150 /kW, {SUN}}}
        battery: {{{BATTERY}, count: {{min: 0, max: 4}}, capacity: 2 MWh, charge: 100 kW, discharge: 100 kW, annuity: 20000}}
        """,  # noqa: E501
        **series,
    )
    costs = {
        (pv, units): 37_500 * pv
        + 20_000 * units
        + cheapest_cycle(series["load"], series["sun"] * 250 * pv, 100 * units, 2000)
        for pv, units in itertools.product(range(8), range(5))
    }
    best = min(costs, key=costs.get)
    assert (result["assets"]["pv"]["count"], result["assets"]["battery"]["count"]) == best
    assert 0 < best[0] < 7
    assert result["annual_cost"] == approx(costs[best], rel=1e-6)


def test_counts_of_gensets_with_minimum_loads_and_starts_beside_a_battery(tmp_path):
    series = {key: values[::3] for key, values in days(1).items()}
    result = sized(
        tmp_path,
        f"""
        diesel: {{type: generator, count: {{min: 1, max: 3}}, min: 160 kW, max: 250 kW, cost: 0.3 /kWh, running_cost: 20 /h, start_cost: 8, annuity: 9000}}
        pv: {{type: pv, rated: 400 kW, {SUN}}}
        battery: {{{BATTERY}, count: {{min: 0, max: 3}}, capacity: 500 kWh, charge: 60 kW, discharge: 60 kW, annuity: 14000}}
        """,  # noqa: E501
        **series,
    )
    costs = {
        (sets, units): 9000 * sets
        + 14_000 * units
        + cheapest_cycle(series["load"], series["sun"] * 400, 60 * units, 500, sets, 160, 250, 20, 8)
        for sets, units in itertools.product(range(1, 4), range(4))
    }
    assert (result["assets"]["diesel"]["count"], result["assets"]["battery"]["count"]) == min(costs, key=costs.get)
    assert result["annual_cost"] == approx(min(costs.values()), rel=2e-4)


def test_continuous_ratings_beat_every_point_of_a_grid_and_their_own_neighbours(tmp_path):
    series = days(2)
    power = "{min: 0 kW, max: 1 MW}"
    result = sized(
        tmp_path,
        f"""
        diesel: {{type: generator, max: 1 MW, cost: 0.3 /kWh}}
        pv: {{type: pv, rated: {{min: 0 kW, max: 4 MW}}, annuity: 150 /kW, {SUN}}}
        battery: {{{BATTERY}, capacity: {{min: 0 kWh, max: 8 MWh}}, charge: {power}, discharge: {power}, annuity: [35 /kWh, 40 /kW]}}
        """,  # noqa: E501
        **series,
    )

    def cost(pv_kw, power_kw, capacity_kwh):
        running = cheapest_cycle(series["load"], series["sun"] * pv_kw, power_kw, capacity_kwh)
        return 150 * pv_kw + 40 * power_kw + 35 * capacity_kwh + running

    battery = result["assets"]["battery"]
    chosen = np.array([result["assets"]["pv"]["rated_kw"], battery["charge_kw"], battery["capacity_kwh"]])
    assert battery["charge_kw"] == battery["discharge_kw"] > 0
    assert result["annual_cost"] == approx(cost(*chosen), rel=1e-6)
    others = [chosen * shares for shares in itertools.product((0.97, 1, 1.03), repeat=3)]
    others += itertools.product((500, 1500, 3000), (0, 400, 900), (0, 3000, 6000))
    assert result["annual_cost"] <= min(cost(*other) for other in others) * (1 + 1e-5)


def test_the_rating_and_count_of_a_genset(tmp_path):
    load = np.array([130, 180, 260, 410, 520, 340.0])
    result = sized(
        tmp_path,
        "diesel: {type: generator, count: {min: 1, max: 3}, min: 100 kW, max: {min: 50 kW, max: 700 kW},"
        " cost: 0.25 /kWh, running_cost: 3 /h, annuity: [250 /kW, 2000]}",
        reserve="{up: 10 %}",
        load=load,
    )
    costs = {
        (count, kw): count * (250 * kw + 2000) + cheapest_year(load, [(100, kw, 0.25, 3)], (count,), 0.1)
        for count, kw in itertools.product(range(1, 4), range(100, 701))
    }
    count, kw = min(costs, key=costs.get)
    assert result["assets"]["diesel"]["count"] == count
    assert result["assets"]["diesel"]["max_kw"] == approx(kw, abs=1)
    assert result["annual_cost"] == approx(costs[count, kw], rel=1e-4)
