"""Generators and converters: n machines that share a power equally."""

from functools import cached_property
from itertools import pairwise

import numpy as np

from grid.site import Converter, signal_key
from grid.site.assets.converter import interpolate
from grid.state import AssetState
from optimizer.linear import Linear, Parameter, total
from optimizer.milp import prices
from optimizer.milp.assets.base import AssetModel
from optimizer.milp.assets.commitment import Commitment
from optimizer.milp.frame import Inputs

CURVE_SEGMENTS = 3


class ConverterModel(AssetModel[Converter]):
    switched = True

    def build(self) -> None:
        """min * n <= P <= cap * n (Kroggel's Eq. 10 and 12)."""
        frame, machine = self.frame, self.asset
        self.takes_power = machine.sign < 0
        self._commitment = Commitment(frame, machine, ahead=self.name in frame.periods.optional)
        self.running, self.starting = self._commitment.running, self._commitment.starting
        self._above_min_kw = frame.variable()
        self._duty_kw = self._above_min_kw + machine.min_kw * self.running
        frame.require(self._duty_kw <= machine.setpoint_max_kw * self.running)
        self._commitment.limit_ramp(self._duty_kw)
        self.power_kw = machine.sign * self._duty_kw

        frame.pay_per_hour(machine.cost_per_kwh * self._duty_kw + machine.running_cost_per_h * self.running)
        frame.penalise(machine.max_kw * self.running, 3 * prices.TIE_BREAK)  # no machine runs for nothing
        self._cop: Parameter | None = frame.parameter() if machine.cop else None
        self._add_reserve()
        self._add_flows()

    def _add_reserve(self) -> None:
        """U <= max * n - P and D <= P - min * n (Eq. 11, 12); the fuel supply covers K * fuel(P + U) (Eq. 37)."""
        frame, machine = self.frame, self.asset
        if self.gives_reserve and machine.holds_reserve and frame.site.is_electric(machine.bus):
            self.up_kw, self.down_kw = machine.max_kw * self.running - self._duty_kw, self._above_min_kw
            span_kw = (machine.max_kw - machine.min_kw) * self.running
            self.spread_spans_kw = (span_kw, span_kw)
            if machine.input:
                headroom_kw, self.up_kw = self.up_kw, frame.variable()
                frame.require(self.up_kw <= headroom_kw)
                frame.penalise(self.up_kw[:1], -prices.TIE_BREAK)
        if frame.is_backed(machine):
            loads_kw, fuels_kw = self._curve
            steepest = max(np.diff(fuels_kw) / np.diff(loads_kw), default=0.0)
            fuel_kw = fuels_kw[0] * self.running + steepest * (self._above_min_kw + self.up_kw)
            self.fuel_call_kw = machine.safety_factor * fuel_kw

    def _add_flows(self) -> None:
        frame, machine = self.frame, self.asset
        if machine.input or machine.output or machine.fuel_price_per_kwh:
            far_kw = self._far_side_kw()
            frame.pay_per_hour(far_kw * machine.fuel_price_per_kwh)
            if machine.input:
                self.flows_kw[machine.input] = -far_kw
            if machine.output:
                self.flows_kw[machine.output] = self.products_kw[machine.output] = far_kw
        if heat := machine.heat:
            heat_kw = heat.least_ratio * self._duty_kw
            if heat.least_ratio < heat.ratio:
                extra_kw = frame.variable()
                frame.require(extra_kw <= (heat.ratio - heat.least_ratio) * self._duty_kw)
                heat_kw += extra_kw
            self.flows_kw[heat.bus] = heat_kw + self.flows_kw.get(heat.bus, 0.0)
            self.products_kw[heat.bus] = heat_kw + self.products_kw.get(heat.bus, 0.0)

    @cached_property
    def _curve(self) -> tuple[list[float], list[float]]:
        """Points on one machine's true curve: its power, and its fuel or product at a COP of one."""
        machine = self.asset.model_copy(update={"cop": None})
        loads_kw = {machine.min_kw, machine.max_kw}
        if machine.efficiency and len(machine.efficiency) > 1:
            loads_kw.update(share * machine.max_kw for share, _ in machine.efficiency)
            loads_kw.update(np.linspace(machine.min_kw, machine.max_kw, CURVE_SEGMENTS + 1).tolist())
        within = [load_kw for load_kw in sorted(loads_kw) if machine.min_kw <= load_kw <= machine.max_kw]
        within = within[:1] + [above for below, above in pairwise(within) if above - below > 1e-6 * machine.max_kw]
        return within, [machine.far_side_kw(load_kw) for load_kw in within]

    def _far_side_kw(self) -> Linear:
        """Fuel or product, as a mix of points on the curve. In the first periods only neighbouring points may mix."""
        frame = self.frame
        loads_kw, far_kw = self._curve
        if len(loads_kw) > 2:
            shares = [frame.program.variable(frame.size, high=self.asset.count) for _ in loads_kw]
            frame.require(total(shares).equals(self.running), _mix(shares, loads_kw).equals(self._duty_kw))
            for point in range(1, len(shares) - 1):
                frame.exclude(total(shares[:point]), total(shares[point + 1 :]))
            side_kw = _mix(shares, far_kw)
        else:
            slope = (far_kw[-1] - far_kw[0]) / (loads_kw[-1] - loads_kw[0] or 1.0)
            side_kw = far_kw[0] * self.running + slope * self._above_min_kw
        return side_kw if self._cop is None else side_kw * self._cop

    @cached_property
    def one_machine_kw(self) -> tuple[Linear, Linear]:
        """With any machine running, the ends of its range. Where it holds less reserve, this errs on the safe side."""
        machine, any_running = self.asset, self.running
        if machine.count > 1:
            any_running = self.frame.machines(high=1.0)
            self.frame.require(self.running <= machine.count * any_running, any_running <= self.running)
        elif self.spread_spans_kw is None or machine.input:
            return self.power_kw - self.down_kw, self.power_kw + self.up_kw
        low_kw, high_kw = sorted((machine.sign * machine.min_kw, machine.sign * machine.max_kw))
        return low_kw * any_running, high_kw * any_running

    def load(self, now: AssetState, inputs: Inputs) -> None:
        self._commitment.load(now, inputs.state)
        if self._cop is not None and (curve := self.asset.cop):
            temperatures_c = inputs.values.get(signal_key(self.name, "temperature"), np.zeros(self.frame.size))
            cop = np.array([interpolate(curve, temperature_c) for temperature_c in temperatures_c])
            self._cop.set(cop if self.asset.output else 1 / cop)


def _mix(shares: list[Linear], points_kw: list[float]) -> Linear:
    return total(share * point_kw for share, point_kw in zip(shares, points_kw, strict=True))
