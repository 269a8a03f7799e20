"""From a solution to a Plan."""

import numpy as np

from grid.arrays import Floats
from grid.network import flow_factors, incidence
from grid.plan import Outlook, Plan, Setpoint
from grid.state import State
from optimizer.linear import Linear, total
from optimizer.milp.assets.base import ZERO
from optimizer.milp.frame import DIRECTIONS
from optimizer.milp.model import Model

NOISE = 1e-7  # of the site's scale; smaller values are the solver's rounding


class Readout:
    """Knows where each figure of a plan stands among the program's results."""

    def __init__(self, model: Model) -> None:
        self._model = model
        frame, reserve = model.frame, model.reserve
        watch = frame.program.watch

        def first(expression: Linear) -> int:
            return 0 if expression is ZERO else watch(expression[:1]).start

        def over_horizon(expression: Linear) -> slice:
            return watch(expression * np.ones(frame.size))

        assets = model.assets
        self._setpoints = {
            name: [
                first(figure)
                for figure in (
                    asset.running,
                    asset.power_kw,
                    *(reserve.allocated_kw[direction].get(name, ZERO) for direction in DIRECTIONS),
                    asset.starting,
                    asset.withheld_kw,
                )
            ]
            for name, asset in assets.items()
        }
        self._flows = {name: {bus: first(kw) for bus, kw in asset.flows_kw.items()} for name, asset in assets.items()}
        self._lines = [first(model.flows.flow_kw.get(name, ZERO)) for name in frame.site.lines]
        site, lines_out = frame.site, frame.layout.lines_out
        self._limits_kw = np.array([line.limit_kw for line in site.lines.values()])
        self._without_loops = flow_factors(site, lines_out) @ incidence(site, site.electric_buses).T
        self._surplus = {bus: first(surplus_kw) for bus, surplus_kw in model.surplus_kw.items()}
        self._short = [(first(reserve.short_kw[d]), first(reserve.unrouted_kw.get(d, ZERO))) for d in DIRECTIONS]
        self._energy_short = {
            name: first(total(asset.short_kwh[t : t + 1] for t in range(len(asset.short_kwh))))
            for name, asset in assets.items()
            if asset.short_kwh is not ZERO
        }
        self._powers = {name: over_horizon(asset.power_kw) for name, asset in assets.items()}
        self._running = {name: over_horizon(asset.running) for name, asset in assets.items() if asset.switched}
        self._levels = {name: over_horizon(asset.level_kwh) for name, asset in assets.items() if asset.level_kwh}

    def plan(self, x: Floats, state: State) -> Plan:
        frame = self._model.frame
        results = frame.program.results(x)
        results[np.abs(results) < NOISE * min(frame.scale_kw, 1e4)] = 0.0
        at = results.tolist()
        setpoints = {}
        for name, places in self._setpoints.items():
            running, power_kw, up_kw, down_kw, starting, withheld_kw = (at[place] for place in places)
            setpoints[name] = Setpoint(
                running=round(running) if name in self._running else state.assets[name].available,
                power_kw=power_kw,
                reserve_up_kw=max(up_kw, 0.0),
                reserve_down_kw=max(down_kw, 0.0),
                starting=round(starting),
                flows_kw={bus: at[place] for bus, place in self._flows[name].items()},
                withheld_kw=max(withheld_kw, 0.0),
            )
        short_up_kw, short_down_kw = (max(at[summed], at[routed]) for summed, routed in self._short)
        return Plan(
            setpoints,
            line_flows_kw=self._line_flows_kw(results[self._lines]) if self._lines else {},
            surplus_kw={bus: at[place] for bus, place in self._surplus.items() if at[place] > 0},
            reserve_short_up_kw=short_up_kw,
            reserve_short_down_kw=short_down_kw,
            energy_short_kwh={name: at[place] for name, place in self._energy_short.items() if at[place] > 0},
            outlook=self._outlook(results, state),
        )

    def _line_flows_kw(self, flows_kw: Floats) -> dict[str, float]:
        """A transport model may send power round in circles. Take as much of that out as the limits allow."""
        change_kw = self._without_loops @ flows_kw - flows_kw
        moving = np.abs(change_kw) > NOISE * self._model.frame.scale_kw
        room_kw = self._limits_kw - flows_kw * np.sign(change_kw)
        share = (room_kw[moving] / np.abs(change_kw[moving])).min(initial=1.0)
        return dict(zip(self._model.frame.site.lines, (flows_kw + share * moving * change_kw).tolist(), strict=True))

    def _outlook(self, results: Floats, state: State) -> Outlook:
        periods = self._model.frame.periods
        levels_kwh = {
            name: results[at] for name, at in self._levels.items() if state.assets[name].level_kwh is not None
        }
        if len(periods) < len(periods.of_step):
            ends_s, steps_s = np.append(0.0, periods.end_s), np.arange(1, len(periods.of_step) + 1) * periods.step_s
            for name, level_kwh in levels_kwh.items():
                levels_kwh[name] = np.interp(steps_s, ends_s, np.append(state.assets[name].level_kwh or 0.0, level_kwh))
        return Outlook(
            power_kw={name: results[at][periods.of_step] for name, at in self._powers.items()},
            running={name: results[at][periods.of_step] for name, at in self._running.items()},
            level_kwh=levels_kwh,
        )
