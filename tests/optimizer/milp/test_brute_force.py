"""The MILP against enumeration of every commitment, on seeded random sites."""

import itertools
import math
from dataclasses import replace

import numpy as np
import pytest

from optimizer.checker import objections
from tests.situations import codes, decide, running, situation
from tests.support import site_from


def random_fleet(rng, kinds, timers):
    fleet = []
    for _ in range(kinds):
        max_kw = int(rng.integers(100, 900))
        fleet.append(
            {
                "count": int(rng.integers(1, 3 if timers else 4)),
                "max": max_kw,
                "min": int(max_kw * rng.uniform(0, 0.5)),
                "cap": int(max_kw * rng.choice([0.8, 1.0])),
                "cost": round(rng.uniform(0.1, 0.5), 3),
                "running": int(rng.choice([0, 10, 40])),
                "start": int(rng.choice([0, 30, 90])) * timers,
                "up": int(rng.integers(0, 4)) * timers,
                "down": int(rng.integers(0, 4)) * timers,
            }
        )
    return fleet


def site_of(fleet, share, steps):
    machines = "".join(
        f"  g{i}: {{type: generator, count: {g['count']}, min: {g['min']} kW, max: {g['max']} kW, cap: {g['cap']} kW,"
        f" cost: {g['cost']} /kWh, running_cost: {g['running']} /h, start_cost: {g['start']},"
        f" min_up: {g['up']} h, min_down: {g['down']} h}}\n"
        for i, g in enumerate(fleet)
    )
    return site_from(
        f"control: {{step: 1 h, horizon: {steps} h, integer_steps: {steps}}}\n"
        f"reserve: {{up: {share} pu, down: {share} pu}}\nassets:\n  town: {{type: load}}\n{machines}"
    )


def hour_cost(fleet, counts, load_kw, share):
    """Minimum loads, then merit order. Infinite if these machines cannot carry the load and its reserve."""
    least, capped, most = (sum(g[key] * n for g, n in zip(fleet, counts, strict=True)) for key in ("min", "cap", "max"))
    if load_kw * (1 - share) < least or load_kw > capped or load_kw * (1 + share) > most:
        return math.inf
    cost, left_kw = 0.0, load_kw - least
    for g, n in sorted(zip(fleet, counts, strict=True), key=lambda pair: pair[0]["cost"]):
        extra_kw = min(left_kw, (g["cap"] - g["min"]) * n)
        cost += (g["min"] * n + extra_kw) * g["cost"] + g["running"] * n
        left_kw -= extra_kw
    return cost


def schedules(g, steps):
    """Every sum of single machines' on-off patterns that keep their run times, with its least starts."""

    def keeps_times(pattern):
        runs = [(on, len(list(group))) for on, group in itertools.groupby(pattern)]
        inner = [run for index, run in enumerate(runs[:-1]) if index or run[0]]
        return all(length >= (g["up"] if on else g["down"]) for on, length in inner)

    patterns = [p for p in itertools.product((0, 1), repeat=steps) if keeps_times(p)]
    sums = {tuple(map(sum, zip(*each, strict=True))) for each in itertools.product(patterns, repeat=g["count"])}
    return {counts: start_costs(g, counts) for counts in sums}


def start_costs(g, counts):
    return g["start"] * np.diff(counts, prepend=0).clip(min=0).sum()


@pytest.mark.parametrize("seed", range(40))
def test_one_step_costs_what_enumeration_finds_and_the_checker_rejects_it_corrupted(seed):
    rng = np.random.default_rng(seed)
    fleet, share = random_fleet(rng, int(rng.integers(2, 6)), timers=False), float(rng.choice([0, 0.1, 0.25]))
    load_kw = rng.uniform(0.05, 0.9) * sum(g["max"] * g["count"] for g in fleet)
    commitments = itertools.product(*(range(g["count"] + 1) for g in fleet))
    best = min(hour_cost(fleet, counts, load_kw, share) for counts in commitments)
    site = site_of(fleet, share, 1)
    decision = decide(site, {"town": [load_kw]})
    if math.isinf(best):
        assert codes(decision) & {"reserve_short", "load_shed", "surplus"}
        return
    assert decision.cost_per_h == pytest.approx(best, rel=1e-4)
    assert not decision.alarms

    name = next(name for name in site.assets if name != "town" and running(decision, name))
    good = decision.plan.setpoints[name]
    for change in ({"power_kw": good.power_kw + 20}, {"running": 0}, {"reserve_up_kw": 5000}, {"power_kw": math.nan}):
        corrupted = replace(decision.plan, setpoints={**decision.plan.setpoints, name: replace(good, **change)})
        if good.power_kw or "running" not in change:
            assert objections(site, *situation(site, {"town": [load_kw]}), corrupted)


@pytest.mark.parametrize("seed", range(25))
def test_four_steps_with_starts_and_run_times_cost_what_enumeration_finds(seed):
    rng = np.random.default_rng(100 + seed)
    fleet, best = [], math.inf
    while math.isinf(best):
        fleet = random_fleet(rng, 2, timers=True)
        loads_kw = rng.uniform(0.15, 0.75, 4) * sum(g["max"] * g["count"] for g in fleet)
        for pair in itertools.product(*(schedules(g, 4).items() for g in fleet)):
            by_step = zip(*(counts for counts, _ in pair), strict=True)
            fuel = sum(hour_cost(fleet, counts, kw, 0.1) for counts, kw in zip(by_step, loads_kw, strict=True))
            best = min(best, fuel + sum(starts for _, starts in pair))
    outlook = decide(site_of(fleet, 0.1, 4), {"town": loads_kw}).plan.outlook
    ours = sum(
        outlook.power_kw[f"g{i}"].sum() * g["cost"] + n.sum() * g["running"] + start_costs(g, n)
        for i, g in enumerate(fleet)
        for n in [outlook.running[f"g{i}"]]
    )
    assert ours == pytest.approx(best, rel=1e-4)
