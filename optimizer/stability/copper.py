"""The balance of the whole site as if it were one bus. The normal error is integrated exactly."""

import math
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.special import ndtr

from grid.arrays import Floats
from optimizer.stability.ranges import Ranges

FAR_Z = 7.0  # the normal draw lies further out with a probability of 1e-12
NO_SWING_KW = 1e-9


class Balance(NamedTuple):
    """States by samples."""

    up: Floats
    """The chance that there is too little power."""
    down: Floats
    """The chance that there is too much."""
    unserved_kw: Floats
    """The expected shortfall."""


def density(z: Floats) -> Floats:
    values: Floats = np.exp(-0.5 * np.minimum(z * z, FAR_Z**2 * 4)) / math.sqrt(2 * math.pi)
    return values


def slack(tolerance_kw: float, swing_kw: Floats) -> Floats:
    """The tolerance where a balance may be exact. Where a normal error blurs it, it would only bias the result."""
    return np.where(np.abs(swing_kw) > tolerance_kw, 0.0, tolerance_kw)


def copper_plate(lost_share: csr_array, ranges: Ranges) -> Balance:
    """Judge each state (a row of `lost_share`, by asset) with each sample."""
    samples = len(ranges.weights)
    stacked_kw = np.concatenate([ranges.high_kw, ranges.low_kw, ranges.swing_kw[:, None]], axis=1)
    left_kw = stacked_kw.sum(axis=0) - lost_share @ stacked_kw
    short_kw, excess_kw, swing_kw = -left_kw[:, :samples], left_kw[:, samples:-1], left_kw[:, -1:]
    if not ranges.swing_kw.any():
        up = (short_kw > ranges.tolerance_kw).astype(float)
        return Balance(up, (excess_kw > ranges.tolerance_kw).astype(float), up * short_kw)
    slack_kw, swing_kw = slack(ranges.tolerance_kw, swing_kw), np.maximum(swing_kw, NO_SWING_KW)
    short_z = (short_kw - slack_kw) / swing_kw
    up = ndtr(short_z)
    return Balance(up, ndtr((excess_kw - slack_kw) / swing_kw), swing_kw * density(short_z) + up * short_kw)
