"""Wind speed in m/s from a Markov chain over classes of 1 m/s (Itschner 2020, section 3.2.1)."""

import math

import numpy as np
import pandas as pd

from grid.arrays import Floats
from grid.units import HOUR_S
from simulator.synthetic.chance import imitate, walk
from simulator.synthetic.columns import WindSpeed
from simulator.synthetic.timebase import Timebase, Track

WEIBULL_STEP_S = 600.0
CALM_M_PER_S = 3.0
SPELL_S = 12 * HOUR_S
SPELL_CLASSES = 8


def weibull_transitions(scale: float, shape: float, persistence: float) -> Floats:
    """The chain that spends a Weibull share of its time in each class, and whose moves fall off as b^-|i - j|."""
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
    speeds = walk(transitions, int(column.scale_m_per_s * 0.9), steps, rng) + rng.random(steps)
    return base.means(speeds, WEIBULL_STEP_S) * base.seasonal(column.months)


def wind_like(record: Track, base: Timebase, rng: np.random.Generator) -> Floats:
    """A chain counted from the record.

    A state is the speed's class and that of the last twelve hours' mean. With the speed alone the chain forgets
    within hours that it is in a calm, and calms come out too short.
    """
    speeds, step_s = np.clip(record.values, 0, 75), record.base.step_s
    spell = pd.Series(speeds).rolling(math.ceil(SPELL_S / step_s), min_periods=1).mean().to_numpy()
    edges = np.nanquantile(spell, np.linspace(0, 1, SPELL_CLASSES + 1)[1:-1])
    classes = np.floor(speeds) * SPELL_CLASSES + np.searchsorted(edges, spell)
    return base.means(imitate(speeds, classes, math.ceil(base.steps * base.step_s / step_s), rng), step_s)


def longest_calm_s(wind: Track) -> float:
    """The longest run of steps below 3 m/s. A gap ends a run."""
    bounds = np.flatnonzero(np.diff(wind.values < CALM_M_PER_S, prepend=False, append=False))
    return float((bounds[1::2] - bounds[::2]).max(initial=0) * wind.base.step_s)
