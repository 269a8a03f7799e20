"""A connection to a larger grid."""

from calendar import monthrange
from datetime import datetime

from grid.site import Connection, signal_key
from grid.state import AssetState
from grid.units import DAY_S
from optimizer.linear import Linear
from optimizer.milp import prices
from optimizer.milp.assets.base import AssetModel
from optimizer.milp.frame import Inputs


class ConnectionModel(AssetModel[Connection]):
    takes_power = follows_by_itself = True

    def build(self) -> None:
        """P = import - export, never both; the peak of the month is at least every import."""
        frame = self.frame
        self._import_max_kw, self._export_max_kw, self._peak_kw = (frame.parameter(1) for _ in range(3))
        self._import_price, self._export_price = frame.parameter(), frame.parameter()
        import_kw, export_kw = frame.variable(high=self._import_max_kw), frame.variable(high=self._export_max_kw)
        frame.exclude(import_kw, export_kw)
        self.power_kw, self._import_kw = import_kw - export_kw, import_kw
        if self.name not in frame.layout.without_reserve:
            self.up_kw, self.down_kw = self._import_max_kw - self.power_kw, self._export_max_kw + self.power_kw
        frame.pay_per_hour(import_kw * self._import_price - export_kw * self._export_price)
        frame.penalise(2 * import_kw - export_kw, prices.TIE_BREAK)  # at equal prices, neither curtail nor trade
        if self.asset.demand_charge_per_kw:
            peak_kw = frame.variable(low=self._peak_kw, size=1)
            frame.require(import_kw <= peak_kw)
            self._charge_per_kw = frame.parameter(1)
            frame.pay(peak_kw * self._charge_per_kw)

    def supplied_while(self, share: Linear) -> Linear:
        return self._import_kw

    def load(self, now: AssetState, inputs: Inputs) -> None:
        self._import_max_kw.set(self.asset.import_limit_kw * now.available)
        self._export_max_kw.set(self.frame.site.export_max_kw(self.asset) * now.available)
        self._peak_kw.set(now.peak_import_kw)
        if self.asset.demand_charge_per_kw:
            self._charge_per_kw.set(self.asset.demand_charge_per_kw * self._share_of_month(inputs.state.time))
        import_price = inputs.values[signal_key(self.name, "import_price")]
        export_price = inputs.values[signal_key(self.name, "export_price")].copy()
        # Far periods could import and export at once, and would if that paid.
        far = slice(self.frame.strict, None)
        export_price[far] = export_price[far].clip(max=import_price[far])
        self._import_price.set(import_price)
        self._export_price.set(export_price)

    def _share_of_month(self, time: datetime) -> float:
        """A lower peak must be held until the month ends, so this plan's days earn only their share of the saving."""
        local = time.astimezone(self.frame.site.zone)
        days_left = monthrange(local.year, local.month)[1] - local.day + 1
        return min(max(float(self.frame.periods.end_s[-1]) / DAY_S, 1.0) / days_left, 1.0)
