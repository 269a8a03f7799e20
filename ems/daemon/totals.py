"""Energy and cost since the daemon started, from the meters."""

from collections.abc import Mapping
from dataclasses import dataclass

from grid.costs import cost_per_h
from grid.site import Connection, Converter, Load, Renewable, Site
from grid.state import Measurement
from grid.units import HOUR_S


@dataclass
class Totals:
    """Electricity only, but all costs. An asset without a reading adds nothing for that time."""

    load_kwh: float = 0.0
    renewable_kwh: float = 0.0
    other_kwh: float = 0.0
    """From generators and imports."""
    cost: float = 0.0
    """Energy and running costs."""

    def add(self, site: Site, now: Mapping[str, Measurement], signals: Mapping[str, float], dt_s: float) -> None:
        hours = dt_s / HOUR_S
        for name, seen in now.items():
            asset = site.assets[name]
            if seen.power_kw is None:
                continue
            self.cost += hours * cost_per_h(site, name, seen.running, seen.power_kw, signals)
            given_kwh = hours * seen.power_kw * site.is_electric(asset.bus)
            if isinstance(asset, Load):
                self.load_kwh -= given_kwh
            elif isinstance(asset, Renewable):
                self.renewable_kwh += max(0.0, given_kwh)
            elif isinstance(asset, Converter | Connection):
                self.other_kwh += max(0.0, given_kwh)

    @property
    def renewable_share(self) -> float | None:
        made_kwh = self.renewable_kwh + self.other_kwh
        return self.renewable_kwh / made_kwh if made_kwh else None
