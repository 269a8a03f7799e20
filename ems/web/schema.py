"""What the API takes and gives. Requests are validated by these models; answers are held to them by a test."""

from dataclasses import dataclass
from datetime import datetime
from typing import Literal

from pydantic import BaseModel, ConfigDict, Field

import drivers
from ems.daemon.instructions import Order
from ems.daemon.snapshot import MAX_PAST_S, MAX_POINTS
from grid.plan import Severity
from grid.readings import Quality

Mode = Literal["shadow", "control"]
Columns = dict[str, list[float | None]]


class Model(BaseModel):
    model_config = ConfigDict(use_attribute_docstrings=True, defer_build=True)


class Asked(Model):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)


class PastQuery(Asked):
    duration_s: float = Field(6 * 3600, gt=0, le=MAX_PAST_S)
    """How far to look back."""
    points: int = Field(300, gt=0, le=MAX_POINTS)
    """The most readings to return, evenly spread."""


class ModeChange(Asked):
    mode: Mode


class Machines(Asked):
    asset: str
    machine: int | None = Field(None, ge=1)
    """Counted from 1. Left out: all of the asset's machines, or for a trip one that runs."""


class OrderChange(Machines):
    order: Order
    """`auto` gives the machine back to the plan."""


class TargetChange(Asked):
    target: float | None = Field(gt=0, lt=1)
    """A probability, as in 0.9999. Null goes back to the reserve of the site file."""


class Acknowledgement(Asked):
    code: str
    subject: str = ""


class Error(Model):
    error: str
    fix: str


class Health(Model):
    healthy: bool


class SiteFacts(Model):
    name: str
    timezone: str
    currency: str
    step_s: float


class Verdict(Model):
    level: Literal["safe", "warning", "critical", "unknown"]
    headline: str
    detail: str


class Upcoming(Model):
    time: datetime
    asset: str
    text: str


class Targets(Model):
    site: float | None
    """Null where the site file sets fixed reserve shares."""
    operator: float | None


class Setpoint(Model):
    """The plan for this step, summed over the asset's machines."""

    running: int
    power_kw: float
    reserve_up_kw: float
    reserve_down_kw: float
    starting: int
    flows_kw: dict[str, float]
    """Into the asset's other buses."""
    withheld_kw: float
    """Shed, curtailed or spilled."""
    rule_on: bool


class Machine(Model):
    number: int
    label: str
    state: str
    """As in off, starting, running, stopping, failed, locked out or unknown."""
    order: Order
    power_kw: float | None
    """The last reading, whatever its quality."""
    setpoint_kw: float | None
    """As sent to the device."""
    level: float | None
    quality: Quality
    age_s: float | None
    run_s: float | None = None
    timer_left_s: float | None = None
    """What remains of its minimum run or rest."""


class Feed(Model):
    """A flow that is not metered: `ratio` times the size of the asset's power goes into this bus."""

    bus: str
    carrier: str
    ratio: float


class Asset(Model):
    type: str
    bus: str
    carrier: str
    count: int
    rating_kw: float | None
    """Of one machine."""
    switched: bool
    """Its machines are started and stopped."""
    available: int
    running: int
    power_kw: float | None
    available_kw: float | None
    """A load's demand, or what sun or wind offer."""
    level: float | None
    level_kwh: float | None
    capacity_kwh: float | None
    stale: bool
    quality: Quality | Literal["inferred"]
    plan: Setpoint | None
    machines: list[Machine]
    feeds: list[Feed]


class Line(Model):
    from_bus: str = Field(alias="from")
    to: str
    limit_kw: float | None
    planned_kw: float | None
    out: bool


class Stability(Model):
    """The probability that the step is stable, with its 95 % interval."""

    value: float
    low: float
    high: float


class Risk(Model):
    label: str
    risk: float
    """The probability that this makes the step unstable."""
    share: float


class Decision(Model):
    time: datetime
    step: datetime
    reasons: list[str]
    """What called for it."""
    why: list[str]
    policy: str
    fallback: bool
    stability: Stability
    target: float | None
    risks: list[Risk]
    cost_per_h: float
    unserved_kw: float
    took_s: float


class Outlook(Model):
    """The plan and the forecasts, with one value for each step from `start`. Levels hold at the step's end."""

    start: datetime
    step_s: float
    power_kw: Columns
    running: Columns
    level_kwh: Columns
    forecast: Columns
    bands_kw: dict[str, dict[Literal["low", "high"], list[float | None]]]
    notes: dict[str, str]


class Totals(Model):
    """Since the daemon started."""

    load_kwh: float
    renewable_kwh: float
    other_kwh: float
    cost: float
    renewable_share: float | None


@dataclass(frozen=True)
class Device(drivers.Health):
    """How the communication with one machine's device is doing."""

    asset: str
    machine: int


class Alarm(Model):
    code: str
    subject: str
    severity: Severity
    message: str
    since: datetime
    acknowledged: bool


class State(Model):
    format: Literal[1]
    site: SiteFacts
    time: datetime
    speed: float
    """Seconds of `time` per real second."""
    mode: Mode
    may_control: bool
    """The daemon was started with --control."""
    simulated: bool
    healthy: bool
    verdict: Verdict
    next: list[Upcoming]
    steps: int
    frequency_hz: float | None
    nominal_hz: float
    reserve_used: float
    target: Targets
    assets: dict[str, Asset]
    lines: dict[str, Line]
    decision: Decision | None
    outlook: Outlook | None
    totals: Totals
    devices: list[Device]
    alarms: list[Alarm]


class Event(Model):
    time: datetime
    kind: str
    message: str
    change: Literal["raised", "cleared"] | None = None
    code: str | None = None
    subject: str | None = None
    severity: Severity | None = None


class Past(Model):
    """Readings as columns, with one value for each of `times`."""

    times: list[datetime]
    frequency_hz: list[float | None]
    power_kw: Columns
    level_kwh: Columns
    running: Columns
    events: list[Event]
    """The newest first."""
