"""The decision around the MILP: reserve to target, frequency limits, and always an answer."""

import itertools
import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import binom, norm

from ems.control import decide as module
from ems.control.decide import Decider
from grid.site import SiteFile, load_site
from optimizer.linear import SolveError
from tests.situations import codes, decide, power, running, situation
from tests.support import CASES, run_ems, site_from

THREE = CASES / "three-generators.yaml"


def to_target(path, percent, **values):
    return SiteFile.read(path).with_values({"reserve": {"target": f"{percent} %"}, **values}).site()


def exact_stability(fleet, counts, load_kw):
    """With all headroom allocated, the survivors can give anything from their minimum to their maximum."""
    stable = 0.0
    for lost in itertools.product(*(range(n + 1) for n in counts)):
        chance = math.prod(binom.pmf(k, n, 0.25 / g["mtbf"]) for g, n, k in zip(fleet, counts, lost, strict=True))
        low, high = (
            sum(g[end] * (n - k) for g, n, k in zip(fleet, counts, lost, strict=True)) for end in ("min", "max")
        )
        stable += chance * np.diff(norm.cdf([low, high], load_kw, 0.05 * load_kw))[0]
    return stable


def cost_of(fleet, counts, load_kw):
    pairs = sorted(zip(fleet, counts, strict=True), key=lambda pair: pair[0]["cost"])
    cost, left_kw = 0.0, load_kw - sum(g["min"] * n for g, n in pairs)
    for g, n in pairs:
        extra_kw = min(left_kw, (g["max"] - g["min"]) * n)
        cost, left_kw = cost + (g["min"] * n + extra_kw) * g["cost"] + 20 * n, left_kw - extra_kw
    return cost


@pytest.mark.parametrize("seed", range(20))
def test_the_target_is_met_at_the_cost_of_the_cheapest_commitment_that_meets_it(seed):
    rng = np.random.default_rng(seed)
    target = float(rng.choice([0.99, 0.999, 0.9995, 0.9999, 0.99999]))
    sizes_kw = rng.integers(200, 900, 3)
    fleet = [
        {"max": kw, "min": kw // 4, "cost": round(rng.uniform(0.2, 0.4), 2), "mtbf": rng.integers(500, 3000)}
        for kw in sizes_kw
    ]
    load_kw = float(rng.uniform(0.25, 0.55) * 2 * sizes_kw.sum())
    machines = "".join(
        f"  g{i}: {{type: generator, count: 2, min: {g['min']} kW, max: {g['max']} kW, cost: {g['cost']} /kWh,"
        f" running_cost: 20 /h, mtbf: {g['mtbf']} h}}\n"
        for i, g in enumerate(fleet)
    )
    site = site_from(
        f"control: {{horizon: 0 h}}\nreserve: {{target: {target} pu}}\n"
        f"assets:\n  town: {{type: load, error: 5 %}}\n{machines}"
    )
    by_cost = sorted(itertools.product(range(3), repeat=3), key=lambda counts: cost_of(fleet, counts, load_kw))
    cheapest = next(counts for counts in by_cost if exact_stability(fleet, counts, load_kw) >= target)
    decision = decide(site, {"town": [load_kw]})
    assert exact_stability(fleet, [running(decision, f"g{i}") for i in range(3)], load_kw) >= target
    assert decision.cost_per_h == pytest.approx(cost_of(fleet, cheapest, load_kw), rel=0.01)


def test_a_higher_target_buys_a_second_machine():
    assert running(decide(to_target(THREE, 99.9), town="16 MW"), "turbine") == 0
    assert decide(to_target(THREE, 99.99), town="17 MW").plan.setpoints["turbine"].running == 1


def test_a_target_out_of_reach_gives_the_safest_plan_and_says_why():
    decision = decide(to_target(THREE, 99.999), town="45 MW")
    assert decision.unserved_kw == 0
    assert [running(decision, name) for name in ("diesel", "turbine", "steam")] == [1, 1, 1]
    (alarm,) = decision.alarms
    assert "too little upward reserve" in alarm.message
    assert "loss of diesel" in alarm.message


def test_a_loss_that_cannot_be_covered_does_not_bring_on_machines_that_the_load_cannot_keep_busy():
    site = site_from("""
        control: {step: 1 h, horizon: 0 h}
        reserve: {target: 99.99 %}
        assets:
          town: {type: load, error: 5 %}
          gensets: {type: generator, count: 2, min: 20 kW, max: 50 kW, cost: 0.3 /kWh, mtbf: 1000 h}
    """)
    # Two would cover each other's loss, but the load falls below their minimum in three steps of ten.
    decision = decide(site, town="41 kW")
    assert (running(decision, "gensets"), codes(decision)) == (1, {"below_target"})
    assert decision.stability.value == pytest.approx(0.999 * norm.cdf(50, 41, 2.05))


def test_upward_reserve_is_bought_though_it_takes_away_downward_reserve():
    site = site_from("""
        control: {step: 1 h, horizon: 0 h}
        reserve: {target: 99.99 %}
        assets:
          town: {type: load, error: 10 %}
          main: {type: generator, min: 40 kW, max: 200 kW, cost: 0.2 /kWh, mtbf: 5000 h}
          small: {type: generator, count: 3, min: 20 kW, max: 50 kW, cost: 0.3 /kWh, mtbf: 5000 h}
          large: {type: generator, count: 2, min: 80 kW, max: 200 kW, cost: 0.2 /kWh, mtbf: 1000 h}
    """)
    decision = decide(site, town="442 kW")
    assert (running(decision, "small"), decision.alarms) == (3, ())


def test_a_plan_that_sheds_load_is_not_stable():
    decision = decide(to_target(THREE, 99.9), town="70 MW")
    assert (decision.unserved_kw, decision.stability.value) == (pytest.approx(10_000), 0)
    assert codes(decision) == {"load_shed", "below_target"}


def test_a_bus_that_a_line_outage_would_cut_off_runs_its_own_machines_if_the_target_calls_for_it():
    def steam(percent):
        site = to_target(CASES / "two-buses.yaml", percent, **{"lines.tie.mtbf": "250 h", "assets.diesel.min": "0 MW"})
        decision = decide(site, town="9 MW")
        assert decision.stability.value >= percent / 100
        return running(decision, "steam")

    assert (steam(99.5), steam(99.95)) == (0, 1)


def test_a_bus_that_is_cut_off_serves_itself():
    site = load_site(CASES / "two-buses.yaml")
    state, forecast = situation(site, town="15 MW")
    decision = Decider(site).decide(replace(state, lines_out=frozenset({"tie"})), forecast)
    assert (power(decision, "steam"), running(decision, "diesel"), decision.alarms) == (pytest.approx(15_000), 0, ())


def test_a_site_holds_reserve_to_ride_through_the_loss_of_its_grid_connection():
    text = """
        control: {{step: 1 h, horizon: 0 h}}
        reserve: {{target: {} %}}
        assets:
          town: {{type: load, error: 5 %}}
          mains: {{type: grid, import_limit: 500 kW, import_price: 0.2 /kWh, mtbf: 500 h}}
          genset: {{type: generator, min: 30 kW, max: 150 kW, cost: 0.5 /kWh}}
    """
    assert [running(decide(site_from(text.format(t)), town="100 kW"), "genset") for t in (99.5, 99.9)] == [0, 1]


def test_a_limit_on_the_rate_of_change_of_frequency_spreads_the_load_over_more_machines():
    text = """
        control: {{horizon: 0 h}}
        reserve: {{target: 99 %}}
        {}
        assets:
          town: {{type: load}}
          gensets: {{type: generator, count: 8, min: 100 kW, max: 1 MW, cost: 0.3 /kWh, running_cost: 10 /h}}
    """
    assert running(decide(site_from(text.format("")), town="1800 kW"), "gensets") == 2
    # With H = 3 s, n machines lose 1.8 MW / n on n - 1 MW: 50 * 1.8 / (6 n (n - 1)) Hz/s, within 1.5 from n = 4.
    limited = decide(site_from(text.format("dynamics: {max_rocof: 1.5 Hz/s}")), town="1800 kW")
    assert (running(limited, "gensets"), limited.alarms) == (4, ())


@pytest.mark.parametrize("error", [SolveError("no solution within the time limit"), ZeroDivisionError()])
def test_the_rules_take_a_cycle_whose_solve_fails(error, monkeypatch):
    def fail(*_):
        raise error

    monkeypatch.setattr(module.Planner, "solve", fail)
    site = load_site(THREE)
    decision = Decider(site).decide(*situation(site, town="17 MW"))
    assert (decision.fallback, decision.policy, codes(decision)) == (True, "rules", {"fallback"})
    assert power(decision, "diesel") == pytest.approx(17_000)


def test_the_rules_take_a_cycle_whose_plan_the_checker_rejects(monkeypatch):
    site = load_site(THREE)
    other_plan = decide(site, town="30 MW").plan
    monkeypatch.setattr(module.Planner, "solve", lambda *_: (other_plan, True))
    decision = Decider(site).decide(*situation(site, town="17 MW"))
    assert decision.fallback
    assert "checker" in decision.alarms[0].message
    assert power(decision, "town") == pytest.approx(-17_000)


def test_the_site_s_time_limit_reaches_the_solver():
    site = SiteFile.read(THREE).with_values({"control.time_limit": "1e-9 s"}).site()
    assert "time limit" in Decider(site).decide(*situation(site, town="17 MW")).alarms[0].message


def test_dispatch_prints_the_documented_json_and_a_table():
    result = run_ems("dispatch", CASES / "two-buses.yaml", "--set", "town=28MW", "--json").json
    assert result["cost_per_h"] == pytest.approx(22 * 266 + 6 * 390)
    assert result["lines"]["tie"]["flow_kw"] == pytest.approx(22_000)
    assert result["assets"]["town"]["power_kw"] == pytest.approx(-28_000)
    assert result["stability"]["low"] <= result["stability"]["value"] <= result["stability"]["high"]
    assert (result["unserved_kw"], result["alarms"]) == (0, [])
    assert "2 of 2" in run_ems("dispatch", CASES / "two-buses.yaml", "--set", "town=28MW").out


@pytest.mark.parametrize(
    ("settings", "said"),
    [
        ([], "--set town="),
        (["town=17"], "no unit"),
        (["twon=17MW"], "did you mean town"),
        (["diesel=5MW"], "only loads"),
        (["town"], "NAME=VALUE"),
        (["town=-1MW"], "negative"),
        (["town=nanMW"], "not a power"),
        (["town=1MW", "town=2MW"], "twice"),
    ],
)
def test_a_bad_setting_is_named_with_its_fix(settings, said):
    result = run_ems("dispatch", THREE, *(f"--set={setting}" for setting in settings), "--json")
    assert (result.status, result.out) == (2, "")
    assert said in result.err
