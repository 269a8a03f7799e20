"""Generators and converters: how many machines may run, and between which powers."""

import math

from grid.plan import Setpoint
from grid.site import Converter, signal_key
from optimizer.rules.merit import TINY_KW, Book, Demand, Port, Supply
from optimizer.rules.units import Unit


class MachineUnit(Unit[Converter]):
    """Powers other than `power_kw` are positive here, also for a machine that takes power."""

    def prepare(self) -> None:
        asset, seen, step_s = self.asset, self.seen, self.step.site.step_s
        self.holds_reserve &= asset.holds_reserve
        self.temperature_c = self.step.now(signal_key(self.name, "temperature"))
        self.before = min(seen.running, seen.available)
        self.delay_steps = 0 if self.step.state.from_rest else asset.delay_steps(step_s)

        forced = min(seen.forced_on, seen.available)
        rested = seen.available - sum(time_s < asset.min_down_s for time_s in seen.off_for_s)
        if asset.max_starts_per_day is not None:
            starts_left = max(0, asset.count * asset.max_starts_per_day - seen.starts_today)
            rested = min(rested, self.before + len(seen.ready_in_s) + starts_left)
        self.most_soon = max(rested, self.before, forced)
        """The most machines that may run or warm up."""
        ready = sum(time_s <= 0 for time_s in seen.ready_in_s)
        self.most = min(self.most_soon, self.before + ready) if self.delay_steps else self.most_soon
        young = min(self.before, sum(time_s < asset.min_up_s for time_s in seen.on_for_s))
        self.least = max(young, min(forced, self.most))
        while self.least < self.before and self._ramp_kw(self.least)[0] > self.least * asset.setpoint_max_kw:
            self.least += 1
        if seen.held_kw is not None and self.before:
            self.least = self.most = max(self.least, self.before)
        self.running = self.least
        self.bound = max(self.least, forced)
        """Machines that timers or orders bind to run, now or once they are warm."""
        self.soon = forced
        """Machines wanted once their start-up delay has passed."""

        self.fuel_kw = self.product_room_kw = math.inf
        """The fuel that it may count on, and the power whose heat or product something can take."""
        self.ruled_kw = self.firm_kw = self.raised_kw = 0.0
        self.cycling = self.rule_on = False
        self.price = asset.cost_per_h(1, asset.max_kw) / asset.max_kw if asset.max_kw else 0.0
        """Per kWh at full load."""
        self.flows = {bus: Port(bus) for bus in asset.other_buses.values()}

    def far_side_kw(self, running: int, power_kw: float) -> float:
        return running * self.asset.far_side_kw(power_kw / running, self.temperature_c) if running else 0.0

    def fuel_for_kw(self, running: int, power_kw: float) -> float:
        return self.asset.safety_factor * self.far_side_kw(running, power_kw)

    def floor_kw(self, running: int) -> float:
        """The least that so many machines can give or take, after ramping down."""
        floor_kw = max(running * self.asset.min_kw, self._ramp_kw(running)[0])
        if self.asset.input and self.fuel_for_kw(running, floor_kw) > self.fuel_kw + TINY_KW:
            return running * self.asset.min_kw
        return min(floor_kw, running * self.asset.setpoint_max_kw)

    def least_fuel_kw(self, count: int, on_hand_kw: float) -> float:
        """The least fuel for so many machines, or for as many of them as the fuel on hand can feed."""
        self.fuel_kw = on_hand_kw
        needs_kw = (self.fuel_for_kw(running, self.floor_kw(running)) for running in range(count, 0, -1))
        return next((need_kw for need_kw in needs_kw if need_kw <= on_hand_kw + TINY_KW), 0.0)

    def limit_to_fuel(self, fuel_kw: float) -> None:
        """No timer holds a machine that has no fuel."""
        self.fuel_kw = fuel_kw
        each_kw = self.fuel_for_kw(1, self.asset.min_kw)
        fed = int(fuel_kw / each_kw + 1e-9) if each_kw else self.most_soon if fuel_kw > TINY_KW else self.bound
        self.most, self.most_soon = min(self.most, fed), min(self.most_soon, fed)
        self.running = self.least = min(self.least, fed)

    def want(self, count: int) -> None:
        """Have at least so many machines run, as soon as they can."""
        self.soon = max(self.soon, count)
        self.running = max(self.running, min(count, self.most))

    def machines_for(self, power_kw: float) -> int:
        most_kw = self.asset.setpoint_max_kw
        return min(self.seen.available, math.ceil(power_kw / most_kw - 1e-9)) if most_kw and power_kw > 0 else 0

    def offer(self, book: Book) -> None:
        asset, running = self.asset, self.running
        floor_kw = self.floor_kw(running)
        self.low_kw = running * asset.min_kw
        self.high_kw = max(floor_kw, min(running * asset.max_kw, self._fuelled_kw(), self.product_room_kw))
        top_kw = max(floor_kw, min(self.high_kw, running * asset.setpoint_max_kw, self._ramp_kw(running)[1]))
        offered_kw = 0.0

        def up_to(power_kw: float) -> float:
            nonlocal offered_kw
            before_kw, offered_kw = offered_kw, max(offered_kw, min(power_kw, top_kw))
            return offered_kw - before_kw

        if asset.output:
            book.demand(self, Demand.HELD, up_to(floor_kw))
            book.demand(self, Demand.FIRM, up_to(self.firm_kw))
            book.demand(self, Demand.RULED, up_to(self.ruled_kw))
            book.demand(self, Demand.CONVERT, up_to(0.0 if asset.rule else top_kw))
        else:
            book.supply(self, Supply.MUST, up_to(floor_kw))
            book.supply(self, Supply.RAISED, up_to(self.raised_kw), self.price)
            book.supply(self, Supply.RULED, up_to(self.ruled_kw), self.price)
            # Once a machine's rule has set its power, it gives more only to keep the lights on.
            rank = Supply.CYCLED if self.cycling else Supply.KEPT if self.ruled_kw else Supply.BOUGHT
            book.supply(self, rank, up_to(top_kw), self._marginal_price())

    def offer_at(self, bus: str, book: Book) -> None:
        """Bring the fuel, product and heat that go with its power to one of its other buses."""
        asset, port, power_kw = self.asset, self.flows[bus], abs(self.power_kw)
        port.power_kw = 0.0
        if bus == asset.input:
            book.demand(port, Demand.FUEL, self.far_side_kw(self.running, power_kw))
        if bus == asset.output:
            book.supply(port, Supply.MUST, self.far_side_kw(self.running, power_kw))
        if asset.heat and bus == asset.heat.bus:
            book.supply(port, Supply.MUST, asset.heat.least_ratio * power_kw)
            book.supply(port, Supply.FREE, (asset.heat.ratio - asset.heat.least_ratio) * power_kw)

    def setpoint(self) -> Setpoint:
        starting = max(0, min(self.soon, self.most_soon) - self.running) if self.delay_steps else 0
        flows_kw = {bus: port.power_kw for bus, port in self.flows.items()}
        return Setpoint(self.running, self.power_kw, self.up_kw, self.down_kw, starting, flows_kw, rule_on=self.rule_on)

    def _marginal_price(self) -> float:
        return self.price - (self.asset.running_cost_per_h / self.asset.max_kw if self.asset.max_kw else 0.0)

    def _fuelled_kw(self) -> float:
        """The power that the fuel allows, at the worst efficiency on the curve."""
        asset = self.asset
        if not asset.input:
            return math.inf
        shares = [share for share, _ in asset.efficiency or () if asset.min_kw < share * asset.max_kw < asset.max_kw]
        powers_kw = [max(asset.min_kw, TINY_KW), asset.max_kw or 1.0, *(share * asset.max_kw for share in shares)]
        return self.fuel_kw * min(power_kw / self.fuel_for_kw(1, power_kw) for power_kw in powers_kw)

    def _ramp_kw(self, running: int) -> tuple[float, float]:
        """The powers that so many machines can reach in this step."""
        asset, before = self.asset, self.before
        if asset.ramp_kw_per_s is None or self.seen.power_kw is None:
            return 0.0, math.inf
        ramp_kw = asset.ramp_kw_per_s * self.step.site.step_s
        reach_kw = min(before, running) * ramp_kw + abs(running - before) * max(asset.min_kw, ramp_kw)
        from_kw = min(max(asset.sign * self.seen.power_kw, before * asset.min_kw), before * asset.setpoint_max_kw)
        return from_kw - reach_kw, from_kw + reach_kw
