"""What the tests on a network take and give."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from grid.arrays import Floats, Ints
from optimizer.stability.copper import Balance, density

Out = frozenset[int]
"""The lines that are out, by position in the site file."""


class BusRanges(NamedTuple):
    """`Ranges`, summed by bus in each outage state."""

    low_kw: Floats
    """States by buses by samples."""
    high_kw: Floats
    swing_kw: Floats
    """States by buses."""
    tolerance_kw: float

    def of_states(self, states: Ints) -> "BusRanges":
        return BusRanges(self.low_kw[states], self.high_kw[states], self.swing_kw[states], self.tolerance_kw)


class Topologies(NamedTuple):
    """The distinct sets of lost lines among some outage states."""

    outs: tuple[Out, ...]
    of_state: Ints
    """By state, an index into `outs`."""
    states: list[Ints]
    """By topology."""


@dataclass
class Window:
    """States by samples: the buses can be balanced for `least_z <= z <= most_z`."""

    least_z: Floats
    most_z: Floats
    slope_kw: Floats
    """The power that is missing for each unit of z beyond `most_z`."""

    def unstable(self, copper: Balance) -> Floats:
        """The chance that z lies outside this window or that of the copper plate."""
        outside: Floats = np.maximum(ndtr(-self.most_z), copper.up) + np.maximum(ndtr(self.least_z), copper.down)
        return np.minimum(outside, 1.0)

    def unserved_kw(self) -> Floats:
        unserved_kw: Floats = self.slope_kw * (density(self.most_z) - self.most_z * ndtr(-self.most_z))
        return unserved_kw
