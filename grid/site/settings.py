"""The site-wide settings of the decision, and the lines."""

from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from grid.errors import InputError
from grid.site.assets.base import Fallible
from grid.site.section import Name, Section
from grid.units import DAY_S, Dimension, Duration, Period, Power, Ratio, Share

DEFAULT_TARGET = 0.999
MAX_HORIZON_STEPS = 10_000
REACTANCE = Dimension("a reactance", "0.1 pu", {"": 1, "pu": 1, "%": 0.01, "ohm": 1, "Ω": 1})


class Control(Section):
    """The cycle and its look-ahead."""

    step_s: Period = Field(900.0, alias="step")
    """The length of a cycle."""
    horizon_s: Duration = Field(DAY_S, alias="horizon")
    """How far to look ahead; `0 h` is this step only."""
    integer_steps: int = Field(2, ge=1, le=200, strict=True)
    """The near steps, in which all machines are whole. Later ones may run a fraction of a machine."""
    periods: int = Field(24, ge=2, le=1000, strict=True)
    """A horizon with more steps than this is planned in this many periods, which grow longer with distance."""
    time_limit_s: Period = Field(20.0, alias="time_limit")
    """The solver's time for one decision. When it is up, the best plan so far is used."""

    @model_validator(mode="after")
    def _bounded(self) -> Self:
        if not 1 <= self.step_s <= DAY_S or DAY_S % self.step_s:
            raise InputError("step", "a day must be a whole number of steps", "use a step such as 5 min, 15 min or 1 h")
        if self.horizon_s / self.step_s > MAX_HORIZON_STEPS:
            raise InputError("horizon", f"it has over {MAX_HORIZON_STEPS:,} steps", "shorten it or lengthen the step")
        return self


class Reserve(Section):
    """Either a stability target, or fixed shares of the load."""

    target: Share | None = None
    """The lowest chance of a stable step that a plan may have. Without a `reserve` block it is 99.9 %."""
    up: Share = 0.0
    """Exactly this share of the load as upward reserve, plus what PV and wind need."""
    down: Share = 0.0
    """Likewise, downward."""
    spread: Ratio = Field(0.0, le=1)
    """From 0 to 1: each running machine holds between spread / 2 and 1 - spread / 2 of its range as reserve."""

    @model_validator(mode="before")
    @classmethod
    def _default_way(cls, written: Any) -> Any:
        return {"target": f"{DEFAULT_TARGET} pu"} if written == {} else written

    @model_validator(mode="after")
    def _one_way(self) -> Self:
        if self.target is not None and self.model_fields_set != {"target"}:
            raise InputError("target", "there are fixed shares too", "keep either target, or up, down and spread")
        if self.target is not None and not 0 < self.target < 1:
            raise InputError("target", "it must lie between 0 % and 100 %", "name a probability, as in 99.99 %")
        return self


class Line(Fallible):
    """A line or cable between two electric buses."""

    from_bus: Name = Field(alias="from")
    """Flows are positive away from this bus."""
    to_bus: Name = Field(alias="to")
    """The other end."""
    limit_kw: Power = Field(alias="limit")
    """The most that it carries in either direction."""
    reactance: Annotated[float, Field(gt=0), REACTANCE.validator, REACTANCE.schema] | None = None
    """In the same unit on every line. Stating it turns the transport model into DC power flow."""
