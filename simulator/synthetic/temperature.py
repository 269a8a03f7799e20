"""Air temperature in °C: a yearly wave, spells of warm and cold days, and a daily curve between the extremes."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from grid.arrays import Floats
from grid.units import DAY_S
from simulator.synthetic.chance import red_noise
from simulator.synthetic.columns import AirTemperature
from simulator.synthetic.timebase import Timebase, Track

SPELL_DAYS = 4.0
COLDEST_AT, WARMEST_AT = 6 / 24, 15 / 24


@dataclass(frozen=True)
class Wave:
    """A daily figure: the weights of a constant, a yearly cosine and a yearly sine, and the scatter around them."""

    weights: Floats
    spread: float

    @classmethod
    def fit(cls, dates: Any, values: Floats, seasons: bool) -> "Wave":
        terms = _terms(dates)
        if not seasons:  # part of a wave says little about the rest
            terms[:, 1:] = 0
        weights = np.linalg.lstsq(terms, values)[0]
        return cls(np.asarray(weights, np.float64), float(np.std(values - terms @ weights)))

    def draw(self, dates: Any, memory_days: float, rng: np.random.Generator) -> Floats:
        scatter = self.spread * red_noise(len(dates), memory_days, rng)
        return np.asarray(_terms(dates) @ self.weights + scatter - scatter.mean())


def temperature_like(record: Track, base: Timebase, rng: np.random.Generator) -> Floats:
    dates, days = record.whole_days()
    means, ranges = (Wave.fit(dates, daily, record.has_seasons) for daily in (days.mean(axis=1), np.ptp(days, axis=1)))
    return _temperature(means, ranges, base, rng)


def temperature_from_climate(column: AirTemperature, base: Timebase, rng: np.random.Generator) -> Floats:
    means = np.array([column.january_c + column.july_c, column.january_c - column.july_c, 0]) / 2
    ranges = Wave(np.array([column.daily_range_k, 0, 0]), column.daily_range_k / 4)
    return _temperature(Wave(means, column.spread_k), ranges, base, rng)


def _temperature(means: Wave, ranges: Wave, base: Timebase, rng: np.random.Generator) -> Floats:
    from scipy.interpolate import PchipInterpolator

    mean_c, range_k = means.draw(base.dates, SPELL_DAYS, rng), np.maximum(ranges.draw(base.dates, 1, rng), 0)
    extremes_c = (mean_c[:, None] + range_k[:, None] * [-0.5, 0.5]).ravel()
    days = (np.arange(len(mean_c))[:, None] + [COLDEST_AT, WARMEST_AT]).ravel()
    curve = PchipInterpolator(np.append(WARMEST_AT - 1, days), np.append(extremes_c[1], extremes_c))
    return np.asarray(curve((base.elapsed_s + base.step_s / 2) / DAY_S))


def _terms(dates: Any) -> Floats:
    angle = 2 * np.pi * (np.asarray(dates.day_of_year) - 16) / 365  # zero in the middle of January
    return np.column_stack([np.ones(len(angle)), np.cos(angle), np.sin(angle)])
