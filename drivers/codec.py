"""Between our values and those on the wire, in both directions and without I/O."""

import math
import struct
from collections.abc import Sequence
from contextlib import suppress
from functools import lru_cache

from grid.readings import Point
from grid.site.points import FLAGS, Conversion, Register, State
from grid.units import POWER

FORMATS = {
    "int16": "h", "uint16": "H", "int32": "i", "uint32": "I",
    "int64": "q", "uint64": "Q", "float32": "f", "float64": "d",
}  # fmt: skip
_POWERS_OF_TEN = {exponent: 10.0**exponent for exponent in range(-10, 11)}  # the scale factors that SunSpec allows
_YES = {"true", "on", "yes"}
_NO = {"false", "off", "no"}
_BLANK = {"", "unavailable", "unknown", "none", "null", "nan"}


class DoesNotFit(ValueError):
    """A value that its register cannot hold."""


class Codec:
    """Turns one point's raw value into our unit and sign, and back."""

    def __init__(self, point: Point, spec: Conversion, rating_kw: float) -> None:
        self.point = point
        self.spec = spec
        self.unit_size = POWER.factors.get(spec.unit or "", 1.0)
        """One `spec.unit` in our unit."""
        if spec.unit in ("%", "pu"):
            self.unit_size = (0.01 if spec.unit == "%" else 1.0) * (1.0 if point is Point.LEVEL else rating_kw)
        self._factor = self.unit_size * spec.scale
        self._is_flag = point in FLAGS and getattr(spec, "value", None) is None
        self._missing = set(spec.missing or ())

    def from_raw(self, raw: State) -> float | None:
        """Our value, or None where the device says that it has none."""
        if raw in self._missing:
            return None
        if self._is_flag:
            return self._flag(raw)
        number = None if isinstance(raw, bool) else _number(raw)
        return None if number is None else _number(number * self._factor + 0.0)

    def to_raw(self, value: float) -> State:
        if self.point is Point.RUN:
            return self.spec.start if value else self.spec.stop
        if not self._is_flag:
            return value / self._factor
        yes = bool(value) != self.spec.invert
        if self.spec.when:
            return self.spec.when[0] if yes else next(n for n in range(65_536) if n not in self.spec.when)
        return int(yes) << (self.spec.bits or (0,))[0]

    def _flag(self, raw: State) -> float | None:
        spec, state = self.spec, _state(raw)
        if state is None:
            return None
        if self.point is Point.RUN:
            return {_state(spec.start): 1.0, _state(spec.stop): 0.0}.get(state)
        if spec.when is not None:
            yes = any(state == _state(listed) for listed in spec.when)
        elif isinstance(state, str):
            return None
        elif spec.bits is not None:
            yes = any(int(state) >> bit & 1 for bit in spec.bits)
        else:
            yes = state != 0
        return float(yes != spec.invert)


class RegisterCodec(Codec):
    """A codec for Modbus words. `exponent` is the content of the scale-factor register, where there is one."""

    spec: Register

    def __init__(self, point: Point, spec: Register, rating_kw: float) -> None:
        super().__init__(point, spec, rating_kw)
        self._number = struct.Struct(">" + FORMATS[spec.type])
        self._words = struct.Struct(("<" if spec.byte_order == "low_first" else ">") + "H" * spec.size)
        self._step = -1 if spec.word_order == "low_first" else 1
        self._is_float = spec.type.startswith("float")
        self._meaning = lru_cache(64)(self.from_raw)  # state words seldom change
        top = 1 << 16 * spec.size
        self._blank: State = math.nan if self._is_float else -top // 2 if spec.type.startswith("int") else top - 1
        if spec.type.startswith("int"):
            # Manuals give the sentinels of signed types as bit patterns, such as 0x8000.
            listed = (top // 2, top // 2 - 1) if spec.missing is None else map(int, spec.missing)
            self._missing = {raw - top if raw >= top // 2 else raw for raw in listed}
        elif spec.missing is None and not self._is_float:
            self._missing = {self._blank}

    def decode(self, words: Sequence[int], exponent: int = 0) -> float | None:
        return self.interpret(self._number.unpack(self._words.pack(*words[:: self._step]))[0], exponent)

    def interpret(self, raw: float, exponent: int) -> float | None:
        if self._is_flag:
            return self._meaning(raw)
        value = raw * self._factor * _POWERS_OF_TEN.get(exponent, math.nan) + 0.0
        return value if math.isfinite(value) and raw not in self._missing else None

    def encode(self, value: float | None, exponent: int = 0) -> list[int]:
        """The words for `value`; for None, those that mean "no value"."""
        if value is None:
            return self._pack(self._blank if self._blank in self._missing else min(self._missing, default=self._blank))
        if exponent in _POWERS_OF_TEN:
            with suppress(DoesNotFit):
                return self.encode_raw(float(self.to_raw(value)) / 10.0**exponent)
        raise DoesNotFit(f"{value:g} does not fit the {self.spec.type} at address {self.spec.address}")

    def encode_raw(self, raw: float) -> list[int]:
        with suppress(struct.error, OverflowError, ValueError):
            raw = raw if self._is_float else round(raw)
            if math.isfinite(raw) and raw not in self._missing and (raw in (0, 1) or not self.spec.is_bit):
                return self._pack(raw)
        raise DoesNotFit(f"{raw:g} does not fit the {self.spec.type} at address {self.spec.address}")

    def resolution(self, exponent: int = 0) -> float:
        """The step between two values that the register can hold; zero for floats."""
        return 0.0 if self._is_float else abs(self._factor) * 10.0**exponent

    def _pack(self, raw: State) -> list[int]:
        return list(self._words.unpack(self._number.pack(raw)))[:: self._step]


def _number(raw: State) -> float | None:
    try:
        number = float(raw)
    except (ValueError, OverflowError):
        return None
    return number if math.isfinite(number) else None


def _state(raw: State) -> float | str | None:
    """A state in one spelling, so that `"ON"`, `true` and `1` are equal."""
    if isinstance(raw, int):
        return raw
    number = _number(raw)
    if number is not None or not isinstance(raw, str):
        return number
    word = raw.strip().casefold()
    return None if word in _BLANK else 1 if word in _YES else 0 if word in _NO else word
