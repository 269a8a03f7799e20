"""A connection to a larger grid, of any carrier."""

from typing import Literal, Self

from pydantic import Field, model_validator

from grid.errors import InputError
from grid.site.assets.base import Asset
from grid.site.signals import PriceSignal, Signal
from grid.units import Emission, Power, PowerPrice, Share


class Connection(Asset):
    """Imports and exports at a price. Losing it is an outage like any other."""

    type: Literal["grid"]
    count: Literal[1] = 1
    import_limit_kw: Power = Field(alias="import_limit")
    """The most that it brings in."""
    export_limit_kw: Power | None = Field(None, alias="export_limit")
    """The most that it takes out. Default: `import_limit` if there is an `export_price`."""
    import_price: PriceSignal = 0.0
    """A value, a table by local time of day such as `{"06:00": 0.30 /kWh, "22:00": 0.18 /kWh}`, or a series."""
    export_price: PriceSignal | None = None
    """Written like `import_price`. Left out, there is no export."""
    feed_in_cap: Share | None = None
    """A further limit on export, as a share of the site's PV rating."""
    demand_charge_per_kw: PowerPrice = Field(0.0, alias="demand_charge")
    """Charged on each calendar month's highest mean import over a step."""
    co2_kg_per_kwh: Emission = Field(0.0, alias="co2")
    """Per unit of energy imported."""

    @model_validator(mode="after")
    def _cap_needs_export(self) -> Self:
        if self.feed_in_cap is not None and self.export_price is None:
            raise InputError("feed_in_cap", "without an export_price there is no export", "add export_price: 0 /kWh")
        return self

    @property
    def rating_kw(self) -> float:
        return self.import_limit_kw

    @property
    def signals(self) -> dict[str, Signal]:
        return {"import_price": self.import_price, "export_price": self.export_price or 0.0}

    def export_max_kw(self, pv_rating_kw: float) -> float:
        """The export limit that applies on a site with this much PV."""
        if self.export_price is None:
            return 0.0
        limit_kw = self.import_limit_kw if self.export_limit_kw is None else self.export_limit_kw
        return limit_kw if self.feed_in_cap is None else min(limit_kw, self.feed_in_cap * pv_rating_kw)
