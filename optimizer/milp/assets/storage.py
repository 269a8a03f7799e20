"""Storage: machines that charge and discharge, and the store that one or several assets' machines work on."""

import numpy as np

from grid.site import Asset, Site, Storage, signal_key
from grid.state import AssetState, State
from optimizer.linear import Linear, total
from optimizer.milp import prices
from optimizer.milp.assets.base import AssetModel
from optimizer.milp.frame import Frame, Inputs

LEVEL_TOLERANCE = 1e-3


def outside_levels(site: Site, state: State) -> frozenset[str]:
    """The stores whose level is outside their limits."""
    return frozenset(
        name
        for name, store in site.assets.items()
        if isinstance(store, Storage)
        and store.capacity_kwh
        and (level_kwh := state.assets[name].level_kwh) is not None
        and not store.min_level - LEVEL_TOLERANCE <= level_kwh / store.capacity_kwh <= store.max_level + LEVEL_TOLERANCE
    )


class StorageModel(AssetModel[Storage]):
    takes_power = True

    def build(self) -> None:
        """P = discharge - charge. With its reserve the asset may go up to `top` and down to `-bottom`."""
        frame, unit = self.frame, self.asset
        self._limits_kw = frame.parameter(4)
        charge_cap, discharge_cap, charge_max, discharge_max = (self._limits_kw[i : i + 1] for i in range(4))
        self.charge_kw, self.discharge_kw = frame.variable(high=charge_cap), frame.variable(high=discharge_cap)
        self.power_kw = self.discharge_kw - self.charge_kw
        self.top_kw, self.bottom_kw = self.discharge_kw, self.charge_kw
        self.taper_h = frame.parameter(1)
        electric = frame.site.is_electric(unit.bus)
        if self.gives_reserve and (unit.reserve or not electric):
            self.top_kw = self._beyond(self.discharge_kw, discharge_max)
            self.bottom_kw = self._beyond(self.charge_kw, charge_max) if electric else self.charge_kw
            self.up_kw, self.down_kw = self.top_kw - self.power_kw, self.bottom_kw + self.power_kw
            self.spread_spans_kw = (self.up_kw, self.down_kw)
        frame.pay_per_hour(self.discharge_kw * unit.cost_per_kwh)
        frame.penalise(self.discharge_kw, 5 * prices.TIE_BREAK)  # no cycling for nothing
        self._store: Store | None = None

    def _beyond(self, planned_kw: Linear, most_kw: Linear) -> Linear:
        reach_kw = self.frame.variable(high=most_kw)
        self.frame.require(planned_kw <= reach_kw)
        self.frame.penalise(reach_kw[:1], -prices.TIE_BREAK)  # headroom that costs nothing is allocated
        return reach_kw

    def supplied_while(self, share: Linear) -> Linear:
        return self.discharge_kw

    def connect(self, models: dict[str, AssetModel[Asset]]) -> None:
        if not self.asset.reservoir:
            units = [models[name] for name in models if self.frame.site.store_of(name) == self.name]
            self._store = Store(self.frame, self, [unit for unit in units if isinstance(unit, StorageModel)])

    def load(self, now: AssetState, inputs: Inputs) -> None:
        unit, owner = self.asset, self.frame.site.store_of(self.name)
        machines = 0 if inputs.state.assets[owner].level_kwh is None else now.available
        cap_kw = np.inf if unit.cap_kw is None else unit.cap_kw
        limits_kw = (min(unit.charge_kw, cap_kw), min(unit.discharge_kw, cap_kw), unit.charge_kw, unit.discharge_kw)
        self._limits_kw.set([limit_kw * machines for limit_kw in limits_kw])
        if unit.taper_from < 1 and unit.charge_kw:
            tapered_kwh = (1 - unit.taper_from) * self.frame.site.assets[owner].stored_kwh
            self.taper_h.set(tapered_kwh / (unit.charge_kw * max(machines, 1)))
        if self._store:
            self._store.load(now, inputs)


class Store:
    """The energy balance of one store, and the energy that backs its machines' reserve."""

    def __init__(self, frame: Frame, owner: StorageModel, units: list[StorageModel]) -> None:
        self._frame, self._name, self._store = frame, owner.name, owner.asset
        store, hours = owner.asset, frame.periods.hours
        self._start_kwh, self._ceiling_kwh, self._capacity_kwh, self._value = (frame.parameter(1) for _ in range(4))
        self._floor_kwh, self._floor_before_kwh, self._inflow_kw = (frame.parameter() for _ in range(3))
        self._kept = np.array([store.kept_share(s) for s in frame.periods.end_s - frame.periods.start_s])
        self._kept_since_start = np.cumprod(self._kept)

        level_kwh = owner.level_kwh = frame.variable(self._floor_kwh, self._ceiling_kwh)
        gain_kw = total(
            u.charge_kw * u.asset.charge_efficiency - u.discharge_kw / u.asset.discharge_efficiency for u in units
        )
        if store.inflow is not None:
            owner.withheld_kw = frame.variable(high=self._inflow_kw)
            frame.penalise(owner.withheld_kw, prices.TIE_BREAK * np.linspace(8, 4, frame.size))  # spill last
            gain_kw += self._inflow_kw - owner.withheld_kw
        before_kwh = level_kwh.previous(self._start_kwh)
        frame.require(level_kwh.equals(before_kwh * self._kept + gain_kw * hours))
        charges_kw, discharges_kw = total(u.charge_kw for u in units), total(u.discharge_kw for u in units)
        frame.exclude(charges_kw, discharges_kw)
        frame.pay(-level_kwh[-1:] * self._value)
        owner.usable_kwh = (level_kwh - self._floor_kwh) * store.discharge_efficiency

        # In a period of several steps, the last step's reserve is the one in doubt.
        self._last_share = 1 / frame.periods.steps
        self._back(units, before_kwh * self._last_share + level_kwh * (1 - self._last_share))
        if owner.name in frame.layout.outside_levels:
            self._recover(level_kwh)
        if store.end_level is not None:
            owner.short_kwh = frame.variable(size=1)
            frame.require(level_kwh[-1:] + owner.short_kwh >= store.end_level * store.capacity_kwh)
            frame.pay(owner.short_kwh * (prices.OUTSIDE_LEVELS * frame.layout.price))

    def _back(self, units: list[StorageModel], level_kwh: Linear) -> None:
        """The store holds K * top * dt / eta, and has room for K * bottom * dt * eta (Kroggel's Eq. 73, 74, mended)."""
        frame, step_h = self._frame, self._frame.site.step_h
        drawn_kwh = total(u.top_kw * (u.asset.safety_factor * step_h / u.asset.discharge_efficiency) for u in units)
        added_kwh = total(u.bottom_kw * (u.asset.safety_factor * step_h * u.asset.charge_efficiency) for u in units)
        # Without reserve the bounds on the level say the same, so later periods can spare these rows.
        periods = slice(None if any(unit.spread_spans_kw for unit in units) else 1)
        frame.require((drawn_kwh + self._floor_before_kwh - level_kwh)[periods] <= 0.0)
        frame.require((added_kwh + level_kwh)[periods] <= self._ceiling_kwh)
        for unit in units:
            if unit.asset.taper_from < 1:
                # The limit at the level that the step ends on, so that the power can be held throughout.
                filled_kwh = unit.bottom_kw * (step_h * unit.asset.charge_efficiency)
                frame.require(unit.bottom_kw * unit.taper_h + filled_kwh + level_kwh <= self._capacity_kwh)

    def _recover(self, level_kwh: Linear) -> None:
        frame, store = self._frame, self._store
        outside_kwh = frame.variable()
        frame.require(level_kwh + outside_kwh >= store.min_level * store.capacity_kwh)
        frame.require(level_kwh - outside_kwh <= store.max_level * store.capacity_kwh)
        frame.pay(outside_kwh * (prices.OUTSIDE_LEVELS * frame.layout.price))

    def load(self, now: AssetState, inputs: Inputs) -> None:
        """A level outside its limits moves the limit out to meet it, so that resting is always possible."""
        store = self._store
        least_kwh = store.min_level * store.capacity_kwh
        level_kwh = least_kwh if now.level_kwh is None else max(now.level_kwh, 0.0)
        floor_kwh = np.minimum(least_kwh, level_kwh * self._kept_since_start)
        self._start_kwh.set(level_kwh)
        self._floor_kwh.set(floor_kwh)
        self._floor_before_kwh.set(np.concatenate([[min(least_kwh, level_kwh)], floor_kwh[1:]]))
        self._ceiling_kwh.set(max(store.max_level * store.capacity_kwh, level_kwh))
        self._capacity_kwh.set(max(store.capacity_kwh, level_kwh))
        value = store.value_per_kwh
        if value is None:
            value = max(inputs.worth[store.bus] - store.cost_per_kwh, 0.01 * inputs.worth[store.bus])
            value *= store.discharge_efficiency
        self._value.set(value)
        if store.inflow is not None:
            self._inflow_kw.set(inputs.values[signal_key(self._name, "inflow")].clip(min=0))
