"""The sun, the clear sky, and how far a measured sky departs from it (Wirth 2014, chapter 2)."""

import math
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property
from typing import Literal

import numpy as np
import pandas as pd
from pvlib import atmosphere, clearsky, irradiance, solarposition

from grid.arrays import Floats
from grid.site.weather import Location

SOLAR_CONSTANT_W_PER_M2 = 1367.0
HAZE_HEIGHT_M = 2000.0  # aerosol and water vapour thin out over about this height
DAYLIGHT_W_PER_M2 = 50.0  # under a dimmer clear sky an index is mostly sensor offset and horizon


@dataclass(frozen=True)
class Sky:
    """The sun in the middle of each of a run of steps. Angles are in degrees, irradiances in W/m²."""

    location: Location
    zenith: Floats
    azimuth: Floats
    day_of_year: Floats

    @classmethod
    def over(cls, location: Location, start: datetime, step_s: float, steps: int) -> "Sky":
        middles_s = start.timestamp() + (np.arange(steps) + 0.5) * step_s
        times = pd.to_datetime((middles_s * 1000).astype("datetime64[ms]"), utc=True)
        sun = solarposition.spa_python(times, location.latitude_deg, location.longitude_deg)
        return cls(location, sun["apparent_zenith"].to_numpy(), sun["azimuth"].to_numpy(), times.day_of_year.to_numpy())

    @cached_property
    def extraterrestrial(self) -> Floats:
        """Above the atmosphere, facing the sun."""
        return np.asarray(irradiance.get_extra_radiation(self.day_of_year, SOLAR_CONSTANT_W_PER_M2))

    @cached_property
    def _clear(self) -> dict[str, Floats]:
        # Simplified Solis is clean enough for an upper bound, which pvlib's default turbidity tables are not.
        pressure_pa = atmosphere.alt2pres(self.location.altitude_m)
        haze = math.exp(-self.location.altitude_m / HAZE_HEIGHT_M)
        aerosol_depth, water_cm = 0.1 * haze, 1.0 * haze  # pvlib's defaults, taken for sea level
        parts = clearsky.simplified_solis(90 - self.zenith, aerosol_depth, water_cm, pressure_pa, self.extraterrestrial)
        return dict(parts)

    @property
    def clear(self) -> Floats:
        """Global horizontal irradiance without clouds."""
        return np.where(self.zenith < 90, self._clear["ghi"], 0.0)

    def clearness_index(self, horizontal: Floats) -> Floats:
        """Measured over extraterrestrial irradiance; NaN outside daylight."""
        index = irradiance.clearness_index(horizontal, self.zenith, self.extraterrestrial)
        return np.where(self.clear > DAYLIGHT_W_PER_M2, index, np.nan)

    def clear_sky_index(self, horizontal: Floats) -> Floats:
        """Measured over clear-sky irradiance, which exceeds 1 beside bright clouds; NaN outside daylight."""
        index = irradiance.clearsky_index(horizontal, np.maximum(self.clear, DAYLIGHT_W_PER_M2))
        return np.where(self.clear > DAYLIGHT_W_PER_M2, index, np.nan)

    def in_plane(self, horizontal: Floats | None, tilt_deg: float, azimuth_deg: float, albedo: float) -> Floats:
        """Irradiance on a tilted plane (Erbs, then Perez), from a measured sky or, given None, from the clear one."""
        if horizontal is None:
            horizontal, parts = self.clear, self._clear
        else:
            parts = irradiance.erbs(horizontal, self.zenith, self.day_of_year)
        direct = np.where(self.zenith < 90, parts["dni"], 0.0)
        with np.errstate(divide="ignore", invalid="ignore"):  # Perez divides by the diffuse light
            total = irradiance.get_total_irradiance(
                *(tilt_deg, azimuth_deg, self.zenith, self.azimuth, direct, horizontal, parts["dhi"]),
                dni_extra=self.extraterrestrial,
                albedo=albedo,
                model="perez",
            )["poa_global"]
        return np.where(horizontal <= 0, 0.0, total)


def sky_class(clear_sky_index: Floats, split: float = 0.05) -> Literal["clear", "variable", "overcast"] | None:
    """Classify a day from its 10-minute indices by their mean change, then by their mean. None without daylight."""
    changes = np.abs(np.diff(clear_sky_index))
    if not np.isfinite(changes).any():
        return None
    if np.nanmean(changes) > split:
        return "variable"
    return "clear" if np.nanmean(clear_sky_index) > 0.7 else "overcast"
