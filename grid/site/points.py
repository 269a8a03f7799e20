"""Where a device keeps each point, and how its numbers turn into ours. Profiles and device blocks share these."""

from typing import Annotated, Literal, Self

from pydantic import Field, field_validator, model_validator

from grid.errors import InputError
from grid.readings import COMMANDS, Point
from grid.site.section import Section, choose_from
from grid.units import Period

FLAGS = frozenset({Point.RUNNING, Point.FAULT, Point.SLEEPING, Point.RUN})
MAX_REQUEST = 125  # registers in one read, by the Modbus specification

Address = Annotated[int, Field(ge=0, le=65_536, strict=True)]
Order = Literal["high_first", "low_first"]
Table = Literal["holding", "input", "coil", "discrete"]
DataType = Literal["int16", "uint16", "int32", "uint32", "int64", "uint64", "float32", "float64"]
State = bool | int | float | str


class Conversion(Section):
    """What a number on the wire means."""

    unit: Literal["W", "kW", "MW", "%", "pu", "Hz"] | None = None
    """Needed for a power or a level. For a power, `%` and `pu` are shares of the asset's rating."""
    scale: float = 1.0
    """The number on the wire times this is the value in `unit`. Negative where the device counts the other way."""
    plausible: tuple[float, float] | None = None
    """The lowest and highest value to believe or write, in `unit`. Default: from the asset's rating."""
    missing: tuple[State, ...] | None = None
    """Numbers that mean "no value". Default for a register: the ends of its type, such as 0x8000 and 0xFFFF."""
    when: tuple[State, ...] | None = None
    """For `running`, `fault` and `sleeping`: the states that mean yes. Default: all but 0."""
    bits: tuple[Annotated[int, Field(ge=0, le=63)], ...] | None = None
    """In place of `when`: yes if any of these bits is set. Bit 0 is the lowest."""
    invert: bool = False
    """Swaps yes and no."""
    start: State = 1
    """For `run`: what starts the machine."""
    stop: State = 0
    """For `run`: what stops it."""
    tolerance: float = Field(0.0, ge=0)
    """How far a command may read back from what was written, in `unit`."""
    expires_s: Period | None = Field(None, alias="expires")
    """The device drops this command after so long, so it is written again after a third of that."""
    persistent: bool = False
    """The device keeps this command in memory that wears: it is written on change only, within `daily_writes`."""
    daily_writes: int = Field(100, ge=1, le=100_000, strict=True)
    """The most writes to a persistent command in any 24 hours."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if not 1e-12 <= abs(self.scale) <= 1e12:
            raise InputError("scale", "it is zero or out of all proportion", "use a factor such as 0.1 or -1")
        if self.plausible and self.plausible[0] > self.plausible[1]:
            raise InputError("plausible", "the lowest value is above the highest", "swap the two")
        if self.when is not None and self.bits is not None:
            raise InputError("bits", "the point has `when` too", "keep either when or bits")
        if self.persistent and self.expires_s:
            raise InputError("expires", "refreshing would wear a persistent register out", "keep one of the two")
        return self

    def check(self, point: Point, place: str) -> None:
        """Raise an InputError if these settings make no sense for `point`."""
        units: tuple[str | None, ...] = ("kW", "W", "MW", "%", "pu")
        if point in FLAGS:
            units = (None,)
        elif point in (Point.LEVEL, Point.FREQUENCY):
            units = ("%", "pu") if point is Point.LEVEL else ("Hz", None)
        if self.unit not in units:
            cause = f"{point} cannot be in {self.unit}" if self.unit else "it is missing"
            fix = "use one of " + ", ".join(filter(None, units)) if units[0] else "leave the unit out"
            raise InputError(f"{place}.unit", cause, fix)
        for keys, points in (
            (("when", "bits", "invert"), FLAGS - COMMANDS),
            (("start", "stop"), {Point.RUN}),
            (("expires_s", "persistent", "daily_writes", "tolerance"), COMMANDS),
        ):
            for key in keys:
                if key in self.model_fields_set and point not in points:
                    raise InputError(f"{place}.{key.removesuffix('_s')}", f"it does not apply to {point}", "remove it")


class Register(Conversion):
    """A point in a Modbus device."""

    address: Address
    """Of the first register, counted from `address_base`."""
    table: Table = "holding"
    """Only holding registers and coils can be written."""
    type: DataType = "uint16"
    """How the registers encode the number."""
    word_order: Order | None = None
    """Where it differs from the device's."""
    byte_order: Order | None = None
    """Where it differs from the device's."""
    scale_factor: Address | None = None
    """The address of a power of ten that multiplies the value. Both are always read in one request."""
    read_back: bool = True
    """False for a command that cannot be read."""
    value: float | None = None
    """Under `also`: a constant to write in place of the command."""
    also: tuple["Register", ...] = Field((), max_length=8)
    """Further registers to write after this command, such as the switch that enables it."""

    @property
    def is_bit(self) -> bool:
        return self.table in ("coil", "discrete")

    @property
    def size(self) -> int:
        """In registers, or in bits."""
        return int(self.type[-2:]) // 16

    @property
    def span(self) -> tuple[int, int]:
        """The first address that must be read with the value, and one past the last."""
        factor = self.address if self.scale_factor is None else self.scale_factor
        return min(self.address, factor), max(self.address + self.size, factor + 1)

    def check(self, point: Point, place: str) -> None:
        if self.value is not None:
            raise InputError(f"{place}.value", "a constant belongs under `also`", "move it there or remove it")
        if self.also and point not in COMMANDS:
            raise InputError(f"{place}.also", f"{point} is not a command", "remove it")
        parts = {place: self} | {f"{place}.also.{index}": part for index, part in enumerate(self.also)}
        for where, part in parts.items():
            if part.value is None:
                Conversion.check(part, point, where)
            part._check_layout(point, where)
            if part.also and part is not self:
                raise InputError(f"{where}.also", "it is nested", "list all further registers under the command")

    def _check_layout(self, point: Point, place: str) -> None:
        if point in COMMANDS and self.table not in ("holding", "coil"):
            raise InputError(f"{place}.table", f"the {self.table} table cannot be written", "use holding or coil")
        if self.is_bit and (self.size > 1 or self.scale_factor is not None or self.unit):
            raise InputError(f"{place}.table", f"the {self.table} table holds single bits", "use holding or input")
        if self.scale_factor is not None and not self.read_back:
            raise InputError(f"{place}.scale_factor", "it cannot be read with read_back: false", "use scale")
        if self.span[1] - self.span[0] > MAX_REQUEST:
            cause = f"it is too far from the value for one request of {MAX_REQUEST} registers"
            raise InputError(f"{place}.scale_factor", cause, "if the factor never changes, use scale")
        if any(isinstance(state, str) for state in (self.start, self.stop, *(self.when or ()), *(self.missing or ()))):
            raise InputError(place, "a register holds numbers, not text", "write states as numbers, as in when: [4, 5]")


class Topic(Conversion):
    """A point of an MQTT device. In topics, `{topic}` stands for the device's own."""

    topic: str | None = Field(None, max_length=1000)
    """Where the device publishes the value. For a command, where it can be read back."""
    path: str = Field("", max_length=200)
    """The value's place in a JSON payload, as in `meter.phases[0].power`. Left out, the payload is the value."""
    timestamp: str | None = Field(None, max_length=200)
    """The place of the time of measurement: ISO 8601, or Unix seconds or milliseconds."""
    on_change: bool = False
    """The device publishes this only when it changes, so it stays fresh for as long as the device shows life."""
    write: str | None = Field(None, max_length=1000)
    """For a command: the topic to publish it on."""
    payload: str = Field("{value}", max_length=1000)
    """For a command: the message, as in `{"power": {value}}`."""

    def check(self, point: Point, place: str) -> None:
        super().check(point, place)
        needed = "write" if point in COMMANDS else "topic"
        if not getattr(self, needed):
            raise InputError(f"{place}.{needed}", "it is missing", f'add one, as in {needed}: "{{topic}}/{point}"')
        if self.write and point not in COMMANDS:
            raise InputError(f"{place}.write", f"{point} is not a command", "remove it")
        if self.write and self.write == self.topic:
            fix = "name the topic on which the device reports what it holds, or leave it out"
            raise InputError(f"{place}.topic", "it would read back our own message", fix)
        if "{value}" not in self.payload:
            raise InputError(f"{place}.payload", "it has no {value}", "put {value} where the number goes")
        check_topic(f"{place}.topic", self.topic)
        check_topic(f"{place}.write", self.write)


def check_topic(place: str, topic: str | None) -> None:
    if topic is not None and (not topic or not topic.isprintable() or "+" in topic or "#" in topic):
        raise InputError(place, f"{topic[:60]!r} is not one topic", "write it in full, without + or #")


class PointMap(Section):
    """The points of one kind of device."""

    registers: dict[Point, Register | None] = Field(default_factory=dict)
    """For Modbus, by point. In a device block each replaces the profile's, and `null` removes it."""
    topics: dict[Point, Topic | None] = Field(default_factory=dict)
    """For MQTT, likewise."""
    address_base: Literal[0, 1] | None = None
    """Needed with `registers`: 0 if addresses are those on the wire, 1 if the manual counts from one."""
    word_order: Order = "high_first"
    """Of the registers within a value."""
    byte_order: Order = "high_first"
    """Of the bytes within a register."""
    max_gap: int = Field(16, ge=0, lt=MAX_REQUEST, strict=True)
    """The most unused registers to read over, to save a request."""
    max_request: int = Field(MAX_REQUEST, ge=4, le=MAX_REQUEST, strict=True)
    """The most registers that the device gives in one reply."""

    @field_validator("registers", "topics", mode="before")
    @classmethod
    def _known_points(cls, written: object) -> object:
        for name in written if isinstance(written, dict) else ():
            if name not in list(Point):
                raise InputError(str(name), "there is no such point", choose_from(name, Point))
        return written

    @model_validator(mode="after")
    def _points_fit(self) -> Self:
        for point, topic in self.topics.items():
            if topic:
                topic.check(point, f"topics.{point}")
        for point, register in self.registers.items():
            if register:
                register.check(point, f"registers.{point}")
                self._check_addresses(register, f"registers.{point}.address")
        return self

    def _check_addresses(self, register: Register, place: str) -> None:
        if self.address_base is None:
            fix = "add address_base: 0 for addresses as on the wire, or 1 if the manual counts from one"
            raise InputError("address_base", "it is missing", fix)
        for part in (register, *register.also):
            if part.span[0] < self.address_base or part.span[1] - self.address_base > 65_536:
                raise InputError(place, "it is outside the Modbus range", "check the address and address_base")
