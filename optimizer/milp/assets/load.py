"""Loads, which are served unless nothing else is left, and dump loads."""

from grid.site import Dump, Load
from grid.state import AssetState
from optimizer.linear import Linear
from optimizer.milp import prices
from optimizer.milp.assets.base import AssetModel
from optimizer.milp.frame import Inputs


class LoadModel(AssetModel[Load]):
    takes_power = True

    def build(self) -> None:
        """P = shed - demand, where each higher priority doubles the price of shedding."""
        self.demand_kw = self.frame.parameter()
        lower = {
            load.priority for load in self.frame.site.of_kind(Load).values() if load.priority < self.asset.priority
        }
        self.withheld_kw = self.frame.imbalance(prices.SHED * 2 ** len(lower), high=self.demand_kw)
        self.power_kw = self.withheld_kw - self.demand_kw

    def supplied_while(self, share: Linear) -> Linear:
        return self.withheld_kw - share * self.demand_kw

    def load(self, now: AssetState, inputs: Inputs) -> None:
        self.demand_kw.set(inputs.values[self.name].clip(min=0) * now.available)


class DumpModel(AssetModel[Dump]):
    takes_power = True

    def build(self) -> None:
        """-max * n <= P <= 0, and all of that range is reserve."""
        self._max_kw = self.frame.parameter(1)
        taken_kw = self.frame.variable(high=self._max_kw)
        self.power_kw = -taken_kw
        if self.gives_reserve:
            self.up_kw, self.down_kw = taken_kw, self._max_kw - taken_kw
        self.frame.pay_per_hour(taken_kw * self.asset.cost_per_kwh)
        self.frame.penalise(taken_kw, 4 * prices.TIE_BREAK)  # curtail rather than burn

    def load(self, now: AssetState, inputs: Inputs) -> None:
        self._max_kw.set(self.asset.max_kw * now.available)
