"""What each asset can put into its bus under a plan, for each sample of the forecast errors."""

from dataclasses import dataclass, replace

import numpy as np

from grid.arrays import Floats
from grid.forecasts import Forecast
from grid.plan import Plan, Setpoint
from grid.site import Load, Site
from optimizer.stability.errors import linear_errors, thinned

TOLERANCE_KW = 1e-3
RELATIVE_TOLERANCE = 1e-6  # a solver's plan balances only so well
_IDLE = Setpoint(0, 0.0)


@dataclass(frozen=True, slots=True)
class Ranges:
    """With the normal draw z, an asset can give from `low_kw - z * swing_kw` to `high_kw - z * swing_kw`."""

    running: tuple[int, ...]
    power_kw: Floats
    """By asset: the setpoint."""
    low_kw: Floats
    """Assets by samples."""
    high_kw: Floats
    swing_kw: Floats
    """By asset: the standard deviation of a load's normal error."""
    weights: Floats
    """By sample."""
    tolerance_kw: float
    """An imbalance this small counts as none."""

    def thinned(self, count: int, offset: float) -> "Ranges":
        """With `count` of the samples, spread evenly from the greatest shortfall to the greatest excess."""
        order = np.argsort((self.low_kw + self.high_kw).sum(axis=0))
        places, weights = thinned(self.weights[order], count, offset)
        picked = order[places]
        return replace(self, low_kw=self.low_kw[:, picked], high_kw=self.high_kw[:, picked], weights=weights)


def electric_assets(site: Site) -> dict[str, int]:
    """The assets on electric buses, each with its row in `Ranges`."""
    names = [name for name, asset in site.assets.items() if site.is_electric(asset.bus)]
    return {name: row for row, name in enumerate(names)}


def ranges_of(site: Site, rows: dict[str, int], plan: Plan, forecast: Forecast) -> Ranges:
    errors = linear_errors(site, forecast)
    setpoints = [plan.setpoints.get(name, _IDLE) for name in rows]
    bounds_kw = [(s.power_kw, s.power_kw - s.reserve_down_kw, s.power_kw + s.reserve_up_kw) for s in setpoints]
    power_kw, *ends_kw = np.array(bounds_kw).reshape(-1, 3).T
    low_kw, high_kw = (end_kw[:, None].repeat(len(errors.weights), axis=1) for end_kw in ends_kw)
    swing_kw = np.zeros(len(rows))
    for name, asset in site.forecast_assets.items():
        row = rows.get(name)
        if row is None:
            continue
        expected_kw, error_kw = float(forecast.values[name][0]), errors.samples_kw.get(name, 0.0)
        if isinstance(asset, Load):
            served = -setpoints[row].power_kw / expected_kw if expected_kw > 0 else 1.0
            low_kw[row] = high_kw[row] = -served * (expected_kw + error_kw)
            swing_kw[row] = served * errors.normal_kw.get(name, 0.0)
            continue
        available_kw = (expected_kw + error_kw) * (setpoints[row].running / max(asset.count, 1))
        if asset.curtailable:
            low_kw[row], high_kw[row] = np.minimum(low_kw[row], available_kw), np.minimum(high_kw[row], available_kw)
        else:
            low_kw[row] = high_kw[row] = available_kw
    tolerance_kw = TOLERANCE_KW + RELATIVE_TOLERANCE * sum(abs(s.power_kw) for s in setpoints)
    running = tuple(s.running for s in setpoints)
    return Ranges(running, power_kw, low_kw, high_kw, swing_kw, errors.weights, tolerance_kw)
