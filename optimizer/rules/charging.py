"""How fast a battery charges: its taper, and forecast-based peak shaving (Höck 2018)."""

import math

import numpy as np

from grid.arrays import Floats


def tapered_kwh(level_kwh: float, capacity_kwh: float, taper_from: float, full_kw: float, duration_h: float) -> float:
    """The most that a store gains in `duration_h`: `full_kw` up to `taper_from`, then ever less (Eq. 8)."""
    knee_kwh = taper_from * capacity_kwh
    steady_kwh = max(0.0, knee_kwh - level_kwh)
    if full_kw * duration_h <= steady_kwh or capacity_kwh <= knee_kwh:
        return full_kw * duration_h
    time_constants = (full_kw * duration_h - steady_kwh) / (capacity_kwh - knee_kwh)
    return steady_kwh + max(0.0, capacity_kwh - level_kwh - steady_kwh) * -math.expm1(-time_constants)


def shaving_level_kw(feed_in_kw: Floats, wanted_kwh: float, charge_kw: float, step_h: float) -> float:
    """The level above which the coming spell of feed-in holds just `wanted_kwh`; zero if all of it holds less.

    Unlike Eq. 31, this counts only what lies above the level, since the battery does not discharge meanwhile.
    """
    ends = np.flatnonzero(feed_in_kw <= 0)
    spell_kw = feed_in_kw[: ends[0]] if ends.size else feed_in_kw
    low_kw, high_kw = 0.0, float(spell_kw.max(initial=0.0))
    for _ in range(24):
        level_kw = (low_kw + high_kw) / 2
        enough = np.clip(spell_kw - level_kw, 0.0, charge_kw).sum() * step_h >= wanted_kwh
        low_kw, high_kw = (level_kw, high_kw) if enough else (low_kw, level_kw)
    return low_kw
