"""The site's series as the physics needs them: without gaps."""

import numpy as np

from grid.arrays import Floats


def without_gaps(values: Floats) -> Floats:
    """Hold the last known value through a gap, and the first known one before it. Nothing known at all gives zero."""
    known = np.flatnonzero(np.isfinite(values))
    if not known.size:
        return np.zeros(len(values))
    latest = np.searchsorted(known, np.arange(len(values)), side="right") - 1
    return values[known[np.maximum(latest, 0)]]
