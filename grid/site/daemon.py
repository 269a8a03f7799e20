"""Settings of the daemon."""

from typing import Annotated, Literal

from pydantic import Field

from grid.site.section import Section, SitePath
from grid.units import Dimension, Duration, Period, Share

SIZE = Dimension("a file size", "500 MB", {"kB": 1e3, "MB": 1e6, "GB": 1e9})
Size = Annotated[float, Field(ge=1e6), SIZE.validator, SIZE.schema]


class Daemon(Section):
    """Polling, history and fail-safe times."""

    poll_s: Period = Field(1.0, alias="poll", ge=0.05)
    """The period of the fast loop, which reads the devices and restores the balance."""
    replan_at: Share = Field(0.9, gt=0)
    """A new decision is made at once when this share of the reserve is in use."""
    replan_gap_s: Duration = Field(30.0, alias="replan_gap")
    """The shortest time between decisions that used-up reserve or a failed cycle calls for."""
    state_dir: SitePath | None = None
    """The folder for the history. Default: beside the site file, with its name and the ending `.state`."""
    record_s: Period = Field(10.0, alias="record")
    """How often readings and changed setpoints go into the history."""
    history_bytes: Size = Field(500e6, alias="history_size")
    """The size of the history, beyond which the oldest records go."""


class Sequence(Section):
    """How one asset is started, stopped and left."""

    timeout_s: Period = Field(120.0, alias="timeout")
    """How long a machine may take to report running (beyond its `start_delay`), to take load, or to stop."""
    attempts: int = Field(3, ge=1, le=20, strict=True)
    """Failed starts or trips in a row, after which the machine is locked out."""
    retry_after_s: Duration = Field(120.0, alias="retry_after")
    """The rest after a failed start or a trip."""
    warm_up_s: Duration = Field(0.0, alias="warm_up")
    """Running without load after a start. Leave it out where the machine's own controller does this."""
    transfer_s: Duration = Field(20.0, alias="transfer")
    """The time over which a machine takes up its load, or hands it over."""
    cool_down_s: Duration = Field(0.0, alias="cool_down")
    """Running without load before a stop. Leave it out where the machine's own controller does this."""
    on_exit: Literal["hold", "run", "stop"] | None = None
    """What the daemon leaves behind when it gives up control: `hold` the present power, `run` (start a machine,
    lift a limit) or `stop`. By default stores, flexible loads and converters that take power stop, generators start
    until they could carry the load alone, and all else is left at `hold`."""
