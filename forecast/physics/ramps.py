"""Ramp statistics (Wirth 2014, section 8.5). A ramp joins two successive extremes of power."""

from dataclasses import dataclass

import numpy as np

from grid.arrays import Floats


@dataclass(frozen=True)
class Ramps:
    """Ramps of one direction. Heights are positive and in the unit of the series."""

    heights: Floats
    durations_s: Floats

    @property
    def largest(self) -> float:
        return float(self.heights.max(initial=0))

    def slope_per_s(self, share: float = 0.99) -> float:
        """The slope that this share of the ramps stays under."""
        return float(np.quantile(self.heights / self.durations_s, share)) if len(self.heights) else 0.0

    def mean_height(self, longer_than_s: float, up_to_s: float) -> float | None:
        """Of the ramps within this range of durations, if there are any."""
        heights = self.heights[(self.durations_s > longer_than_s) & (self.durations_s <= up_to_s)]
        return float(heights.mean()) if len(heights) else None


def find_ramps(power: Floats, step_s: float) -> tuple[Ramps, Ramps]:
    """The rising and the falling ramps. A plateau within a ramp belongs to it; a gap (NaN) ends it."""
    changes = np.diff(power)
    moves = np.flatnonzero(changes != 0)
    direction = np.sign(changes[moves])
    first = np.flatnonzero(np.diff(direction, prepend=np.nan) != 0)
    last = np.flatnonzero(np.diff(direction, append=np.nan) != 0)
    starts, ends = moves[first], moves[last] + 1
    heights, durations_s = power[ends] - power[starts], (ends - starts) * float(step_s)
    return Ramps(heights[heights > 0], durations_s[heights > 0]), Ramps(-heights[heights < 0], durations_s[heights < 0])
