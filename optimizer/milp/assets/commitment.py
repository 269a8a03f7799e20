"""How many machines run: starts, run times, start-up delays and ramps."""

import math
from datetime import timedelta

import numpy as np

from grid.arrays import Floats
from grid.site import Converter
from grid.state import AssetState, State
from optimizer.linear import Linear
from optimizer.milp import prices
from optimizer.milp.assets.base import ZERO
from optimizer.milp.frame import Frame, Resort

TIMER_SLACK_S = 1.0  # cycles come a moment early or late; that must not cost a whole step


class Commitment:
    """n machines run, s of them have just started and d have just stopped: n[t] = n[t-1] + s[t] - d[t]."""

    def __init__(self, frame: Frame, machine: Converter, ahead: bool) -> None:
        self._frame, self._machine = frame, machine
        self._delay = machine.delay_steps(frame.periods.step_s)
        self._rest_s = machine.min_down_s + self._delay * frame.periods.step_s
        self._least, self._most = frame.parameter(), frame.parameter()
        self._unfed_kw = self._unfed = ZERO
        if machine.input or machine.output:
            self._allow_unfed()
            self.running = frame.machines(high=self._most, ahead=ahead)
            frame.require(self.running + self._unfed >= self._least)
        else:
            self.running = frame.machines(self._least, self._most, ahead)
        self.starting = ZERO
        timers = machine.min_up_s or self._rest_s or machine.ramp_kw_per_s or machine.max_starts_per_day
        self._counts_starts = bool(machine.start_cost or timers)
        if self._counts_starts:
            self._add_starts()

    def _allow_unfed(self) -> None:
        """No timer, ramp or order can hold a machine that nothing feeds. One that takes power yields before a load."""
        frame, machine = self._frame, self._machine
        weight, resort = (prices.UNPOWERED, Resort.STOP) if machine.output else (prices.UNFUELLED, Resort.LAST)
        weights = np.where(np.arange(frame.size) == 0, weight, prices.LATER_UNFED)
        self._unfed_kw = frame.imbalance(weights, resort=resort)
        if machine.min_kw:
            self._unfed = self._unfed_kw / machine.min_kw

    def _add_starts(self) -> None:
        frame, machine, periods = self._frame, self._machine, self._frame.periods
        self._before, self._power_before_kw = frame.parameter(1), frame.parameter(1)
        self._may_start, self._start_cost, self._starts_left = (frame.parameter() for _ in range(3))
        self._starts = starts = frame.program.variable(frame.size, high=self._may_start)
        self._stops = stops = self.running.previous(self._before) + starts - self.running
        frame.require(stops >= 0.0)
        frame.pay(starts * self._start_cost)

        since_s = periods.start_s[:, None] - periods.start_s
        if machine.min_up_s > periods.step_s:
            self._must_run = frame.parameter()
            held = starts.combined(_within(since_s, machine.min_up_s)) + self._must_run
            frame.require(held <= self.running + self._unfed)
        if self._rest_s > periods.step_s:
            frame.require(stops.combined(_within(since_s, self._rest_s)) + self.running <= self._most)
        if machine.max_starts_per_day:
            frame.require(starts.combined(_within(since_s, math.inf)) <= self._starts_left)
        if self._delay:
            period = np.arange(frame.size)[None]
            self.starting = starts.combined(((period >= 1) & (period <= self._delay)).astype(float))
            frame.pay(starts * (1e-4 * frame.cost_unit))  # so that s counts true starts, also where they are free

    def limit_ramp(self, duty_kw: Linear) -> None:
        """Each machine that stays on moves by at most its ramp; one that starts or stops, by its minimum if more."""
        machine = self._machine
        if machine.ramp_kw_per_s is None:
            return
        periods = self._frame.periods
        ramp_kw = np.minimum(machine.ramp_kw_per_s * periods.step_s * periods.steps, machine.max_kw)
        jump_kw = np.maximum(ramp_kw, machine.min_kw)
        self._unknown_kw = self._frame.parameter()
        rise_kw = duty_kw - duty_kw.previous(self._power_before_kw)
        free_kw = ramp_kw * (self.running - self._starts) + self._unknown_kw
        self._frame.require(
            rise_kw <= free_kw + jump_kw * self._starts - machine.min_kw * self._stops,
            -rise_kw <= free_kw + jump_kw * self._stops - machine.min_kw * self._starts + self._unfed_kw,
        )

    def load(self, now: AssetState, state: State) -> None:
        forced = min(now.forced_on, now.available)
        if not self._counts_starts:
            self._least.set(forced)
            self._most.set(now.available)
            return
        machine, start_s = self._machine, self._frame.periods.start_s
        before = min(now.running, now.available)
        must_run = _pending(now.on_for_s, machine.min_up_s, start_s).clip(max=before)
        must_rest = _pending(now.off_for_s, self._rest_s, start_s).clip(max=now.available - before)
        most = np.maximum(now.available - must_rest, forced)
        may_start = np.full(len(start_s), float(machine.count))
        start_cost = np.full(len(start_s), machine.start_cost)
        least = np.maximum(must_run, forced)
        if self._delay and not state.from_rest:
            ready = np.ceil((np.array(now.ready_in_s) - TIMER_SLACK_S) / self._frame.periods.step_s)
            warm = np.bincount(ready.clip(0, self._delay).astype(int), minlength=self._delay + 1)
            may_start[: self._delay], start_cost[: self._delay] = warm[: self._delay], 0.0
            least[: self._delay] = least[: self._delay].clip(max=before)
        self._least.set(least)
        self._most.set(most)
        self._before.set(before)
        self._may_start.set(may_start)
        self._start_cost.set(start_cost)
        if machine.min_up_s > self._frame.periods.step_s:
            self._must_run.set(must_run)
        if machine.max_starts_per_day:
            self._load_start_cap(now, state, machine.max_starts_per_day * machine.count, forced - before)
        if machine.ramp_kw_per_s is not None:
            self._load_ramp(now, before)

    def _load_start_cap(self, now: AssetState, state: State, per_day: int, forced_starts: int) -> None:
        """A start counts on the local day on which it is ordered; those that warm up now have been counted."""
        zone, periods = self._frame.site.zone, self._frame.periods
        ordered_s = (periods.start_s - self._delay * periods.step_s).clip(min=0)
        days = np.array([(state.time + timedelta(seconds=s)).astimezone(zone).toordinal() for s in ordered_s])
        left = max(per_day - now.starts_today, forced_starts, 0) + len(now.ready_in_s)
        self._starts_left.set(left + per_day * (days - days[0]))

    def _load_ramp(self, now: AssetState, before: int) -> None:
        machine = self._machine
        # A governor may have moved the machines outside the range of setpoints; the ramp counts from its edge.
        power_kw = abs(now.power_kw or 0.0)
        self._power_before_kw.set(min(max(power_kw, machine.min_kw * before), machine.setpoint_max_kw * before))
        is_first = np.arange(self._frame.size) == 0
        self._unknown_kw.set(is_first * (machine.max_kw * machine.count if now.power_kw is None else 0.0))


def _within(since_s: Floats, duration_s: float) -> Floats:
    return ((since_s >= 0) & (since_s < duration_s)).astype(float)


def _pending(elapsed_s: tuple[float, ...], least_s: float, start_s: Floats) -> Floats:
    """For each period, how many of these timers will still be running when it starts."""
    if not (elapsed_s and least_s):
        return np.zeros(len(start_s))
    pending: Floats = (np.array(elapsed_s)[:, None] + start_s < least_s - TIMER_SLACK_S).sum(axis=0) * 1.0
    return pending
