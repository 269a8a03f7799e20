"""Seeded random sites with plans, and the answer by brute force."""

import itertools

import numpy as np
from scipy.special import ndtr
from scipy.stats import binom

from grid.forecasts import Errors, Forecast
from grid.plan import Plan, Setpoint
from grid.site import Site


def site_of(assets, **rest):
    return Site.model_validate({"format": 1, "control": {"step": "1 h", "horizon": "0 h"}, "assets": assets, **rest})


def generator(count=1, mtbf_h=None, **rest):
    return {"type": "generator", "count": count, "max": "1 GW", **({"mtbf": f"{mtbf_h} h"} if mtbf_h else {}), **rest}


def forecast_of(values, **errors):
    return Forecast({name: np.array([float(value)]) for name, value in values.items()}, Errors(**errors))


def random_fleet(seed, units, chances):
    """The count, MTBF and power of units of 1 to 3 machines on one bus."""
    random = np.random.default_rng(seed)
    counts, mtbf_h = random.integers(1, 4, units), 1 / random.uniform(*chances, units)
    power_kw = counts * random.uniform(200, 1000, units)
    return counts, mtbf_h, power_kw


def fleet_case(fleet, reserve_share, error_share):
    counts, mtbf_h, power_kw = fleet
    assets = {f"g{unit}": generator(int(count), mtbf_h[unit]) for unit, count in enumerate(counts)}
    setpoints = {
        name: Setpoint(int(count), power, reserve_share * power, reserve_share * power)
        for name, count, power in zip(assets, counts, power_kw, strict=True)
    }
    load_kw = power_kw.sum()
    return (
        site_of(assets | {"town": {"type": "load"}}),
        Plan(setpoints | {"town": Setpoint(1, -load_kw)}),
        forecast_of({"town": load_kw}, normal_kw={"town": error_share * load_kw}),
    )


def exact_risk(fleet, reserve_share, error_share):
    """Sum over every outage state."""
    probability, left_kw = np.ones(1), np.zeros(1)
    for count, mtbf_h, power_kw in zip(*fleet, strict=True):
        lost = np.arange(count + 1)
        probability = np.outer(probability, binom.pmf(lost, count, 1 / mtbf_h)).ravel()
        left_kw = np.add.outer(left_kw, power_kw * (1 - lost / count)).ravel()
    left = left_kw / fleet[2].sum()
    short, excess = 1 - left * (1 + reserve_share), left * (1 - reserve_share) - 1
    return probability @ (ndtr(short / error_share) + ndtr(excess / error_share))


def random_network(seed, buses=5, lines=7, dc=True, samples=40, normal=True, mtbf_h=40, limits_kw=(300, 1100)):
    """A meshed network with a load on each bus, generators on some, and PV with learned errors."""
    random = np.random.default_rng(seed)
    names = [f"b{bus}" for bus in range(buses)]
    ring = [(bus, (bus + 1) % buses) for bus in range(buses)]
    chords = [pair for pair in itertools.combinations(range(buses), 2) if 1 < pair[1] - pair[0] < buses - 1]
    pairs = (ring + [chords[index] for index in random.permutation(len(chords))])[:lines]
    line_blocks = {
        f"l{index}": {"from": names[a], "to": names[b], "limit": f"{random.uniform(*limits_kw)} kW"}
        | {"mtbf": f"{3 * mtbf_h} h"}
        | ({"reactance": random.uniform(0.05, 0.3)} if dc else {})
        for index, (a, b) in enumerate(pairs)
    }
    values = {f"load{bus}": random.uniform(100, 400) for bus in range(buses)} | {"pv": 200.0}
    assets = {f"load{bus}": {"type": "load", "bus": name} for bus, name in enumerate(names)}
    setpoints = {name: Setpoint(1, -values[name]) for name in assets} | {"pv": Setpoint(1, 150.0, 50.0, 150.0)}
    hosts = random.permutation(buses)[: (buses + 1) // 2]
    assets["pv"] = {"type": "pv", "bus": names[hosts[0]], "rated": "1 MW"}
    shares = random.dirichlet(np.full(len(hosts), 8.0))
    for host, power_kw in zip(hosts, shares * (sum(values.values()) - 350), strict=True):
        assets[f"g{host}"] = generator(2, mtbf_h, bus=names[host])
        setpoints[f"g{host}"] = Setpoint(2, power_kw, 0.6 * power_kw, 0.5 * power_kw)
    errors = {"normal_kw": {"load0": 0.15 * values["load0"], "load1": 0.15 * values["load1"]} if normal else {}}
    if samples > 1:
        draws = {name: 2 * random.standard_normal(samples) for name in ("pv", "load2", "load3")}
        weights = np.exp(-3 / 8 * sum(draw**2 for draw in draws.values()))  # so that the tails are many and light
        errors["samples_kw"] = {name: values[name] * np.maximum(0.12 * draw, -1) for name, draw in draws.items()}
        errors["weights"] = weights / weights.sum()
    return site_of(assets, buses=names, lines=line_blocks), Plan(setpoints), forecast_of(values, **errors)
