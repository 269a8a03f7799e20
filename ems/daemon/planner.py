"""The slow half of the daemon: the shared control cycle, and what it needs from disk. It runs on a thread."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from importlib import import_module
from typing import Any

from ems.control.controller import Controller, Cycle
from ems.control.orders import Orders
from ems.daemon.journal import Memory
from ems.daemon.outside import OutsideForecasts
from ems.history.export import timeline_of
from ems.history.reasons import reasons
from ems.history.store import Record
from ems.inputs import load_timeline
from forecast.forecaster import PRIMED_STEPS
from grid.errors import InputError
from grid.forecasts import Timeline
from grid.plan import Alarm
from grid.site import Site
from grid.state import Observation

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Request:
    """An observation to take in. With `reasons`, a decision is wanted too."""

    observation: Observation
    elapsed_s: float
    reasons: Sequence[str] = ()
    orders: Orders = field(default_factory=Orders)
    present_kw: Mapping[str, float] | None = None
    """In mid-step, the readings that replace the forecast of this step."""


@dataclass(frozen=True)
class Answer:
    cycle: Cycle | None
    why: Sequence[str]
    error: str | None
    steps: Sequence[Record]
    """The steps that have been completed, as the forecaster was taught them."""
    timers: dict[str, Any]
    alarms: Sequence[Alarm]


class Planner:
    def __init__(self, site: Site, seed: int) -> None:
        self._site = site
        self._steps: list[Record] = []
        self._alarms: list[Alarm] = []
        self.controller = Controller(site, seed=seed, on_step=self._note_step)
        self.outside = OutsideForecasts(site, self.controller.forecaster)

    def resume(self, memory: Memory, now: datetime) -> None:
        if memory.timers:
            self.controller.timers.restore(memory.timers, now.timestamp() - memory.timers["time_s"])
        elif memory.lost or memory.plant:
            self.controller.timers.restore(None, None)
        self._prime(memory.steps, now)

    def _prime(self, steps: Sequence[Record], now: datetime) -> None:
        """Teach the forecaster the site's tables up to where our own record begins, and then that record."""
        start = self.controller.step_start(now)
        self.outside.refresh(start - timedelta(seconds=PRIMED_STEPS * self._site.step_s), PRIMED_STEPS)
        if past := self._tables_until(steps[0].time if steps else start):
            self.controller.prime(past)
        if steps:
            self.controller.prime(timeline_of(self._site, steps))
        self.controller.forecaster.refit()
        # Loading it holds the interpreter, which must not happen at the first refit, while the fast loop runs.
        import_module("statsmodels.tsa.arima.estimators.hannan_rissanen")

    def answer(self, request: Request) -> Answer:
        """Never raises: whatever goes wrong in a cycle comes back as `error`."""
        cycle, why, error = None, [], None
        try:
            if request.reasons:
                self.outside.refresh(self.controller.step_start(request.observation.time))
                self.controller.orders = request.orders
                cycle = self.controller.cycle(request.observation, request.elapsed_s, request.present_kw)
                why = reasons(self._site, cycle.state, cycle.forecast, cycle.decision)
            else:
                self.controller.observe(request.observation, request.elapsed_s)
        except Exception as failure:
            log.exception("The cycle failed")
            error = f"{type(failure).__name__}: {failure}"[:300]
        steps, self._steps = self._steps, []
        return Answer(cycle, why, error, steps, self.controller.timers.export(), self._alarms + self.outside.alarms())

    def _note_step(self, start: datetime, means_kw: Mapping[str, float]) -> None:
        self._steps.append(Record("steps", start, dict(means_kw)))

    def _tables_until(self, end: datetime) -> Timeline | None:
        if not any(asset.series or getattr(asset, "weather", None) for asset in self._site.forecast_assets.values()):
            return None
        try:
            whole = load_timeline(self._site)
        except (InputError, OSError) as error:
            message = f"The forecaster starts without the site's tables. {str(error).splitlines()[0]}"
            self._alarms.append(Alarm("no_tables", message, severity="info"))
            return None
        steps = min(whole.steps, int((end - whole.start).total_seconds() // whole.step_s))
        values = {key: series[:steps] for key, series in whole.values.items()}
        return Timeline(whole.start, whole.step_s, steps, values) if steps > 0 else None
