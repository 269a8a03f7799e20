"""The daemon's state with the answers that an operator wants first: is it safe, and what happens next?"""

import math
from collections.abc import Iterator, Mapping
from datetime import datetime, timedelta
from typing import TYPE_CHECKING, Any

from grid.site import Converter, signal_key
from grid.units import format_power, format_share

if TYPE_CHECKING:
    from ems.daemon.daemon import Daemon

State = Mapping[str, Any]
Verdict = tuple[str, str, str]

MOST_AHEAD = 6
OFF_NOMINAL = {"critical": 0.02, "warning": 0.01}  # shares of the nominal frequency
NOTABLE_SWING = 0.05  # of a store's capacity
SLIVER = 0.05  # of a machine, which is not worth a start
_RESERVE_ALARMS = ("reserve_short", "frequency_limit")


def outlined(daemon: "Daemon") -> dict[str, Any]:
    """The snapshot, with `verdict`, `next`, and each asset's `feeds`."""
    state = daemon.snapshot()
    for name, asset in state["assets"].items():
        asset["switched"] = isinstance(daemon.site.assets[name], Converter)
        asset["feeds"] = _feeds(daemon, name, asset)
    level, headline, detail = verdict(state, daemon.site.daemon.replan_at)
    return state | {"verdict": {"level": level, "headline": headline, "detail": detail}, "next": upcoming(state)}


def verdict(state: State, nearly_used: float) -> Verdict:
    """The gravest thing that can be said. Acknowledging an alarm does not make the supply any safer."""
    decision = state["decision"]
    critical = [alarm["message"] for alarm in state["alarms"] if alarm["severity"] == "critical"]
    if decision is None and not critical:
        return "unknown", "Waiting for the first decision", "The daemon is reading the devices."
    if not state["healthy"]:
        return "critical", "No current decision", next(iter(critical), "The last one is overdue.")
    if state["devices"] and not any(device["online"] for device in state["devices"]):
        return "critical", "No device answers", "The state of the plant is unknown."
    if decision["unserved_kw"] > 1e-3:
        headline = "Load is being shed" if state["mode"] == "control" else "The plan would shed load"
        return "critical", headline, f"{format_power(decision['unserved_kw'])} cannot be served."
    if critical:
        return "critical", "The site needs attention", critical[0]
    if doubt := next(_doubts(state, nearly_used), None):
        return doubt
    odds = _odds(decision["stability"]["value"])
    if state["mode"] == "shadow":
        return "safe", "The plan would be safe", f"It is only recorded, and no device is commanded. {odds}"
    return "safe", "The supply is safe", odds


def upcoming(state: State) -> list[dict[str, str]]:
    """The starts, stops and turning points of stores that the plan foresees, the earliest first."""
    if not (outlook := state["outlook"]):
        return []
    found = []
    for name, asset in state["assets"].items():
        if asset["switched"]:
            found += [(step, name, text) for step, text in _switchings(asset, outlook["running"].get(name, ()))]
        elif asset["capacity_kwh"] and (levels_kwh := outlook["level_kwh"].get(name)):
            found += [(step, name, text) for step, text in _turns([kwh / asset["capacity_kwh"] for kwh in levels_kwh])]
    start, step = datetime.fromisoformat(outlook["start"]), timedelta(seconds=outlook["step_s"])
    return [
        {"time": (start + index * step).isoformat(), "asset": name, "text": text}
        for index, name, text in sorted(found)[:MOST_AHEAD]
    ]


def _doubts(state: State, nearly_used: float) -> Iterator[Verdict]:
    hz, nominal_hz, decision = state["frequency_hz"], state["nominal_hz"], state["decision"]
    for level, share in OFF_NOMINAL.items():
        if hz is not None and abs(hz - nominal_hz) > share * nominal_hz:
            headline = f"The frequency is too {'high' if hz > nominal_hz else 'low'}"
            yield level, headline, f"It is {hz:.2f} Hz, and should be {nominal_hz:g} Hz."
    stability, target = decision["stability"]["value"], decision["target"]
    if target is not None and stability < target:
        yield "warning", "Stability is below its target", f"{_odds(stability)} The target is {format_share(target)}."
    for alarm in state["alarms"]:
        if alarm["code"] in _RESERVE_ALARMS:
            yield "warning", "The reserve is too small", alarm["message"]
    if state["mode"] == "control" and state["reserve_used"] >= nearly_used:
        yield "warning", "The reserve is nearly used", "Little is left for another surprise until the next decision."
    if stale := [name for name, asset in state["assets"].items() if asset["stale"] and asset["machines"]]:
        names = ", ".join(stale[:3]) + f" and {len(stale) - 3} more" * (len(stale) > 3)
        yield "warning", "Some readings are stale", f"The plan rests on old or missing values of {names}."
    if target is None and stability < 0.99:
        yield "warning", "The fixed reserve leaves a high risk", _odds(stability)
    if stability < 0.9:
        yield "warning", "The target leaves a high risk", _odds(stability)


def _odds(stability: float) -> str:
    if stability > 1 - 1e-6:
        return "The chance that the reserve falls short in this step is under 1 in a million."
    one_in = 1 / (1 - stability)
    odds = f"1 in {float(f'{one_in:.2g}'):,.0f}" if one_in >= 10 else f"{(1 - stability) * 100:.0f} %"
    return f"The chance that the reserve falls short in this step is {odds}."


def _switchings(asset: State, running: list[float]) -> Iterator[tuple[int, str]]:
    """Far steps may run a fraction of a machine, and it takes a whole one to give that."""
    before = asset["running"]
    for step, planned in enumerate(running):
        now = math.ceil(planned - SLIVER)
        if now != before:
            verb = "starts" if now > before else "stops"
            yield step, f"goes from {before} to {now} running" if asset["count"] > 1 else verb
        before = now


def _turns(levels: list[float]) -> Iterator[tuple[int, str]]:
    """A level holds at the end of its step."""
    for verb, level in (("is charged to", max(levels)), ("is down to", min(levels))):
        if abs(level - levels[0]) >= NOTABLE_SWING:
            yield levels.index(level) + 1, f"{verb} {level * 100:.0f} %"


def _feeds(daemon: "Daemon", name: str, state: State) -> list[dict[str, Any]]:
    """A converter is metered at one bus. Its flows at the others are worked out, as multiples of that power's size."""
    site, asset = daemon.site, daemon.site.assets[name]
    if not isinstance(asset, Converter) or not asset.other_buses or not asset.max_kw:
        return []
    machine_kw = abs(state["power_kw"] or 0.0) / max(1, state["running"]) or asset.max_kw
    signals = daemon.latest.cycle.forecast.values if daemon.latest else {}
    temperature_c = float(signals[key][0]) if (key := signal_key(name, "temperature")) in signals else 0.0
    far_side = asset.far_side_kw(machine_kw, temperature_c) / machine_kw
    ratios = {"input": -far_side, "output": far_side, "heat.bus": asset.heat.ratio if asset.heat else 0.0}
    return [{"bus": bus, "carrier": site.buses[bus], "ratio": ratios[key]} for key, bus in asset.other_buses.items()]
