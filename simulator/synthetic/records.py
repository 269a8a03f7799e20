"""Reading the measured series that a column imitates."""

import math
from datetime import UTC, datetime

import numpy as np

from grid.errors import InputError
from grid.site.series import Series
from grid.tables import read_series
from grid.units import DAY_S, ENERGY, HOUR_S, POWER
from simulator.synthetic.timebase import Timebase, Track

STEPS_S = (300.0, 600.0, 900.0, 1200.0, 1800.0, HOUR_S)
FEWEST_DAYS = 7
STUCK_S = DAY_S


def read_record(series: Series, step_s: float, zone: str) -> Track:
    """The record at the table's step or its own, whichever is longer."""
    samples = read_series(series, zone)
    if samples.step_s > 3 * HOUR_S:
        raise InputError("from", "its rows are over three hours apart", "use a record with a row every hour or less")
    step_s = next((step for step in STEPS_S if step >= max(step_s, 0.95 * samples.step_s)), HOUR_S)
    start = datetime.fromtimestamp(samples.start.timestamp() // step_s * step_s, UTC)
    base = Timebase(start, step_s, math.ceil((samples.end - start).total_seconds() / step_s), zone)
    values = samples.resample(start, step_s, base.steps)
    if series.dimension not in (POWER, ENERGY):  # a load may rest all weekend, but steady weather is a stuck sensor
        run = np.cumsum(~(np.abs(np.diff(values, prepend=np.nan)) < 1e-6))
        values = np.where(np.bincount(run)[run] * step_s > STUCK_S, np.nan, values)
    record = Track(base, values)
    if (days := len(record.whole_days()[0])) < FEWEST_DAYS:
        fix = f"give at least {FEWEST_DAYS} days, and better a month or more"
        raise InputError("from", f"the record has only {days} whole days of usable values", fix)
    return record
