"""`ems scan`: identify a SunSpec device, or show raw registers."""

import json
import re
import struct
from dataclasses import asdict
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from ems.terminal import JsonOption, print_json, print_table, warn
from grid.errors import InputError

if TYPE_CHECKING:
    from drivers.scan import Identity

MAX_RAW = 1000


def command(
    address: Annotated[str, typer.Argument(metavar="HOST:PORT", help="The device, or a serial port.")],
    unit: Annotated[int, typer.Option(min=0, max=255, help="The Modbus unit id.")] = 1,
    raw: Annotated[
        str | None, typer.Option(metavar="FIRST-LAST", help="Show these registers, counted from 0, of any device.")
    ] = None,
    table: Annotated[Literal["holding", "input"], typer.Option(help="The table for --raw.")] = "holding",
    rtu: Annotated[bool, typer.Option("--rtu", help="RTU frames over TCP, for a transparent gateway.")] = False,
    baud: Annotated[int, typer.Option(min=50, max=4_000_000, help="For a serial port.")] = 9600,
    parity: Annotated[Literal["none", "even", "odd"], typer.Option(help="For a serial port.")] = "none",
    timeout: Annotated[float, typer.Option(min=0.01, max=60, help="Seconds to wait for each reply.")] = 2.0,
    as_json: JsonOption = False,
) -> None:
    """Identify one SunSpec device and print its block for the site file. Never writes to it."""
    import asyncio

    from pydantic import ValidationError

    from drivers.modbus.client import NoAnswer
    from drivers.scan import identify, read_words
    from grid.site.device import Device

    block: dict[str, Any] = {"rtu_over_tcp" if rtu else "modbus": address}
    if address.startswith(("/", "./")) or re.fullmatch(r"COM\d+", address):
        block = {"serial": {"port": address, "baud": baud, "parity": parity}}
    block |= {"unit": unit, "profile": "sunspec"}
    try:
        device = Device.model_validate(block | {"timeout": f"{timeout} s"})
    except ValidationError as errors:
        error = errors.errors()[0].get("ctx", {}).get("error")
        raise InputError(
            "HOST:PORT", getattr(error, "cause", "this is not an address"), getattr(error, "fix", "")
        ) from None
    try:
        if raw is None:
            _show_identity(asyncio.run(identify(device)), block, as_json)
        else:
            span = _span(raw)
            _show_words(asyncio.run(read_words(device, table, span.start, len(span))), span, as_json)
    except NoAnswer as error:
        advice = "check the address and --unit (often 1, 126 or 247); --raw 0-19 shows the registers of any device"
        raise OSError(f"{error}\n  Fix: {advice}") from None


def _span(written: str) -> range:
    match = re.fullmatch(r"([0-9]{1,5})(?:-([0-9]{1,5}))?", written.replace(" ", ""))
    span = range(int(match[1]), int(match[2] or match[1]) + 1) if match else range(0)
    if not 0 < len(span) <= MAX_RAW or span.stop > 65_536:
        fix = f"give up to {MAX_RAW:,} addresses from 0 to 65535, as in 40000-40019"
        raise InputError("--raw", f"{written[:40]!r} is not a range of registers", fix)
    return span


def _show_identity(identity: "Identity", block: dict[str, Any], as_json: bool) -> None:
    from grid.units import format_power, format_share

    for warning in identity.warnings:
        warn(warning)
    paste = "device:\n" + "".join(f"  {key}: {json.dumps(value)}\n" for key, value in block.items())
    if as_json:
        print_json(asdict(identity) | {"block": paste})
        return
    facts = {
        "Manufacturer": identity.manufacturer,
        "Model": identity.model,
        "Version": identity.version,
        "Serial number": identity.serial_number,
        "Kind": identity.kind,
        "Rating": identity.rating_kw and format_power(identity.rating_kw),
        "Power": "no value" if identity.power_kw is None else f"{identity.power_kw:g} kW",
        "Frequency": "no value" if identity.frequency_hz is None else f"{identity.frequency_hz:g} Hz",
        "State of charge": None if identity.level is None else format_share(identity.level),
        "Base address": str(identity.base),
    }
    rows = [(label, str(value)) for label, value in facts.items() if value]
    rows += [(f"Model {number}", name) for number, name in zip(identity.models, identity.model_names, strict=True)]
    print_table(("", ""), rows, text_columns=2)
    print(f"\nPaste this under the asset in the site file:\n\n{paste}", end="")


def _show_words(words: dict[int, int], span: range, as_json: bool) -> None:
    if not words:
        raise OSError(f"the device refuses every address from {span.start} to {span.stop - 1}")
    if as_json:
        print_json({"words": {str(at): words.get(at) for at in span}})
        return

    def row(at: int) -> list[str]:
        if at not in words:
            return [str(at), "refused"]
        word = words[at]
        pairs = [(word, words[at + 1]), (words[at + 1], word)] if at + 1 in words else []
        floats = [f"{struct.unpack('>f', struct.pack('>HH', *pair))[0]:.7g}" for pair in pairs]
        return [str(at), f"0x{word:04X}", str(word), str((word ^ 0x8000) - 0x8000), *floats]

    headings = ("Address", "Word", "uint16", "int16", "float32 high_first", "float32 low_first")
    print_table(headings, map(row, span), text_columns=0)
