"""The figures by which a synthetic series is compared with its record."""

import numpy as np
import pandas as pd

from grid.arrays import Floats
from grid.units import DAY_S, HOUR_S
from simulator.synthetic.timebase import Track

CALM_M_PER_S = 3.0


def figures(track: Track, unit: str) -> dict[str, float]:
    """Mean, extremes and, for wind, the longest calm."""
    known = track.values[np.isfinite(track.values)]
    found = {"mean": float(known.mean()), "min": float(known.min()), "max": float(known.max())}
    return found | ({"longest_calm_h": longest_calm_s(track) / HOUR_S} if unit == "m/s" else {})


def longest_calm_s(wind: Track) -> float:
    """The longest run of steps below 3 m/s. A gap ends a run."""
    bounds = np.flatnonzero(np.diff(wind.values < CALM_M_PER_S, prepend=False, append=False))
    return float((bounds[1::2] - bounds[::2]).max(initial=0) * wind.base.step_s)


def mean_day(track: Track, hours: Floats) -> Floats:
    """The mean value at these hours of the local day."""
    means = pd.DataFrame(track.by_day()).mean().to_numpy()
    middles_s = (np.arange(len(means)) + 0.5) * track.base.step_s
    return np.asarray(np.interp(hours * HOUR_S, middles_s, means, period=DAY_S))


def first_days(track: Track, days: Floats) -> Floats:
    """The values at these times, in days since the first local midnight that has a value."""
    table = track.by_day()
    values = table[np.isfinite(table[:, 0]).argmax() :].ravel()
    return np.asarray(np.interp(days * DAY_S, np.arange(len(values)) * track.base.step_s, values, right=np.nan))
