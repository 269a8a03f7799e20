"""The replay loop."""

import math
from collections.abc import Callable
from datetime import datetime

import numpy as np

from ems.control.controller import Controller
from ems.external import load_external
from ems.inputs import load_timeline
from ems.replays.recorder import Recorder
from ems.replays.result import Replay
from ems.replays.summary import summarise
from grid.errors import InputError
from grid.forecasts import Timeline
from grid.site import Site
from grid.state import Policy
from grid.units import DAY_S
from simulator import Plant
from simulator.series import without_gaps


def replay(
    site: Site,
    *,
    start: datetime | None = None,
    end: datetime | None = None,
    seed: int = 0,
    foresight: bool = False,
    outages: bool = True,
    policy: Policy = "optimal",
    timeline: Timeline | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> Replay:
    """Play the steps from `start` up to `end`, by default all that the series cover.

    The forecaster sees only the past, what came before `start` included; with `foresight`, forecasts equal the series.
    `timeline` stands in for the site's tables. `progress` is called with the steps done and their total.
    """
    whole = _load(site, start, end) if timeline is None else timeline
    first, last = _span(whole, start, end)
    played = _part(whole, first, last)
    future = _continued(whole, site.horizon_steps) if foresight else None
    controller = Controller(site, policy, seed, origin=whole.start, from_rest=True, foresight=future)
    if not foresight:
        load_external(site, controller.forecaster, whole.start, last)
    if first and not foresight:
        controller.prime(_part(whole, 0, first))
    plant, recorder = Plant(site, played, seed, outages), Recorder(site, played)
    for index in range(played.steps):
        if not foresight:
            controller.forecaster.refit()
        decision = controller.cycle(plant.observe(), site.step_s if index else 0.0).decision
        recorder.add(decision, plant.step(decision.plan))
        if progress:
            progress(index + 1, played.steps)
    columns = recorder.columns()
    settings = {"policy": policy, "seed": seed, "foresight": foresight, "outages": outages}
    return Replay(summarise(site, played, columns, recorder.alarms) | settings, columns)


def _load(site: Site, start: datetime | None, end: datetime | None) -> Timeline:
    """All that the series cover or, if they repeat every year and another time is asked for, that time."""
    whole = load_timeline(site)
    last = whole.time(whole.steps)
    if all(time is None or whole.start <= time <= last for time in (start, end)):
        return whole
    asked = load_timeline(site, start, end)
    return asked if asked.start < whole.start or asked.time(asked.steps) > last else whole


def _span(whole: Timeline, start: datetime | None, end: datetime | None) -> tuple[int, int]:
    """The first step that begins at or after `start`, and the first that begins at or after `end`."""
    first, last = (
        default if time is None else math.ceil((time - whole.start).total_seconds() / whole.step_s)
        for time, default in ((start, 0), (end, whole.steps))
    )
    first, last = max(first, 0), min(last, whole.steps)
    if first >= last:
        fix = f"choose a time from {whole.start:%Y-%m-%d %H:%M} to {whole.time(whole.steps):%Y-%m-%d %H:%M} UTC"
        backwards = start is not None and end is not None and end <= start
        cause = "the end is not after the start" if backwards else "the series have no step in this time"
        raise InputError("--from, --to", cause, fix)
    return first, last


def _part(whole: Timeline, first: int, last: int) -> Timeline:
    values = {key: series[first:last] for key, series in whole.values.items()}
    return Timeline(whole.time(first), whole.step_s, last - first, values)


def _continued(whole: Timeline, steps: int) -> Timeline:
    """The series as the simulator plays them, with their last day repeated so that the last plans have a horizon."""
    day = round(DAY_S / whole.step_s)
    filled = {key: without_gaps(series) for key, series in whole.values.items()}
    values = {key: np.concatenate([series, np.resize(series[-day:], steps)]) for key, series in filled.items()}
    return Timeline(whole.start, whole.step_s, whole.steps + steps, values)
