"""What really happened in a step."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import datetime


@dataclass(slots=True)
class AssetOutcome:
    """One asset, summed over its machines. Powers are means over the step."""

    power_kw: float
    """Into the asset's bus."""
    running: int = 0
    """Machines that carried load. Those that failed are lost for the whole step and do not count."""
    starts: int = 0
    """Machines that began to warm up or, without a start-up delay, to run."""
    failures: int = 0
    flows_kw: Mapping[str, float] = field(default_factory=dict)
    """Into the asset's other buses, by bus."""
    fuel_kw: float = 0.0
    """What a generator burned. Without an `efficiency`, this equals its output."""
    series_kw: float | None = None
    """A load's true demand, or what all PV or wind machines could have given. In a gap, the value that stood in."""
    unserved_kw: float = 0.0
    curtailed_kw: float = 0.0
    """What the working PV or wind machines could have given, and did not."""
    spilled_kw: float = 0.0
    """Inflow that did not fit into the store."""
    level_kwh: float | None = None
    """At the end of the step. Assets that share a reservoir all report its level."""


@dataclass(frozen=True, slots=True)
class Outcome:
    """At every bus, the assets' powers and flows and the line flows sum to its `surplus_kw`."""

    time: datetime
    """The start of the step."""
    assets: Mapping[str, AssetOutcome]
    line_flows_kw: Mapping[str, float]
    """Positive from the line's `from` bus to its `to` bus."""
    surplus_kw: Mapping[str, float]
    """For every bus, power that nothing could take."""
    stable: bool
    """The reserve allocated to the surviving machines could balance every electric bus within the line limits."""
    lines_out: frozenset[str] = frozenset()
    gaps: frozenset[str] = frozenset()
    """The keys of the timeline that had no value in this step, so that the last known one stood in."""

    @property
    def unserved_kw(self) -> float:
        """Of all loads, whatever their carrier."""
        return sum(asset.unserved_kw for asset in self.assets.values())

    @property
    def curtailed_kw(self) -> float:
        return sum(asset.curtailed_kw for asset in self.assets.values())
