"""Loads: those that must be served, those that can wait, and those that burn a surplus."""

from datetime import UTC, datetime, time, timedelta
from typing import Literal, NamedTuple, Self, get_args
from zoneinfo import ZoneInfo

from pydantic import Field, model_validator

from grid.errors import InputError
from grid.site.assets.base import Asset
from grid.site.forecasting import Forecasting
from grid.site.series import Series
from grid.site.signals import TimeOfDay
from grid.site.weather import HiddenPv
from grid.units import DAY_S, Energy, EnergyPrice, Power, Share

Weekday = Literal["mon", "tue", "wed", "thu", "fri", "sat", "sun"]
WEEKDAYS: tuple[Weekday, ...] = get_args(Weekday)


class Load(Asset):
    """A demand for its bus's carrier."""

    type: Literal["load"]
    count: Literal[1] = 1
    series: Series | None = None
    """The demand, for replays and as the forecaster's first history."""
    error: Share | None = None
    """The standard deviation of the forecast's error, in place of a learned one. Loads that state it err together."""
    priority: int = Field(1, ge=1, le=5, strict=True)
    """From 1 to 5. Loads of priority 1 are shed first."""
    forecast: Forecasting | None = None
    """How the demand is forecast."""
    hidden_pv: HiddenPv | None = None
    """The pv asset that stands for unmetered plants behind this meter. Its power is added to `series`."""


class Dump(Asset):
    """A resistor or vent that takes a surplus."""

    type: Literal["dump"]
    max_kw: Power = Field(alias="max")
    """The most that one machine takes."""
    cost_per_kwh: EnergyPrice = Field(0.0, alias="cost", ge=0)
    """The cost of what it takes."""

    @property
    def rating_kw(self) -> float:
        return self.max_kw


class Window(NamedTuple):
    opens: datetime
    closes: datetime


class Flexible(Asset):
    """A load that needs `energy` at some time within a daily window: a car, or a run of an appliance."""

    type: Literal["flexible"]
    power_kw: Power = Field(alias="power", gt=0)
    """The most that one machine takes."""
    energy_kwh: Energy = Field(alias="energy")
    """What one machine needs in each window."""
    from_s: TimeOfDay = Field(alias="from")
    """The local time at which the window opens."""
    until_s: TimeOfDay = Field(alias="until")
    """The local time by which the energy is needed, on the next day if it is not after `from`."""
    days: tuple[Weekday, ...] = WEEKDAYS
    """The days on which a window opens."""
    interruptible: bool = True
    """False for a run that, once started, goes on at full power until it is done."""

    @model_validator(mode="after")
    def _has_days(self) -> Self:
        if not self.days:
            raise InputError("days", "the list is empty", "name some days, as in [mon, fri], or leave the key out")
        return self

    @property
    def rating_kw(self) -> float:
        return self.power_kw

    @property
    def window_s(self) -> float:
        """The length of a window by the local clock."""
        return self.until_s - self.from_s + (0.0 if self.until_s > self.from_s else DAY_S)

    def windows(self, start: datetime, end: datetime, zone: ZoneInfo) -> list[Window]:
        """The windows that overlap the time from `start` to `end`, in UTC and in order."""
        until_s = self.from_s + self.window_s
        midnight = datetime.combine(start.astimezone(zone).date(), time(), zone) - timedelta(days=2)
        found = []
        while midnight < end:
            opens, closes = ((midnight + timedelta(seconds=s)).astimezone(UTC) for s in (self.from_s, until_s))
            if WEEKDAYS[midnight.weekday()] in self.days and closes > start and opens < end:
                found.append(Window(opens, closes))
            midnight += timedelta(days=1)
        return found
