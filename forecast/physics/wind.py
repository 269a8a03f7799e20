"""From measured wind to turbine power. Speeds are in m/s, powers are shares of the rating."""

import math

import numpy as np

from forecast.physics.losses import after_feeder
from forecast.physics.smoothing import smooth
from grid.arrays import Floats
from grid.site.weather import Turbine


def hub_factor(turbine: Turbine) -> float:
    """The speed at the hub over the measured one, by the power law or, given a roughness, the logarithmic law."""
    if turbine.roughness_m is None:
        return float((turbine.hub_height_m / turbine.height_m) ** turbine.shear)
    at_hub, measured = (
        math.log((height_m - turbine.displacement_m) / turbine.roughness_m)
        for height_m in (turbine.hub_height_m, turbine.height_m)
    )
    return at_hub / measured


def curve_share(turbine: Turbine, hub_speed: Floats) -> Floats:
    """The power curve: nothing below its first point or above cut-out."""
    if turbine.curve:
        speeds, shares = np.transpose(turbine.curve)
        share = np.interp(hub_speed, speeds, shares, left=0)
    else:
        low, high = turbine.cut_in_m_per_s**3, turbine.rated_speed_m_per_s**3
        share = np.clip((hub_speed**3 - low) / (high - low), 0, 1)
    return np.where(hub_speed > turbine.cut_out_m_per_s, 0.0, share)


def wind_share(turbine: Turbine, measured_speed: Floats, step_s: float) -> Floats:
    """What reaches the bus, from the speed at the measuring height."""
    gross = smooth(curve_share(turbine, measured_speed * hub_factor(turbine)), step_s, turbine.lag_s)
    return np.maximum(after_feeder(turbine.feeder, gross * (1 - turbine.losses)), 0)
