"""What a policy decides: setpoints and reserve for this step, and an outlook for the later ones."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

from grid.arrays import Floats

Severity = Literal["info", "warning", "critical"]
SHED_TOLERANCE_KW = 1e-3  # a step whose plan sheds more electric load than this is not stable


@dataclass(frozen=True, slots=True)
class Alarm:
    """Something that the operator should know. `code` and `subject` identify it from cycle to cycle."""

    code: str
    message: str
    subject: str = ""
    severity: Severity = "warning"


@dataclass(frozen=True, slots=True)
class Setpoint:
    """One asset's orders for a step, summed over its machines, which share them equally.

    The asset may be moved from `power_kw - reserve_down_kw` to `power_kw + reserve_up_kw`. Losing k of its `running`
    machines takes the share k / running of all three. Only generators and converters are switched; for other assets
    `running` counts the available machines. Curtailable PV and wind give no more than the weather allows; those that
    cannot be curtailed give exactly that.
    """

    running: int
    power_kw: float
    reserve_up_kw: float = 0.0
    reserve_down_kw: float = 0.0
    starting: int = 0
    """Machines that warm up now, to carry load in a later step."""
    flows_kw: Mapping[str, float] = field(default_factory=dict)
    """Power into the asset's other buses (fuel, heat, hydrogen), by bus."""
    withheld_kw: float = 0.0
    """The part of the forecast that is shed (a load) or curtailed (PV, wind), or the inflow that a store spills."""
    rule_on: bool = False
    """The side of its hysteresis that the rule policy is on; it returns as `AssetState.rule_on`."""


@dataclass(frozen=True, slots=True)
class Outlook:
    """The plan over the horizon, one value per control step, by asset. Far steps may run a fraction of a machine."""

    power_kw: Mapping[str, Floats] = field(default_factory=dict)
    running: Mapping[str, Floats] = field(default_factory=dict)
    level_kwh: Mapping[str, Floats] = field(default_factory=dict)
    """At the end of each step."""


@dataclass(frozen=True, slots=True)
class Plan:
    """At each bus, setpoints and line flows sum to that bus's `surplus_kw`, which is zero in a healthy plan."""

    setpoints: Mapping[str, Setpoint]
    line_flows_kw: Mapping[str, float] = field(default_factory=dict)
    """Positive from the line's `from` bus to its `to` bus."""
    surplus_kw: Mapping[str, float] = field(default_factory=dict)
    """By bus, power that nothing can take."""
    reserve_short_up_kw: float = 0.0
    reserve_short_down_kw: float = 0.0
    energy_short_kwh: Mapping[str, float] = field(default_factory=dict)
    """By asset, the energy by which a flexible load or a store's `end_level` will miss its target."""
    outlook: Outlook = field(default_factory=Outlook)
