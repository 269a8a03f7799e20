"""The daemon: it owns the devices, the threads and every task, and keeps all slow work off the event loop."""

import asyncio
import logging
import time
from collections.abc import Awaitable, Callable
from contextlib import AsyncExitStack
from datetime import datetime
from functools import partial
from pathlib import Path
from typing import Any, Literal, Self

from drivers import Devices, check_devices
from ems.daemon import systemd
from ems.daemon.actions import Actions
from ems.daemon.alarms import AlarmBoard, Change
from ems.daemon.cycles import Cycles, Decided
from ems.daemon.failsafe import Commands
from ems.daemon.fast import FastLoop
from ems.daemon.instructions import Instructions
from ems.daemon.journal import Journal, Memory
from ems.daemon.lock import claim, commanded_devices
from ems.daemon.metrics import Metrics
from ems.daemon.snapshot import recent_past, snapshot
from ems.daemon.tasks import Tasks
from ems.daemon.totals import Totals
from ems.external import external_topics
from ems.history.store import state_folder
from grid.clock import Clock, SystemClock
from grid.errors import InputError
from grid.plan import Alarm
from grid.site import Site, SiteFile

log = logging.getLogger(__name__)
events = logging.getLogger("ems.daemon.events")

Mode = Literal["shadow", "control"]
FIRST_READINGS_S = 5.0
PARTING_S = 3.0
LATE_POLLS = 10
_LEVELS = {"info": logging.INFO, "warning": logging.WARNING, "critical": logging.CRITICAL}


class Daemon:
    """Use it with `async with`, and `run` it. Without `control` it never writes to a device, whatever it is asked."""

    def __init__(
        self,
        site_file: SiteFile,
        *,
        control: bool = False,
        state_dir: Path | None = None,
        clock: Clock | None = None,
        seed: int = 0,
    ) -> None:
        self.site = site = site_file.site()
        _check_site(site_file, site)
        self.may_control = control
        self.clock = clock or SystemClock()
        self.folder = state_folder(site_file.path, site, state_dir)
        self.devices = Devices(site, self.clock, control)
        self.fast = FastLoop(site)
        self.tasks = Tasks()
        self._cycles = Cycles(self, seed)
        self.schedule = self._cycles.schedule
        self.alarms = AlarmBoard(self._note_alarm)
        self.actions = Actions(self)
        self.metrics = Metrics(self)
        self.totals = Totals()
        self.listeners: list[Callable[[Decided], None]] = []
        """Called after every completed cycle."""
        self.trip: Callable[[str, int | None], Awaitable[None]] | None = None
        """Where the plant is simulated: fails the machine of an asset with this number, or a running one."""
        self._site_file = site_file
        self._stack = AsyncExitStack()
        self._polled_s: float | None = None
        self._commands: Commands = {}
        self._wear: dict[str, list[float]] = {}

    async def __aenter__(self) -> Self:
        async with AsyncExitStack() as stack:
            stack.enter_context(claim([str(self.folder)], "stop that daemon, or give this one its own --state-dir"))
            if self.may_control:
                devices = await asyncio.to_thread(commanded_devices, self.site)
                stack.enter_context(claim(devices, "stop that daemon, or leave out --control to watch beside it"))
            stack.callback(self._cycles.close)
            self.journal = await asyncio.to_thread(Journal, self._site_file, self.fast, self.folder)
            stack.push_async_callback(self.journal.recorder.close)
            memory = await self.journal.recall(self.clock.now())
            await self._cycles.open(memory)
            await stack.enter_async_context(self.devices)
            self._restore(memory)
            stack.push_async_callback(self._stop)
            self._subscribe()
            self.note("start", f"{self.site.name} starts in {self.mode} mode.")
            await self.devices.wait_ready(FIRST_READINGS_S)
            self._stack = stack.pop_all()
        return self

    async def __aexit__(self, *_: object) -> None:
        await self._stack.aclose()

    @property
    def mode(self) -> Mode:
        return "control" if self.may_control and not self.fast.instructions.shadow else "shadow"

    @property
    def latest(self) -> Decided | None:
        return self._cycles.latest

    @property
    def steps(self) -> int:
        """The steps for which it has decided."""
        return self._cycles.steps

    @property
    def healthy(self) -> bool:
        """Whether the fast loop turns and cycles complete."""
        now_s = self.clock.monotonic_s()
        return self._turning(now_s) and self._cycles.completing(now_s)

    def snapshot(self) -> dict[str, Any]:
        """All that a dashboard shows, fit for JSON."""
        return snapshot(self)

    async def recent(self, duration_s: float, points: int = 300) -> dict[str, Any]:
        """The readings, decisions and events of the last `duration_s`, fit for JSON."""
        await self.journal.recorder.flush()
        now = self.clock.now()
        return await self.journal.recorder.query(lambda history: recent_past(history, now, duration_s, points))

    async def run(self, steps: int | None = None) -> None:
        """Poll until cancelled, or until the decisions for this many steps have been sent."""
        due_s = self.clock.monotonic_s()
        while True:
            last = steps is not None and self.steps >= steps
            await self.tick()
            if last:
                return
            now_s = self.clock.monotonic_s()
            wake_s = max(due_s + self.site.daemon.poll_s, now_s)
            due_s = min(wake_s, self.schedule.due_s) if self.schedule.due_s > now_s else wake_s
            await self.clock.sleep(due_s - now_s)

    async def tick(self) -> None:
        """One turn of the fast loop. It starts a decision where one is due, but does not wait for it."""
        await self.devices.poll()
        now, now_s, began_s = self.clock.now(), self.clock.monotonic_s(), time.perf_counter()
        try:
            self._react(now, now_s)
            self.alarms.state("loop", (), now)
        except Exception as error:
            log.exception("The fast loop failed")
            message = f"The fast loop failed ({type(error).__name__}: {error}). Devices get no new commands."
            if not self._turning(now_s):  # refreshing the old ones would keep the devices' revert timers from acting
                self.devices.release()
            self.alarms.state("loop", [Alarm("loop_failed", message, severity="critical")], now)
        self.metrics.poll_seconds.observe(time.perf_counter() - began_s)
        await self.devices.flush()
        if self.devices.wear() != self._wear:
            self.save()
        self.tasks.start("history", self.journal.recorder.flush)

    async def decided(self) -> None:
        """Wait for the decision that is being made, if any."""
        await self.tasks.wait("cycle")

    async def let_go(self) -> None:
        """Leave every device in its safe state, and stop writing."""
        commands = self.fast.let_go(self.clock.monotonic_s())
        if commands:
            self._send(commands)
            self.journal.poll(self.clock.now(), self.clock.monotonic_s(), commands, at_once=True)
            if not await self.devices.flush(PARTING_S):
                message = "Not every device has confirmed its safe state. Some may keep their last commands."
                self.alarms.latch(Alarm("not_left_safe", message), self.clock.now())
        self._commands = {}

    def note(self, kind: str, message: str, level: int = logging.INFO, **details: Any) -> None:
        """Log an event and put it into the history."""
        events.log(level, "%s", message)
        self.journal.event(self.clock.now(), kind, message, **details)

    def save(self) -> None:
        """Have the next flush store all that a restart needs."""
        now_s, self._wear = self.clock.monotonic_s(), self.devices.wear()
        plant = {
            "time_s": self.clock.now().timestamp(),
            "machines": self.fast.fleet.export(now_s),
            "write_ages_s": {name: [now_s - at_s for at_s in times_s] for name, times_s in self._wear.items()},
            "instructions": self.fast.instructions.as_json(),
            "acknowledged": self.alarms.acknowledged(),
        }
        self.journal.recorder.remember("plant", plant)

    def _turning(self, now_s: float) -> bool:
        late_s = LATE_POLLS * max(self.site.daemon.poll_s, self.clock.speed)
        return self._polled_s is not None and now_s - self._polled_s <= late_s

    def _react(self, now: datetime, now_s: float) -> None:
        fast = self.fast
        fast.read(self.devices.readings(), self.devices.stuck(), now_s, self.mode == "control")
        if self.latest and self._polled_s is not None:
            signals = {key: float(self.latest.cycle.forecast.values[key][0]) for key in self.site.signals}
            self.totals.add(self.site, fast.meters.now, signals, now_s - self._polled_s)
        self._send(fast.commands(now_s))
        for key, machine in fast.fleet:
            if machine.left_alone:
                self.devices.release(key)
        self._polled_s = now_s
        if jump := self.schedule.watch_clock(now, now_s):
            self.note("clock", f"{jump.capitalize()}. Timers go on, and the plan is made anew.", logging.WARNING)
        self._cycles.consider(now, now_s)
        self.alarms.state("plant", fast.alarms(now_s), now)
        self.alarms.state("devices", self.devices.alarms(), now)
        recorder = self.journal.recorder
        self.alarms.state("history", [recorder.trouble] if recorder.trouble else [], now)
        if self.journal.poll(now, now_s, self._commands):
            self.save()

    def _send(self, commands: Commands) -> None:
        self._commands = commands
        for key, values in commands.items():
            self.devices.command(key, values)

    def _restore(self, memory: Memory) -> None:
        now = self.clock.now()
        if loss := self.journal.recorder.loss:
            message = f"{loss.message} Machines count as just started or stopped, and the operator's orders are gone."
            self.alarms.latch(Alarm(loss.code, message), now)
        if memory.plant:
            down_s = max(0.0, now.timestamp() - memory.plant["time_s"])
            self.fast.fleet.restore(memory.plant["machines"], down_s, self.clock.monotonic_s())
            saved_s, ages_s = self.clock.monotonic_s() - down_s, memory.plant.get("write_ages_s", {})
            self.devices.restore_wear({name: [saved_s - age_s for age_s in ages_s[name]] for name in ages_s})
            self.fast.instructions, dropped = Instructions.from_json(self.site, memory.plant["instructions"])
            self.alarms.restore(memory.plant["acknowledged"])
            if dropped:
                self.alarms.latch(Alarm("orders_dropped", f"Orders no longer fit the site: {'; '.join(dropped)}."), now)
        elif memory.lost:
            self.fast.fleet.restore({}, 0.0, self.clock.monotonic_s())

    def _subscribe(self) -> None:
        outside = self._cycles.planner.outside
        for name, topic in external_topics(self.site).items():
            assert self.site.publish is not None
            connection = self.devices.broker(self.site.publish.broker)
            connection.subscribe(topic, partial(lambda name, message: outside.receive(name, message.payload), name))

    async def _stop(self) -> None:
        await self.tasks.cancel()
        systemd.notify("STOPPING=1")
        commanded = bool(self._commands)
        await self.let_go()
        self.save()
        self.note("stop", "Stopped, and left the devices in their safe state." if commanded else "Stopped.")

    def _note_alarm(self, change: Change, alarm: Alarm) -> None:
        message = alarm.message if change == "raised" else f"Cleared: {alarm.message}"
        level = _LEVELS[alarm.severity] if change == "raised" else logging.INFO
        self.note(
            "alarm", message, level, change=change, code=alarm.code, subject=alarm.subject, severity=alarm.severity
        )


def _check_site(site_file: SiteFile, site: Site) -> None:
    if not any(asset.devices for asset in site.assets.values()):
        fix = "give each asset a device block (`ems scan` prints one), or try `ems demo`"
        raise InputError(str(site_file.path), "no asset has a device, so there is nothing to read", fix)
    for name, asset in site.forecast_assets.items():
        if asset.forecast and asset.forecast.topic and site.publish is None:
            fix = "add publish: {broker: HOST:PORT}"
            raise site_file.locate(InputError(f"assets.{name}.forecast.topic", "the site names no broker", fix))
    try:
        check_devices(site)
    except InputError as error:
        raise site_file.locate(error) from None
