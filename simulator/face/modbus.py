"""Devices over Modbus: a profile's registers, read from the other side."""

import asyncio
import contextlib
from collections.abc import Mapping, Sequence
from typing import Any

from pymodbus.constants import ExcCodes
from pymodbus.exceptions import ModbusException
from pymodbus.framer import FramerRTU, FramerSocket
from pymodbus.pdu import DecodePDU, ExceptionResponse, ModbusPDU

from drivers.codec import DoesNotFit, RegisterCodec
from grid.readings import COMMANDS, Point
from grid.site.points import Register
from simulator.face.device import Served

TABLES = {1: "coil", 5: "coil", 15: "coil", 2: "discrete", 4: "input"}  # by function code; the rest are "holding"
LONGEST_FRAME = 260

Cell = tuple[str, int]


class Registers:
    """One unit's memory. It ends where the device's points end, and only commands can be written."""

    def __init__(self, served: Served, codecs: Mapping[Point, RegisterCodec], fixed: Mapping[Cell, int]) -> None:
        """`codecs` and `fixed` words are what the device has beside the registers of its binding."""
        self.served = served
        rating_kw = served.binding.limits.rating_kw
        own = {point: RegisterCodec(point, register, rating_kw) for point, register in served.binding.registers.items()}
        self._codecs = {**codecs, **own}
        self._memory = dict(fixed)
        self._shown: dict[Point, float | None] = {}
        self._writable: set[Cell] = set()
        self._extents: dict[str, tuple[int, int]] = {}
        self._exponents: dict[Cell, int] = {}
        spans = [(table, address, address + 1) for table, address in fixed]
        for point, codec in self._codecs.items():
            for part in (codec.spec, *codec.spec.also):
                spans.append((part.table, *part.span))
                if point in COMMANDS:
                    self._writable.update(_cells(part))
            self._choose_exponent(point, codec.spec)
        for table, first, end in spans:
            lowest, highest = self._extents.get(table, (first, end))
            self._extents[table] = min(lowest, first), max(highest, end)
        self._memory.update({cell: exponent & 0xFFFF for cell, exponent in self._exponents.items()})

    def read(self, table: str, address: int, count: int) -> list[int] | None:
        lowest, end = self._extents.get(table, (0, 0))
        if address < lowest or address + count > end:
            return None
        self._refresh()
        return [self._memory.get((table, cell), 0) for cell in range(address, address + count)]

    def write(self, table: str, address: int, words: Sequence[int]) -> bool:
        written = {(table, address + index): int(word) for index, word in enumerate(words)}
        if not written.keys() <= self._writable:
            return False
        self._refresh()
        self._memory.update(written)
        for point, codec in self._codecs.items():
            if point in COMMANDS and any(_cells(part)[-1] in written for part in (codec.spec, *codec.spec.also)):
                self._obey(point, codec)
        return True

    def _refresh(self) -> None:
        values = self.served.read()
        for point, codec in self._codecs.items():
            # Unchanged values are left alone, which keeps the first half of a command that arrives word by word.
            if point not in self._shown or self._shown[point] != values.get(point):
                self._shown[point] = values.get(point)
                self._memory.update(zip(_cells(codec.spec), self._encode(codec, values.get(point)), strict=True))

    def _obey(self, point: Point, codec: RegisterCodec) -> None:
        """A command holds while the switches that go with it, such as SunSpec's enable, are set."""
        switches = [part for part in codec.spec.also if part.value is not None]
        if not all(RegisterCodec(Point.POWER, part, 0).decode(self._words(part)) == part.value for part in switches):
            self.served.command(point, None, codec.spec)
            self._shown[point] = self.served.read().get(point)
            return
        value = codec.decode(self._words(codec.spec), self._exponent(codec.spec))
        if value is not None:
            self.served.command(point, value, codec.spec)
        self._shown.pop(point, None)

    def _words(self, register: Register) -> list[int]:
        return [self._memory.get(cell, 0) for cell in _cells(register)]

    def _encode(self, codec: RegisterCodec, value: float | None) -> list[int]:
        try:
            return codec.encode(value, self._exponent(codec.spec))
        except DoesNotFit:
            return codec.encode(None)

    def _exponent(self, register: Register) -> int:
        return 0 if register.scale_factor is None else self._exponents[register.table, register.scale_factor]

    def _choose_exponent(self, point: Point, register: Register) -> None:
        """The finest scale factor under which the point's largest value fits."""
        if register.scale_factor is None:
            return
        plant, key = self.served.plant, self.served.binding.key
        largest = {Point.LEVEL: 1.0, Point.FREQUENCY: 1.1 * plant.site.frequency_hz}.get(point, plant.largest_kw(key))
        cell = register.table, register.scale_factor
        for exponent in range(self._exponents.get(cell, -2), 11):
            self._exponents[cell] = exponent
            for value in (largest, -largest):
                with contextlib.suppress(DoesNotFit):
                    self._codecs[point].encode(value, exponent)
                    return


class Gateway:
    """The units behind one port. Like a real gateway, it answers each connection's requests in turn."""

    def __init__(self, rtu: bool) -> None:
        self.rtu = rtu
        self.units: dict[int, Registers] = {}

    async def serve(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        framer = (FramerRTU if self.rtu else FramerSocket)(DecodePDU(True))
        pending = b""
        while len(pending) <= LONGEST_FRAME and (received := await reader.read(4096)):
            pending += received
            while pending:
                used, unit, transaction, body = framer.decode(pending)
                if not used:
                    break
                pending = pending[used:]
                if body and (reply := await self._answer(framer.decoder, unit, body)):
                    reply.dev_id, reply.transaction_id = unit, transaction
                    writer.write(framer.buildFrame(reply))
                    await writer.drain()

    async def _answer(self, decoder: DecodePDU, unit: int, body: bytes) -> ModbusPDU | None:
        function = body[0] & 0x7F
        if unit not in self.units:
            return None if self.rtu else ExceptionResponse(function, ExcCodes.GATEWAY_NO_RESPONSE)
        served = self.units[unit].served
        if served.silent:
            return None
        reply: ModbusPDU = ExceptionResponse(function, ExcCodes.ILLEGAL_FUNCTION)
        if body[0] in (*TABLES, 3, 6, 16, 23):
            try:
                store: Any = self  # pymodbus asks only for the two methods below
                reply = await decoder.decode(body).datastore_update(store, unit)
            except (ModbusException, ValueError):
                reply = ExceptionResponse(function, ExcCodes.ILLEGAL_VALUE)
        if served.delay_s:
            await asyncio.sleep(served.delay_s)
        return reply

    async def async_getValues(self, unit: int, function: int, address: int, count: int = 1) -> list[int] | ExcCodes:
        words = self.units[unit].read(TABLES.get(function, "holding"), address, count)
        return ExcCodes.ILLEGAL_ADDRESS if words is None else words

    async def async_setValues(self, unit: int, function: int, address: int, words: Sequence[int]) -> ExcCodes | None:
        taken = self.units[unit].write(TABLES.get(function, "holding"), address, words)
        return None if taken else ExcCodes.ILLEGAL_ADDRESS


def _cells(register: Register) -> list[Cell]:
    return [(register.table, register.address + index) for index in range(register.size)]
