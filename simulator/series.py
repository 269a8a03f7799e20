"""The site's series as the physics needs them: without gaps."""

from datetime import datetime

import numpy as np

from grid.arrays import Floats
from grid.forecasts import Timeline
from grid.units import DAY_S


def without_gaps(values: Floats) -> Floats:
    """Hold the last known value through a gap, and the first known one before it. Nothing known at all gives zero."""
    known = np.flatnonzero(np.isfinite(values))
    if not known.size:
        return np.zeros(len(values))
    latest = np.searchsorted(known, np.arange(len(values)), side="right") - 1
    return values[known[np.maximum(latest, 0)]]


class EndlessSeries:
    """A timeline at any instant: straight lines between the middles of its steps, and repeated beyond its ends.

    It repeats in whole days, so that noon in an old series is still noon today.
    """

    def __init__(self, timeline: Timeline) -> None:
        self._timeline = timeline
        self.values = {key: without_gaps(values) for key, values in timeline.values.items()}
        self._length_s = timeline.steps * timeline.step_s
        self._period_s = self._length_s // DAY_S * DAY_S or self._length_s

    def at(self, time: datetime) -> dict[str, float]:
        timeline = self._timeline
        offset_s = (time - timeline.start).total_seconds()
        if not 0 <= offset_s < self._length_s:
            offset_s %= self._period_s
        whole, share = divmod(max(offset_s / timeline.step_s - 0.5, 0.0), 1)
        before, after = int(whole), min(int(whole) + 1, timeline.steps - 1)
        return {
            key: values.item(before) + share * (values.item(after) - values.item(before))
            for key, values in self.values.items()
        }
