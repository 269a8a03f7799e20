"""One Modbus device."""

import math
from functools import lru_cache, partial

from drivers.channel import NEVER, Channel
from drivers.codec import DoesNotFit, RegisterCodec
from drivers.limits import Range
from drivers.modbus.batches import plan_batches
from drivers.modbus.client import Client, NoAnswer, Refused
from drivers.pacing import Backoff
from drivers.profile import SUNSPEC, Binding, as_wired
from drivers.sunspec.discovery import discover
from drivers.sunspec.points import power_model, registers_of
from grid.clock import Clock
from grid.readings import Point
from grid.site.points import Register

# Identical devices share their codecs and batches, which keeps a poll of hundreds within the processor's cache.
_shared_codec = lru_cache(4096)(RegisterCodec)


class Unit(Channel):
    """A unit id on a link: its registers, how they are read and written, and when to try it again."""

    def __init__(self, binding: Binding, clock: Clock, client: Client) -> None:
        super().__init__(binding, clock)
        self.backoff = Backoff()
        self.retry_at_s = NEVER
        self._client = client
        self._id = binding.device.unit
        self._undiscovered = binding.device.profile == SUNSPEC
        # Until a SunSpec device is discovered, it lists the points that control needs as missing.
        expected = [point for point in (Point.POWER, Point.LEVEL) if self._undiscovered and point in binding.limits]
        self._found_asleep = False
        self._use(dict.fromkeys(expected, Register.model_validate({"address": 0})) | binding.registers)

    def _use(self, registers: dict[Point, Register]) -> None:
        rating_kw = self.binding.limits.rating_kw
        self._parts = {
            point: [_shared_codec(point, part, rating_kw) for part in (register, *register.also)]
            for point, register in registers.items()
        }
        self._readable = {point: parts for point, parts in self._parts.items() if parts[0].spec.read_back}
        self._exponents: dict[RegisterCodec, int] = {}
        codecs = tuple(part for parts in self._readable.values() for part in parts if part.spec.read_back)
        self._batches = list(plan_batches(codecs, self.binding.max_gap, self.binding.max_request))
        self.define({point: parts[0] for point, parts in self._parts.items()}, set(self._readable))

    async def serve(self, read: bool) -> None:
        """Read if asked, then write what is due and read it back. Raises NoAnswer."""
        now_s = self.clock.monotonic_s()
        # A write must not rest on an old scale factor, nor wear a register that already holds the value.
        if read or (self.behind(now_s) and (self.error or not self.alive(now_s) or self._exponents)):
            await self._read()
        if not self._wanted:
            return
        written = False
        for point in self.due(self.clock.monotonic_s()):
            # Asked anew for each, since a command may be changed or released while the previous one is written.
            if (value := self.due(self.clock.monotonic_s()).get(point)) is not None:
                await self._write(point, value)
                written = True
        if written:
            await self._read()

    def behind(self, now_s: float) -> bool:
        # Until it has been read, its scale factors and even its points may be unknown.
        return super().behind(now_s) or (self.heard_s == NEVER and bool(self._wanted))

    def failed(self, reason: str) -> None:
        super().failed(reason)
        self.retry_at_s = self.clock.monotonic_s() + self.backoff.failed()
        # New firmware, or another device at this address, has its models elsewhere.
        self._undiscovered = self.binding.device.profile == SUNSPEC

    def fit(self, point: Point, value: float, limits: Range) -> float:
        codec = self._parts[point][0]
        exponent = self._exponent(codec)
        held = codec.decode(codec.encode(value, exponent), exponent)
        step, slack = codec.resolution(exponent), 1e-6 * max(1.0, abs(value))
        if held is not None and not limits[0] - slack <= held <= limits[1] + slack:  # rounding crossed a limit
            held = codec.decode(codec.encode(held - math.copysign(step, held - value), exponent), exponent)
        if held is None or not limits[0] - slack <= held <= limits[1] + slack:
            raise DoesNotFit(f"the register at address {codec.spec.address} has no step within the asset's limits")
        for part in self._parts[point][1:]:
            self._words(part, held)
        return held

    async def _read(self) -> None:
        # A sleeping inverter may blank its controls too, so it is looked at again once it wakes.
        if self._undiscovered or (self._found_asleep and self._samples.get(Point.POWER, (None,))[0] is not None):
            await self._discover()
        values: dict[RegisterCodec, float | None] = {}
        index, refusal = 0, ""
        while index < len(self._batches):
            batch = self._batches[index]
            try:
                words = await self._client.read(self._id, batch.table, batch.address, batch.count)
                values |= batch.decode(words, self._exponents)
            except Refused as error:
                if len(batch.codecs) > 1:  # many devices refuse a range with a hole in it
                    self._batches[index : index + 1] = batch.halves()
                    continue
                refusal = f"is refused by the device ({error})"
            index += 1
        if not values:
            raise NoAnswer(f"every register of {self.binding.address} {refusal}; check the profile and address_base")
        time, now_s = self.clock.now(), self.clock.monotonic_s()
        self.answered(now_s)
        self.backoff.reset()
        if self._exponents:
            self._fitted.clear()
        for point, parts in self._readable.items():
            value = values.get(parts[0])
            if len(parts) > 1 and value is not None and not self._in_force(parts[1:], value, values):
                # Switched off, a limit limits nothing. One that we command must be written, to switch it on.
                unlimited = point is Point.LIMIT and point not in self._wanted
                value = min(self.binding.limits.commands[point][1], self._plausible[point][1]) if unlimited else None
            self.store(point, value, time, now_s, "" if parts[0] in values else refusal)

    def _in_force(self, further: list[RegisterCodec], value: float, values: dict[RegisterCodec, float | None]) -> bool:
        """A command whose switch is off is not held, whatever its own register says."""
        try:
            return all(
                values.get(part) == part.decode(self._words(part, value), self._exponent(part))
                for part in further
                if part.spec.read_back
            )
        except DoesNotFit:
            return False

    async def _discover(self) -> None:
        found = await discover(partial(self._client.read, self._id, "holding"))
        if found is None:
            raise NoAnswer(f"{self.binding.address} has no SunSpec map")
        registers = as_wired(registers_of(found, self.binding.limits, self.binding.device), self.binding.device)
        if Point.POWER not in registers | self.binding.registers:
            models = ", ".join(str(model.id) for model in found.models)
            raise NoAnswer(f"{self.binding.address} has no SunSpec model to take power from, only {models}")
        removed = {point for point, register in self.binding.device.registers.items() if register is None}
        self._use({p: r for p, r in registers.items() if p not in removed} | self.binding.registers)
        source = power_model(found, self.binding.limits.metered)
        woke = self._found_asleep and not self._undiscovered
        self._found_asleep = not woke and bool(source and source.number("W") is None)
        self._undiscovered = False

    async def _write(self, point: Point, value: float) -> None:
        parts = [(part.spec, self._words(part, value)) for part in self._parts[point]]
        self.writing(point, value)
        try:
            for register, words in parts:
                await self._client.write(self._id, register, words)
        except Refused as error:
            self.log.say(f"refused {point}", f"refuses {point} = {value:.6g} ({error})")
        else:
            self.acknowledged(point, value)

    def _words(self, codec: RegisterCodec, value: float) -> list[int]:
        if codec.spec.value is not None:
            return codec.encode_raw(codec.spec.value)
        return codec.encode(value, self._exponent(codec))

    def _exponent(self, codec: RegisterCodec) -> int:
        exponent = 0 if codec.spec.scale_factor is None else self._exponents.get(codec)
        if exponent is None or abs(exponent) > 10:
            raise DoesNotFit(f"the scale factor at address {codec.spec.scale_factor} is unknown")
        return exponent
