"""States and forecasts for tests of the policies and the checker: written by hand, or drawn at random."""

import random
from datetime import UTC, datetime, timedelta

import numpy as np

from forecast.stated import stated_forecast
from grid.site import Converter, Flexible, Site, Storage
from grid.state import AssetState, State

NOON = datetime(2024, 6, 3, 12, tzinfo=UTC)


def situation(site, values, time=NOON, lines_out=(), **changes):
    """A state and a forecast. Machines are free to start and stores at their level, but for `changes` by asset."""
    assets = {}
    for name, asset in site.assets.items():
        fields = {"available": asset.count, "running": 0 if isinstance(asset, Converter) else asset.count}
        if isinstance(asset, Storage):
            store = site.assets[site.store_of(name)]
            fields["level_kwh"] = store.level * store.capacity_kwh
        assets[name] = AssetState(**fields | changes.get(name, {}))
    constants = {key: signal for key, signal in site.signals.items() if isinstance(signal, float)}
    series = {key: np.resize(np.array(kw, float), site.horizon_steps) for key, kw in (constants | values).items()}
    return State(time, assets, frozenset(lines_out)), stated_forecast(site, series, learned=False)


def random_situation(seed):
    """A site with assets of every kind, in a state that may be far from comfortable."""
    rng = random.Random(seed)
    site = _random_site(rng)
    values = {name: [rng.choice([0, rng.uniform(0, 150)]) for _ in range(3)] for name in site.forecast_assets}
    levels = {name: rng.choice([0, 1, None, *(rng.random() for _ in range(4))]) for name in site.of_kind(Storage)}
    changes = {}
    for name, asset in site.assets.items():
        available = (
            asset.count if asset.type == "load" else rng.choice([asset.count] * 3 + [rng.randint(0, asset.count)])
        )
        changes[name] = {"available": available, "running": available, "stale": rng.random() < 0.1}
        changes[name]["held_kw"] = rng.uniform(-50, 50) if rng.random() < 0.03 else None
        if isinstance(asset, Converter):
            changes[name] |= _random_timers(rng, asset, available)
        elif isinstance(asset, Storage):
            level = levels[site.store_of(name)]
            changes[name]["level_kwh"] = level and level * site.assets[site.store_of(name)].capacity_kwh
        elif isinstance(asset, Flexible):
            changes[name]["delivered_kwh"] = rng.choice([0, rng.uniform(0, 40)])
    time = NOON + timedelta(seconds=rng.randrange(96) * site.step_s)
    return site, *situation(site, values, time, [line for line in site.lines if rng.random() < 0.15], **changes)


def _random_timers(rng, machine, available):
    running = rng.randint(0, available)
    warming = rng.randint(0, available - running) if machine.start_delay_s else 0
    return {
        "running": running,
        "power_kw": rng.choice([None, machine.sign * running * rng.uniform(0, machine.max_kw)]),
        "on_for_s": tuple(rng.choice([900, 9000]) for _ in range(running)),
        "off_for_s": tuple(rng.choice([900, 9000]) for _ in range(available - running - warming)),
        "ready_in_s": tuple(rng.choice([0, 3600]) for _ in range(warming)),
        "starts_today": rng.randint(0, 4),
        "forced_on": rng.choice([0] * 5 + [rng.randint(0, available)]),
        "rule_on": rng.random() < 0.5,
    }


def _some(rng, **options):
    return {key: value for key, value in options.items() if rng.random() < 0.35}


def _random_machine(rng, kind, bus, **fixed):
    most = rng.uniform(20, 120)
    return {
        "type": kind,
        "bus": bus,
        "count": rng.randint(1, 3),
        "max": f"{most} kW",
        "cost": f"{rng.random()} /kWh",
        **_some(rng, min=f"{most * rng.uniform(0, 0.6)} kW", cap=f"{most * 0.8} kW", min_up="2 h", min_down="2 h"),
        **_some(rng, start_delay="1 h", ramp=f"{rng.uniform(5, 80)} kW/h", max_starts_per_day=1, mtbf="1000 h"),
        **_some(rng, reserve=False, safety_factor=1.3),
        **_some(
            rng,
            rule=rng.choice([{"run": "minimum"}, {"run": "off"}, {"store": "b", "on_at": "40 %", "off_at": "60 %"}]),
        ),
        **fixed,
    }


def _random_store(rng, bus, reservoir=None):
    own = {"capacity": f"{rng.uniform(5, 400)} kWh", **_some(rng, min_level="20 %", max_level="90 %", inflow="20 kW")}
    own |= _some(rng, self_discharge="10 %/h", end_level="50 %")
    return {
        "type": "storage",
        "bus": bus,
        "count": rng.randint(1, 2),
        "charge": "50 kW",
        "discharge": "60 kW",
        **({"reservoir": reservoir} if reservoir else own),
        **_some(rng, charge_efficiency="90 %", discharge_efficiency="80 %", cap="30 kW", taper_from="70 %"),
        **_some(rng, reserve=False, safety_factor=1.2, mtbf="2000 h", rule={"charging": "peak_shaving"}),
    }


def _random_site(rng):
    buses = [f"bus{i}" for i in range(rng.choice([1, 1, 2, 4]))]
    meshed = rng.random() < 0.5
    lines = {
        f"{a}-{b}": {"from": a, "to": b, "limit": f"{rng.uniform(5, 120)} kW"}
        | ({"reactance": rng.uniform(1, 3)} if meshed else {})
        for a in buses
        for b in buses
        if a < b and rng.random() < 0.8
    }

    def anywhere():
        return rng.choice(buses)

    curve = rng.choice(["40 %", {"20 %": "25 %", "70 %": "40 %", "100 %": "36 %"}])
    window = {"from": "18:20", "until": "07:10", "interruptible": rng.random() < 0.5}
    assets = {"town": {"type": "load", "bus": anywhere(), "error": "5 %"}, "b": _random_store(rng, anywhere())}
    assets |= _some(
        rng,
        clinic={"type": "load", "bus": anywhere(), "priority": 5},
        diesel=_random_machine(rng, "generator", anywhere()),
        turbine=_random_machine(rng, "generator", anywhere()),
        pv={"type": "pv", "bus": anywhere(), "rated": "80 kW", "count": 2, "needs_reserve": "10 %"},
        roofs={"type": "pv", "bus": anywhere(), "rated": "150 kW", "curtailable": False},
        pumps=_random_store(rng, anywhere(), reservoir="b"),
        mains={"type": "grid", "bus": anywhere(), "import_limit": "70 kW", "import_price": "0.4 /kWh"}
        | _some(rng, export_price=f"{rng.uniform(-0.1, 0.1)} /kWh", mtbf="500 h"),
        dump={"type": "dump", "bus": anywhere(), "max": "30 kW"},
        car={"type": "flexible", "bus": anywhere(), "power": "11 kW", "energy": "30 kWh", **window},
        chp=_random_machine(
            rng, "chp", anywhere(), heat={"bus": "heat", "ratio": 1.6, "min_ratio": rng.choice([0, 1.6])}
        )
        | rng.choice([{}, {"input": "gas", "efficiency": curve}]),
        boiler=_random_machine(rng, "boiler", "heat", input="gas", efficiency="95 %"),
        pump=_random_machine(rng, "heat_pump", anywhere(), output="heat", cop=3),
        electrolyser=_random_machine(rng, "electrolyser", anywhere(), output="gas", efficiency=curve),
        cell=_random_machine(rng, "fuel_cell", anywhere(), input="gas", efficiency=curve),
        rooms={"type": "load", "bus": "heat"},
        tank=_random_store(rng, "heat"),
        holder=_random_store(rng, "gas"),
        pipe={"type": "grid", "bus": "gas", "import_limit": f"{rng.uniform(10, 500)} kW", "import_price": "0.05 /kWh"},
    )
    written = {
        "format": 1,
        "control": {"step": rng.choice(["15 min", "1 h"]), "horizon": "3 h"},
        "reserve": rng.choice([{"target": "99.9 %"}, {"up": "15 %", "down": "15 %"}, {"up": "0 %"}]),
        "rules": {"strategy": rng.choice(["load_following", "cycle_charging"])},
        "buses": dict.fromkeys(buses, "electricity") | {"heat": "heat", "gas": "gas"},
        "lines": lines,
        "assets": assets,
    }
    return Site.model_validate(written)
