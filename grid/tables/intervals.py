"""Stamped values to means over intervals: repeats, gaps and meters."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from grid.arrays import Bools, Floats
from grid.tables.samples import instant, runs
from grid.units import HOUR_S

_NEIGHBOURS = 5  # on each side, for the local step
_DIP_READINGS = 1000  # how far to look for a meter's return to its count
_MOST_LEAPS = 3


def without_repeats(times_s: Floats, values: Floats, notes: list[str]) -> tuple[Floats, Floats, int]:
    """Sort the rows and merge those of one instant. Also count the instants whose rows disagree."""
    if (np.diff(times_s) > 0).all():
        return times_s, values, 0
    if backward := int((np.diff(times_s) < 0).sum()):
        notes.append(f"The rows were sorted by time (jumps backward: {backward:,}).")
    order = np.argsort(times_s, kind="stable")
    times_s, values = times_s[order], values[order]
    starts = np.flatnonzero(np.diff(times_s, prepend=-np.inf) > 0)
    low, high = np.fmin.reduceat(values, starts), np.fmax.reduceat(values, starts)
    known = np.add.reduceat(~np.isnan(values), starts, dtype=float)
    differ = low < high
    merged = np.where(differ, np.add.reduceat(np.nan_to_num(values), starts) / np.maximum(known, 1), low)
    if repeats := len(times_s) - len(starts):
        notes.append(f"{repeats:,} rows repeat a stamp; each instant counts once.")
    if differ.any():
        first = f"{instant(times_s[starts][differ][0]):%Y-%m-%d %H:%M} UTC"
        notes.append(
            f"{differ.sum():,} stamps from {first} on have several values, whose mean was taken. "
            "If the clock was put back then, set timezone."
        )
    return times_s[starts], merged, int(differ.sum())


def usual_step_s(times_s: Floats) -> float:
    steps_s = np.diff(times_s)
    return round(float(np.partition(steps_s, (len(steps_s) - 1) // 2)[(len(steps_s) - 1) // 2]), 6)


def _local_steps_s(steps_s: Floats) -> Floats:
    """A running median, which follows a logger that changes its rate and passes over gaps."""
    if len(steps_s) <= 2 * _NEIGHBOURS:
        return np.full(len(steps_s), np.sort(steps_s)[(len(steps_s) - 1) // 2])
    windows = sliding_window_view(np.pad(steps_s, _NEIGHBOURS, mode="reflect"), 2 * _NEIGHBOURS + 1)
    blocks = np.array_split(windows, len(windows) // 100_000 + 1)
    return np.concatenate([np.sort(block)[:, _NEIGHBOURS].copy() for block in blocks])


def _amid(usual: Bools) -> Bools:
    """Which steps have a usual one close by on both sides. There the logger kept its rate, and only lost rows."""
    near = np.asarray(sliding_window_view(np.pad(usual, _NEIGHBOURS), _NEIGHBOURS).any(axis=1))
    return np.asarray(near[: len(usual)] & near[_NEIGHBOURS + 1 :])


def intervals(times_s: Floats, values: Floats, at_end: bool) -> tuple[Floats, Floats]:
    """Edges and values. A value holds until the next stamp, unless that is so late that rows are missing."""
    if at_end:
        edges_s, values = intervals(-times_s[::-1], values[::-1], at_end=False)
        return -edges_s[::-1], values[::-1]
    steps_s = np.diff(times_s)
    if np.ptp(steps_s) == 0:
        return np.append(times_s, times_s[-1] + steps_s[0]), values
    usual_s, local_s = usual_step_s(times_s), _local_steps_s(steps_s)
    local_s = np.where(_amid(np.abs(steps_s / usual_s - 1) < 0.1), np.minimum(local_s, usual_s), local_s)
    ratio = steps_s / local_s
    late = (ratio > 1.5) & (np.abs(steps_s / usual_s - 1) > 0.1)
    if np.mean((np.abs(ratio - ratio.round()) < 0.1) & (ratio > 0.5)) < 0.7:  # logged on change, not by the clock
        late &= steps_s > HOUR_S
    if steps_s.min() >= 23 * HOUR_S:  # days and months differ in length
        local_s = np.where(late, local_s, steps_s)
    gaps = np.flatnonzero(late)
    edges_s = np.insert(np.append(times_s, times_s[-1] + local_s[-1]), gaps + 1, times_s[gaps] + local_s[gaps])
    return edges_s, np.insert(values, gaps + 1, np.nan)


def fill_gaps(edges_s: Floats, values: Floats, max_gap_s: float, notes: list[str]) -> tuple[Floats, Floats]:
    """Draw a straight line across each inner gap of at most `max_gap_s`."""
    starts, ends = runs(np.isnan(values))
    short = (starts > 0) & (ends < len(values)) & (edges_s[ends] - edges_s[starts] <= max_gap_s)
    if not short.any():
        return edges_s, values
    notes.append(f"Short gaps were filled by a straight line ({short.sum():,} in all).")
    starts, ends = starts[short], ends[short]
    step_s = usual_step_s(edges_s)
    cuts = [np.arange(edges_s[a], edges_s[b] - step_s / 2, step_s) for a, b in zip(starts, ends, strict=True)]
    finer_s = np.union1d(edges_s, np.concatenate(cuts))
    middles_s = (finer_s[:-1] + finer_s[1:]) / 2
    filled = values[np.searchsorted(edges_s, middles_s) - 1]
    inside = np.searchsorted(edges_s[starts], middles_s) > np.searchsorted(edges_s[ends], middles_s)
    known = ~np.isnan(filled)
    filled[inside] = np.interp(middles_s[inside], middles_s[known], filled[known])
    return finer_s, filled


def is_meter(readings: Floats) -> bool:
    """Whether energies count up, as a meter does between its resets, and not up and down, as consumption does."""
    readings = readings[~np.isnan(readings)]
    changes = np.diff(readings)
    rises = changes[changes > 0]
    resets = int(((changes < 0) & (readings[1:] < readings[:-1] / 5)).sum())
    falls = int((changes < 0).sum()) - resets
    if len(rises) < 24:  # too few to tell by their direction alone
        return len(rises) > 1 + resets and not falls and bool(readings[0] > 10 * rises.max())
    relapses = int(((changes < -readings[:-1] / 100) & (readings[1:] > 10 * rises.max())).sum())  # to far above zero
    return falls <= 0.02 * len(rises) and resets <= 0.2 * len(rises) and relapses <= max(_MOST_LEAPS, falls / 2)


def only_rises(values: Floats) -> bool:
    changes = np.diff(values[~np.isnan(values)])
    return bool((changes >= 0).all() and (changes > 0).sum() > 3)


def meter_intervals(times_s: Floats, readings: Floats, notes: list[str]) -> tuple[Floats, Floats]:
    """Edges, and the energy between a meter's readings."""
    sound = ~np.isnan(readings)
    times_s, readings = times_s[sound], readings[sound]
    sound = np.ones(len(readings), dtype=bool)
    for low in np.flatnonzero(np.diff(readings) < 0) + 1:
        if not sound[low]:
            continue
        high = readings[low - 1]
        fall = high - readings[low]
        back = low + int(np.argmax(readings[low : low + _DIP_READINGS] >= high))
        if low > 1 and sound[low - 2] and 0 < readings[low - 2] <= readings[low] and readings[low] > high / 5:
            sound[low - 1] = False  # one reading was too high
        elif back > low and (fall < high / 100 or abs(readings[back] - readings[back - 1] - fall) < fall / 2):
            sound[low:back] = False  # it leaps back to its count, so it was not reset
    if not sound.all():
        notes.append(f"{(~sound).sum():,} readings lie off the meter's count and were passed over.")
    times_s, readings = times_s[sound], readings[sound]
    amounts = np.diff(readings)
    if (leaps := _leaps(times_s, amounts)).any():
        notes.append(f"The count leaps by {amounts[leaps].max():,.0f}, far beyond any use. That time counts as a gap.")
        amounts[leaps] = np.nan
    if (reset := amounts < 0).any():
        notes.append(f"The meter was reset or replaced (falls in its count: {reset.sum():,}).")
        since_zero = readings[1:][reset]
        amounts[reset] = np.where((since_zero >= 0) & (since_zero <= 2 * np.nanmax(amounts)), since_zero, np.nan)
    return times_s, amounts


def _leaps(times_s: Floats, amounts: Floats) -> Bools:
    """The few rises that are a hundred times all others, as when a meter starts from 0 or is replaced."""
    leaps, rising = np.zeros(len(amounts), dtype=bool), np.flatnonzero(amounts > 0)
    if len(rising) >= 24:
        rises = amounts[rising]
        rates = rises / np.diff(times_s[rising + 1], prepend=times_s[0])  # a stuck meter may catch up
        leaps[rising] = np.all([size > 100 * np.sort(size)[-_MOST_LEAPS - 1] for size in (rises, rates)], axis=0)
    return leaps
