"""A forecast from outside, put on our steps."""

from collections.abc import Sequence
from datetime import datetime

import numpy as np

from grid.arrays import Floats

HOLD = 1.5  # a value holds until the next one, unless that is further off than this many usual intervals


def intervals(times: Sequence[datetime], values_kw: Sequence[float] | Floats, step_s: float) -> tuple[Floats, Floats]:
    """Return the edges of intervals in seconds since 1970, and the power in each one; NaN in a gap."""
    seconds = np.array([time.timestamp() for time in times])[::-1]
    seconds, latest = np.unique(seconds, return_index=True)  # of two values for one time, the later counts
    values = np.asarray(values_kw, dtype=float)[::-1][latest]
    values[~np.isfinite(values)] = np.nan
    spacings = np.diff(seconds)
    if not len(spacings):
        return np.append(seconds, seconds + step_s), values
    # Services often go from hourly to three-hourly, so an interval is judged by its neighbours.
    around = np.maximum(np.append(spacings[1:], 0.0), np.append(0.0, spacings[:-1]))
    gaps = np.flatnonzero((spacings > HOLD * around) & (around > 0))
    edges = np.insert(np.append(seconds, seconds[-1] + spacings[-1]), gaps + 1, seconds[gaps] + around[gaps])
    return edges, np.insert(values, gaps + 1, np.nan)


def on_steps(edges: Floats, values_kw: Floats, step_edges: Floats) -> Floats:
    """The mean over each step, or NaN where the intervals cover less than half of it."""
    first, last = np.searchsorted(edges, step_edges[[0, -1]]).tolist()
    first = max(first - 1, 0)
    edges, values_kw = edges[first : last + 1], values_kw[first:last]
    if len(edges) < 2:
        return np.full(len(step_edges) - 1, np.nan)
    known_s = np.diff(edges) * np.isfinite(values_kw)
    covered_s, energy = (
        np.diff(np.interp(step_edges, edges, np.append(0.0, np.cumsum(amounts))))
        for amounts in (known_s, known_s * np.nan_to_num(values_kw))
    )
    return np.asarray(energy / np.where(covered_s >= np.diff(step_edges) / 2, covered_s, np.nan))
