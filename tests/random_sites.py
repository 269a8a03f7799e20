"""Seeded random sites with every kind of asset, with series to play or in a state that may be far from comfortable."""

from datetime import UTC, datetime, timedelta
from itertools import combinations

import numpy as np

from ems.inputs import Signals
from grid.forecasts import Timeline
from grid.site import Converter, Flexible, Load, Site, Storage
from tests.situations import situation

START = datetime(2025, 3, 29, tzinfo=UTC)


class _Dice:
    def __init__(self, seed):
        self.rng = np.random.default_rng(seed)
        self.size_kw = float(self.pick(3, 500, 80_000))

    def pick(self, *choices):
        return choices[self.rng.integers(len(choices))]

    def power(self, low, high, unit="kW"):
        return f"{self.size_kw * self.rng.uniform(low, high):.5g} {unit}"

    def up_to(self, most):
        return int(self.rng.integers(most + 1))

    def some(self, chance=0.35, **keys):
        return {key: value for key, value in keys.items() if self.rng.random() < chance}


def _machine_options(dice):
    ramp = dice.power(0.2, 1, "kW/h")
    rule = dice.pick({"run": "minimum"}, {"run": "off"}, {"store": "battery", "on_at": "40 %", "off_at": "60 %"})
    return (
        dice.some(running_cost=f"{dice.size_kw * 0.02} /h", start_cost=dice.size_kw * 0.03, mtbf="60 h", ramp=ramp)
        | dice.some(0.3, min_up="2 h", min_down="90 min", start_delay="50 min", max_starts_per_day=2)
        | dice.some(0.2, reserve=False, safety_factor=1.3, cap=dice.power(0.2, 0.2), rule=rule)
    )


def _store(dice, **keys):
    sizes = {"capacity": dice.power(0.3, 5, "kWh"), "charge": dice.power(0.1, 1), "discharge": dice.power(0.1, 1)}
    losses = dice.some(0.7, charge_efficiency="90 %", discharge_efficiency="85 %", min_level="15 %")
    rare = dice.some(0.25, max_level="90 %", taper_from="80 %", self_discharge="2 %/h", safety_factor=1.2, count=2)
    rare |= dice.some(0.2, cap=dice.power(0.05, 0.1), end_level="50 %", rule={"charging": "peak_shaving"})
    return {"type": "storage", "level": dice.pick("5 %", "50 %", "100 %")} | sizes | losses | rare | keys


def _electric(dice):
    assets = {
        "town": {"type": "load"} | dice.some(0.5, error="5 %"),
        "sun": {"type": "pv", "rated": dice.power(0.2, 2)} | dice.some(0.2, curtailable=False, needs_reserve="10 %"),
    }
    for index in range(dice.pick(0, 1, 2, 3)):
        assets[f"genset{index}"] = _machine_options(dice) | {
            "type": "generator",
            "count": dice.pick(1, 2, 3),
            "min": dice.power(0, 0.2),
            "max": dice.power(0.4, 0.9),
            "cost": f"{dice.rng.uniform(0.2, 0.4):.3f} /kWh",
        }
    tariff = {"06:00": "0.4 /kWh", "13:00": "-0.05 /kWh", "15:00": "0.2 /kWh"}
    mains = {"type": "grid", "import_limit": dice.power(0.3, 2), "import_price": tariff}
    flexible = {"type": "flexible", "power": dice.power(0.1, 0.3), "energy": dice.power(0.2, 0.8, "kWh")}
    assets["battery"] = _store(dice) | dice.some(mtbf="80 h", reserve=False, inflow=dice.power(0, 0.2))
    shared = {"type": "pumped_storage", "reservoir": "battery", "charge": dice.power(0.1, 0.3)}
    assets |= dice.some(0.25, second=shared | {"discharge": dice.power(0.1, 0.3), "reserve": dice.pick(True, False)})
    return assets | dice.some(
        0.3,
        clinic={"type": "load", "priority": 3},
        wind={"type": "wind", "count": 3, "rated": dice.power(0.1, 0.4), "mtbf": "50 h"},
        heater={"type": "dump", "max": dice.power(0.1, 0.5)},
        mains=mains | dice.some(export_price="0.08 /kWh", demand_charge="5 /kW", mtbf="100 h"),
        car=flexible | {"from": "17:00", "until": "07:10"},
        washer=flexible | {"from": "08:10", "until": "19:00", "interruptible": False},
    )


def _other_carriers(dice, buses):
    def machine(kind, **keys):
        sizes = {"count": dice.pick(1, 1, 3), "min": dice.power(0, dice.pick(0, 0.1, 0.2)), "max": dice.power(0.2, 0.5)}
        return {"type": kind, "bus": dice.pick(*buses)} | sizes | _machine_options(dice) | keys

    def fuel():
        return dice.pick({"fuel_price": "0.1 /kWh"}, {"input": "h2"})

    curve = dice.pick("45 %", {"20 %": "30 %", "60 %": "45 %", "100 %": "42 %"})
    heat = {
        "rooms": {"type": "load", "bus": "warm"},
    } | dice.some(
        0.7,
        boiler=machine("boiler", bus="warm", max=dice.power(1, 2), efficiency="95 %", **fuel()),
        water=_store(dice, bus="warm"),
        chp=machine("chp", efficiency=curve, heat={"bus": "warm", "ratio": 1.6} | dice.some(min_ratio=0), **fuel()),
        pump=machine("heat_pump", output="warm", cop=3),
    )
    hydrogen = {
        "tank": _store(dice, bus="h2"),
        "stack": machine("electrolyser", output="h2", efficiency=curve),
        "cell": machine("fuel_cell", input="h2", efficiency=curve),
    }
    pipe = {"type": "grid", "bus": "h2", "import_limit": dice.power(0.1, 4), "import_price": "0.05 /kWh"}
    return dice.pick({}, heat, hydrogen, heat | hydrogen) | dice.some(pipe=pipe)


def random_site(seed):
    dice = _Dice(seed)
    buses = ["a", "b", "c", "d"][: dice.pick(1, 1, 1, 2, 3, 4)]
    reactance = dice.some(0.5, reactance="0.1 pu")
    ends = [pair for pair in combinations(buses, 2) if dice.rng.random() < 0.85]
    lines = {x + y: {"from": x, "to": y, "limit": dice.power(0.2, 1), "mtbf": "90 h"} | reactance for x, y in ends}
    assets = {name: asset | {"bus": dice.pick(*buses)} for name, asset in _electric(dice).items()}
    shares = {"up": "15 %", "down": "10 %", "spread": dice.pick(0, 0.2)}
    site = {
        "format": 1,
        "timezone": "Europe/Berlin",
        "control": {
            "step": dice.pick("15 min", "30 min", "1 h"),
            "horizon": dice.pick("2 h", "6 h", "24 h"),
            "periods": 10,
        },
        "reserve": dice.pick({"target": "99 %"}, {"target": "99.9 %"}, shares, {"up": "0 %"}),
        "rules": {"strategy": dice.pick("load_following", "cycle_charging")},
        "buses": dict.fromkeys(buses, "electricity") | {"warm": "heat", "h2": "hydrogen"},
        "lines": lines,
        "assets": assets | _other_carriers(dice, buses),
    }
    return Site.model_validate(site), dice


def random_case(seed, steps):
    """A site, and a timeline for it."""
    site, dice = random_site(seed)
    day = np.sin(2 * np.pi * (np.arange(steps) * site.step_h - 6) / 24)
    values = Signals(site).at(START, steps)
    for name, asset in site.forecast_assets.items():
        noise = dice.rng.normal(1, 0.08, steps)
        if isinstance(asset, Load):
            values[name] = dice.size_kw * dice.rng.uniform(0.2, 0.7) * (1 + 0.3 * day) * noise
        else:
            values[name] = asset.count * asset.rated_kw * ((day if asset.type == "pv" else 0.5) * noise).clip(0, 1)
    return site, Timeline(START, site.step_s, steps, values)


def random_situation(seed):
    """A site, and a state and a forecast for it."""
    site, dice = random_site(seed)
    size_kw, uniform = dice.size_kw, dice.rng.uniform
    series = {name: [dice.pick(0, uniform(0, size_kw)) for _ in range(3)] for name in site.forecast_assets}
    levels = {name: dice.pick(0, 1, None, *uniform(size=4).tolist()) for name in site.of_kind(Storage)}
    states = {}
    for name, asset in site.assets.items():
        available = asset.count if isinstance(asset, Load) else dice.pick(*[asset.count] * 3, dice.up_to(asset.count))
        seen = states[name] = {"available": available, "running": available} | dice.some(0.1, stale=True)
        seen |= dice.some(0.03, held_kw=size_kw * uniform(-0.5, 0.5))
        if isinstance(asset, Converter):
            seen |= _timers(dice, asset, available)
        elif isinstance(asset, Storage):
            level = levels[site.store_of(name)]
            seen["level_kwh"] = level and level * site.assets[site.store_of(name)].capacity_kwh
        elif isinstance(asset, Flexible):
            seen["delivered_kwh"] = dice.pick(0, asset.energy_kwh * uniform(0, 1.2))
    time = START + timedelta(seconds=dice.up_to(96) * site.step_s)
    return site, *situation(site, series, states, time, dice.some(0.15, **site.lines))


def _timers(dice, machine, available):
    running = dice.up_to(available)
    warming = dice.up_to(available - running) if machine.start_delay_s else 0
    return {
        "running": running,
        "power_kw": dice.pick(None, machine.sign * running * dice.rng.uniform(0, machine.max_kw)),
        "on_for_s": tuple(dice.pick(900, 9000) for _ in range(running)),
        "off_for_s": tuple(dice.pick(900, 9000) for _ in range(available - running - warming)),
        "ready_in_s": tuple(dice.pick(0, 3600) for _ in range(warming)),
        "starts_today": dice.up_to(4),
        "rule_on": dice.pick(True, False),
    } | dice.some(0.15, forced_on=dice.up_to(available))
