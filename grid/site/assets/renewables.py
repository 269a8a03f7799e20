"""PV and wind."""

from typing import Literal, Self

from pydantic import Field, model_validator

from grid.errors import InputError
from grid.site.assets.base import Asset
from grid.site.forecasting import Forecasting
from grid.site.series import Series
from grid.site.weather import PvWeather, WindWeather
from grid.units import EnergyPrice, Power, Share


class Renewable(Asset):
    """A source whose available power the weather sets."""

    rated_kw: Power = Field(alias="rated")
    """The rating of one machine."""
    series: Series | None = None
    """The available power of all machines; `pu` is a share of their rating."""
    curtailable: bool = True
    """False where the controller cannot hold it back, as on rooftops."""
    needs_reserve: Share = 0.0
    """Under fixed reserve shares, the extra reserve each way as a share of its power (Kroggel's K_reg)."""
    cost_per_kwh: EnergyPrice = Field(0.0, alias="cost")
    """The cost of what it gives."""
    error: Share | None = None
    """A normal forecast error as a share of the forecast, drawn apart from all others. Left out, errors are learned."""
    forecast: Forecasting | None = None
    """How the available power is forecast."""

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if self.series and getattr(self, "weather", None):
            raise InputError("weather", "the asset has a series too", "keep either series or weather")
        return self

    @property
    def rating_kw(self) -> float:
        return self.rated_kw


class Pv(Renewable):
    """A PV plant."""

    type: Literal["pv"]
    weather: PvWeather | None = None
    """Irradiance and the plant's layout, in place of `series`."""


class Wind(Renewable):
    """Wind turbines."""

    type: Literal["wind"]
    weather: WindWeather | None = None
    """Wind speed and the turbine's curve, in place of `series`."""
