"""Ten times the steps, assets or history: the factors by which a replay's CPU time and memory grow."""

import tracemalloc
from datetime import UTC, datetime

import numpy as np

from benchmarks.support import timed
from ems.replays import replay
from grid.forecasts import Timeline
from grid.site import Site

USUAL = {"steps": 96, "groups": 1, "history": 960}


def island(groups: int, steps: int) -> tuple[Site, Timeline]:
    """Each group is a load, a PV plant, three gensets and a battery, no two groups alike."""
    rng, assets, values = np.random.default_rng(0), {}, {}
    day = np.sin(2 * np.pi * (np.arange(steps) / 96 - 0.25))
    for group in range(groups):
        kw = 500 + 20 * group
        assets[f"town {group}"] = {"type": "load"}
        assets[f"pv {group}"] = {"type": "pv", "rated": f"{kw} kW"}
        sizes = {"count": 3, "min": f"{kw / 5} kW", "max": f"{kw * 0.6} kW", "mtbf": "1100 h"}
        costs = {"cost": f"{0.24 + group / 200} /kWh", "running_cost": "10 /h", "start_cost": 8}
        assets[f"gensets {group}"] = {"type": "generator"} | sizes | costs
        assets[f"battery {group}"] = {
            "type": "storage",
            "capacity": f"{kw} kWh",
            "charge": "200 kW",
            "discharge": "200 kW",
        }
        values[f"town {group}"] = kw * (0.8 + 0.2 * day) * rng.normal(1, 0.02, steps)
        values[f"pv {group}"] = kw * (day * rng.normal(0.7, 0.05, steps)).clip(0, 1)
    site = Site.model_validate({"format": 1, "control": {"horizon": "6 h"}, "assets": assets})
    return site, Timeline(datetime(2025, 1, 1, tzinfo=UTC), site.step_s, steps, values)


def cost(steps: int, groups: int, history: int) -> tuple[float, float]:
    """CPU seconds and peak bytes. Memory is traced in a run of its own, and leaves out the solver's."""
    site, timeline = island(groups, history + steps)

    def play() -> None:
        if replay(site, timeline=timeline, start=timeline.time(history)).summary["fallback_steps"]:
            raise AssertionError("the rules took a cycle")

    _, time_s = timed(play)
    tracemalloc.start()
    play()
    peak_bytes = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return time_s, peak_bytes


def measure() -> dict[str, dict[str, float]]:
    cost(**USUAL)  # imports
    usual_s, usual_bytes = cost(**USUAL)
    results = {"usual": {"time_s": usual_s, "memory_mb": usual_bytes / 1e6}}
    for key, size in USUAL.items():
        time_s, peak_bytes = cost(**USUAL | {key: 10 * size})
        results[f"ten times the {key}"] = {"time_factor": time_s / usual_s, "memory_factor": peak_bytes / usual_bytes}
    return results
