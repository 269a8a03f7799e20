"""What a report works out from a replay's steps: calendar periods, the worst events, and whether the promise held."""

from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from itertools import pairwise
from typing import Literal, NamedTuple
from zoneinfo import ZoneInfo

import numpy as np
from scipy.special import bdtr

from ems.replays import Replay
from grid.arrays import Floats
from grid.units import HOUR_S

TINY_KW = 1e-3


class Period(NamedTuple):
    """A local day or month, and the steps that begin in it."""

    start: datetime
    end: datetime
    steps: slice


@dataclass(frozen=True)
class Event:
    """Consecutive steps in which something went wrong."""

    first: int
    steps: int
    unserved_kwh: float
    unstable_steps: int
    fallback_steps: int
    lowest_stability: float
    failures: tuple[str, ...]


@dataclass(frozen=True)
class Promise:
    """Unstable steps: as many as the stability check expected, the range that chance allows, and the real number."""

    expected: float
    low: int
    high: int
    realised: int


def local_time(replay: Replay, step: int) -> datetime:
    summary = replay.summary
    start_s = datetime.fromisoformat(summary["start"]).timestamp()
    return datetime.fromtimestamp(start_s + step * summary["step_s"], ZoneInfo(summary["timezone"]))


def energy_kwh(replay: Replay, power_kw: Floats) -> float:
    return float(power_kw.sum() * replay.summary["step_s"] / HOUR_S)


def periods(replay: Replay, unit: Literal["day", "month"]) -> list[Period]:
    count, start = replay.summary["steps"], local_time(replay, 0)
    last = local_time(replay, count - 1).date()
    days: list[date] = [start.date().replace(day=1) if unit == "month" else start.date()]
    while days[-1] <= last:
        days.append((days[-1] + timedelta(31)).replace(day=1) if unit == "month" else days[-1] + timedelta(1))
    edges = [datetime.combine(day, time(), start.tzinfo) for day in days]
    offsets_s = np.arange(count) * replay.summary["step_s"]
    firsts = np.searchsorted(offsets_s, [edge.timestamp() - start.timestamp() for edge in edges]).tolist()
    spans = zip(pairwise(edges), pairwise(firsts), strict=True)
    return [Period(begin, end, slice(*steps)) for (begin, end), steps in spans if steps[0] < steps[1]]


def worst_events(replay: Replay, most: int) -> list[Event]:
    """Ordered by energy not served, on any carrier; then by unstable steps, by fallbacks and by the risk taken."""
    steps = replay.steps
    columns = [steps[key] for name in replay.summary["assets"] if (key := f"{name}.unserved_kw") in steps]
    unserved_kw = sum(columns, np.zeros(len(steps["time"])))
    wrong = (unserved_kw > TINY_KW) | (steps["stable"] == 0) | (steps["fallback"] > 0) | (steps["failures"] != "")
    runs = np.flatnonzero(np.diff(wrong, prepend=False, append=False)).reshape(-1, 2).tolist()
    events = [
        Event(
            first,
            end - first,
            round(energy_kwh(replay, unserved_kw[first:end]), 3),
            int(np.count_nonzero(steps["stable"][first:end] == 0)),
            int(steps["fallback"][first:end].sum()),
            float(steps["stability"][first:end].min()),
            tuple(dict.fromkeys(text for text in steps["failures"][first:end] if text)),
        )
        for first, end in runs
    ]
    events.sort(key=lambda e: (-e.unserved_kwh, -e.unstable_steps, -e.fallback_steps, e.lowest_stability))
    return events[:most]


def promise(replay: Replay) -> Promise:
    """The range is the central 95 % of a binomial law at the mean risk. Unequal risks would only narrow it."""
    risk = 1 - replay.steps["stability"]
    at_most = bdtr(np.arange(len(risk) + 1), len(risk), float(np.clip(risk.mean(), 0, 1)))
    low, high = np.searchsorted(at_most, [0.025, 0.975]).tolist()
    return Promise(float(risk.sum()), low, high, int(np.count_nonzero(replay.steps["stable"] == 0)))
