"""The frequency after the loss of a machine, and the site's limits on it."""

from optimizer.frequency.limits import Breach, worst_loss
from optimizer.frequency.trip import Trip, trip

__all__ = ["Breach", "Trip", "trip", "worst_loss"]
