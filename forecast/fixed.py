"""The error laws that a site file can name: a normal error, or those of Kroggel."""

import math
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from forecast.laws import NORMAL, PROBABILITIES, Law
from grid.arrays import Floats
from grid.errors import InputError
from grid.site import Load, Pv, Renewable, Site

KROGGEL_LOAD_ERROR = 0.05  # Eq. 110
STANDARD_IRRADIANCE = 1000.0
MIN_CHANGES = 100


def top_kw(asset: Load | Renewable) -> float:
    """The most that a series can be."""
    return math.inf if isinstance(asset, Load) else asset.count * asset.rated_kw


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
        return _within(draws * (self.share * forecast_kw), forecast_kw, self.top_kw)

    def std_kw(self, forecasts_kw: Floats) -> Floats:
        return self.share * np.abs(forecasts_kw)


@dataclass(frozen=True)
class IrradianceChanges:
    """Measured changes of irradiance, in W/m2, through a plant whose power is in proportion to it."""

    standard: Law
    std: float
    top_kw: float

    def samples_kw(self, draws: Floats, forecast_kw: float) -> Floats:
        return _within(draws * (self.top_kw / STANDARD_IRRADIANCE * (forecast_kw > 0)), forecast_kw, self.top_kw)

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
    speeds = np.linspace(3.0, 12.0, 37)
    return WindChanges(speeds, top_kw(asset) * (speeds**3 - 3.0**3) / (12.0**3 - 3.0**3), _wind_changes())


def _irradiance_changes(site: Site, name: str, asset: Pv) -> IrradianceChanges:
    raise NotImplementedError


def _within(errors_kw: Floats, forecast_kw: float, top_kw: float) -> Floats:
    return np.minimum(np.maximum(errors_kw, -max(forecast_kw, 0.0)), max(top_kw - forecast_kw, 0.0))
