"""Loads that need an energy within a window: a car, or a run that cannot be interrupted."""

import math
from datetime import timedelta

import numpy as np

from grid.arrays import Floats
from grid.site import Flexible
from grid.state import AssetState
from grid.units import HOUR_S
from optimizer.linear import Linear
from optimizer.milp import prices
from optimizer.milp.assets.base import AssetModel
from optimizer.milp.frame import Inputs

DONE_SHARE = 1e-4  # a window's energy counts as delivered, or as not begun, within this share


class FlexibleModel(AssetModel[Flexible]):
    """Energy is released when a window opens and due when it closes: due[t] <= done[t] <= released[t].

    For a run, `done` counts its whole energy when it starts, and it is due at the last start that ends in time.
    """

    takes_power = True

    def build(self) -> None:
        frame, load = self.frame, self.asset
        self._max_kw, self._energy_kwh = load.power_kw * load.count, load.energy_kwh * load.count
        self._run_s = HOUR_S * load.energy_kwh / load.power_kw
        self._due_kwh, self._released_kwh, self._may_miss_kwh, self._open = (frame.parameter() for _ in range(4))
        self._value = frame.parameter(1)
        done_kwh = frame.variable(self._due_kwh, self._released_kwh)
        self.short_kwh = frame.variable(high=self._may_miss_kwh)
        if load.interruptible:
            taken_kw = frame.variable(high=self._open * self._max_kw)
            progress_kwh = taken_kw * frame.periods.hours
            frame.pay(-done_kwh[-1:] * self._value)
        else:
            taken_kw, progress_kwh = self._runs()
        frame.require(done_kwh.equals(done_kwh.previous(0.0) + progress_kwh + self.short_kwh))
        frame.pay(self.short_kwh * (prices.ENERGY_SHORT * frame.layout.price))
        frame.penalise(taken_kw, prices.TIE_BREAK * np.linspace(0, 1, frame.size))  # sooner, where it costs the same
        self.power_kw = -taken_kw

    def supplied_while(self, share: Linear) -> Linear:
        """It takes at least what does not fit into the rest of the period."""
        taken_kw = self.frame.variable()
        self.frame.require(taken_kw >= -self.power_kw - self._max_kw * (1 - share))
        return -taken_kw

    def _runs(self) -> tuple[Linear, Linear]:
        frame, periods = self.frame, self.frame.periods
        starts = frame.machines(high=self._open, ahead=True)
        overlap = np.array([self._overlap(start_s, start_s + self._run_s) for start_s in periods.start_s]).T
        self._under_way_kw = frame.parameter()
        broken_off_kw = frame.imbalance(prices.ENERGY_SHORT, high=self._under_way_kw)
        return starts.combined(overlap) * self._max_kw + self._under_way_kw - broken_off_kw, starts * self._energy_kwh

    def _overlap(self, from_s: float, until_s: float) -> Floats:
        """The share of each period that lies between two times."""
        periods = self.frame.periods
        within_s = (periods.end_s.clip(max=until_s) - periods.start_s.clip(min=from_s)).clip(min=0)
        return np.asarray(within_s / (periods.end_s - periods.start_s))

    def load(self, now: AssetState, inputs: Inputs) -> None:
        periods, time = self.frame.periods, inputs.state.time
        released_kwh, due_kwh, is_open, under_way = np.zeros((4, len(periods)))
        windows = self.asset.windows(time, time + timedelta(seconds=periods.end_s[-1]), self.frame.site.zone)
        for window in windows if now.available else []:
            opens_s, closes_s = ((edge - time).total_seconds() for edge in window)
            need_kwh = self._energy_kwh - (
                now.delivered_kwh if window == windows[0] and opens_s < periods.step_s else 0.0
            )
            if need_kwh <= DONE_SHARE * self._energy_kwh:
                continue
            if self.asset.interruptible:
                is_open += self._overlap(opens_s, closes_s) * (now.available / self.asset.count)
                released_kwh += need_kwh * (periods.end_s > opens_s)
                later_kwh = self._max_kw * max(closes_s - periods.end_s[-1], 0.0) / HOUR_S
                due_kwh += max(need_kwh - later_kwh, 0.0) * (periods.end_s >= min(closes_s, periods.end_s[-1]))
            elif need_kwh < (1 - DONE_SHARE) * self._energy_kwh:
                from_s = max(opens_s, 0.0)
                under_way += self._overlap(from_s, min(from_s + HOUR_S * need_kwh / self._max_kw, closes_s))
            else:
                first_s = math.ceil(max(opens_s, 0.0) / periods.step_s) * periods.step_s
                last_s = (closes_s - self._run_s + 1e-3) // periods.step_s * periods.step_s
                is_open += (periods.end_s > first_s) & (periods.start_s <= last_s) & (first_s <= last_s)
                released_kwh += self._energy_kwh * (periods.end_s > first_s)
                due_kwh += self._energy_kwh * (periods.end_s > max(first_s, last_s))
        self._open.set(is_open.clip(max=1))
        self._released_kwh.set(released_kwh)
        self._due_kwh.set(due_kwh)
        self._may_miss_kwh.set(np.diff(due_kwh, prepend=0.0))
        self._value.set(inputs.worth[self.asset.bus])
        if not self.asset.interruptible:
            self._under_way_kw.set(under_way * self._max_kw)
