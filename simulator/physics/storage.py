"""Stores, and the machines that charge and discharge them."""

from grid.site import Storage, signal_key
from grid.units import HOUR_S
from simulator.outcome import AssetOutcome
from simulator.physics.base import Model, Order, Rank, Span


class StorageModel(Model[Storage]):
    """Machines on a store. They offer their ratings; the store then holds them to its energy."""

    store: "Store"

    def offer(self, order: Order, span: Span) -> None:
        asset = self.asset
        empty_share = 1 - self.store.level
        taper = min(empty_share / (1 - asset.taper_from), 1.0) if asset.taper_from < 1 else 1.0
        self.range_kw = self.within(order, -order.running * asset.charge_kw * taper, order.running * asset.discharge_kw)

    def settle(self, span: Span) -> AssetOutcome:
        store = self.store
        spilled_kw = store.spilled_kw if self is store.keeper else 0.0
        return AssetOutcome(self.port.power_kw, spilled_kw=spilled_kw, level_kwh=store.level_kwh)

    def drawn_kw(self, power_kw: float) -> float:
        """What leaves the store for `power_kw` into the bus."""
        return power_kw / self.asset.discharge_efficiency if power_kw > 0 else power_kw * self.asset.charge_efficiency

    def bus_kw(self, drawn_kw: float) -> float:
        return drawn_kw * self.asset.discharge_efficiency if drawn_kw > 0 else drawn_kw / self.asset.charge_efficiency


class Store:
    """The energy behind one or more `StorageModel`s. Its `keeper` is one of the asset that states the capacity."""

    def __init__(self, keeper: StorageModel, machines: list[StorageModel]) -> None:
        self.keeper = keeper
        self.machines = machines
        self.asset = keeper.asset
        self.level_kwh = self.asset.level * self.asset.capacity_kwh
        self.spilled_kw = 0.0
        self._inflow_key = signal_key(keeper.name, "inflow")
        for machine in machines:
            machine.store = self

    @property
    def level(self) -> float:
        return min(self.level_kwh / self.asset.capacity_kwh, 1.0) if self.asset.capacity_kwh else 0.0

    def limit(self, span: Span) -> None:
        """Let the machines offer what the content and the room allow: setpoints first, then reserve pro rata."""
        asset, hours = self.asset, span.duration_s / HOUR_S
        kept_kwh = self.level_kwh * asset.kept_share(span.duration_s)
        usable_kwh = min(self.level_kwh - asset.min_level * asset.capacity_kwh, kept_kwh)
        content_kw = max(usable_kwh / hours + span.values.get(self._inflow_key, 0.0), 0.0)
        room_kw = max(asset.max_level * asset.capacity_kwh - kept_kwh, 0.0) / hours
        ranges = [[machine.drawn_kw(kw) for kw in machine.range_kw] for machine in self.machines]
        out_kw = in_kw = 0.0
        for drawn_kw, _, _ in ranges:
            out_kw += max(drawn_kw, 0.0)
            in_kw += max(-drawn_kw, 0.0)
        # One machine's pumping is not counted on for another's discharge: it may have to back off.
        out_share, in_share = _share(content_kw, out_kw), _share(room_kw + min(out_kw, content_kw), in_kw)
        net_kw = up_kw = down_kw = 0.0
        for ends in ranges:
            ends[0] *= out_share if ends[0] > 0 else in_share
            ends[1], ends[2] = min(ends[1], ends[0]), max(ends[2], ends[0])
            net_kw += ends[0]
            down_kw += ends[0] - ends[1]
            up_kw += max(ends[2], 0.0) - max(ends[0], 0.0)
        up_share, down_share = _share(content_kw - out_kw * out_share, up_kw), _share(room_kw + net_kw, down_kw)
        for machine, (drawn_kw, low_kw, high_kw) in zip(self.machines, ranges, strict=True):
            low_kw = drawn_kw - (drawn_kw - low_kw) * down_share
            if high_kw > 0:
                high_kw -= (high_kw - max(drawn_kw, 0.0)) * (1 - up_share)
            at_bus = machine.bus_kw
            machine.port.offer(at_bus(drawn_kw), at_bus(low_kw), at_bus(high_kw), Rank.STORE, Rank.STORE)

    def settle(self, span: Span) -> None:
        """Change the level by what was really delivered, and spill the inflow that does not fit."""
        asset, hours = self.asset, span.duration_s / HOUR_S
        inflow_kw = span.values.get(self._inflow_key, 0.0)
        drawn_kw = sum(machine.drawn_kw(machine.port.power_kw) for machine in self.machines)
        level_kwh = self.level_kwh * asset.kept_share(span.duration_s) + (inflow_kw - drawn_kw) * hours
        brim_kwh = max(asset.max_level * asset.capacity_kwh, self.level_kwh)
        self.spilled_kw = max(level_kwh - brim_kwh, 0.0) / hours
        self.level_kwh = min(max(level_kwh, 0.0), brim_kwh)


def _share(there_kw: float, wanted_kw: float) -> float:
    return 1.0 if wanted_kw <= max(there_kw, 0.0) else max(there_kw, 0.0) / wanted_kw
