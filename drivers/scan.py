"""Looking at one Modbus device without writing to it."""

from contextlib import closing
from dataclasses import dataclass
from functools import partial

from drivers.modbus.client import Client, NoAnswer
from drivers.sunspec.discovery import BASES, COMMON, METERS, SunSpecMap, discover, read_what_is_there
from drivers.sunspec.models import definition
from drivers.sunspec.points import level_field, power_model, rating_kw
from grid.site.device import Device
from grid.site.points import Table


@dataclass(frozen=True)
class Identity:
    """What a SunSpec device says of itself. None stands for "not implemented"."""

    manufacturer: str | None
    model: str | None
    version: str | None
    serial_number: str | None
    base: int
    models: list[int]
    model_names: list[str]
    kind: str
    """`meter`, `storage` or `inverter`."""
    power_kw: float | None
    frequency_hz: float | None
    level: float | None
    rating_kw: float | None
    warnings: list[str]


async def identify(device: Device) -> Identity:
    """Raises NoAnswer, which is an OSError, if nothing answers or the device does not speak SunSpec."""
    with closing(Client(device, device.timeout_s)) as client:
        found = await discover(partial(client.read, device.unit, "holding"))
    if found is None:
        bases = ", ".join(map(str, BASES))
        raise NoAnswer(f"unit {device.unit} at {device.link} answers, but has no SunSpec marker at {bases}")
    return _identity(found)


async def read_words(device: Device, table: Table, address: int, count: int) -> dict[int, int]:
    """The words in a range by address, without those that the device refuses."""
    with closing(Client(device, device.timeout_s)) as client:
        return await read_what_is_there(partial(client.read, device.unit, table), address, count)


def _identity(found: SunSpecMap) -> Identity:
    common, source, store = found.first(COMMON), power_model(found), level_field(found)
    maker, model, version, serial_number = (common.text(name) if common else None for name in ("Mn", "Md", "Vr", "SN"))
    level = _tidy(store[0].number(store[1]), 0.01) if store else None
    return Identity(
        maker,
        model,
        version,
        serial_number,
        base=found.base,
        models=[model.id for model in found.models],
        model_names=[definition(model.id)[0] or "Unknown or the vendor's own" for model in found.models],
        kind="meter" if source and source.id in METERS else "inverter" if level is None else "storage",
        power_kw=_tidy(source.number("W"), 0.001) if source else None,
        frequency_hz=_tidy(source.number("Hz")) if source else None,
        level=level,
        rating_kw=_tidy(rating_kw(found)),
        warnings=found.warnings + ([] if source else ["no inverter, meter or battery model was found"]),
    )


def _tidy(number: float | None, factor: float = 1.0) -> float | None:
    """Without the digits that a 32-bit float does not have."""
    return None if number is None else float(f"{number * factor:.7g}")
