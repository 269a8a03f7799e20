"""The data of a report's charts, packed for report.js."""

import base64
import math
import zlib
from collections.abc import Iterator
from typing import Any

import numpy as np

from ems.replays import Replay
from ems.report.findings import energy_kwh, local_time, periods
from grid.arrays import Floats
from grid.units import DAY_S

# At most 2.7 bytes each in the file, so that a page stays under 5 MB. Beyond this, steps are merged.
MAX_VALUES = 1_600_000
LEVELS = 30_000
MOST_NINES = 6
DAILY_UP_TO_S = 62 * DAY_S


def chart_data(replay: Replay, most_values: int = MAX_VALUES) -> dict[str, Any]:
    summary, steps = replay.summary, replay.steps
    flows, levels = list(_flows(replay)), list(_levels(replay))
    merged = math.ceil(summary["steps"] * (len(flows) + len(levels) + 3) / most_values)
    firsts = np.arange(0, summary["steps"], merged)
    sizes = np.diff(firsts, append=summary["steps"])

    def means(values: Floats) -> dict[str, Any]:
        return _packed(np.add.reduceat(values, firsts) / sizes)

    risk = np.clip(1 - steps["stability"], 0, 1)
    daily = summary["steps"] * summary["step_s"] <= DAILY_UP_TO_S
    bars = periods(replay, "day" if daily else "month")
    return {
        "zone": summary["timezone"],
        "start_s": local_time(replay, 0).timestamp(),
        "duration_s": summary["steps"] * summary["step_s"],
        "step_s": summary["step_s"] * merged,
        "target": summary["target"],
        "assets": [{"name": name, "type": asset["type"]} for name, asset in summary["assets"].items()],
        "flows": [
            about
            | {"packed": means(kw)}
            | {"up": [round(energy_kwh(replay, np.maximum(kw[bar.steps], 0)), 2) for bar in bars]}
            | {"down": [round(energy_kwh(replay, np.minimum(kw[bar.steps], 0)), 2) for bar in bars]}
            for about, kw in flows
        ],
        "levels": [{"name": name, "packed": means(shares)} for name, shares in levels],
        "nines": _packed(-np.log10(np.maximum(np.maximum.reduceat(risk, firsts), 10.0**-MOST_NINES))),
        "expected": _packed(np.cumsum(risk)[firsts + sizes - 1]),
        "realised": _packed(np.cumsum(1.0 - steps["stable"])[firsts + sizes - 1]),
        "bars": {
            "unit": "day" if daily else "month",
            "edges": [bar.start.timestamp() for bar in bars] + [bars[-1].end.timestamp()],
            "labels": [f"{bar.start.day} {bar.start:%b}" if daily else f"{bar.start:%b %Y}" for bar in bars],
        },
    }


def _flows(replay: Replay) -> Iterator[tuple[dict[str, str], Floats]]:
    """All power into the buses of each carrier, and what was wanted or offered in vain."""
    steps, assets = replay.steps, replay.summary["assets"]
    for name, asset in assets.items():
        if not asset["count"]:
            continue
        about = {"name": name, "type": asset["type"], "carrier": asset["carrier"]}
        shed_kw = steps[f"{name}.unserved_kw"] if asset["type"] == "load" else 0.0
        yield about, steps[f"{name}.power_kw"] - shed_kw
        for flow in asset.get("flows", {}).values():
            yield about | {"carrier": flow["carrier"]}, steps[flow["column"]]
    for carrier in replay.summary["carriers"]:
        for lost in ("unserved", "curtailed"):
            keys = [f"{name}.{lost}_kw" for name, asset in assets.items() if asset["carrier"] == carrier]
            lost_kw = sum((steps[key] for key in keys if key in steps), np.zeros(len(steps["time"])))
            if round(energy_kwh(replay, lost_kw), 3):
                yield {"name": lost.capitalize(), "type": lost, "carrier": carrier}, lost_kw


def _levels(replay: Replay) -> Iterator[tuple[str, Floats]]:
    for name, asset in replay.summary["assets"].items():
        if asset.get("capacity_kwh"):
            yield name, replay.steps[f"{name}.level_kwh"] / asset["capacity_kwh"]


def _packed(values: Floats) -> dict[str, Any]:
    """Whole multiples of `unit`, as 16-bit differences from one to the next, deflated."""
    if not np.isfinite(values).all():
        raise ValueError("a step has no value")
    unit = 2.0 ** math.ceil(math.log2((float(np.abs(values).max()) or 1.0) / LEVELS))  # whole numbers stay whole
    differences = np.diff(np.rint(values / unit).astype(np.int32), prepend=0).astype("<i2")
    return {"unit": unit, "bytes": base64.b64encode(zlib.compress(differences.tobytes(), 3)).decode()}
