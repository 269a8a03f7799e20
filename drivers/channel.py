"""One device, whatever its protocol: its latest values, their quality, and the commands that it should hold."""

import logging
import math
from collections import deque
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import datetime

from drivers.codec import Codec, DoesNotFit
from drivers.command import Command
from drivers.limits import Range
from drivers.pacing import QuietLog
from drivers.profile import Binding
from grid.clock import Clock
from grid.plan import Alarm
from grid.readings import COMMANDS, Point, Quality, Reading

# A machine gets its limits before its setpoint, and its setpoint before it is started.
WRITE_ORDER = (Point.RESERVE_UP, Point.RESERVE_DOWN, Point.LIMIT, Point.SETPOINT, Point.RUN)
RETRY_S = 2.0
LEAST_REAL_RETRY_S = 0.3
NEVER = -math.inf

_MISSING = Reading(None, None, Quality.MISSING)
# On Python 3.11, looking up a member of an enum costs about as much as storing a reading.
_GOOD, _LEVEL, _SLEEPING = Quality.GOOD, Point.LEVEL, Point.SLEEPING
_ANY = (-math.inf, math.inf)
_WEATHER = (Point.POWER, Point.AVAILABLE)


@dataclass(frozen=True, slots=True)
class Health:
    """How one device's communication is doing."""

    label: str
    address: str
    online: bool
    age_s: float | None
    """Since it was last heard. None if it never was."""
    error: str
    """Why it does not answer; empty while it does."""
    reads: int
    failures: int
    writes: int
    missing: tuple[Point, ...]
    """The measurements that have no good value."""


class Channel:
    """A protocol fills it through `store`, `answered` and `failed`, and writes what `due` yields."""

    def __init__(self, binding: Binding, clock: Clock) -> None:
        self.binding = binding
        self.clock = clock
        self.log = QuietLog(binding.label, clock)
        self.error = ""
        self.heard_s = NEVER
        self.codecs: Mapping[Point, Codec] = {}
        self.writes_s: dict[Point, deque[float]] = {}
        """When each persistent command was last written, as far back as its daily budget reaches."""
        # Kept as plain values: thousands of long-lived Readings a second would keep the garbage collector busy.
        self._samples: dict[Point, tuple[float | None, datetime | None]] = {}
        self._measured_s: dict[Point, float] = {}
        self._plausible: dict[Point, Range] = {}
        self._doubts: dict[Point, str] = {}
        self._wanted: dict[Point, float] = {}
        self._fitted: dict[Point, float | DoesNotFit] = {}  # the wanted values as they will be written
        self._commands: dict[Point, Command] = {}
        self._write_only: set[Point] = set()
        self._asleep = False
        self._reads = self._failures = self._writes = 0

    def fit(self, point: Point, value: float, limits: Range) -> float:
        """The nearest value within `limits` that the device can hold. Raises DoesNotFit."""
        return value

    def define(self, codecs: Mapping[Point, Codec], readable: set[Point]) -> None:
        """Set the device's points."""
        self.codecs = codecs
        self._samples = {point: sample for point, sample in self._samples.items() if point in codecs}
        self._write_only = codecs.keys() - readable
        self._fitted.clear()
        self._commands = {point: command for point, command in self._commands.items() if point in codecs}
        retry_s = max(RETRY_S, LEAST_REAL_RETRY_S * self.clock.speed)
        for point, codec in codecs.items():
            spec = codec.spec
            self._plausible[point] = self.binding.limits.readings.get(point, _ANY)
            if spec.plausible:
                self._plausible[point] = (spec.plausible[0] * codec.unit_size, spec.plausible[1] * codec.unit_size)
            if point in COMMANDS and point not in self._commands:
                expires_s = spec.expires_s or self.binding.device.expires_s
                self._commands[point] = Command(spec, expires_s, spec.tolerance * codec.unit_size, retry_s)
                if spec.persistent:
                    self.writes_s[point] = self._commands[point].writes_s

    def store(self, point: Point, value: float | None, time: datetime | None, at_s: float, why: str = "") -> None:
        """Keep a value measured at the monotonic time `at_s`. None is a value that the device does not have."""
        low, high = self._plausible[point]
        if value is None or not low <= value <= high:
            self._doubts[point] = why if value is None else f"reads an implausible {value:.6g}"
            value = None
        elif point is _LEVEL:
            value = min(1.0, max(0.0, value))
        elif point in self._wanted and at_s != NEVER:
            self._commands[point].saw(value)
        self._samples[point], self._measured_s[point] = (value, time), at_s

    def answered(self, now_s: float) -> None:
        if self.error:
            self.log.say("back", "answers again", logging.INFO)
            self.start_over()
        self.error, self.heard_s = "", now_s
        self._reads += 1

    def failed(self, reason: str) -> None:
        self.error = reason
        self._failures += 1

    def start_over(self) -> None:
        for point, command in self._commands.items():
            command.start_over()
            if point in self._write_only and not self.codecs[point].spec.persistent:
                self._samples.pop(point, None)

    @property
    def max_age_s(self) -> float:
        device = self.binding.device
        if self.error or self.clock.speed <= 1:
            return device.max_age_s
        # On a fast clock, a prompt reply takes minutes: a device that has not failed is judged in real time.
        return max(device.max_age_s, 3 * device.timeout_s * self.clock.speed)

    def measured_s(self) -> Mapping[Point, float]:
        """The monotonic time as of which each value is known to hold."""
        return self._measured_s

    def readings(self, now_s: float) -> dict[Point, Reading]:
        oldest_s, measured_s = now_s - self.max_age_s, self.measured_s()
        readings = dict.fromkeys(self.codecs, _MISSING)
        for point, (value, time) in self._samples.items():
            quality = Quality.STALE if measured_s[point] < oldest_s else Quality.INVALID if value is None else _GOOD
            readings[point] = tuple.__new__(Reading, (value, time, quality))  # twice as fast as Reading(...)
        if _SLEEPING in readings:
            self._count_sleep_as_zero(readings)
        return readings

    def _count_sleep_as_zero(self, readings: dict[Point, Reading]) -> None:
        """The one rule that turns "no value" into a number: the inverter itself says that it sleeps."""
        blank = [
            p for p in _WEATHER if p in readings and readings[p].quality is Quality.INVALID and not self._doubts[p]
        ]
        asleep = bool(blank and readings[Point.SLEEPING].good)
        if asleep:
            readings |= {point: Reading(0.0, readings[point].time, Quality.GOOD) for point in blank}
        if asleep and not self._asleep:
            self.log.say("asleep", "sleeps and reports no power, which counts as zero", logging.INFO)
        self._asleep = asleep

    def want(self, values: Mapping[Point, float]) -> None:
        for point, value in values.items():
            if point not in COMMANDS:
                raise ValueError(f"{point} is not a command")
            if point in self.binding.limits.commands and value != self._wanted.get(point):
                self._wanted[point] = float(value)
                self._fitted.pop(point, None)

    def release(self) -> None:
        self._wanted.clear()
        self.start_over()

    def due(self, now_s: float) -> dict[Point, float]:
        """The values to write now, in order."""
        return {
            point: target
            for point, target, held in self._targets(now_s)
            if isinstance(target, float) and self._commands[point].due(target, held, now_s)
        }

    def behind(self, now_s: float) -> bool:
        """Whether commands call for an exchange with the device."""
        return bool(self.due(now_s))

    def writing(self, point: Point, value: float) -> None:
        """Count a write before it is made: one whose reply is lost may still have worn the register."""
        self._writes += 1
        if point in self._write_only:
            self._samples.pop(point, None)
        self._commands[point].wrote(value, self.clock.monotonic_s())

    def acknowledged(self, point: Point, value: float) -> None:
        if point in self._write_only:  # this is all that we will learn, so it does not age
            self.store(point, value, self.clock.now(), math.inf)

    def delivered(self, now_s: float) -> bool:
        """Each wanted value is held by the device, or is on its way there and not yet overdue."""
        if self.error:
            return not (self._wanted.keys() & self._commands.keys() or self.behind(now_s))
        return all(
            isinstance(target, float) and self._on_its_way(point, target, held, now_s)
            for point, target, held in self._targets(now_s)
        )

    def _on_its_way(self, point: Point, target: float, held: float | None, now_s: float) -> bool:
        command = self._commands[point]
        echo_lags = bool(self.binding.device.mqtt) and command.sent(target) and not command.stuck(now_s)
        return echo_lags or command.settled(target, held)

    def refusals(self, now_s: float) -> Iterator[tuple[Point, float | None, Alarm]]:
        """The commands that the device does not or cannot take, each with the value that it holds."""
        label = self.binding.label
        for point, target, held in self._targets(now_s):
            command = self._commands[point]
            if self._asleep:  # many inverters take no commands until they wake
                return
            if isinstance(target, DoesNotFit):
                code, cause = "command_unfit", f"{point} was not written: {target}"
            elif command.worn(now_s) and not command.settled(target, held):
                code, cause = "write_budget", f"{point} is not written: today's writes to its register are used up"
            elif command.stuck(now_s) and not self.error:
                holds = "does not confirm it" if held is None else f"holds {held:.6g}"
                code, cause = "command_refused", f"{point} should be {target:.6g}, but the device {holds}"
            else:
                continue
            yield point, held, Alarm(code, f"{label}: {cause}", f"{label} {point}")

    def _targets(self, now_s: float) -> Iterator[tuple[Point, float | DoesNotFit, float | None]]:
        """For each wanted point that the device has: the value to write, and the one that it holds."""
        if not self._wanted:
            return
        readings = self.readings(now_s)
        for point in WRITE_ORDER:
            if point in self._wanted and point in self._commands:
                if point not in self._fitted:
                    self._fitted[point] = self._clamped(point, self._wanted[point])
                yield point, self._fitted[point], readings[point].good

    def _clamped(self, point: Point, value: float) -> float | DoesNotFit:
        (low, high), (least, most) = self.binding.limits.commands[point], self._plausible[point]
        low, high = max(low, least), min(high, most)
        if math.isnan(value) or (math.isinf(value) and (point is not Point.LIMIT or value < 0)):
            return DoesNotFit(f"{value} is not a value to command")
        if low > high:
            return DoesNotFit("its plausible range lies outside the asset's limits")
        value = float(value >= 0.5) if point is Point.RUN else min(high, max(low, value))
        try:
            return self.fit(point, value, (low, high))
        except DoesNotFit as error:
            return error

    def health(self, now_s: float) -> Health:
        lacking = self._lacking(now_s)
        age_s = None if self.heard_s == NEVER else now_s - self.heard_s
        online = not self.error and self.alive(now_s)
        counts = self._reads, self._failures, self._writes
        return Health(self.binding.label, self.binding.address, online, age_s, self.error, *counts, tuple(lacking))

    def alive(self, now_s: float) -> bool:
        return now_s - self.heard_s <= self.max_age_s

    def alarms(self, now_s: float) -> list[Alarm]:
        label = self.binding.label
        # A machine at rest has no frequency to report.
        lacking = {p: quality for p, quality in self._lacking(now_s).items() if p is not Point.FREQUENCY}
        alarms = [alarm for _, _, alarm in self.refusals(now_s)]
        if not self.alive(now_s):
            reason = self.error or f"nothing heard from {self.binding.address}"
            return [
                Alarm("device_offline", f"{label}: {reason}; no {', '.join(lacking) or 'readings'}", label),
                *alarms,
            ]
        for point, quality in lacking.items():
            cause = {Quality.MISSING: "was never received", Quality.STALE: "is stale"}.get(quality)
            cause = cause or self._doubts[point] or "has no value"
            alarms.append(Alarm(f"reading_{quality}", f"{label}: {point} {cause}", f"{label} {point}"))
        return alarms

    def _lacking(self, now_s: float) -> dict[Point, Quality]:
        return {p: r.quality for p, r in self.readings(now_s).items() if r.good is None and p not in COMMANDS}
