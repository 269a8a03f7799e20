"""PV and wind."""

import numpy as np

from grid.site import Renewable
from grid.state import AssetState
from optimizer.linear import Linear
from optimizer.milp import prices
from optimizer.milp.assets.base import AssetModel
from optimizer.milp.frame import Inputs


class RenewableModel(AssetModel[Renewable]):
    def build(self) -> None:
        """P <= forecast, or P = forecast where it cannot be curtailed.

        Under a target, the range from zero to the forecast is reserve; the stability check knows that the weather may
        not honour it. Under fixed shares PV and wind hold none, as in Kroggel's model.
        """
        frame, plant = self.frame, self.asset
        self._available_kw = frame.parameter()
        self.power_kw = frame.variable(0.0 if plant.curtailable else self._available_kw, self._available_kw)
        self.withheld_kw = self._available_kw - self.power_kw
        if plant.curtailable and self.gives_reserve and frame.layout.to_target:
            self.up_kw, self.down_kw = self.withheld_kw, self.power_kw
        frame.pay_per_hour(self.power_kw * plant.cost_per_kwh)
        # Of equal plans, the one that takes the sun now, not in the forecast. A reward would pay for waste.
        frame.penalise(self.power_kw, prices.TIE_BREAK * np.linspace(0, 10, frame.size))

    def supplied_while(self, share: Linear) -> Linear:
        return share * self._available_kw

    def load(self, now: AssetState, inputs: Inputs) -> None:
        self._available_kw.set(inputs.values[self.name].clip(min=0) * (now.available / max(self.asset.count, 1)))
