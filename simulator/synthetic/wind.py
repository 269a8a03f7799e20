"""Wind speed in m/s from Markov chains (after Itschner 2020, section 3.2.1)."""

import math

import numpy as np

from grid.arrays import Floats
from grid.units import DAY_S
from simulator.synthetic.chance import walk
from simulator.synthetic.columns import WindSpeed
from simulator.synthetic.timebase import Timebase, Track

WEIBULL_STEP_S = 600.0
STRETCH_S = 2 * DAY_S
LIKE_M_PER_S = 0.5
SEASON_DAYS = 30
TURN_WEIGHT = 3


def weibull_transitions(scale: float, shape: float, persistence: float) -> Floats:
    """A chain with a Weibull share of its time in each class of 1 m/s, whose moves fall off as b^-|i - j|."""
    classes = np.arange(math.ceil(scale * math.log(1e6) ** (1 / shape)), dtype=np.float64)
    wanted = np.exp(-((classes / scale) ** shape)) - np.exp(-(((classes + 1) / scale) ** shape))
    nearness = persistence ** -np.abs(classes[:, None] - classes)
    pull = wanted
    for _ in range(60):  # the time in a class is pull * (nearness @ pull); this halves the error in each round
        pull = np.sqrt(pull * wanted / (nearness @ pull))
    return np.asarray(nearness * pull / (nearness @ pull)[:, None])


def weibull_wind(column: WindSpeed, base: Timebase, rng: np.random.Generator) -> Floats:
    transitions = weibull_transitions(column.scale_m_per_s, column.shape, column.persistence)
    steps = math.ceil(base.steps * base.step_s / WEIBULL_STEP_S)
    classes = walk(transitions, int(column.scale_m_per_s * 0.9), steps, rng)
    # Within its class a speed follows Weibull's law too. An even spread would flatten the distribution.
    exceeded = [np.exp(-(((classes + edge) / column.scale_m_per_s) ** column.shape)) for edge in (1, 0)]
    speeds = column.scale_m_per_s * (-np.log(rng.uniform(exceeded[0], exceeded[1]))) ** (1 / column.shape)
    return base.means(speeds, WEIBULL_STEP_S) * base.seasonal(column.months)


def wind_like(record: Track, base: Timebase, rng: np.random.Generator) -> Floats:
    """A Markov chain whose states are the record's own samples.

    It mostly moves to the next one, and now and then to another day's at the same time of day and a like speed.
    A chain over classes of speed alone forgets that it is in a calm, and has no daily or yearly rhythm.
    """
    table, step_s = np.maximum(record.by_day(), 0), record.base.step_s
    speeds, per_day = table.ravel(), table.shape[1]
    ends = np.append(np.flatnonzero(np.isnan(speeds)), len(speeds))
    seasons = record.base.dates[:-1].day_of_year.to_numpy() if record.has_seasons else None
    used_days = np.zeros(len(table))
    made = np.empty(len(base.dates) * per_day)
    done, speed = 0, np.nanmedian(speeds)
    while done < len(made):
        today, slot = divmod(done, per_day)
        # Days that have had their turn wait for the others, which keeps the record's mean and its rare calms.
        misfit = np.abs(table[:, slot] - speed) / LIKE_M_PER_S + TURN_WEIGHT * used_days
        if seasons is not None:
            misfit += (((seasons - base.dates[today].day_of_year + 182) % 365 - 182) / SEASON_DAYS) ** 2
        if np.isnan(misfit).all():  # a logger that is off at this time on every day
            made[done], done = speed, done + 1
            continue
        first = int(np.nanargmin(misfit - rng.gumbel(size=len(table)))) * per_day + slot
        steps = min(rng.geometric(step_s / STRETCH_S), ends[np.searchsorted(ends, first)] - first, len(made) - done)
        made[done : done + steps] = speeds[first : first + steps]
        np.add.at(used_days, np.arange(first, first + steps) // per_day, 1 / per_day)
        done, speed = done + steps, speeds[first + steps - 1]
    return base.means(made, step_s, on_clock=True)
