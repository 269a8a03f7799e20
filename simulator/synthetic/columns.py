"""The kinds of column that a recipe can ask for."""

from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from grid.errors import InputError
from grid.site.section import Name, Section, choose_from
from grid.site.series import IRRADIATION, Series
from grid.site.signals import TimeOfDay
from grid.site.weather import Listed, PvLayout, Turbine, Warming
from grid.units import (
    ENERGY,
    HOUR_S,
    IRRADIANCE,
    POWER,
    SPEED,
    TEMPERATURE,
    Dimension,
    Energy,
    Period,
    Power,
    Ratio,
    Share,
    Speed,
    Temperature,
)

TOTAL = Dimension("an irradiation", "1100 kWh/m2", {"kWh/m2": 1, "kWh/m²": 1})
LEARNED_FROM = {"kW": (POWER, ENERGY), "m/s": (SPEED,), "W/m2": (IRRADIANCE, IRRADIATION), "°C": (TEMPERATURE,)}

# By kind of consumer: its German standard profile (BDEW) and its default kWh a year, mostly from Höck's village.
CONSUMERS: dict[str, tuple[str, float]] = {
    "household": ("h0", 3500),
    "farm": ("l0", 20_000),
    "dairy_farm": ("l1", 42_000),
    "business": ("g0", 15_000),
    "office": ("g1", 12_000),
    "restaurant": ("g2", 12_000),
    "cold_store": ("g3", 50_000),
    "shop": ("g4", 15_000),
    "bakery": ("g5", 50_000),
    "weekend_business": ("g6", 12_000),
    "street_light": ("", 165),
}

Months = Annotated[tuple[Annotated[Ratio, Field(le=100)], ...], Field(min_length=12, max_length=12)]
Air = Annotated[Temperature, Field(ge=-80, le=60)]
Irradiation = Annotated[float, Field(ge=0), TOTAL.validator, TOTAL.schema]


class Column(Section):
    """One series of the table."""

    unit: ClassVar[str]
    keep: bool = True
    """False for a column that only feeds others."""

    @model_validator(mode="after")
    def _source_fits(self) -> Self:
        source = getattr(self, "source", None)
        if source and source.dimension not in LEARNED_FROM[self.unit]:
            fix = f"name a column in a unit such as {self.unit}"
            raise InputError("from.unit", f"{source.unit} is {source.dimension.name}", fix)
        return self

    @property
    def needs(self) -> dict[str, tuple[str, str]]:
        """By key, the earlier column that this one is made from, and the type that it must have."""
        return {}

    @property
    def needs_location(self) -> bool:
        return False


class Learned(Column):
    """A column made either from a record or from a few figures."""

    figures: ClassVar[tuple[str, ...]]
    source: Series | None = Field(None, alias="from")
    """A measured series to imitate."""

    @model_validator(mode="after")
    def _one_way(self) -> Self:
        fields = type(self).model_fields
        needed = [fields[name].alias or name for name in self.figures]
        stated = [fields[name].alias or name for name in self.model_fields_set - {"type", "keep", "source"}]
        if self.source and stated:
            raise InputError(min(stated), "this is learned from the record", "keep either from or this key")
        if not self.source and (missing := [key for key in needed if key not in stated]):
            raise InputError(missing[0], "it is missing", f"give {' and '.join(needed)}, or a series as from")
        return self


class Demand(Column):
    """What all loads have."""

    unit = "kW"
    energy_kwh: Energy | None = Field(None, alias="energy")
    """Scales the load to this much a year."""
    months: Months | None = None
    """Twelve factors, from January, that give it seasons."""
    noise: Share = 0.0
    """The standard deviation of random swings around the profile."""
    noise_time_s: Period = Field(HOUR_S, alias="noise_time")
    """How long such a swing lasts."""


class MeasuredLoad(Demand):
    """A load like a measured one."""

    type: Literal["load"]
    source: Series = Field(alias="from")
    """A month or more of measurements."""


class DailyLoad(Demand):
    """A load with a stated daily shape."""

    type: Literal["daily_load"]
    shape: dict[TimeOfDay, Power] = Field(min_length=1, max_length=300)
    """Power by local time of day, joined by straight lines."""
    weekend: Ratio = 1.0
    """A factor for Saturday and Sunday."""
    share_of_days: Share = 1.0
    """For a load that is there on some days only, such as ships in port."""


class Consumers(Section):
    """Consumers of one kind."""

    count: int = Field(1, ge=0, le=10**8, strict=True)
    energy_kwh: Energy | None = Field(None, alias="energy")
    """What each takes in a year."""


def _counted(written: Any) -> Any:
    return written if isinstance(written, dict) else {"count": written}


class StandardLoad(Demand):
    """The sum of standard load profiles."""

    type: Literal["standard_load"]
    consumers: dict[str, Annotated[Consumers, BeforeValidator(_counted)]] = Field(min_length=1)
    """By kind, a count or `{count, energy}`."""

    @model_validator(mode="after")
    def _known_kinds(self) -> Self:
        for kind in sorted(self.consumers.keys() - CONSUMERS.keys()):
            raise InputError(f"consumers.{kind}", "there is no such kind of consumer", choose_from(kind, CONSUMERS))
        return self

    @property
    def needs_location(self) -> bool:
        return "street_light" in self.consumers


class HeatLoad(Demand):
    """Space heating and hot water, by the standard profile of German gas suppliers."""

    type: Literal["heat_load"]
    energy_kwh: Energy = Field(alias="energy")
    """Heat a year."""
    temperature: Name
    """The column of air temperature."""
    building: Literal["house", "flats", "business"] = "house"

    @property
    def needs(self) -> dict[str, tuple[str, str]]:
        return {"temperature": (self.temperature, "temperature")}


class WindSpeed(Learned):
    """Wind speed from a Markov chain."""

    unit = "m/s"
    figures = ("scale_m_per_s", "shape")
    type: Literal["wind_speed"]
    scale_m_per_s: Speed = Field(8.0, alias="scale", ge=1, le=25)
    """Weibull's A, about 1.12 times the mean speed."""
    shape: float = Field(2.0, ge=1, le=10)
    """Weibull's k: about 2 in the westerlies, 3 to 4 in the trade winds."""
    persistence: float = Field(2.0, gt=1, le=1000)
    """Itschner's b: each further 1 m/s of change in ten minutes is this many times less likely."""
    months: Months | None = None
    """Twelve factors on the speed, from January."""


class Irradiance(Learned):
    """Global horizontal irradiance."""

    unit = "W/m2"
    figures = ("totals_kwh_per_m2",)
    type: Literal["irradiance"]
    totals_kwh_per_m2: Annotated[tuple[Irradiation, ...], Listed] = Field((), alias="total")
    """The sum of a year, or the twelve sums of its months."""

    @model_validator(mode="after")
    def _year_or_months(self) -> Self:
        if not self.source and len(self.totals_kwh_per_m2) not in (1, 12):
            raise InputError("total", "it is neither a year nor twelve months", "give one value, or a list of twelve")
        return self

    @property
    def needs_location(self) -> bool:
        return True


class AirTemperature(Learned):
    """Air temperature."""

    unit = "°C"
    figures = ("january_c", "july_c")
    type: Literal["temperature"]
    january_c: Air = Field(0.0, alias="january")
    """The mean of that month."""
    july_c: Air = Field(0.0, alias="july")
    """Likewise."""
    daily_range_k: Warming = Field(7.0, alias="daily_range")
    """From a night's lowest to the day's highest."""
    spread_k: Warming = Field(3.0, alias="spread")
    """The standard deviation of a day's mean around that of its season."""


class PvPower(Column, PvLayout):
    """The power of a PV plant, as a share of its rating."""

    unit = "pu"
    type: Literal["pv"]
    irradiance: Name
    """The column of irradiance."""
    temperature: Name
    """The column of air temperature."""

    @property
    def needs(self) -> dict[str, tuple[str, str]]:
        return {"irradiance": (self.irradiance, "irradiance"), "temperature": (self.temperature, "temperature")}


class WindPower(Column, Turbine):
    """The power of wind turbines, as a share of their rating."""

    unit = "pu"
    type: Literal["wind"]
    speed: Name
    """The column of wind speed."""

    @property
    def needs(self) -> dict[str, tuple[str, str]]:
        return {"speed": (self.speed, "wind_speed")}


AnyDemand = MeasuredLoad | DailyLoad | StandardLoad | HeatLoad
AnyWeather = WindSpeed | Irradiance | AirTemperature
AnyColumn = Annotated[AnyDemand | AnyWeather | PvPower | WindPower, Field(discriminator="type")]
