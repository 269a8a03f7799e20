"""Reserve: fixed shares of the load, or a margin after each loss; and room on the lines to deliver it."""

from collections.abc import Mapping

import numpy as np

from grid.site import Renewable
from optimizer.linear import Linear, Parameter, total
from optimizer.milp import prices
from optimizer.milp.assets import Models
from optimizer.milp.assets.base import ZERO
from optimizer.milp.assets.load import LoadModel
from optimizer.milp.frame import DIRECTIONS, Cover, Direction, Event, Frame
from optimizer.milp.network import Flows


class Reserve:
    """The reserve allocated in the first step, by direction and asset, and what is missing of it."""

    def __init__(self, frame: Frame, models: Models) -> None:
        self._frame = frame
        self._models = {name: model for name, model in models.items() if frame.site.is_electric(model.asset.bus)}
        self.allocated_kw: dict[Direction, dict[str, Linear]] = {"up": {}, "down": {}}
        self.short_kw: dict[Direction, Linear] = {"up": ZERO, "down": ZERO}
        self.unrouted_kw: dict[Direction | None, Linear] = {}
        self._margins_kw: dict[Event, Parameter] = {}
        self._kept_kwh = frame.parameter()
        self._errors_kw: dict[Event, dict[str, Parameter]] = {}
        if frame.layout.to_target:
            self._hold_margins()
        elif frame.needs_reserve(frame.site.electric_buses[0]):
            self._hold_shares()
        for name, model in self._models.items():
            if model.follows_by_itself:
                self.allocated_kw["up"][name], self.allocated_kw["down"][name] = model.up_kw[:1], model.down_kw[:1]

    def _headroom_kw(self, direction: Direction) -> dict[str, Linear]:
        headroom = {name: model.up_kw if direction == "up" else model.down_kw for name, model in self._models.items()}
        return {name: power_kw for name, power_kw in headroom.items() if power_kw is not ZERO}

    def _hold_shares(self) -> None:
        """sum(U) = up * load + sum(K_reg * P), and the same downward (Kroggel's Eq. 113, 114)."""
        frame, site = self._frame, self._frame.site
        needs_kw = {}
        for side, (direction, share) in enumerate(zip(DIRECTIONS, (site.reserve.up, site.reserve.down), strict=True)):
            need_kw = needs_kw[direction] = self._needs_kw(share)
            headroom_kw = self._headroom_kw(direction)
            self.allocated_kw[direction] = {n: self._allocate(n, room_kw, side) for n, room_kw in headroom_kw.items()}
            short_kw, over_kw = frame.reserve_shortfall(), frame.reserve_shortfall(0.01, size=1)
            self.short_kw[direction] = short_kw[:1]
            missing_kw = total(need_kw.values()) - short_kw
            frame.require((total(self.allocated_kw[direction].values()) - over_kw).equals(missing_kw[:1]))
            if frame.size > 1:
                frame.require((total(headroom_kw.values()) - missing_kw)[1:] >= 0.0)
        if len(site.electric_buses) > 1:
            self._route((), {bus: need_kw[:1] for bus, need_kw in needs_kw["up"].items()}, "up")
            self._route((), {bus: -need_kw[:1] for bus, need_kw in needs_kw["down"].items()}, "down")

    def _needs_kw(self, share: float) -> dict[str, Linear]:
        needs_kw = dict.fromkeys(self._frame.site.electric_buses, ZERO)
        for model in self._models.values():
            if isinstance(model, LoadModel):
                needs_kw[model.asset.bus] += share * model.demand_kw
            elif isinstance(model.asset, Renewable):
                needs_kw[model.asset.bus] += model.asset.needs_reserve * model.power_kw
        return needs_kw

    def _allocate(self, name: str, headroom_kw: Linear, side: int) -> Linear:
        """Within the headroom, and between spread / 2 and 1 - spread / 2 of the machines' range (Eq. 13-16)."""
        frame, model = self._frame, self._models[name]
        reserve_kw = frame.variable(size=1)
        frame.require(reserve_kw <= headroom_kw[:1])
        half = frame.site.reserve.spread / 2
        if half and model.spread_spans_kw:
            span_kw = model.spread_spans_kw[side]
            least_kw = half * span_kw
            if model.switched:  # its share is reserve like any other: given up before load is
                least_kw -= frame.reserve_shortfall(2.0)
            frame.require(reserve_kw >= least_kw[:1], reserve_kw <= (1 - half) * span_kw[:1])
            if frame.size > 1 and model.switched:
                frame.require((headroom_kw - least_kw)[1:] >= 0.0)
        # Of equal plans, the one whose reserve is cheapest to call on.
        price = getattr(model.asset, "cost_per_kwh", 0.0) / frame.layout.price
        frame.penalise(reserve_kw, prices.TIE_BREAK * price * (1, -1)[side])
        return reserve_kw

    def _hold_margins(self) -> None:
        """All headroom is reserve. After each event, what is left of it is at least that event's margin."""
        frame = self._frame
        for direction in DIRECTIONS:
            headroom_kw = self._headroom_kw(direction)
            self.allocated_kw[direction] = {name: room_kw[:1] for name, room_kw in headroom_kw.items()}
            lost_kw = {(name,): loss_kw for name in self._models if (loss_kw := self._loss_kw(name, direction))}
            all_kw = frame.variable(low=-np.inf) if len(lost_kw) > 2 else None
            if all_kw is None:
                all_kw = total(headroom_kw.values())
            else:
                frame.require(all_kw.equals(total(headroom_kw.values())))
            short_kw = frame.reserve_shortfall()
            self.short_kw[direction] = short_kw[:1]
            is_first = 1.0 * (np.arange(frame.size) == 0)
            for lost, loss_kw in [((), ZERO), *lost_kw.items()]:
                # In the first step each loss has its own shortfall: one that cannot be covered excuses no other.
                own_kw = frame.reserve_shortfall(0.5 / len(lost_kw), size=1) * is_first if lost else ZERO
                margin_kw = self._margins_kw[Event(lost, direction)] = frame.parameter()
                frame.require(all_kw - loss_kw + short_kw + own_kw >= margin_kw)
        if frame.size > 1 and any(model.level_kwh for model in self._models.values()):
            usable_kwh, lacking_kwh = total(model.usable_kwh for model in self._models.values()), frame.variable()
            frame.require(usable_kwh + lacking_kwh >= self._kept_kwh)
            frame.penalise(lacking_kwh, prices.CUSHION_SHORT)
        for event in frame.layout.routed:
            errors_kw = self._errors_kw[event] = {bus: frame.parameter(1) for bus in frame.site.electric_buses}
            self._route(event.lost, errors_kw, None)

    def _loss_kw(self, name: str, direction: Direction) -> Linear | None:
        """What losing one machine takes from the reserve, its own power included, if that can be above zero."""
        model = self._models[name]
        if not (model.asset.mtbf_s and model.asset.count) or (direction == "down" and not model.takes_power):
            return None
        low_kw, high_kw = model.one_machine_kw
        return high_kw if direction == "up" else -low_kw

    def _route(self, lost: tuple[str, ...], extra_kw: Mapping[str, Linear], only: Direction | None) -> None:
        """After the loss, the surviving reserve can meet `extra_kw` more demand at each bus, within the line limits."""
        frame = self._frame
        flows = Flows(frame, 1, frame.layout.lines_out | set(lost))
        ranges_kw: dict[str, tuple[list[Linear], list[Linear]]] = {bus: ([], []) for bus in extra_kw}
        for name, model in self._models.items():
            lows_kw, highs_kw = ranges_kw[model.asset.bus]
            lows_kw.append(model.power_kw[:1] - (ZERO if only == "up" else self.allocated_kw["down"].get(name, ZERO)))
            highs_kw.append(model.power_kw[:1] + (ZERO if only == "down" else self.allocated_kw["up"].get(name, ZERO)))
            if name in lost:
                lows_kw.append(-lost.count(name) * model.one_machine_kw[0][:1])
                highs_kw.append(-lost.count(name) * model.one_machine_kw[1][:1])
        weight = 0.5 / max(len(frame.layout.routed), 1)
        shorts_kw = []
        for bus, (lows_kw, highs_kw) in ranges_kw.items():
            needed_kw = flows.outflow_kw[bus] + extra_kw[bus]
            shorts_kw.append(frame.reserve_shortfall(weight, size=1))
            frame.require(needed_kw <= total(highs_kw) + shorts_kw[-1], needed_kw >= total(lows_kw) - shorts_kw[-1])
        self.unrouted_kw[only] = total(shorts_kw)

    def load(self, cover: Cover) -> None:
        self._kept_kwh.set(cover.kept_kwh)
        for event, margin_kw in self._margins_kw.items():
            margin_kw.set((cover.margins_kw or {}).get(event, -np.inf))
        for event, errors_kw in self._errors_kw.items():
            for bus, error_kw in errors_kw.items():
                error_kw.set(cover.routed_kw[event].get(bus, 0.0))
