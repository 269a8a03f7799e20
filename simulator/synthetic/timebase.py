"""A run of steps on the local calendar, and series that lie on one."""

from dataclasses import dataclass
from datetime import UTC, date, datetime, time
from functools import cached_property
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from grid.arrays import Floats, Ints
from grid.units import DAY_S

MONTH_MIDDLES = np.array([15.5, 45, 74.5, 105, 135.5, 166, 196.5, 227.5, 258, 288.5, 319, 349.5])


@dataclass(frozen=True)
class Timebase:
    """Equal steps from an instant, and what the local clock shows at the start of each."""

    start: datetime
    step_s: float
    steps: int
    zone: str

    @classmethod
    def from_midnight(cls, first: date, days: int, step_s: float, zone: str) -> "Timebase":
        start = datetime.combine(first, time(), ZoneInfo(zone)).astimezone(UTC)
        return cls(start, step_s, round(days * DAY_S / step_s), zone)

    @cached_property
    def utc(self) -> Any:
        return pd.date_range(self.start, periods=self.steps, freq=pd.Timedelta(seconds=self.step_s))

    @cached_property
    def local(self) -> Any:
        return self.utc.tz_convert(self.zone).tz_localize(None)

    @cached_property
    def elapsed_s(self) -> Floats:
        return np.arange(self.steps, dtype=np.float64) * self.step_s

    @cached_property
    def clock_s(self) -> Floats:
        """Seconds on the local clock since the first midnight. It jumps when daylight saving starts or ends."""
        return np.asarray((self.local - self.local[0].normalize()).total_seconds())

    @cached_property
    def day(self) -> Ints:
        """The local day of each step, from 0."""
        return (self.clock_s // DAY_S).astype(np.int64)

    @cached_property
    def dates(self) -> Any:
        """The local days that the steps touch, and one more."""
        return pd.date_range(self.local[0].normalize(), periods=int(self.day.max()) + 2, freq="D")

    @cached_property
    def month(self) -> Ints:
        """From 0."""
        return np.asarray(self.local.month - 1, dtype=np.int64)

    def seasonal(self, months: tuple[float, ...] | Floats | None) -> Floats:
        """Twelve monthly values, joined by straight lines."""
        if months is None:
            return np.ones(self.steps)
        days = self.local.day_of_year - 1 + self.clock_s % DAY_S / DAY_S
        return np.asarray(np.interp(days, MONTH_MIDDLES, months, period=365))

    def means(self, values: Floats, step_s: float, on_clock: bool = False) -> Floats:
        """Bring a series that is never negative onto these steps, smoothly and keeping its sum.

        It starts at the first step or, `on_clock`, is a profile by local time from the first midnight.
        """
        from scipy.interpolate import PchipInterpolator

        starts_s = self.clock_s if on_clock else self.elapsed_s
        if step_s == self.step_s:
            return values[(starts_s // step_s).astype(np.int64)]
        total = PchipInterpolator(np.arange(len(values) + 1) * step_s, np.append(0, np.cumsum(values)) * step_s)
        return np.asarray(np.maximum(total(starts_s + self.step_s) - total(starts_s), 0) / self.step_s)


@dataclass(frozen=True)
class Track:
    """A series and its steps. NaN is a gap."""

    base: Timebase
    values: Floats

    @property
    def has_seasons(self) -> bool:
        """Whether it has values in enough months to tell a yearly rhythm."""
        return len(np.unique(self.base.month[np.isfinite(self.values)])) >= 10

    def by_day(self) -> Floats:
        """Local days by steps of the day. The hour that daylight saving skips is a gap."""
        table = np.full((int(self.base.day.max()) + 1, round(DAY_S / self.base.step_s)), np.nan)
        table[self.base.day, (self.base.clock_s % DAY_S // self.base.step_s).astype(np.int64)] = self.values
        return table

    def whole_days(self) -> tuple[Any, Floats]:
        """The dates and rows of `by_day` that are at least nine tenths known, with their gaps bridged."""
        table = self.by_day()
        whole = np.isfinite(table).mean(axis=1) >= 0.9
        bridged = pd.DataFrame(table[whole]).interpolate(axis=1, limit_direction="both")
        return self.base.dates[:-1][whole], bridged.to_numpy()
