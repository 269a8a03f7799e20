"""What can be said of a series from the site file alone."""

import math

import numpy as np

from grid.arrays import Floats
from grid.site import Dump, Flexible, Load, Pv, Renewable, Site
from grid.units import HOUR_S


def top_kw(asset: Load | Renewable) -> float:
    """The most that a series can be."""
    return math.inf if isinstance(asset, Load) else asset.count * asset.rated_kw


def first_guesses_kw(site: Site) -> dict[str, float]:
    """Before any reading: no wind or sun, and loads that share half of the firm power of their carrier."""
    firm_kw, loads = dict.fromkeys(site.buses.values(), 0.0), dict.fromkeys(site.buses.values(), 0)
    for asset in site.assets.values():
        if isinstance(asset, Load):
            loads[site.buses[asset.bus]] += 1
        elif not isinstance(asset, Renewable | Dump | Flexible):
            firm_kw[site.buses[asset.bus]] += asset.count * asset.rating_kw
    return {
        name: firm_kw[site.buses[asset.bus]] / 2 / loads[site.buses[asset.bus]] if isinstance(asset, Load) else 0.0
        for name, asset in site.forecast_assets.items()
    }


def cautious_std_kw(asset: Load | Renewable, step_s: float, values_kw: Floats) -> Floats:
    """The error to reckon with where none has been seen. It grows slowly with the step's length."""
    per_hour = min(step_s / HOUR_S, 4.0) ** 0.25
    values_kw = np.maximum(values_kw, 0.0)
    if isinstance(asset, Load):
        return np.asarray(per_hour * 0.07 * values_kw)
    calm_kw = 0.0 if isinstance(asset, Pv) else 0.02 * top_kw(asset)
    return np.asarray(per_hour * (0.15 * np.sqrt(values_kw * top_kw(asset)) + calm_kw))


def within(errors_kw: Floats, forecast_kw: float, most_kw: float) -> Floats:
    """Cut errors off where they would take a series below zero or above `most_kw`."""
    return np.minimum(np.maximum(errors_kw, -max(forecast_kw, 0.0)), max(most_kw - forecast_kw, 0.0))
