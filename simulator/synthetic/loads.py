"""Loads from a record, or from a daily shape. Powers are in kW."""

import numpy as np

from grid.arrays import Floats, Ints
from grid.units import DAY_S, HOUR_S, YEAR_S
from simulator.synthetic.chance import red_noise
from simulator.synthetic.columns import DailyLoad, Demand
from simulator.synthetic.timebase import Timebase, Track

SATURDAY = 5
FLOOR = 0.8  # of the record's lowest value; normal draws alone would now and then reach zero


def load_like(record: Track, base: Timebase, rng: np.random.Generator) -> Floats:
    """Itschner's stochastic Fourier series: each harmonic of the day varies as it does among the measured days."""
    months = _seasons(record)
    dates, days = Track(record.base, record.values / record.base.seasonal(months)).whole_days()
    per_day = days.shape[1]
    spectra = np.fft.rfft(days, axis=1) / per_day
    samples = np.arange(len(base.dates) * per_day)
    weekdays, made_weekdays = np.asarray(dates.day_of_week), np.asarray(base.dates.day_of_week)
    levels = _draw(spectra[:, 0].real, weekdays, made_weekdays, rng)
    load = _spline(levels, (samples + 0.5) / per_day)
    # Working days share one shape; Saturday and Sunday have their own.
    kinds, made_kinds = np.maximum(weekdays, SATURDAY - 1), np.maximum(made_weekdays, SATURDAY - 1)
    for harmonic in range(1, spectra.shape[1]):
        turns = harmonic * samples / per_day
        # The highest harmonic of an even number of samples has no mirror image in the spectrum.
        twice = 1 if 2 * harmonic == per_day else 2
        for measured, phase in ((spectra[:, harmonic].real, 0.25), (-spectra[:, harmonic].imag, 0.0)):
            # A weight is redrawn once a period, where its wave crosses zero, so the load never jumps.
            period = (turns + phase).astype(np.int64)
            day = np.minimum(np.arange(period[-1] + 1) // harmonic, len(made_kinds) - 1)
            weights = _draw(measured, kinds, made_kinds[day], rng)
            load += twice * weights[period] * np.sin(2 * np.pi * (turns + phase))
    load = np.maximum(load, max(FLOOR * days.min(), 0))
    return base.means(load, record.base.step_s, on_clock=True) * base.seasonal(months)


def _seasons(record: Track) -> Floats | None:
    """Monthly factors, if the record has three months or more. Left in, seasons would pass for daily scatter."""
    dates, days = record.whole_days()
    counts = np.bincount(dates.month - 1, minlength=12)
    months = np.flatnonzero(counts >= 14)
    if len(months) < 3 or days.mean() <= 0:
        return None
    means = np.bincount(dates.month - 1, days.mean(axis=1))[months] / counts[months]
    return np.asarray(np.interp(np.arange(12), months, np.maximum(means / days.mean(), 0.01), period=12))


def _draw(measured: Floats, weekdays: Ints, wanted: Ints, rng: np.random.Generator) -> Floats:
    """For each wanted weekday, a normal draw like the values measured on such days, or on all if there is only one."""
    alike = [measured[weekdays == day] if (weekdays == day).sum() > 1 else measured for day in range(7)]
    centres, spreads = np.array([(group.mean(), group.std()) for group in alike])[wanted].T
    return np.asarray(rng.normal(centres, spreads))


def _spline(levels: Floats, at_days: Floats) -> Floats:
    """Join the days' levels through nodes at 06:00 and 18:00."""
    from scipy.interpolate import PchipInterpolator

    node_days = 0.25 + 0.5 * np.arange(2 * len(levels))
    return np.asarray(PchipInterpolator(node_days, np.repeat(levels, 2))(np.clip(at_days, 0.25, node_days[-1])))


def daily_load(column: DailyLoad, base: Timebase, rng: np.random.Generator) -> Floats:
    middles_s = base.clock_s + base.step_s / 2
    shape = np.interp(middles_s, list(column.shape), list(column.shape.values()), period=DAY_S)
    by_day = np.where(base.dates.day_of_week >= SATURDAY, column.weekend, 1.0)
    # The factor passes from one day's to the next in the four hours around midnight.
    knots_s = (np.arange(len(by_day))[:, None] * DAY_S + [2 * HOUR_S, DAY_S - 2 * HOUR_S]).ravel()
    present = rng.random(len(by_day)) < column.share_of_days
    return np.asarray(shape * np.interp(middles_s, knots_s, np.repeat(by_day * present, 2)))


def finish(column: Demand, load: Floats, base: Timebase, rng: np.random.Generator) -> Floats:
    """Add seasons and noise, and scale to the yearly energy: the stated one, or else that of the profile."""
    seasonal = load * base.seasonal(column.months)
    swings = np.exp(column.noise * red_noise(base.steps, column.noise_time_s / base.step_s, rng))
    mean_kw = seasonal.mean() if column.energy_kwh is None else column.energy_kwh / (YEAR_S / HOUR_S)
    noisy = seasonal * swings
    return np.asarray(noisy * mean_kw / noisy.mean()) if noisy.any() else noisy
