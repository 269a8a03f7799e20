"""Converter, transformer and line losses (Itschner 2020, section 4.2)."""

import math

from grid.arrays import Floats
from grid.site.weather import Feeder


def after_feeder(feeder: Feeder | None, share: Floats) -> Floats:
    """The power that reaches the bus, per unit of the rating. It is negative while an idle transformer draws power."""
    if feeder is None:
        return share
    cos_phi = feeder.power_factor
    converted = share * feeder.converter
    transformed = converted - (feeder.no_load_loss + feeder.load_loss * converted**2) / cos_phi
    resistive_drop = feeder.voltage_drop / (1 + math.tan(math.acos(cos_phi)) / feeder.r_over_x)
    return transformed - resistive_drop * (transformed / cos_phi) ** 2
