"""Profiles, and each device of a site with its profile applied."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path
from typing import Any, Literal, TypeVar

from drivers.limits import Limits, limits_of
from grid.documents import read_yaml
from grid.errors import InputError, InputErrors
from grid.readings import COMMANDS, DeviceKey, Point
from grid.site import Site
from grid.site.device import Device
from grid.site.points import PointMap, Register, Topic
from grid.site.section import choose_from

BUNDLED = Path(__file__).parent / "profiles"
SUNSPEC = "sunspec"

C = TypeVar("C", Register, Topic)


class Profile(PointMap):
    """A file with the points of one kind of device."""

    format: Literal[1]
    """The version of this file format."""


@dataclass(frozen=True)
class Binding:
    """One device, ready to use: addresses as on the wire, orders filled in, topics in full."""

    key: DeviceKey
    label: str
    """For people: the asset's name, and the machine's number where there are several."""
    place: str
    """Its block in the site file."""
    device: Device
    limits: Limits
    registers: dict[Point, Register]
    """Of a SunSpec device, only those that the site file adds: the rest are found once it answers."""
    topics: dict[Point, Topic]
    availability: str | None
    max_gap: int
    max_request: int

    @property
    def address(self) -> str:
        """Where the device is heard, for people to read."""
        if not self.device.mqtt:
            return f"{self.device.link} unit {self.device.unit}"
        read = [topic.topic for topic in self.topics.values() if topic.topic]
        return f"{self.device.link} {min(read or [str(topic.write) for topic in self.topics.values()])}"


def bind_devices(site: Site) -> list[Binding]:
    """Every device of the site's assets and lines."""
    load, limits = cache(load_profile), cache(partial(limits_of, site))
    bindings, errors = [], {}
    for key, label, place, device in _blocks(site):
        try:
            named = device.profile not in (None, SUNSPEC)
            profile = load(device.profile) if named else Profile.model_validate({"format": 1})
            bindings.append(_bind(key, label, place, device, profile, limits(key.asset)))
        except InputError as error:
            located = error if error.place else InputError(f"{place}.profile", error.cause, error.fix)
            errors[str(located)] = located
    if errors:
        raise InputErrors(*errors.values())
    _check_links(bindings)
    _check_commands(bindings)
    return bindings


def check_devices(site: Site) -> None:
    """Raise an InputError for device blocks or profiles that cannot work. Opens no connection."""
    bind_devices(site)


def load_profile(name: str) -> Profile:
    """A bundled profile, or the one in the YAML file `name`."""
    path = Path(name)
    if path.suffix.lower() not in (".yaml", ".yml"):
        known = sorted(file.stem for file in BUNDLED.glob("*.yaml"))
        if name not in known:
            raise InputError("", f"there is no profile {name[:60]!r}", choose_from(name, [*known, SUNSPEC]))
        path = BUNDLED / f"{name}.yaml"
    if not path.is_file():
        raise InputError("", f"there is no file {path}", "give the path relative to the site file")
    return read_yaml(path).validate(Profile)


def as_wired(points: dict[Point, C], device: Device) -> dict[Point, C]:
    """The points, with the sign of the power turned round if the device is `reversed`."""
    if device.reversed and (power := points.get(Point.POWER)):
        return points | {Point.POWER: power.model_copy(update={"scale": -power.scale})}
    return points


def topic_level(name: str) -> str:
    """A name as one level of an MQTT topic, with the characters that mean something there percent-encoded."""
    return "".join(f"%{ord(character):02X}" if character in "%/+#$" else character for character in name)


def _blocks(site: Site) -> Iterator[tuple[DeviceKey, str, str, Device]]:
    for section, owners in (("assets", site.assets), ("lines", site.lines)):
        for name, owner in owners.items():
            for index, device in enumerate(owner.devices):
                label, place = name, f"{section}.{name}.device"
                if len(owner.devices) > 1:
                    label, place = f"{name} {index + 1}", f"{place}.{index}"
                yield DeviceKey(name, index), label, place, device


def _bind(key: DeviceKey, label: str, place: str, device: Device, profile: Profile, limits: Limits) -> Binding:
    def setting(name: str) -> Any:
        return getattr(device if name in device.model_fields_set else profile, name)

    def on_wire(register: Register, base: int) -> Register:
        return register.model_copy(
            update={
                "address": register.address - base,
                "scale_factor": None if register.scale_factor is None else register.scale_factor - base,
                "word_order": register.word_order or setting("word_order"),
                "byte_order": register.byte_order or setting("byte_order"),
                "also": tuple(on_wire(part, base) for part in register.also),
            }
        )

    def in_full(topic: str | None) -> str | None:
        return topic and topic.replace("{topic}", device.topic or f"plant/{topic_level(key.asset)}/{key.machine + 1}")

    registers, topics = {}, {}
    if device.mqtt:
        for point, topic in _merge(profile.topics, device.topics, limits, f"{place}.topics").items():
            topics[point] = topic.model_copy(update={"topic": in_full(topic.topic), "write": in_full(topic.write)})
    else:
        for point, register in _merge(profile.registers, device.registers, limits, f"{place}.registers").items():
            registers[point] = on_wire(register, (device if point in device.registers else profile).address_base or 0)
    if not (registers.keys() | topics.keys()) - COMMANDS and (device.mqtt or device.profile != SUNSPEC):
        kind = "topics" if device.mqtt else "registers"
        raise InputError(place, f"the device has no {kind} to read", f"use a profile that has {kind}, or list them")
    registers, topics = as_wired(registers, device), as_wired(topics, device)
    availability = in_full(device.availability)
    return Binding(
        key, label, place, device, limits, registers, topics, availability, setting("max_gap"), setting("max_request")
    )


def _merge(profile: dict[Point, C | None], own: dict[Point, C | None], limits: Limits, place: str) -> dict[Point, C]:
    merged = {point: entry for point, entry in (profile | own).items() if entry}
    for point, entry in merged.items():
        if point in own and point not in limits:
            fix = "use one of " + ", ".join([*limits.readings, *limits.commands])
            raise InputError(f"{place}.{point}", "this kind of asset has no such point", fix)
        if point in limits and point.endswith("_kw") and entry.unit in ("%", "pu") and not limits.rating_kw:
            raise InputError(f"{place}.{point}", "the asset has no rating to take a share of", "use kW with a scale")
    return {point: entry for point, entry in merged.items() if point in limits}


def _check_links(bindings: list[Binding]) -> None:
    def settings(device: Device) -> object:
        line = device.serial and (device.serial.baud, device.serial.parity, device.serial.stop_bits)
        return bool(device.modbus), bool(device.mqtt), line

    first: dict[str, Binding] = {}
    for binding in bindings:
        other = first.setdefault(binding.device.link, binding)
        if settings(other.device) != settings(binding.device):
            cause = f"{other.label} uses {other.device.link} with another protocol or other line settings"
            raise InputError(binding.place, cause, "give all devices on one link the same settings")


def _check_commands(bindings: list[Binding]) -> None:
    """Two commands that write to one place would fight: the usual result of copying a block."""
    owners: dict[object, tuple[DeviceKey, Point, str]] = {}
    for binding in bindings:
        device = binding.device
        targets: list[tuple[Point, object]] = [(p, (t.write, t.payload)) for p, t in binding.topics.items()]
        for point, register in binding.registers.items():
            targets += [(point, (device.unit, register.table, register.address + n)) for n in range(register.size)]
        if device.profile == SUNSPEC and not binding.limits.metered and not 200 < (device.model or 0) < 300:
            targets += [(p, (device.unit, p)) for p in (Point.LIMIT, Point.SETPOINT) if p in binding.limits]
        for point, target in targets:
            mine = (binding.key, point, binding.label)
            if point in COMMANDS and (other := owners.setdefault((device.link, target), mine)) != mine:
                cause = f"{point} would be written to the same place as {other[1]} of {other[2]}"
                raise InputError(binding.place, cause, "give each machine its own address, unit or topic")
