"""Generators, and converters between carriers."""

from grid.site import Converter, Site, signal_key
from simulator.outcome import AssetOutcome
from simulator.physics.base import TINY_KW, Model, Order, Port, Rank, Span, clip


class ConverterModel(Model[Converter]):
    """Machines that share their load equally. Held below their minimum, they run at it for a part of the span."""

    def __init__(self, site: Site, name: str, asset: Converter) -> None:
        super().__init__(site, name, asset)
        far_bus = asset.input or asset.output
        self._far = Port(far_bus) if far_bus else None
        self._heat = Port(asset.heat.bus) if asset.heat else None
        self.ports += [port for port in (self._far, self._heat) if port]
        self._sign = asset.sign
        self._temperature_key = signal_key(name, "temperature")

    def offer(self, order: Order, span: Span) -> None:
        self._order = order
        self._temperature_c = span.values.get(self._temperature_key, 0.0)
        least_kw, most_kw = order.running * self.asset.min_kw, order.running * self.asset.max_kw
        if order.may_idle:
            least_kw = clip(self._sign * order.power_kw, 0.0, least_kw)
        if self._sign > 0:
            self.port.offer(*self.within(order, least_kw, most_kw), Rank.FUEL, Rank.FUEL)
        else:
            self.port.offer(*self.within(order, -most_kw, -least_kw), Rank.FUEL, Rank.FUEL)
        if len(self.ports) > 1:
            self.pass_on()

    def pass_on(self) -> None:
        """Set the fuel, product and heat to what the power at the machines' own bus calls for."""
        load_kw = abs(self.port.power_kw)
        if self._far:
            flow_kw = self._far_kw(load_kw)
            self._far.hold(-self._sign * flow_kw)
            (self._far.ups if self._sign > 0 else self._far.downs).append((Rank.BACK_OFF, flow_kw))
        if self._heat and self.asset.heat:
            least_kw, most_kw = self.asset.heat.least_ratio * load_kw, self.asset.heat.ratio * load_kw
            ordered_kw, heat_kw = self._order.power_kw, self._order.heat_kw
            wanted_kw = heat_kw * load_kw / abs(ordered_kw) if heat_kw is not None and ordered_kw else most_kw
            self._heat.offer(clip(wanted_kw, least_kw, most_kw), least_kw, most_kw, Rank.FREE, Rank.CURTAIL)
            self._heat.downs.append((Rank.BACK_OFF, least_kw))

    def back_off(self, fully: bool) -> bool:
        """Where the other buses did not carry what the power calls for, offer less and return True."""
        load_kw = allowed_kw = abs(self.port.power_kw)
        slack_kw = TINY_KW * (1 + load_kw)
        fits = True
        if self._far and abs(abs(self._far.power_kw) - self._far_kw(load_kw)) > slack_kw:
            fits, allowed_kw = False, self._load_for(abs(self._far.power_kw), load_kw)
        if self._heat and self.asset.heat:
            heat_kw, heat = self._heat.power_kw, self.asset.heat
            if heat_kw < heat.least_ratio * load_kw - slack_kw:
                fits, allowed_kw = False, min(allowed_kw, heat_kw / heat.least_ratio)
            fits = fits and heat_kw <= heat.ratio * load_kw + slack_kw
        if not fits:
            port, most_kw = self.port, 0.0 if fully else allowed_kw
            power_kw, low_kw, high_kw = (
                clip(kw, -most_kw, most_kw) for kw in (port.start_kw, port.low_kw, port.high_kw)
            )
            port.offer(power_kw, low_kw, high_kw, Rank.FUEL, Rank.FUEL)
            self.pass_on()
        return not fits

    def settle(self, span: Span) -> AssetOutcome:
        power_kw = self.port.power_kw
        flows_kw: dict[str, float] = {}
        for port in self.ports[1:]:
            flows_kw[port.bus] = flows_kw.get(port.bus, 0.0) + port.power_kw
        return AssetOutcome(power_kw, flows_kw=flows_kw, fuel_kw=self._far_kw(power_kw) if power_kw > 0 else 0.0)

    def _far_kw(self, load_kw: float) -> float:
        if load_kw <= 0 or not self._order.running:
            return 0.0
        machine_kw = max(load_kw / self._order.running, self.asset.min_kw)
        return load_kw * self.asset.far_side_kw(machine_kw, self._temperature_c) / machine_kw

    def _load_for(self, far_kw: float, most_kw: float) -> float:
        """Invert the curve by bisection."""
        low_kw, high_kw = 0.0, most_kw
        for _ in range(50):
            middle_kw = (low_kw + high_kw) / 2
            low_kw, high_kw = (middle_kw, high_kw) if self._far_kw(middle_kw) <= far_kw else (low_kw, middle_kw)
        return low_kw
