"""Loads: those that must be served, those that can wait, and those that burn a surplus."""

from datetime import timedelta

from grid.site import Dump, Flexible, Load, Site
from grid.site.assets.loads import Window
from grid.units import HOUR_S
from simulator.outcome import AssetOutcome
from simulator.physics.base import Model, Order, Rank, Span


class LoadModel(Model[Load]):
    """Takes its true demand, times the share that the order serves."""

    def offer(self, order: Order, span: Span) -> None:
        taken_kw = span.values[self.name] * order.running
        if order.withheld_kw > 0 and taken_kw > 0:
            served_kw = max(-order.power_kw, 0.0)
            taken_kw *= served_kw / (served_kw + order.withheld_kw)
        self.take(taken_kw)

    def take(self, taken_kw: float) -> None:
        self.port.hold(-taken_kw)
        if taken_kw > 0:
            self.port.ups.append((Rank.SHED + self.asset.priority - 1, taken_kw))

    def settle(self, span: Span) -> AssetOutcome:
        demand_kw, power_kw = span.values[self.name], self.port.power_kw
        return AssetOutcome(power_kw, series_kw=demand_kw, unserved_kw=max(demand_kw + power_kw, 0.0))


class DumpModel(Model[Dump]):
    def offer(self, order: Order, span: Span) -> None:
        self.port.offer(*self.within(order, -order.running * self.asset.max_kw, 0.0), Rank.FREE, Rank.DUMP)


class FlexibleModel(Model[Flexible]):
    """Takes power only while a window is open, and no more than it still needs in that window."""

    def __init__(self, site: Site, name: str, asset: Flexible) -> None:
        super().__init__(site, name, asset)
        self._needs_kwh: dict[Window, float] = {}

    def offer(self, order: Order, span: Span) -> None:
        if order.low_kw >= 0:
            self.port.hold(0.0)
            return
        windows = self.asset.windows(span.start, span.start + timedelta(seconds=span.duration_s), self.site.zone)
        whole_kwh = order.running * self.asset.energy_kwh
        self._needs_kwh = {window: self._needs_kwh.get(window, whole_kwh) for window in windows}
        most_kw = min(order.running * self.asset.power_kw, sum(self._needs_kwh.values()) * HOUR_S / span.duration_s)
        self.port.offer(*self.within(order, max(-most_kw, order.low_kw), 0.0), Rank.STORE, Rank.STORE)

    def settle(self, span: Span) -> AssetOutcome:
        taken_kwh = -self.port.power_kw * span.duration_s / HOUR_S
        for window, need_kwh in self._needs_kwh.items():
            self._needs_kwh[window] = max(need_kwh - taken_kwh, 0.0)
            taken_kwh = max(taken_kwh - need_kwh, 0.0)
        return AssetOutcome(self.port.power_kw)
