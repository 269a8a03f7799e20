"""What a device says and what it can be told: the points that drivers, daemon and simulator agree on."""

from datetime import datetime
from enum import StrEnum
from typing import NamedTuple


class Point(StrEnum):
    """A value of one device, in our units and signs."""

    POWER = "power_kw"  # into the bus, so negative for a load
    AVAILABLE = "available_kw"  # what PV or wind could give, or what a load would take, if not held back
    LEVEL = "level"  # of a store, 0 to 1
    RUNNING = "running"  # 1 once the machine can carry load
    FAULT = "fault"  # 1 while the machine or line is out
    FREQUENCY = "frequency_hz"
    SLEEPING = "sleeping"  # 1 while a PV or wind inverter sleeps: a power that it leaves blank then counts as zero

    RUN = "run"  # command: 1 starts the machine, 0 stops it
    SETPOINT = "setpoint_kw"  # command: power into the bus
    LIMIT = "limit_kw"  # command: the most that PV or wind may give, or a load may take
    RESERVE_UP = "reserve_up_kw"  # command: how far above its setpoint the governor may go
    RESERVE_DOWN = "reserve_down_kw"  # command: how far below


COMMANDS = frozenset({Point.RUN, Point.SETPOINT, Point.LIMIT, Point.RESERVE_UP, Point.RESERVE_DOWN})


class DeviceKey(NamedTuple):
    """One device: an asset's name, and its place in that asset's list of devices."""

    asset: str
    machine: int = 0


class Quality(StrEnum):
    GOOD = "good"
    STALE = "stale"  # too old, or of unknown age
    INVALID = "invalid"  # the device says that it has no value, or the value is implausible
    MISSING = "missing"  # never received


class Reading(NamedTuple):
    """A value, its time and its quality. A stale reading keeps its last value, for display only."""

    value: float | None
    time: datetime | None
    quality: Quality

    @property
    def good(self) -> float | None:
        """The value if control may rely on it, else None. Missing is never zero."""
        return self.value if self.quality == "good" else None
