"""From irradiance to AC power (Wirth 2014, chapter 5). Powers are shares of the modules' rating."""

from collections.abc import Sequence
from datetime import UTC, datetime

import numpy as np
from pvlib import pvsystem, temperature

from forecast.physics.losses import after_feeder
from forecast.physics.sky import Sky
from forecast.physics.smoothing import lag_for_area_s, smooth
from grid.arrays import Floats
from grid.site.weather import Location, PvLayout

STC_W_PER_M2 = 1000.0
# Schmidt and Sauer's inverter losses, per unit of its rating: constant, and growing with output and with its square.
SELF_USE, VOLTAGE_LOSS, OHMIC_LOSS = 0.00119, 0.00813, 0.02223


def module_temperature_c(layout: PvLayout, in_plane: Floats, air_c: Floats | float) -> Floats:
    return np.asarray(temperature.ross(in_plane, air_c, k=layout.heating_k / STC_W_PER_M2))


def relative_efficiency(layout: PvLayout, in_plane: Floats) -> Floats:
    """a1 + a2 G + a3 ln G, at 25 °C."""
    a1, a2, a3 = layout.efficiency_curve
    return np.maximum(a1 + a2 * in_plane + a3 * np.log(np.maximum(in_plane, 1e-3)), 0)


def dc_share(layout: PvLayout, in_plane: Floats, air_c: Floats | float) -> Floats:
    """What the modules give at an in-plane irradiance in W/m², before losses."""
    in_plane = np.maximum(in_plane, 0)
    module_c = module_temperature_c(layout, in_plane, air_c)
    ideal: Floats = pvsystem.pvwatts_dc(in_plane, module_c, 1.0, layout.temperature_coefficient)
    return np.maximum(ideal * relative_efficiency(layout, in_plane), 0)


def inverter_output(taken: Floats) -> Floats:
    """Solve taken = out + self use + v out + r out² and clip, all per unit of the inverter's rating."""
    linear = 1 + VOLTAGE_LOSS
    root = np.sqrt(linear**2 + 4 * OHMIC_LOSS * np.maximum(taken - SELF_USE, 0))
    return np.clip((root - linear) / (2 * OHMIC_LOSS), 0, 1)


def ac_share(layout: PvLayout, dc: Floats) -> Floats:
    """What reaches the bus, after system losses, inverter and feeder. It never exceeds the rating."""
    output = inverter_output(dc * (1 - layout.losses) / layout.inverter_ratio)
    return np.clip(after_feeder(layout.feeder, output) * layout.inverter_ratio, 0, 1)


def planes(layout: PvLayout, location: Location) -> list[tuple[float, float]]:
    """The tilt and azimuth of each equal part of the plant."""
    tilt_deg = min(max(abs(location.latitude_deg), 10), 30) if layout.tilt_deg is None else layout.tilt_deg
    return [(tilt_deg, azimuth) for azimuth in layout.azimuths_deg or [180.0 * (location.latitude_deg >= 0)]]


def dc_under_sky(layout: PvLayout, sky: Sky, horizontal: Floats | None, air_c: Floats | float) -> Floats:
    """The mean DC power of the plant's planes, from horizontal irradiance or, given None, under a clear sky."""
    light = (sky.in_plane(horizontal, *plane, layout.albedo) for plane in planes(layout, sky.location))
    return np.asarray(np.mean([dc_share(layout, in_plane, air_c) for in_plane in light], axis=0))


def fleet_share(layout: PvLayout, zones_dc: Sequence[Floats], weights: Sequence[float], step_s: float) -> Floats:
    """Wirth's nowcast: smooth each zone's DC power, weigh the zones, and pass the sum through one inverter.

    A zone with a gap (NaN) is left out of that step; where all have one, so has the result.
    """
    lag_s = lag_for_area_s(layout.area_km2) if layout.area_km2 else layout.lag_s or 0.0
    total, known = np.zeros((2, len(zones_dc[0])))
    for dc, weight in zip(zones_dc, weights, strict=True):
        total += weight * np.nan_to_num(smooth(dc, step_s, lag_s))
        known += weight * np.isfinite(dc)
    return ac_share(layout, total / np.where(known > 0, known, np.nan))


def clear_sky_maximum(layout: PvLayout, location: Location, warmest_c: Sequence[float]) -> Floats:
    """The fleet's highest power on the 25th of each month, given the twelve monthly means of the daily maximum."""
    days = (Sky.over(location, datetime(2025, month, 25, tzinfo=UTC), 300, 288) for month in range(1, 13))
    peaks_dc = [dc_under_sky(layout, sky, None, air_c).max() for sky, air_c in zip(days, warmest_c, strict=True)]
    return ac_share(layout, np.array(peaks_dc))
