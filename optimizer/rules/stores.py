"""What stores offer. Machines that share a reservoir each work on a part of it, in proportion to their ratings."""

import math

from grid.arrays import Floats
from grid.plan import Setpoint
from grid.site import Storage, signal_key
from optimizer.rules.charging import shaving_level_kw, tapered_kwh
from optimizer.rules.merit import TINY_KW, Book, Demand, Supply
from optimizer.rules.units import Unit

MOST_KEPT = 0.5  # of the usable energy: a store that kept back more for reserve would hardly cycle


class StoreUnit(Unit[Storage]):
    def prepare(self) -> None:
        site = self.step.site
        self.owner = site.store_of(self.name)
        store = site.assets[self.owner]
        assert isinstance(store, Storage)
        self.store = store
        self.holds_reserve &= self.asset.reserve
        self.fellows = [self]
        """All machines on this store."""
        level_kwh = self.step.state.assets[self.owner].level_kwh
        self.known = level_kwh is not None and store.capacity_kwh > 0
        self.level_kwh = level_kwh or 0.0
        self.level = self.level_kwh / store.capacity_kwh if self.known else 0.0
        self._rested_kwh = self.level_kwh * store.kept_share(site.step_s)
        self._inflow_kw = max(0.0, self.step.now(signal_key(self.owner, "inflow")))
        self.discharge_kw = self.charge_kw = self._out_share = self._in_share = 0.0
        self._kept_level = max(store.min_level, store.end_level or 0.0)
        self._early_charge_kw = math.inf
        self.cycle_level = 0.0
        """The level up to which generators charge it under cycle charging."""

    def share_with(self, fellows: list["StoreUnit"]) -> None:
        """Work out this step's limits, given all machines on the store."""
        self.fellows = fellows
        if self.step.state.assets[self.owner].level_kwh is None:
            return
        asset, store, step_h = self.asset, self.store, self.step.site.step_h
        out_kw, in_kw = self.running * asset.discharge_kw, self.running * asset.charge_kw
        all_out_kw = sum(unit.running * unit.asset.discharge_kw for unit in fellows)
        all_in_kw = sum(unit.running * unit.asset.charge_kw for unit in fellows)
        self._out_share, self._in_share = out_kw and out_kw / all_out_kw, in_kw and in_kw / all_in_kw
        if asset.taper_from < 1:
            full_kw = all_in_kw * asset.charge_efficiency
            gain_kwh = tapered_kwh(self.level_kwh, store.capacity_kwh, asset.taper_from, full_kw, step_h)
            in_kw = self._in_share * gain_kwh / step_h / asset.charge_efficiency if store.capacity_kwh else 0.0
        cap_kw = math.inf if asset.cap_kw is None else self.running * asset.cap_kw
        self.discharge_kw = min(out_kw, cap_kw, self._above_kw(store.min_level))
        self.charge_kw = min(in_kw, cap_kw, self._below_kw(store.max_level))
        backing_kw = max(0.0, min(self.level_kwh, self._rested_kwh) - store.min_level * store.capacity_kwh) / step_h
        room_kw = max(0.0, store.max_level * store.capacity_kwh - self.level_kwh) / step_h
        self.high_kw = min(out_kw, self._out_share * backing_kw * asset.discharge_efficiency / asset.safety_factor)
        self.low_kw = -min(in_kw, self._in_share * room_kw / asset.charge_efficiency / asset.safety_factor)

    def keep_back(self, reserve_kw: float) -> float:
        """Keep the energy to give up to `reserve_kw` for a step, and return how much of that it takes on."""
        asset, store = self.asset, self.store
        if not (self.holds_reserve and self.known and self._out_share):
            return 0.0
        level_per_kw = asset.safety_factor * self.step.site.step_h / asset.discharge_efficiency / store.capacity_kwh
        level_per_kw /= self._out_share
        most_kw = MOST_KEPT * (store.max_level - store.min_level) / level_per_kw
        reserve_kw = min(reserve_kw, self.running * asset.discharge_kw, most_kw)
        self._kept_level = max(self._kept_level, store.min_level + reserve_kw * level_per_kw)
        return reserve_kw

    def shave(self, feed_in_kw: Floats) -> None:
        """Charge only from the peak of this forecast feed-in, which is just enough to reach the taper."""
        asset = self.asset
        wanted_kwh = min(asset.taper_from, self.store.max_level) * self.store.capacity_kwh - self.level_kwh
        if wanted_kwh > 0 and feed_in_kw[0] > 0:
            wanted_kwh *= self._in_share / asset.charge_efficiency
            level_kw = shaving_level_kw(feed_in_kw, wanted_kwh, self.running * asset.charge_kw, self.step.site.step_h)
            self._early_charge_kw = max(0.0, feed_in_kw.item(0) - level_kw)

    def lasting_kw(self, steps: int) -> float:
        """What it could give throughout so many steps."""
        return min(self.discharge_kw, self._above_kw(self.store.min_level) / steps)

    def towards_kw(self, level: float) -> float:
        """What it would take (or, if negative, give) on its way to `level`."""
        return min(self.charge_kw, self._below_kw(level)) - min(self.discharge_kw, self._above_kw(level))

    def offer(self, book: Book) -> None:
        spilling_kw = self._out_share * self._spill_kw(0.0) * self.asset.discharge_efficiency
        free_kw = min(self.discharge_kw, spilling_kw)
        stored_kw = max(free_kw, min(self.discharge_kw, self._above_kw(self._kept_level)))
        book.supply(self, Supply.FREE, free_kw, math.inf)
        # The store that leaks fastest is emptied first, and the one that loses least is filled first.
        book.supply(self, Supply.STORED, stored_kw - free_kw, -self.store.self_discharge_per_s)
        book.supply(self, Supply.KEPT, self.discharge_kw - stored_kw)
        offered_kw = 0.0
        for rank, up_to_kw in (
            (Demand.REFILL, self._below_kw(self._kept_level)),
            (Demand.CYCLE, self._below_kw(self.cycle_level)),
            (Demand.CHARGE, self._early_charge_kw),
            (Demand.LATE_CHARGE, math.inf),
        ):
            more_kw = max(0.0, min(up_to_kw, self.charge_kw) - offered_kw)
            book.demand(self, rank, more_kw, -self.asset.charge_efficiency * self.asset.discharge_efficiency)
            offered_kw += more_kw

    def room_kw(self, direction: int) -> float:
        """None while any machine on the store already goes beyond what the stored energy, or the room, backs."""
        for unit in self.fellows:
            if (unit.power_kw - unit.high_kw if direction > 0 else unit.low_kw - unit.power_kw) > TINY_KW:
                return 0.0
        return super().room_kw(direction)

    def withheld_kw(self) -> float:
        if self.name != self.owner or not self._inflow_kw:
            return 0.0
        return self._spill_kw(sum(unit._drawn_kw() for unit in self.fellows))

    def setpoint(self) -> Setpoint:
        site, end_level = self.step.site, self.asset.end_level
        if end_level is not None and self.known:
            later_kw = sum(unit.running * unit.asset.charge_kw * unit.asset.charge_efficiency for unit in self.fellows)
            gain_kw = (site.horizon_steps - 1) * (later_kw + self._inflow_kw) + self._inflow_kw
            gain_kw -= sum(unit._drawn_kw() for unit in self.fellows)
            self.short_kwh = max(0.0, end_level * self.store.capacity_kwh - self._rested_kwh - gain_kw * site.step_h)
        return super().setpoint()

    def _drawn_kw(self) -> float:
        """What leaves the store."""
        power_kw = self.power_kw
        return power_kw / self.asset.discharge_efficiency if power_kw > 0 else power_kw * self.asset.charge_efficiency

    def _spill_kw(self, drawn_kw: float) -> float:
        return max(0.0, min(self._inflow_kw, self._excess_kw(self.store.max_level) - drawn_kw))

    def _excess_kw(self, level: float) -> float:
        """What must leave the store, beyond its losses, for it to end the step at `level`."""
        return (self._rested_kwh - level * self.store.capacity_kwh) / self.step.site.step_h + self._inflow_kw

    def _above_kw(self, level: float) -> float:
        return self._out_share * max(0.0, self._excess_kw(level)) * self.asset.discharge_efficiency

    def _below_kw(self, level: float) -> float:
        return self._in_share * max(0.0, -self._excess_kw(level)) / self.asset.charge_efficiency
