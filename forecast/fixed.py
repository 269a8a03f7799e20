"""The error laws that a site file can name: a normal error, or those of Kroggel."""

import math
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from forecast.laws import NORMAL, PROBABILITIES, Law
from forecast.physics.wind import curve_share
from forecast.priors import top_kw, within
from grid.arrays import Floats
from grid.errors import InputError
from grid.site import Load, Pv, Site, Wind
from grid.site.weather import Turbine

KROGGEL_LOAD_ERROR = 0.05  # Eq. 110
STANDARD_IRRADIANCE = 1000.0
MIN_CHANGES = 30
MAX_STEPS = 1_000_000


class FixedLaw(Protocol):
    @property
    def standard(self) -> Law:
        """The law of what is drawn."""

    def samples_kw(self, draws: Floats, forecast_kw: float) -> Floats:
        """The errors that `draws` from `standard` make of a forecast."""

    def std_kw(self, forecasts_kw: Floats) -> Floats:
        """The error's standard deviation at each forecast."""


@dataclass(frozen=True)
class NormalShare:
    """A normal error in proportion to the forecast."""

    share: float
    top_kw: float
    standard: Law = NORMAL

    def samples_kw(self, draws: Floats, forecast_kw: float) -> Floats:
        return within(draws * (self.share * forecast_kw), forecast_kw, self.top_kw)

    def std_kw(self, forecasts_kw: Floats) -> Floats:
        return self.share * np.abs(forecasts_kw)


@dataclass(frozen=True)
class IrradianceChanges:
    """Measured changes of irradiance, in W/m2, through a plant whose power is in proportion to it."""

    standard: Law
    std: float
    top_kw: float

    def samples_kw(self, draws: Floats, forecast_kw: float) -> Floats:
        return within(draws * (self.top_kw / STANDARD_IRRADIANCE * (forecast_kw > 0)), forecast_kw, self.top_kw)

    def std_kw(self, forecasts_kw: Floats) -> Floats:
        return np.asarray(self.std * self.top_kw / STANDARD_IRRADIANCE * (forecasts_kw > 0))


def _wind_changes() -> Law:
    """Eq. 111: +-0.63 (0.543 ln a + 0.075) m/s, with a uniform and either sign as likely."""
    scale, shift = 0.63 * 0.543, 0.63 * 0.075
    changes = np.linspace(-8.0, 8.0, 16001)
    below = np.exp(np.minimum(changes - shift, 0) / scale) - np.expm1(np.minimum(-changes - shift, 0) / scale)
    return Law(np.interp(PROBABILITIES, below / 2, changes))


@dataclass(frozen=True)
class WindChanges:
    """Changes of wind speed, in m/s, through the rising part of a power curve."""

    speeds: Floats
    curve_kw: Floats
    standard: Law

    def samples_kw(self, draws: Floats, forecast_kw: float) -> Floats:
        speed = np.interp(forecast_kw, self.curve_kw, self.speeds)
        return np.asarray(np.interp(speed + draws, self.speeds, self.curve_kw) - forecast_kw)

    def std_kw(self, forecasts_kw: Floats) -> Floats:
        draws = self.standard.at((np.arange(50) + 0.5) / 50)
        speeds = np.interp(forecasts_kw, self.curve_kw, self.speeds)[:, None] + draws
        return np.asarray(np.interp(speeds, self.speeds, self.curve_kw).std(axis=1))


def fixed_law(site: Site, name: str) -> FixedLaw | None:
    """The law that the site file names for a series. None if its errors are to be learned."""
    asset = site.forecast_assets[name]
    if asset.error is not None:
        return NormalShare(asset.error, top_kw(asset))
    if not asset.forecast or asset.forecast.law == "learned":
        return None
    if isinstance(asset, Load):
        return NormalShare(KROGGEL_LOAD_ERROR, math.inf)
    if isinstance(asset, Pv):
        return _irradiance_changes(site, name, asset)
    turbine = (
        asset.weather if isinstance(asset, Wind) and asset.weather else Turbine.model_validate({"hub_height": "50 m"})
    )
    speeds = np.arange(0.0, turbine.cut_out_m_per_s, 0.1)
    curve_kw = top_kw(asset) * np.maximum.accumulate(curve_share(turbine, speeds))
    rising = slice(max(int(np.argmax(curve_kw > 0)) - 1, 0), int(np.argmax(curve_kw)) + 1)
    return WindChanges(speeds[rising], curve_kw[rising], _wind_changes())


def _irradiance_changes(site: Site, name: str, asset: Pv) -> IrradianceChanges:
    from grid.tables import read_series

    place = f"assets.{name}.forecast.irradiance"
    series = (asset.forecast and asset.forecast.irradiance) or (asset.weather and asset.weather.irradiance)
    if not series:
        fix = "add measured irradiance, as in irradiance: {file: sun.csv, column: ghi, unit: W/m2}"
        raise InputError(place, "Kroggel's law for PV needs it", fix)
    table = read_series(series, site.timezone)
    steps = min(int((table.end - table.start).total_seconds() / site.step_s), MAX_STEPS)
    light = table.resample(table.start, site.step_s, steps)
    changes = np.diff(light)[np.minimum(light[1:], light[:-1]) > 0]
    if len(changes) < MIN_CHANGES:
        raise InputError(place, f"it has only {len(changes)} steps of daylight", f"give at least {MIN_CHANGES}")
    return IrradianceChanges(Law.of(changes), float(changes.std()), top_kw(asset))
