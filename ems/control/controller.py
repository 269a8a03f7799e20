"""The control cycle that the daemon and the replay share. Time and measurements are passed in."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta

import numpy as np

from ems.control.decide import Decider
from ems.control.decision import Decision
from ems.control.orders import Orders
from ems.control.timers import JITTER, Timers
from ems.inputs import Signals
from forecast.forecaster import Forecaster
from forecast.stated import stated_forecast
from grid.forecasts import Forecast, Timeline
from grid.site import Connection, Load, Site
from grid.state import Measurement, Observation, Policy, State

EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
LEAST_JUMP_S = 5.0
LEAST_COVER = 0.5  # a step that was measured for less than this share of its time has no mean
_UNHEARD = Measurement(available=0, stale=True)


@dataclass(frozen=True, slots=True)
class Cycle:
    """A decision and what it was made from. Their time is the start of the step, also for a plan made in mid-step."""

    decision: Decision
    state: State
    forecast: Forecast


class Controller:
    """Turns one observation after another into decisions. Refits of the `forecaster` are left to the caller.

    Steps start at whole multiples of the control step after `origin`. `from_rest` frees the first cycle from start-up
    delays. `foresight` replaces the forecasts; it must be free of gaps and reach a horizon past the last cycle.
    `on_step` is told the start and the measured means of each completed step, as the forecaster is.
    """

    def __init__(
        self,
        site: Site,
        policy: Policy = "optimal",
        seed: int = 0,
        *,
        origin: datetime = EPOCH,
        from_rest: bool = False,
        foresight: Timeline | None = None,
        on_step: Callable[[datetime, Mapping[str, float]], None] | None = None,
    ) -> None:
        self.site = site
        self.forecaster = Forecaster(site)
        self.timers = Timers(site)
        self._orders = Orders()
        self._decider = Decider(site, policy, seed)
        self._signals = Signals(site)
        self._origin = origin
        self._from_rest = from_rest
        self._foresight = foresight
        self._on_step = on_step
        self._connections = tuple(site.of_kind(Connection))
        self._sums: dict[str, tuple[float, float]] = {}  # in this step: the integral of a value, and the time measured
        self._seen_at: datetime | None = None
        self._primed_until: datetime | None = None
        self._untaught = set(site.forecast_assets)

    @property
    def orders(self) -> Orders:
        """The operator's orders, which hold from the next cycle. Setting bad ones raises an InputError."""
        return self._orders

    @orders.setter
    def orders(self, orders: Orders) -> None:
        orders.check(self.site)
        self._orders = orders

    def step_start(self, time: datetime) -> datetime:
        """The start of the step in which `time` lies, or of the one that is just about to begin."""
        steps = math.floor((time - self._origin).total_seconds() / self.site.step_s + JITTER)
        return self._origin + timedelta(seconds=steps * self.site.step_s)

    def prime(self, history: Timeline) -> None:
        """Teach the forecaster what came before the first cycle."""
        self.forecaster.prime(history)
        self._primed_until = history.time(history.steps)
        self._untaught -= {name for name, values in history.values.items() if np.isfinite(values).any()}

    def cycle(self, observation: Observation, elapsed_s: float, present_kw: Mapping[str, float] | None = None) -> Cycle:
        """Take in an observation made `elapsed_s` of monotonic time after the previous one, and decide.

        In mid-step, pass as `present_kw` the readings of loads, PV and wind that are to replace this step's forecast.
        """
        self.observe(observation, elapsed_s)
        start = self.step_start(observation.time)
        assets = {
            name: self._orders.apply(name, self.timers.state_of(name, observation.assets.get(name, _UNHEARD)))
            for name in self.site.assets
        }
        state = State(start, assets, observation.lines_out, self._from_rest, self._orders.target)
        forecast = self._forecast(start, observation)
        if present_kw:
            forecast = _from_readings(forecast, present_kw)
        decision = self._decider.decide(state, forecast)
        self.timers.note_plan(decision.plan)
        self._from_rest = False
        return Cycle(decision, state, forecast)

    def observe(self, observation: Observation, elapsed_s: float) -> None:
        """Take in an observation without deciding. Each observation is passed once, here or to `cycle`."""
        start = self.step_start(observation.time)
        before, self._seen_at = self._seen_at, observation.time
        jump_s = 0.0 if before is None else (observation.time - before).total_seconds() - elapsed_s
        if before is None:
            if self._primed_until is None or self._primed_until < start:
                self._teach(start - timedelta(seconds=self.site.step_s), self._present_kw(observation))
        elif abs(jump_s) > max(LEAST_JUMP_S, JITTER * self.site.step_s):
            self._sums.clear()
        elif (ended := self.step_start(before)) < start:
            into_step_s = max(0.0, (observation.time - start).total_seconds())
            self._add(observation, elapsed_s - into_step_s)
            self._complete_step(ended)
            self._add(observation, into_step_s)
        else:
            self._add(observation, elapsed_s)
        self.timers.advance(observation, elapsed_s, start)

    def _add(self, observation: Observation, duration_s: float) -> None:
        if duration_s <= 0:
            return
        for name, seen in observation.assets.items():
            value = seen.mean_power_kw if name in self._connections else seen.series_kw
            if value is not None and math.isfinite(value):
                total, measured_s = self._sums.get(name, (0.0, 0.0))
                self._sums[name] = total + value * duration_s, measured_s + duration_s

    def _complete_step(self, start: datetime) -> None:
        least_s = LEAST_COVER * self.site.step_s
        means = {name: total / time_s for name, (total, time_s) in self._sums.items() if time_s >= least_s}
        self._sums.clear()
        self.timers.note_imports(means)
        self._teach(start, means)
        if self._on_step:
            self._on_step(start, {name: means[name] for name in self.site.forecast_assets if name in means})

    def _teach(self, start: datetime, values_kw: Mapping[str, float]) -> None:
        if self._foresight is None:
            self.forecaster.observe(start, {name: values_kw.get(name) for name in self.site.forecast_assets})
            self._untaught.difference_update(values_kw)

    def _present_kw(self, observation: Observation) -> dict[str, float]:
        """What the meters say of each series now."""
        present = {}
        for name, asset in self.site.forecast_assets.items():
            seen = observation.assets.get(name, _UNHEARD)
            value = seen.series_kw
            if value is None and seen.power_kw is not None:
                value = -seen.power_kw if isinstance(asset, Load) else seen.power_kw
            if value is not None and math.isfinite(value):
                present[name] = max(0.0, value)
        return present

    def _forecast(self, start: datetime, observation: Observation) -> Forecast:
        steps = self.site.horizon_steps
        if self._foresight is not None:
            first = round((start - self._foresight.start).total_seconds() / self.site.step_s)
            values = {key: series[first : first + steps] for key, series in self._foresight.values.items()}
            return stated_forecast(self.site, values, learned=False)
        signals = self._signals.at(start, steps)
        forecast = self.forecaster.forecast(start, signals)
        if self._untaught and (found := self._untaught & (present_kw := self._present_kw(observation)).keys()):
            # A meter that has only just appeared has no completed step yet: its reading holds until it has.
            values = {**forecast.values, **{name: np.full(steps, present_kw[name]) for name in found}}
            return replace(stated_forecast(self.site, values, learned=True), notes=forecast.notes)
        return forecast


def _from_readings(forecast: Forecast, present_kw: Mapping[str, float]) -> Forecast:
    """Move the first step of these series to their readings, with its band and its errors around it."""
    values, bands_kw, samples_kw = dict(forecast.values), dict(forecast.bands_kw), dict(forecast.errors.samples_kw)
    for name, reading_kw in present_kw.items():
        if name not in values or not math.isfinite(reading_kw):
            continue
        shift_kw = np.zeros(len(values[name]))
        shift_kw[0] = max(0.0, reading_kw) - values[name][0]
        values[name] = np.maximum(values[name] + shift_kw, 0.0)
        if name in bands_kw:
            low_kw, high_kw = bands_kw[name]
            bands_kw[name] = np.maximum(low_kw + shift_kw, 0.0), np.maximum(high_kw + shift_kw, 0.0)
        if name in samples_kw:
            samples_kw[name] = np.maximum(samples_kw[name], -values[name][0])
    return replace(forecast, values=values, bands_kw=bands_kw, errors=replace(forecast.errors, samples_kw=samples_kw))
