"""PV and wind."""

from grid.site import Renewable
from simulator.outcome import AssetOutcome
from simulator.physics.base import Model, Order, Rank, Span, clip

CURTAILING_KW = 1e-6  # less than this is a solver's rounding, not a decision to curtail


class RenewableModel(Model[Renewable]):
    """Gives all that the weather allows, unless the order curtails it or nothing can take it."""

    available_kw = 0.0

    def offer(self, order: Order, span: Span) -> None:
        port = self.port
        share = order.running / self.asset.count if order.running else 0.0
        self.available_kw = available_kw = max(span.values[self.name], 0.0) * share
        if not self.asset.curtailable:
            port.hold(available_kw)
            return
        power_kw = clip(order.power_kw, 0.0, available_kw) if order.withheld_kw > CURTAILING_KW else available_kw
        port.offer(power_kw, 0.0, available_kw, Rank.FREE, Rank.CURTAIL)
        # It moves wherever that helps, but only the allocated reserve counts towards a stable step.
        port.low_kw, port.high_kw = clip(order.low_kw, 0.0, available_kw), clip(order.high_kw, 0.0, available_kw)

    def settle(self, span: Span) -> AssetOutcome:
        power_kw = self.port.power_kw
        series_kw = max(span.values[self.name], 0.0)
        return AssetOutcome(power_kw, series_kw=series_kw, curtailed_kw=max(self.available_kw - power_kw, 0.0))
