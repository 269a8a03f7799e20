"""The daemon: it owns the devices, the threads and every task, and keeps all slow work off the event loop."""

import asyncio
import logging
import time
from collections.abc import Awaitable, Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import AsyncExitStack
from dataclasses import dataclass
from datetime import datetime
from functools import partial
from pathlib import Path
from typing import Any, Literal, Self, TypeVar

from drivers import Devices, check_devices
from ems.control.controller import Cycle
from ems.control.orders import Orders
from ems.daemon import systemd
from ems.daemon.actions import Actions
from ems.daemon.alarms import AlarmBoard, Change
from ems.daemon.failsafe import Commands, safe_plan
from ems.daemon.fast import FastLoop
from ems.daemon.instructions import Instructions
from ems.daemon.journal import Journal, Memory
from ems.daemon.lock import claim, commanded_devices
from ems.daemon.metrics import Metrics
from ems.daemon.planner import Planner, Request
from ems.daemon.schedule import NEW_STEP, Schedule
from ems.daemon.snapshot import recent_past, snapshot
from ems.daemon.totals import Totals
from ems.external import external_topics
from ems.history.store import state_folder
from grid.clock import Clock, SystemClock
from grid.errors import InputError
from grid.plan import Alarm
from grid.site import Site, SiteFile

log = logging.getLogger(__name__)
events = logging.getLogger("ems.daemon.events")
T = TypeVar("T")

Mode = Literal["shadow", "control"]
FIRST_READINGS_S = 5.0
PARTING_S = 3.0
GRACE_S = 10.0  # beyond twice the solver's time limit, after which a cycle counts as failed
_LEVELS = {"info": logging.INFO, "warning": logging.WARNING, "critical": logging.CRITICAL}


@dataclass(frozen=True)
class Decided:
    """A completed cycle."""

    cycle: Cycle
    at: datetime
    at_s: float
    reasons: Sequence[str]
    """What called for it."""
    why: Sequence[str]
    took_s: float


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
        self.schedule = Schedule(site, self.clock.speed)
        self.alarms = AlarmBoard(self._note_alarm)
        self.actions = Actions(self)
        self.metrics = Metrics(self)
        self.totals = Totals()
        self.latest: Decided | None = None
        self.steps = 0
        """The steps for which it has decided."""
        self.listeners: list[Callable[[Decided], None]] = []
        """Called after every completed cycle."""
        self.trip: Callable[[str, int | None], Awaitable[None]] | None = None
        """Where the plant is simulated: fails the machine of an asset with this number, or a running one."""
        self._site_file = site_file
        self._seed = seed
        self._stack = AsyncExitStack()
        self._tasks: dict[str, asyncio.Task[None]] = {}
        self._running: dict[str, int] = {}
        self._polled_s: float | None = None
        self._failed = False
        self._commands: Commands = {}

    async def __aenter__(self) -> Self:
        async with AsyncExitStack() as stack:
            stack.enter_context(claim([str(self.folder)], "stop that daemon, or give this one its own --state-dir"))
            if self.may_control:
                devices = await asyncio.to_thread(commanded_devices, self.site)
                stack.enter_context(claim(devices, "stop that daemon, or leave out --control to watch beside it"))
            self._thread = ThreadPoolExecutor(1, "planner")
            stack.callback(self._thread.shutdown, wait=False, cancel_futures=True)
            self.journal = await asyncio.to_thread(Journal, self._site_file, self.fast, self.folder)
            stack.push_async_callback(self.journal.recorder.close)
            memory = await self.journal.recall(self.clock.now())
            self.planner = await self._plan(Planner, self.site, self._seed)
            await self._plan(self.planner.prime, memory.steps, self.clock.now())
            self._restore(memory)
            await stack.enter_async_context(self.devices)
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
    def healthy(self) -> bool:
        """Whether the fast loop turns and cycles complete."""
        now_s, poll_s = self.clock.monotonic_s(), self.site.daemon.poll_s
        if self._polled_s is None or self.latest is None or self._failed:
            return False
        return (
            now_s - self._polled_s <= 10 * max(poll_s, self.clock.speed) and now_s - self.latest.at_s <= self._overdue_s
        )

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
            due_s = max(due_s + self.site.daemon.poll_s, now_s)
            await self.clock.sleep(min(due_s, self.schedule.due_s if self.schedule.due_s > now_s else due_s) - now_s)

    async def tick(self) -> None:
        """One turn of the fast loop. It starts a decision where one is due, but does not wait for it."""
        await self.devices.poll()
        now, now_s, began_s = self.clock.now(), self.clock.monotonic_s(), time.perf_counter()
        try:
            self._react(now, now_s)
            self.alarms.state("loop", (), now)
        except Exception as error:
            log.exception("The fast loop failed")
            message = f"The fast loop failed ({type(error).__name__}: {error}). Devices keep their last commands."
            self.alarms.state("loop", [Alarm("loop_failed", message, severity="critical")], now)
        self.metrics.poll_seconds.observe(time.perf_counter() - began_s)
        await self.devices.flush()
        self._spawn("history", self.journal.recorder.flush)

    async def decided(self) -> None:
        """Wait for the decision that is being made, if any."""
        if task := self._tasks.get("planner"):
            await asyncio.wait([task])

    async def let_go(self) -> None:
        """Leave every device in its safe state, and stop writing."""
        commands = self.fast.parting_commands()
        self.fast.plan = None
        if commands:
            self._send(commands)
            self.journal.poll(self.clock.now(), self.clock.monotonic_s(), commands, at_once=True)
            if not await self.devices.flush(PARTING_S):
                log.warning("Not every device has confirmed its safe state.")
        self._commands = {}

    def note(self, kind: str, message: str, level: int = logging.INFO, **details: Any) -> None:
        """Log an event and put it into the history."""
        events.log(level, "%s", message)
        self.journal.event(self.clock.now(), kind, message, **details)

    def save(self) -> None:
        """Have the next flush store all that a restart needs."""
        plant = {
            "time_s": self.clock.now().timestamp(),
            "machines": self.fast.fleet.export(self.clock.monotonic_s()),
            "instructions": self.fast.instructions.as_json(),
            "acknowledged": self.alarms.acknowledged(),
        }
        self.journal.recorder.remember("plant", plant)

    @property
    def _overdue_s(self) -> float:
        return 2 * self.site.step_s + self._patience_s * self.clock.speed

    @property
    def _patience_s(self) -> float:
        return 2 * self.site.control.time_limit_s + GRACE_S

    def _react(self, now: datetime, now_s: float) -> None:
        fast = self.fast
        fast.read(self.devices.readings(), self.devices.stuck(), now_s, self.mode == "control")
        if self.latest and self._polled_s is not None:
            signals = {key: float(self.latest.cycle.forecast.values[key][0]) for key in self.site.signals}
            self.totals.add(self.site, fast.meters.now, signals, now_s - self._polled_s)
        self._polled_s = now_s
        self._send(fast.commands(now_s))
        if jump := self.schedule.watch_clock(now, now_s):
            self.note("clock", f"{jump.capitalize()}. Timers go on, and the plan is made anew.", logging.WARNING)
        if not self._busy("planner"):
            self._ask_planner(now, now_s)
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

    def _ask_planner(self, now: datetime, now_s: float) -> None:
        fast, schedule = self.fast, self.schedule
        for change in fast.changes() if self.steps else ():
            schedule.call(change)
        if self._failed:
            schedule.call_again("the last cycle failed", now_s)
        elif fast.reserve_used >= self.site.daemon.replan_at:
            schedule.call_again("the reserve is nearly used", now_s)
        reasons = schedule.take(now, now_s)
        running = {name: fast.meters.now[name].running for name in fast.fleet.of}
        if not reasons and running == self._running:
            return
        self._running = running  # the controller's timers hear of every start and stop, lest a restart lose it
        if reasons:
            fast.deciding()
        forced_on = {name: sum(map(fast.instructions.forces_on, fast.fleet.keys(name))) for name in fast.fleet.of}
        orders = Orders(forced_on={name: n for name, n in forced_on.items() if n}, target=fast.instructions.target)
        present_kw = None if NEW_STEP in reasons else fast.present_kw()
        request = Request(*fast.observe(now), reasons, orders, present_kw)
        self._spawn("planner", partial(self._cycle, request, now_s))

    async def _cycle(self, request: Request, asked_s: float) -> None:
        began_s = time.perf_counter()
        answering = self._plan(self.planner.answer, request)
        if not (await asyncio.wait([answering], timeout=self._patience_s))[0]:
            self._fail_safe(f"no answer within {self._patience_s:g} s")
        answer = await answering
        for record in answer.steps:
            self.journal.recorder.add(*record)
        self.journal.recorder.remember("timers", {"time_s": request.observation.time.timestamp(), **answer.timers})
        self.alarms.state("inputs", answer.alarms, self.clock.now())
        if answer.cycle:
            took_s = time.perf_counter() - began_s
            await self._follow(
                Decided(answer.cycle, request.observation.time, asked_s, request.reasons, answer.why, took_s)
            )
        elif request.reasons:
            self._fail_safe(answer.error or "")
        self.steps += NEW_STEP in request.reasons
        if not self._busy("refit") and (job := await self._plan(self.planner.controller.forecaster.due_fit)):
            self._spawn("refit", partial(self._refit, job))

    async def _follow(self, decided: Decided) -> None:
        decision = decided.cycle.decision
        self.journal.decision(decided.at, decided.cycle, decided.reasons, self.mode, self._seed)
        self.fast.follow(decision.plan, self.clock.monotonic_s())
        self.latest, self._failed = decided, False
        self.alarms.state("decision", decision.alarms, self.clock.now())
        self.metrics.count_cycle(decided)
        self.save()
        await self.journal.recorder.flush()
        if self._polled_s is not None and self.healthy:
            systemd.notify("READY=1", "WATCHDOG=1", f"WATCHDOG_USEC={int(self._overdue_s / self.clock.speed * 1e6)}")
        for listener in self.listeners:
            listener(decided)

    def _fail_safe(self, error: str) -> None:
        self._failed = True
        self.metrics.cycles.labels("failed").inc()
        message = f"The cycle failed ({error}). Enough generators run to carry the load until one succeeds."
        self.alarms.state("decision", [Alarm("cycle_failed", message, severity="critical")], self.clock.now())
        self.fast.follow(safe_plan(self.site, self.fast.meters, self.fast.plan), self.clock.monotonic_s())

    async def _refit(self, job: Callable[[], Any]) -> None:
        await self._plan(self.planner.controller.forecaster.adopt, await asyncio.to_thread(job))

    def _restore(self, memory: Memory) -> None:
        now, timers = self.clock.now(), self.planner.controller.timers
        if loss := self.journal.recorder.loss:
            message = f"{loss.message} Machines count as just started or stopped, and the operator's orders are gone."
            self.alarms.latch(Alarm(loss.code, message), now)
        if memory.timers:
            timers.restore(memory.timers, now.timestamp() - memory.timers["time_s"])
        elif memory.lost or memory.plant:
            timers.restore(None, None)
        if memory.plant:
            down_s = max(0.0, now.timestamp() - memory.plant["time_s"])
            self.fast.fleet.restore(memory.plant["machines"], down_s, self.clock.monotonic_s())
            self.fast.instructions, dropped = Instructions.from_json(self.site, memory.plant["instructions"])
            self.alarms.restore(memory.plant["acknowledged"])
            if dropped:
                self.alarms.latch(Alarm("orders_dropped", f"Orders no longer fit the site: {'; '.join(dropped)}."), now)
        elif memory.lost:
            self.fast.fleet.restore({}, 0.0, self.clock.monotonic_s())

    def _subscribe(self) -> None:
        outside = self.planner.outside
        for name, topic in external_topics(self.site).items():
            assert self.site.publish is not None
            connection = self.devices.broker(self.site.publish.broker)
            connection.subscribe(topic, partial(lambda name, message: outside.receive(name, message.payload), name))

    async def _stop(self) -> None:
        for name in ("planner", "refit"):
            if task := self._tasks.get(name):
                task.cancel()
        await asyncio.gather(*self._tasks.values(), return_exceptions=True)
        systemd.notify("STOPPING=1")
        commanded = bool(self._commands)
        await self.let_go()
        self.save()
        self.note("stop", "Stopped, and left the devices in their safe state." if commanded else "Stopped.")

    def _plan(self, work: Callable[..., T], *arguments: Any) -> "asyncio.Future[T]":
        return asyncio.get_running_loop().run_in_executor(self._thread, work, *arguments)

    def _busy(self, name: str) -> bool:
        return name in self._tasks and not self._tasks[name].done()

    def _spawn(self, name: str, work: Callable[[], Awaitable[None]]) -> None:
        """Start the task of this name, unless it still runs. One that fails is logged, and started again when due."""

        async def guarded() -> None:
            try:
                await work()
            except Exception:
                log.exception("The %s task failed", name)

        if not self._busy(name):
            self._tasks[name] = asyncio.create_task(guarded(), name=name)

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
