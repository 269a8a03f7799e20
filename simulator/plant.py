"""The plant in a replay: one control step at a time, against the site's series."""

import random
from datetime import datetime

import numpy as np

from grid.forecasts import Timeline
from grid.plan import SHED_TOLERANCE_KW, Plan, Setpoint
from grid.site import Asset, Converter, Load, Site
from grid.state import Measurement, Observation
from simulator.fleet import Fleet
from simulator.outcome import Outcome
from simulator.physics.base import Order, Span
from simulator.physics.system import System
from simulator.series import without_gaps


class Plant:
    """Follows each plan as far as the weather, the demand and its luck allow.

    It begins with every machine stopped, and free to start at once in the first step. With `outages` off, nothing
    fails. The same seed gives the same draws, whatever the plans.
    """

    def __init__(self, site: Site, timeline: Timeline, seed: int = 0, outages: bool = True) -> None:
        self._site = site
        self._timeline = timeline
        self._index = 0
        self._last: Outcome | None = None
        self._system = System(site, list(site.assets))
        self._series = {key: without_gaps(values) for key, values in timeline.values.items()}
        self._gaps: dict[int, frozenset[str]] = {}
        for key, values in timeline.values.items():
            for index in np.flatnonzero(~np.isfinite(values)).tolist():
                self._gaps[index] = self._gaps.get(index, frozenset()) | {key}

        def luck(name: str) -> random.Random | None:
            return random.Random(f"{seed}/{name}") if outages else None

        self._fleets = {name: Fleet(asset, asset.count, site.step_s, luck(name)) for name, asset in site.assets.items()}
        self._lines = {name: Fleet(line, 1, site.step_s, luck(name)) for name, line in site.lines.items()}
        self._loads = [name for name, load in site.of_kind(Load).items() if site.is_electric(load.bus)]
        self._delays = {name: machine.delay_steps(site.step_s) for name, machine in site.of_kind(Converter).items()}

    @property
    def time(self) -> datetime:
        """The start of the next step."""
        return self._timeline.time(self._index)

    def observe(self) -> Observation:
        """What the devices would report now. Means are those of the step just done."""
        assets = {name: self._measure(name, fleet) for name, fleet in self._fleets.items()}
        return Observation(self.time, assets, self._lines_out())

    def step(self, plan: Plan) -> Outcome:
        """Carry out the plan for one control step."""
        index, system = self._index, self._system
        if index >= self._timeline.steps:
            raise IndexError(f"the series end at {self.time.isoformat()}")
        span = Span(self.time, self._site.step_s, {key: values.item(index) for key, values in self._series.items()})
        orders, events = [], []
        for name, fleet in self._fleets.items():
            setpoint = plan.setpoints[name]
            starts = 0
            if name in self._delays:
                starts = fleet.commit(setpoint.running, setpoint.starting, self._delays[name], at_once=not index)
            else:
                fleet.running = fleet.available
            events.append((starts, fleet.fail(index)))
            orders.append(_order(self._site.assets[name], setpoint, fleet.running))
        for line in self._lines.values():
            line.running = line.available
            line.fail(index)
        lines_out = self._lines_out()

        network = system.network(lines_out)
        system.offer(orders, span)
        flows = system.balance(network, plan.line_flows_kw)
        sheds = sum(plan.setpoints[name].withheld_kw for name in self._loads) > SHED_TOLERANCE_KW
        stable = not sheds and network.is_stable(flows)
        assets = dict(zip(self._fleets, system.settle(span), strict=True))

        self._index += 1
        for asset, fleet, (starts, failures) in zip(assets.values(), self._fleets.values(), events, strict=True):
            asset.running, asset.starts, asset.failures = fleet.running, starts, failures
            fleet.repair(self._index)
        for line in self._lines.values():
            line.repair(self._index)
        gaps = self._gaps.get(index, frozenset())
        self._last = Outcome(span.start, assets, flows.lines_kw, flows.surplus_kw, stable, lines_out, gaps)
        return self._last

    def _lines_out(self) -> frozenset[str]:
        return frozenset([name for name, line in self._lines.items() if not line.available])

    def _measure(self, name: str, fleet: Fleet) -> Measurement:
        running = fleet.running if name in self._delays else fleet.available
        if self._last is None:
            store = self._system.stores.get(self._site.store_of(name))
            level_kwh = store.level_kwh if store else None
            return Measurement(fleet.available, running, self._first_reading_kw(name), level_kwh=level_kwh)
        last = self._last.assets[name]
        series_kw = None if name in self._last.gaps else last.series_kw
        return Measurement(fleet.available, running, last.power_kw, last.power_kw, series_kw, last.level_kwh)

    def _first_reading_kw(self, name: str) -> float | None:
        """Loads, PV and wind have a meter reading from the outset. The rest have no power to ramp from yet."""
        if name not in self._site.forecast_assets or not self._timeline.steps:
            return None
        series_kw: float = self._series[name].item(0)
        return -series_kw if isinstance(self._site.assets[name], Load) else max(series_kw, 0.0)


def _order(asset: Asset, setpoint: Setpoint, running: int) -> Order:
    """The part of a setpoint that falls to the machines which really run."""
    share = min(running / setpoint.running, 1.0) if setpoint.running else float(running > 0)
    power_kw = setpoint.power_kw * share
    heat_kw = setpoint.flows_kw.get(asset.other_buses.get("heat.bus", "")) if setpoint.flows_kw else None
    return Order(
        running,
        power_kw,
        power_kw - setpoint.reserve_down_kw * share,
        power_kw + setpoint.reserve_up_kw * share,
        setpoint.withheld_kw * share,
        None if heat_kw is None else heat_kw * share,
    )
