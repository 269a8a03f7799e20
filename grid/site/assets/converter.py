"""Machines that are started and stopped: generators, and converters between carriers."""

from bisect import bisect_left
from typing import Annotated, Any, Literal, Self

from pydantic import Field, PlainValidator, WithJsonSchema, model_validator

from grid.errors import InputError
from grid.site.assets.base import Asset
from grid.site.section import Name, Section
from grid.site.signals import Signal, TemperatureSignal
from grid.units import (
    RATIO,
    SHARE,
    TEMPERATURE,
    Dimension,
    Duration,
    Emission,
    EnergyPrice,
    HourlyPrice,
    Money,
    Power,
    Ramp,
    Ratio,
)

Curve = tuple[tuple[float, float], ...]
MAX_CURVE_POINTS = 50


def interpolate(curve: Curve, x: float) -> float:
    """Straight lines between the points of a curve, and level beyond its ends."""
    above = bisect_left(curve, (x,))
    if above in (0, len(curve)):
        return curve[min(above, len(curve) - 1)][1]
    (x0, y0), (x1, y1) = curve[above - 1], curve[above]
    return y0 + (y1 - y0) * (x - x0) / (x1 - x0)


def _curve(x: Dimension, y: Dimension, highest: float) -> PlainValidator:
    def parse(written: Any) -> Curve:
        if isinstance(written, dict):
            points = sorted({x.parse(key): y.parse(value) for key, value in written.items()}.items())
        else:
            points = [(1.0, y.parse(written))]
        if not 0 < len(points) <= MAX_CURVE_POINTS or not all(0 < value <= highest for _, value in points):
            fix = f"give one value or up to {MAX_CURVE_POINTS} points, each above 0 and at most {highest * 100:g} %"
            raise InputError("", "this is not a possible efficiency", fix)
        return tuple(points)

    return PlainValidator(parse)


_CURVE_SCHEMA = WithJsonSchema({"type": ["string", "number", "object"]})


class Heat(Section):
    """Heat given off beside the main product."""

    bus: Name
    """The heat bus."""
    ratio: Ratio
    """The most heat per unit of power."""
    min_ratio: Ratio | None = None
    """The least, where the machine can bypass its heat exchanger. Default: `ratio`."""

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.least_ratio > self.ratio:
            raise InputError("min_ratio", "it is above ratio", "lower min_ratio, or swap the two")
        return self

    @property
    def least_ratio(self) -> float:
        return self.ratio if self.min_ratio is None else self.min_ratio


class Converter(Asset):
    """A machine rated and metered at `bus`. It gives power there, unless it has an `output`: then it takes power."""

    type: Literal["generator", "converter", "chp", "boiler", "fuel_cell", "heat_pump", "electrolyser"]
    min_kw: Power = Field(0.0, alias="min")
    """The lowest power of a running machine."""
    max_kw: Power = Field(alias="max")
    """The highest power of one machine."""
    cap_kw: Power | None = Field(None, alias="cap")
    """Limits the setpoint, not the reserve."""
    cost_per_kwh: EnergyPrice = Field(0.0, alias="cost")
    """Per unit of energy at `bus`. Never charged on reserve."""
    running_cost_per_h: HourlyPrice = Field(0.0, alias="running_cost")
    """Per machine-hour."""
    start_cost: Money = 0.0
    """Per start."""
    min_up_s: Duration = Field(0.0, alias="min_up")
    """The shortest run."""
    min_down_s: Duration = Field(0.0, alias="min_down")
    """The shortest rest."""
    start_delay_s: Duration = Field(0.0, alias="start_delay")
    """From the start command until the machine can carry load."""
    ramp_kw_per_s: Ramp | None = Field(None, alias="ramp")
    """How fast one machine's setpoint may change."""
    max_starts_per_day: int | None = Field(None, ge=1, strict=True)
    """For each machine."""
    reserve: bool = True
    """Whether it holds reserve. Machines that take power never do."""
    input: Name | None = None
    """The bus that it draws its fuel from."""
    output: Name | None = None
    """The bus that it gives its product to."""
    efficiency: Annotated[Curve, _curve(SHARE, SHARE, 1.2), _CURVE_SCHEMA] | None = None
    """Out over in: one value, or a curve over the share of `max`, as in `{30 %: 28 %, 100 %: 36 %}`."""
    cop: Annotated[Curve, _curve(TEMPERATURE, RATIO, 20), _CURVE_SCHEMA] | None = None
    """A heat pump's heat over power: one value, or a curve over `temperature`, as in `{-7 °C: 2.6, 7 °C: 4}`."""
    temperature: TemperatureSignal | None = None
    """The temperature of the heat pump's source."""
    heat: Heat | None = None
    """Heat that it gives off too."""
    fuel_price_per_kwh: EnergyPrice = Field(0.0, alias="fuel_price")
    """Per unit of fuel energy, for a machine with an `efficiency` and no `input`."""
    co2_kg_per_kwh: Emission = Field(0.0, alias="co2")
    """Per unit of fuel energy; of output where there is no `efficiency`."""
    safety_factor: Ratio = Field(1.0, ge=1)
    """The `input` bus must be able to supply this many times the fuel for a step at power plus reserve."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.min_kw > self.max_kw:
            raise InputError("min", "it is above max", "lower min or raise max; both are per machine")
        if self.cap_kw is not None and self.cap_kw < self.min_kw:
            raise InputError("cap", "it is below min, so the machine could never run", "raise cap to min or more")
        if self.input and self.output:
            raise InputError("output", "the machine has an input too", "name one side as bus and the other here")
        if (self.input or self.output or self.fuel_price_per_kwh) and not (self.efficiency or self.cop):
            raise InputError("efficiency", "it is missing", "state the efficiency, as in 40 %, or a heat pump's cop")
        if self.cop and len(self.cop) > 1 and self.temperature is None:
            raise InputError("cop", "a curve needs a temperature", "add temperature: a value or a series")
        needed = {"chp": "heat", "fuel_cell": "input", "heat_pump": "output", "electrolyser": "output"}.get(self.type)
        if needed and getattr(self, needed) is None:
            raise InputError(needed, f"a {self.type} needs it", f"add {needed} with the bus on that side")
        if self.count > 1 and len(self.devices) == 1:
            raise InputError("device", f"one device for {self.count} machines", "list one device for each machine")
        return self

    @property
    def rating_kw(self) -> float:
        return self.max_kw

    @property
    def setpoint_max_kw(self) -> float:
        return self.max_kw if self.cap_kw is None else min(self.cap_kw, self.max_kw)

    @property
    def sign(self) -> int:
        """+1 if the machine gives power to `bus`, -1 if it takes it."""
        return -1 if self.output else 1

    @property
    def holds_reserve(self) -> bool:
        return self.reserve and not self.output

    @property
    def other_buses(self) -> dict[str, str]:
        named = {"input": self.input, "output": self.output, "heat.bus": self.heat.bus if self.heat else None}
        return {key: bus for key, bus in named.items() if bus}

    @property
    def signals(self) -> dict[str, Signal]:
        return {} if self.temperature is None else {"temperature": self.temperature}

    @property
    def least_output_kw(self) -> dict[str, float]:
        """For each bus that it supplies, what one machine makes at its minimum."""
        main_kw = {self.output: self.far_side_kw(self.min_kw)} if self.output else {self.bus: self.min_kw}
        return ({self.heat.bus: self.heat.least_ratio * self.min_kw} if self.heat else {}) | main_kw

    def far_side_kw(self, machine_kw: float, temperature_c: float = 0.0) -> float:
        """The fuel that one machine burns, or the product that it makes, at `machine_kw`. Both are positive."""
        efficiency = interpolate(self.efficiency, machine_kw / self.max_kw) if self.efficiency and self.max_kw else 1.0
        if self.cop:
            efficiency *= interpolate(self.cop, temperature_c)
        return machine_kw * efficiency if self.output else machine_kw / efficiency

    def cost_per_h(self, running: int, power_kw: float) -> float:
        """Energy, fuel and running costs of `running` machines that share `power_kw`."""
        fuel_kw = running * self.far_side_kw(abs(power_kw) / running) if running and self.fuel_price_per_kwh else 0.0
        return abs(power_kw) * self.cost_per_kwh + fuel_kw * self.fuel_price_per_kwh + running * self.running_cost_per_h

    def delay_steps(self, step_s: float) -> int:
        """The start-up delay in whole steps. One under half a step passes within the step in which it is ordered."""
        return 0 if self.start_delay_s < step_s / 2 else -int(-self.start_delay_s // step_s)
