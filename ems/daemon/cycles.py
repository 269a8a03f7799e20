"""Asks the planner's thread for decisions when they are due, and hands each one to the fast loop."""

import asyncio
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from datetime import datetime
from functools import partial
from typing import TYPE_CHECKING, Any, TypeVar

from ems.control.controller import Cycle
from ems.control.orders import Orders
from ems.daemon import systemd
from ems.daemon.failsafe import safe_plan
from ems.daemon.journal import Memory
from ems.daemon.planner import Planner, Request
from ems.daemon.schedule import NEW_STEP, Schedule
from grid.plan import Alarm

if TYPE_CHECKING:
    from ems.daemon.daemon import Daemon

T = TypeVar("T")

GRACE_S = 10.0  # beyond twice the solver's time limit, after which a cycle counts as failed
ON_TIME = 0.05  # of a step; later than this, the readings say more about it than its forecast does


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


class Cycles:
    def __init__(self, daemon: "Daemon", seed: int) -> None:
        site = daemon.site
        self._daemon = daemon
        self._fast = daemon.fast
        self._seed = seed
        self._thread = ThreadPoolExecutor(1, "planner")
        self._patience_s = 2 * site.control.time_limit_s + GRACE_S
        self._overdue_s = 2 * site.step_s + self._patience_s * daemon.clock.speed
        self._running: dict[str, int] = {}
        self._failed = False
        self.schedule = Schedule(site, daemon.clock.speed)
        self.latest: Decided | None = None
        self.steps = 0

    async def open(self, memory: Memory) -> None:
        self.planner = await self._on_thread(Planner, self._daemon.site, self._seed)
        await self._on_thread(self.planner.resume, memory, self._daemon.clock.now())

    def close(self) -> None:
        self._thread.shutdown(wait=False, cancel_futures=True)

    def completing(self, now_s: float) -> bool:
        return self.latest is not None and not self._failed and now_s - self.latest.at_s <= self._overdue_s

    def consider(self, now: datetime, now_s: float) -> None:
        """Start a cycle if there is a reason to, and none is under way."""
        if self._daemon.tasks.busy("cycle"):
            return
        fast, schedule, step_s = self._fast, self.schedule, self._daemon.site.step_s
        for change in fast.changes() if self.steps else ():
            schedule.call(change)
        if trouble := "the last cycle failed" if self._failed else fast.strain():
            schedule.call_again(trouble, now_s)
        reasons = schedule.take(now, now_s)
        running = {name: fast.meters.now[name].running for name in fast.fleet.of}
        if not reasons and running == self._running:
            return
        self._running = running  # the controller's timers hear of every start and stop, lest a restart lose it
        if reasons:
            fast.deciding()
        forced_on = {name: sum(map(fast.instructions.forces_on, fast.fleet.keys(name))) for name in fast.fleet.of}
        orders = Orders(forced_on={name: n for name, n in forced_on.items() if n}, target=fast.instructions.target)
        on_time = reasons == [NEW_STEP] and schedule.due_s - now_s >= (1 - ON_TIME) * step_s
        request = Request(*fast.meters.take(now), reasons, orders, None if on_time else fast.meters.present_kw())
        self._daemon.tasks.start("cycle", partial(self._cycle, request, now_s))

    async def _cycle(self, request: Request, asked_s: float) -> None:
        daemon, began_s, at = self._daemon, time.perf_counter(), request.observation.time
        answering = self._on_thread(self.planner.answer, request)
        if not (await asyncio.wait([answering], timeout=self._patience_s))[0]:
            self._fail_safe(f"no answer within {self._patience_s:g} s")
        answer = await answering
        reasons = request.reasons if self.steps else ["the daemon started"]
        self.steps += NEW_STEP in request.reasons
        daemon.journal.learned(at, answer.steps, answer.timers)
        daemon.alarms.state("inputs", answer.alarms, daemon.clock.now())
        if answer.cycle:
            await self._follow(Decided(answer.cycle, at, asked_s, reasons, answer.why, time.perf_counter() - began_s))
        elif request.reasons:
            self._fail_safe(answer.error or "")
        if not daemon.tasks.busy("refit") and (
            job := await self._on_thread(self.planner.controller.forecaster.due_fit)
        ):
            daemon.tasks.start("refit", partial(self._refit, job))

    async def _follow(self, decided: Decided) -> None:
        daemon, decision = self._daemon, decided.cycle.decision
        self._fast.follow(decision.plan, daemon.clock.monotonic_s())
        self.latest, self._failed = decided, False
        daemon.alarms.state("decision", decision.alarms, daemon.clock.now())
        daemon.journal.decision(decided.at, decided.cycle, decided.reasons, daemon.mode, self._seed)
        daemon.save()
        await daemon.journal.recorder.flush()  # a cycle is on disk before anyone is told of it
        daemon.metrics.count_cycle(decided)
        systemd.notify("READY=1", "WATCHDOG=1", f"WATCHDOG_USEC={int(self._overdue_s / daemon.clock.speed * 1e6)}")
        for listener in daemon.listeners:
            listener(decided)

    def _fail_safe(self, error: str) -> None:
        daemon, fast, now_s = self._daemon, self._fast, self._daemon.clock.monotonic_s()
        self._failed = True
        daemon.metrics.cycles.labels("failed").inc()
        message = f"The cycle failed ({error}). Enough generators run to carry the load until one succeeds."
        daemon.alarms.state("decision", [Alarm("cycle_failed", message, severity="critical")], daemon.clock.now())
        fast.follow(safe_plan(daemon.site, fast.fleet, fast.meters, fast.instructions, fast.plan, now_s), now_s)

    async def _refit(self, job: Callable[[], Any]) -> None:
        await self._on_thread(self.planner.controller.forecaster.adopt, await asyncio.to_thread(job))

    def _on_thread(self, work: Callable[..., T], *arguments: Any) -> "asyncio.Future[T]":
        return asyncio.get_running_loop().run_in_executor(self._thread, work, *arguments)
