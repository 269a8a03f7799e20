"""Where the plant stands when a decision is made."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime
from typing import Literal


@dataclass(frozen=True, slots=True)
class Measurement:
    """What is known of one asset, summed over its machines, from devices or from the simulator."""

    available: int
    """Machines that have not failed."""
    running: int = 0
    """Machines that can carry load now."""
    power_kw: float | None = None
    """Into the asset's bus, now."""
    mean_power_kw: float | None = None
    """Into the asset's bus, as a mean since the previous measurement."""
    series_kw: float | None = None
    """A load's demand, or what all PV or wind machines could give, as a mean since the previous measurement.

    Positive. None where it is unknown, as when a plant was curtailed and does not report its available power.
    """
    level_kwh: float | None = None
    stale: bool = False
    """The readings that control needs are old or missing."""
    held_kw: float | None = None
    """The power that the asset stays at, if it does not take its setpoints."""


@dataclass(frozen=True, slots=True)
class Observation:
    """All measurements at one instant."""

    time: datetime
    assets: Mapping[str, Measurement]
    lines_out: frozenset[str] = frozenset()


@dataclass(frozen=True, slots=True)
class AssetState:
    """One asset's measurement, with the timers and orders that the controller keeps."""

    available: int
    """Machines that are neither failed, locked out nor out of service. Includes those that run."""
    running: int = 0
    power_kw: float | None = None
    """Into the asset's bus. None frees the first step from the ramp limit."""
    level_kwh: float | None = None
    """None on a store whose level is unknown: it then rests."""
    stale: bool = False
    """No reserve is counted on an asset whose readings are stale."""
    held_kw: float | None = None
    """The power that the asset stays at, with no reserve, if it does not take its setpoints."""
    on_for_s: tuple[float, ...] = ()
    """How long each running machine has run. Those not listed are free to stop."""
    off_for_s: tuple[float, ...] = ()
    """How long each stopped, available machine has rested. Those not listed are free to start."""
    ready_in_s: tuple[float, ...] = ()
    """For each machine that is warming up, the time until it can carry load."""
    starts_today: int = 0
    """Since local midnight."""
    forced_on: int = 0
    """Machines that the operator wants running. To force one off, lower `available`."""
    peak_import_kw: float = 0.0
    """A grid connection's highest mean import over a step in this calendar month."""
    delivered_kwh: float = 0.0
    """What a flexible load has taken in its present window."""
    rule_on: bool = False
    """The side of its hysteresis that the rule policy was on in the previous cycle."""


@dataclass(frozen=True, slots=True)
class State:
    """The plant at the start of the step to be decided."""

    time: datetime
    assets: Mapping[str, AssetState]
    lines_out: frozenset[str] = frozenset()
    from_rest: bool = False
    """Every machine is free to start at once, whatever its start-up delay."""
    target: float | None = None
    """The operator's stability target, in place of the site file's reserve."""


Policy = Literal["optimal", "rules"]
