"""Global horizontal irradiance in W/m²: the clear sky times a random cloud index."""

import calendar
import math

import numpy as np

from forecast.physics.sky import Sky
from grid.arrays import Floats
from grid.errors import InputError
from grid.site.weather import Location
from grid.units import DAY_S, HOUR_S, YEAR_S
from simulator.synthetic.chance import imitate, red_noise
from simulator.synthetic.timebase import Timebase, Track

INDEX_CLASS = 0.05
BRIGHTEST_INDEX = 1.3
MONTH_DAYS = np.array([31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31])


def irradiance_like(record: Track, sky: Sky, base: Timebase, rng: np.random.Generator) -> Floats:
    """A Markov chain over the record's cloud index in daylight, scaled to the cloudiness of its months."""
    measured_sky = _fine_sky(sky.location, record.base)
    clear = measured_sky.clear.reshape(record.base.steps, -1).mean(axis=1)
    lit = (clear > 50) & np.isfinite(record.values)
    if lit.sum() * record.base.step_s < DAY_S or record.values[lit].sum() < 0.8 * np.nansum(record.values):
        raise InputError("from", "its light does not fall in the daytime", "check location, and the stamps' timezone")
    index = np.clip(record.values[lit] / clear[lit], 0, BRIGHTEST_INDEX)
    day = sky.clear > 0
    lit_s = np.arange(day.sum()) * base.step_s
    drawn = imitate(index, index // INDEX_CLASS, math.ceil(day.sum() * base.step_s / record.base.step_s) + 1, rng)
    light = np.zeros(base.steps)
    light[day] = sky.clear[day] * np.interp(lit_s, np.arange(len(drawn)) * record.base.step_s, drawn)

    measured, possible = (np.bincount(record.base.month[lit], part, 12) for part in (index * clear[lit], clear[lit]))
    enough = np.bincount(record.base.month[lit], minlength=12) * record.base.step_s >= 3 * DAY_S
    clearness = np.where(enough, measured / np.maximum(possible, 1), measured.sum() / possible.sum())
    factors = clearness / np.average(index, weights=clear[lit]).clip(1e-6)
    return np.asarray(np.minimum(light * base.seasonal(factors), BRIGHTEST_INDEX * sky.clear))


def irradiance_from_totals(totals: tuple[float, ...], sky: Sky, base: Timebase, rng: np.random.Generator) -> Floats:
    """Weather systems of a day or two, and clouds of under an hour, shifted until the sums in kWh/m² are met."""
    weather = 1.3 * red_noise(base.steps, DAY_S / base.step_s, rng)
    weather += 0.8 * red_noise(base.steps, 0.75 * HOUR_S / base.step_s, rng)
    by_month = len(totals) > 1
    group = base.month if by_month else np.zeros(base.steps, np.int64)
    hours = MONTH_DAYS * 24 if by_month else np.array([YEAR_S / HOUR_S])
    kwh_per_watt = hours / 1000 / np.bincount(group)
    most = np.bincount(group, sky.clear) * kwh_per_watt
    for month in np.flatnonzero(totals > most + 0.5).tolist():
        when = f"in {calendar.month_name[month + 1]}" if by_month else "in a year"
        cause = f"a cloudless sky gives only {most[month]:.0f} kWh/m2 {when} there"
        raise InputError("total", cause, "give the sum on a horizontal plane, and check the location")
    low, high = np.full((2, len(totals)), [[-15.0], [15.0]])
    for _ in range(20):
        shift = (low + high) / 2
        light = sky.clear * (0.05 + 0.97 / (1 + np.exp(-weather - shift[group])))
        too_dark = np.bincount(group, light) * kwh_per_watt < totals
        low, high = np.where(too_dark, shift, low), np.where(too_dark, high, shift)
    return np.asarray(light)


def _fine_sky(location: Location, base: Timebase) -> Sky:
    parts = math.ceil(base.step_s / 900)
    return Sky.over(location, base.start, base.step_s / parts, base.steps * parts)
