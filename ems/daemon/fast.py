"""The fast loop's logic: readings in, commands out. The caller brings the time, and does all I/O."""

from collections.abc import Iterator

from ems.daemon.dispatcher import Dispatcher
from ems.daemon.failsafe import Commands, parting_commands
from ems.daemon.fleet import Fleet, Readings, good, label
from ems.daemon.instructions import Instructions
from ems.daemon.meters import Meters, Stuck
from ems.daemon.sequence import Phase
from grid.plan import Alarm, Plan
from grid.readings import Point
from grid.site import Converter, Dump, Flexible, Load, Site, Storage

_NEEDED = (
    (Converter, Point.RUN, "plans cannot start or stop it"),
    (Converter, Point.RUNNING, "a moment without load counts as a trip"),
    (Converter | Storage | Dump | Flexible, Point.SETPOINT, "it cannot be made to follow the plan"),
)


class FastLoop:
    """Call `read` and then `commands` at every poll; `deciding` and later `follow` for every decision."""

    def __init__(self, site: Site) -> None:
        self.site = site
        self.fleet = Fleet(site)
        self.meters = Meters(site, self.fleet)
        self.dispatcher = Dispatcher(site, self.fleet, self.meters)
        self.instructions = Instructions()
        self.plan: Plan | None = None
        self._planned_for: dict[str, str] = {}
        self._deciding_for: dict[str, str] = {}
        self._commanding = False
        self._now_s: float | None = None
        self._dt_s = 0.0

    def read(self, readings: Readings, stuck: Stuck, now_s: float, commanding: bool) -> None:
        self._dt_s = 0.0 if self._now_s is None else now_s - self._now_s
        self._now_s = now_s
        if commanding and not self._commanding:
            self.plan = None  # the machines have not followed a plan that was made in shadow mode
        self._commanding = commanding
        self.fleet.read(readings, now_s, self._in_charge)
        self.meters.read(readings, stuck, self.instructions, self.dispatcher.sent_kw, self._dt_s)

    def commands(self, now_s: float) -> Commands:
        """What every device should be told now. In shadow mode, and before the first plan: nothing."""
        if self.plan is None or not self._commanding:
            return {}
        return self.dispatcher.commands(self.plan, self.instructions, not self.changes(), now_s, self._dt_s)

    def let_go(self, now_s: float) -> Commands:
        """Give up control, and return the safe state to leave. Nothing, if the plant was never commanded."""
        commands: Commands = {}
        if self._in_charge:
            commands = parting_commands(
                self.site, self.fleet, self.meters, self.instructions, self.dispatcher.sent_kw, now_s
            )
        self._commanding = False
        self.dispatcher = Dispatcher(self.site, self.fleet, self.meters)
        return commands

    def deciding(self) -> None:
        """Note the situation for which the next plan is being made."""
        self._deciding_for = self._situation()

    def follow(self, plan: Plan, now_s: float) -> None:
        self.plan, self._planned_for = plan, self._deciding_for
        self.fleet.assign(plan, self.instructions, now_s)

    def changes(self) -> list[str]:
        """In plain words, what is no longer as the latest decision took it to be."""
        now, then = self._situation(), self._planned_for
        found = [f"{name} {news}" for name, news in now.items() if then.get(name) != news]
        found += [f"{name} is back" for name in then if name not in now]
        if self._in_charge:
            unasked = [key for key, machine in self.fleet if machine.wanted and key not in self.fleet.chosen]
            found += [f"{label(self.site, key)} runs unasked" for key in unasked]
        return found

    def strain(self) -> str | None:
        """Why the plan will not do for much longer, unless machines have yet to start or stop for it."""
        if not self._in_charge or self.dispatcher.waiting:
            return None
        if self.dispatcher.reserve_used >= self.site.daemon.replan_at:
            return "the reserve is nearly used"
        return next((f"the line {name} is overloaded" for name in self.meters.overloaded()), None)

    def alarms(self, now_s: float) -> Iterator[Alarm]:
        yield from self.fleet.alarms(now_s)
        yield from self._missing_points()
        for key in self.dispatcher.kept_on:
            name = label(self.site, key)
            yield Alarm("kept_running", f"{name} should stop, but nothing else can carry its load.", name)
        for name in self.meters.lines_out:
            yield Alarm("line_out", f"The line {name} is out.", name)
        for name, seen in self.meters.now.items():
            asset = self.site.assets[name]
            if not asset.devices and asset.count and name not in self.meters.inferred:
                yield Alarm("no_device", f"{name} has no device, so it is neither read nor commanded.", name, "info")
            elif seen.stale and not isinstance(asset, Load):
                yield Alarm("stale", f"The readings of {name} are stale, so no reserve is counted on it.", name)
            elif name not in self.fleet.of and (failed := self.meters.failed(name)):
                which = f" on {failed} of {asset.count} machines" if asset.count > 1 else ""
                yield Alarm("machine_failed", f"{name} reports a fault{which}.", name)

    @property
    def _in_charge(self) -> bool:
        return self._commanding and self.plan is not None

    def _missing_points(self) -> Iterator[Alarm]:
        """Plans count on these points. A SunSpec device shows its own only once it answers."""
        for key, points in self.meters.readings.items():
            asset = self.site.assets.get(key.asset)
            on_or_off = isinstance(asset, Converter) and asset.min_kw == asset.max_kw
            for kind, point, result in _NEEDED:
                lacks = point not in points and isinstance(asset, kind) and not (on_or_off and point is Point.SETPOINT)
                if lacks and good(points, Point.POWER) is not None:
                    name = label(self.site, key)
                    yield Alarm("point_missing", f"{name} has no point {point}, so {result}.", f"{name} {point}")

    def _situation(self) -> dict[str, str]:
        """Whatever is out of the ordinary, by machine, asset or line."""
        situation = dict.fromkeys(self.meters.lines_out, "is out")
        for name, seen in self.meters.now.items():
            count = self.site.assets[name].count
            if seen.stale:
                situation[name] = "has gone silent"
            elif name not in self.fleet.of and seen.available < count:
                situation[name] = f"has {seen.available} of {count} machines available"
        for key, machine in self.fleet:
            if machine.phase in (Phase.FAILED, Phase.LOCKED_OUT):
                situation[label(self.site, key)] = machine.cause
            elif not machine.available:
                situation[label(self.site, key)] = "has gone silent"
        return situation | {f"the setpoint of {label(self.site, key)}": "is stuck" for key in self.meters.held_kw}
