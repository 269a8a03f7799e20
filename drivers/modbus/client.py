"""One Modbus connection. Each request gets its own reply or an error, never another request's reply."""

import asyncio
import logging
from collections.abc import Awaitable, Callable
from contextlib import suppress

from pymodbus import FramerType, ModbusException
from pymodbus.client import AsyncModbusSerialClient, AsyncModbusTcpClient
from pymodbus.client.base import ModbusBaseClient
from pymodbus.pdu import ModbusPDU

from grid.site.device import Device
from grid.site.points import Register, Table

_READS = {
    "holding": "read_holding_registers",
    "input": "read_input_registers",
    "coil": "read_coils",
    "discrete": "read_discrete_inputs",
}
_REFUSALS = {1: "illegal function", 2: "illegal address", 3: "illegal value"}
_FAILURES = {4: "device failure", 6: "busy", 10: "the gateway has no path to it", 11: "it does not answer the gateway"}

# pymodbus logs every failed attempt. We report them ourselves, at a limited rate.
logging.getLogger("pymodbus.logging").setLevel(logging.CRITICAL)


class NoAnswer(OSError):
    """The unit did not answer, or its answer cannot be used."""


class Unreachable(NoAnswer):
    """The connection itself is down, for every unit on it."""


class Refused(Exception):
    """The unit answered that it will not serve this request."""

    def __init__(self, code: int) -> None:
        super().__init__(_REFUSALS[code])
        self.code = code


class Client:
    """For one task at a time. It connects when it needs to."""

    def __init__(self, device: Device, timeout_s: float) -> None:
        self.name = device.link
        self.timeout_s = timeout_s
        self._device = device
        self._client: ModbusBaseClient | None = None
        self._proven = False
        self._lost: dict[int, tuple[Table, int, int]] = {}  # by RTU unit, the request whose reply is still out
        # RTU frames are told apart by 3.5 characters of silence, and at least 1.75 ms.
        self._gap_s = max(3.5 * 11 / device.serial.baud, 0.00175) if device.serial else 0.0

    async def read(self, unit: int, table: Table, address: int, count: int) -> list[int]:
        if unit in self._lost:
            await self._resynchronise(unit)
        return await self._read(unit, table, address, count)

    async def write(self, unit: int, register: Register, words: list[int]) -> None:
        if unit in self._lost:
            await self._resynchronise(unit)
        address = register.address

        def send(client: ModbusBaseClient) -> Awaitable[ModbusPDU]:
            if register.is_bit:
                return client.write_coil(address, bool(words[0]), device_id=unit)
            return client.write_registers(address, words, device_id=unit)

        request = (register.table, address, len(words))
        try:
            await self._ask(unit, request, send)
        except Refused as refusal:
            if refusal.code != 1 or register.is_bit or len(words) > 1:
                raise
            # Devices know function 16, function 6, or both.
            await self._ask(unit, request, lambda client: client.write_register(address, words[0], device_id=unit))

    def close(self) -> None:
        if self._client:
            self._client.close()
        self._client = None

    async def _read(self, unit: int, table: Table, address: int, count: int) -> list[int]:
        request = (table, address, count)
        reply = await self._ask(
            unit, request, lambda c: getattr(c, _READS[table])(address, count=count, device_id=unit)
        )
        if table in ("holding", "input"):
            if len(reply.registers) == count:
                return list(reply.registers)
        elif len(reply.bits) == -(-count // 8) * 8:
            return [int(bit) for bit in reply.bits[:count]]
        self._lose(unit, request)
        raise NoAnswer(f"unit {unit} at {self.name} sent a reply of the wrong length")

    async def _resynchronise(self, unit: int) -> None:
        """RTU replies do not name their request, so a late one could pass for the next.

        A unit answers in order. So ask for something of another length, and trust it again once that has come back.
        """
        table, address, count = self._lost[unit]
        other = (count - 1 or 2) if table in ("holding", "input") else (1 if count > 8 else 9)
        with suppress(Refused):
            await self._read(unit, table, address, other)
        del self._lost[unit]

    def _lose(self, unit: int, request: tuple[Table, int, int]) -> None:
        if not self._device.modbus:
            self._lost.setdefault(unit, request)

    async def _ask(
        self, unit: int, request: tuple[Table, int, int], send: Callable[[ModbusBaseClient], Awaitable[ModbusPDU]]
    ) -> ModbusPDU:
        client = self._client if self._client and _is_open(self._client) else await self._connect()
        if self._gap_s:
            await asyncio.sleep(self._gap_s)
        try:
            reply = await send(client)
        except (ModbusException, OSError):
            self._lose(unit, request)
            if _is_open(client):
                raise NoAnswer(f"unit {unit} at {self.name} did not answer within {self.timeout_s:g} s") from None
            hint = "" if self._proven else "; it may allow only one, which another program holds"
            raise Unreachable(f"{self.name} closed the connection{hint}") from None
        self._proven = True
        if not reply.isError():
            return reply
        if reply.exception_code in _REFUSALS:
            raise Refused(reply.exception_code)
        raise NoAnswer(f"unit {unit} at {self.name}: {_FAILURES.get(reply.exception_code, 'unknown exception code')}")

    async def _connect(self) -> ModbusBaseClient:
        self.close()
        self._client, self._proven = self._new_client(), False
        self._client.set_max_no_responses(2**62)  # one silent unit must not cost its neighbours the connection
        try:
            connected = await self._client.connect()
        except Exception:  # pyserial and termios raise their own errors for settings that a port lacks
            connected = False
        if connected:
            return self._client
        if self._device.serial:
            raise Unreachable(f"cannot open {self.name}: it is absent, not permitted, or held by another program")
        raise Unreachable(f"cannot connect to {self.name}: it is off, or another program holds its only connection")

    def _new_client(self) -> ModbusBaseClient:
        if line := self._device.serial:
            return AsyncModbusSerialClient(
                line.port,
                baudrate=line.baud,
                parity=line.parity[0].upper(),
                stopbits=line.stop_bits,
                timeout=self.timeout_s,
                retries=0,
                reconnect_delay=0,
            )
        assert self._device.endpoint
        host, port = self._device.endpoint
        framer = FramerType.SOCKET if self._device.modbus else FramerType.RTU
        return AsyncModbusTcpClient(
            host, port=port, framer=framer, timeout=self.timeout_s, retries=0, reconnect_delay=0
        )


def _is_open(client: ModbusBaseClient) -> bool:
    """pymodbus goes on saying `connected` where the peer hung up before `connect` had returned."""
    return client.connected and not client.ctx.transport.is_closing()
