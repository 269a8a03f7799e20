"""What the controller remembers from cycle to cycle. Durations grow by monotonic time alone."""

from collections.abc import Mapping
from datetime import date, datetime, timedelta
from typing import Annotated, Any, Literal

from pydantic import AwareDatetime, ConfigDict, Field, TypeAdapter
from pydantic.dataclasses import dataclass

from grid.plan import Plan
from grid.site import Connection, Converter, Flexible, Site
from grid.state import AssetState, Measurement, Observation
from grid.units import HOUR_S

JITTER = 0.01  # of a step: a live cycle that comes this early or late counts as on time
_FINITE = ConfigDict(allow_inf_nan=False)
_Amount = Annotated[float, Field(ge=0)]
_Count = Annotated[int, Field(ge=0)]


@dataclass(config=_FINITE)
class _Memory:
    """One asset's timers. Each list has an entry per machine, with the next one to switch first."""

    on_for_s: list[_Amount] = Field(default_factory=list)
    off_for_s: list[_Amount] = Field(default_factory=list)
    ready_in_s: list[float] = Field(default_factory=list)
    available: _Count = 0
    ordered: _Count = 0
    starts_today: _Count = 0
    peak_import_kw: _Amount = 0.0
    delivered_kwh: _Amount = 0.0
    window_opens: AwareDatetime | None = None
    rule_on: bool = False

    def age(self, elapsed_s: float) -> None:
        self.on_for_s = [time_s + elapsed_s for time_s in self.on_for_s]
        self.off_for_s = [time_s + elapsed_s for time_s in self.off_for_s]
        self.ready_in_s = [time_s - elapsed_s for time_s in self.ready_in_s]

    def follow(self, seen: Measurement, elapsed_s: float) -> None:
        """Match the lists to the machines seen. An ordered switch dates from its order, any other from now."""
        failed = max(0, self.available - seen.available)
        while len(self.on_for_s) < max(seen.running, min(self.ordered, seen.running + failed)):
            if self.ready_in_s:
                self.on_for_s.append(min(elapsed_s, max(0.0, -self.ready_in_s.pop(0))))
            else:
                self.on_for_s.append(elapsed_s if len(self.on_for_s) < self.ordered else 0.0)
                self.starts_today += 1
        while len(self.on_for_s) > seen.running:
            ordered_off = len(self.on_for_s) > self.ordered
            self.on_for_s.pop(0)
            if ordered_off or not failed:
                self.off_for_s.append(elapsed_s if ordered_off else 0.0)
            else:
                failed -= 1
        self.available = seen.available
        idle = max(0, seen.available - seen.running)
        del self.ready_in_s[idle:]
        del self.off_for_s[: max(0, len(self.off_for_s) - idle + len(self.ready_in_s))]


@dataclass(config=_FINITE)
class _Saved:
    format: Literal[1]
    day: date | None
    assets: dict[str, _Memory]


class Timers:
    """Run timers, warm-ups, starts, peak import, delivered energy and the sides of the rules' hysteresis."""

    def __init__(self, site: Site) -> None:
        self._site = site
        self._machines = site.of_kind(Converter)
        self._flexibles = site.of_kind(Flexible)
        self._connections = site.of_kind(Connection)
        self._memory = {name: _Memory() for name in site.assets}
        self._day: date | None = None
        self._down_s = 0.0
        self._unseen = dict.fromkeys(self._machines, False)  # machines with no known past, and whether to be cautious

    def advance(self, observation: Observation, elapsed_s: float, step_start: datetime) -> None:
        """Let `elapsed_s` pass, and take in what was seen at its end."""
        self._turn_calendar(step_start.astimezone(self._site.zone).date())
        passed_s, self._down_s = elapsed_s + self._down_s, 0.0
        for name, machine in self._machines.items():
            memory, seen = self._memory[name], observation.assets.get(name)
            memory.age(passed_s)
            if seen is None:
                continue
            if name in self._unseen:
                cautious = self._unseen.pop(name)
                memory.on_for_s = [0.0 if cautious else machine.min_up_s] * seen.running
                memory.off_for_s = [0.0] * (seen.available - seen.running) if cautious else []
            memory.follow(seen, passed_s)
        for name, flexible in self._flexibles.items():
            memory, seen = self._memory[name], observation.assets.get(name)
            if seen is not None and seen.mean_power_kw is not None:
                memory.delivered_kwh += max(0.0, -seen.mean_power_kw) * elapsed_s / HOUR_S
            windows = flexible.windows(step_start, step_start + timedelta(seconds=self._site.step_s), self._site.zone)
            opens = windows[0].opens if windows else None
            if opens is None or opens != memory.window_opens:
                memory.window_opens, memory.delivered_kwh = opens, 0.0

    def note_imports(self, mean_power_kw: Mapping[str, float | None]) -> None:
        """Take in the mean power of each grid connection over a completed step."""
        for name in self._connections:
            memory = self._memory[name]
            memory.peak_import_kw = max(memory.peak_import_kw, mean_power_kw.get(name) or 0.0)

    def note_plan(self, plan: Plan) -> None:
        """Take in what was ordered. A machine with a start-up delay counts as started from now."""
        for name, setpoint in plan.setpoints.items():
            self._memory[name].rule_on = setpoint.rule_on
        for name, machine in self._machines.items():
            memory, setpoint = self._memory[name], plan.setpoints[name]
            memory.ordered = setpoint.running
            if delay_s := machine.delay_steps(self._site.step_s) * self._site.step_s:
                due = max(0, setpoint.running - len(memory.on_for_s))
                wanted = [0.0] * due + [delay_s] * setpoint.starting
                memory.starts_today += max(0, len(wanted) - len(memory.ready_in_s))
                memory.ready_in_s = memory.ready_in_s[: len(wanted)] + wanted[len(memory.ready_in_s) :]

    def state_of(self, name: str, seen: Measurement) -> AssetState:
        memory = self._memory[name]
        switched = name in self._machines
        return AssetState(
            available=seen.available,
            running=min(seen.running, seen.available) if switched else seen.available,
            power_kw=seen.power_kw,
            level_kwh=seen.level_kwh,
            stale=seen.stale,
            held_kw=seen.held_kw,
            on_for_s=self._on_time(memory.on_for_s) if switched else (),
            off_for_s=self._on_time(memory.off_for_s) if switched else (),
            ready_in_s=self._on_time(memory.ready_in_s) if switched else (),
            starts_today=memory.starts_today,
            peak_import_kw=memory.peak_import_kw,
            delivered_kwh=memory.delivered_kwh,
            rule_on=memory.rule_on,
        )

    def export(self) -> dict[str, Any]:
        """Everything as plain data, fit for JSON."""
        known = {name: memory for name, memory in self._memory.items() if name not in self._unseen}
        saved: dict[str, Any] = TypeAdapter(_Saved).dump_python(_Saved(1, self._day, known), mode="json")
        return saved

    def restore(self, saved: object, down_s: float | None) -> bool:
        """Go on from what `export` gave, `down_s` later, and return whether it could be used.

        Unknown time counts as none. A machine with no usable record counts as just started or just stopped.
        """
        self._unseen = dict.fromkeys(self._machines, True)
        try:
            record = TypeAdapter(_Saved).validate_python(saved)
        except ValueError:
            return False
        self._day, self._down_s = record.day, max(0.0, down_s or 0.0)
        for name in record.assets.keys() & self._memory.keys():
            memory = self._memory[name] = record.assets[name]
            memory.ready_in_s = []  # nobody saw a warm-up through
            self._unseen.pop(name, None)
        return True

    def _turn_calendar(self, day: date) -> None:
        """Counts start afresh on a later day or month, but not when the clock is set back."""
        if self._day is not None and day > self._day:
            for memory in self._memory.values():
                memory.starts_today = 0
                if day.replace(day=1) > self._day:
                    memory.peak_import_kw = 0.0
        self._day = day

    def _on_time(self, times_s: list[float]) -> tuple[float, ...]:
        """Round away jitter, lest a run that is a millisecond short hold a machine for another step."""
        step_s = self._site.step_s
        rounded = ((time_s, round(time_s / step_s) * step_s) for time_s in times_s)
        return tuple(max(0.0, whole if abs(exact - whole) <= JITTER * step_s else exact) for exact, whole in rounded)
