"""Scenario files: faults and load steps at set times."""

from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from grid.documents import read_yaml
from grid.errors import InputError, InputErrors
from grid.site import Converter, Load, Site
from grid.site.section import Name, Section, choose_from
from grid.units import POWER, Duration, Period
from simulator.live.plant import device_sizes

MAX_EVENTS = 10_000


class Event(Section):
    """One thing that happens."""

    at_s: Duration = Field(alias="at")
    """Simulated time since the start."""
    do: Literal["trip", "repair", "refuse_start", "step_load", "silence", "delay_replies", "stop_broker"]
    """What happens."""
    asset: Name = ""
    """The asset or line that it happens to."""
    machine: int = Field(1, ge=1, strict=True)
    """Which of its devices, counted from 1."""
    for_s: Period | None = Field(None, alias="for")
    """How long it lasts. Left out, a trip lasts the asset's `mttr` and the rest last for good."""
    power_kw: Annotated[float, POWER.validator] | None = Field(None, alias="power")
    """For `step_load`: what is added to the demand. It may be negative."""
    delay_s: Period | None = Field(None, alias="delay", le=600)
    """For `delay_replies`: how late each reply is, in real time."""

    @model_validator(mode="after")
    def _complete(self) -> Self:
        for key, given, needed, example in (
            ("asset", bool(self.asset), self.do != "stop_broker", "diesel"),
            ("power", self.power_kw is not None, self.do == "step_load", "200 kW"),
            ("delay", self.delay_s is not None, self.do == "delay_replies", "2 s"),
        ):
            if needed and not given:
                raise InputError(key, f"{self.do} needs it", f"add it, as in {key}: {example}")
            if given and not needed:
                raise InputError(key, f"it does not apply to {self.do}", "remove it")
        if self.do == "repair" and self.for_s:
            raise InputError("for", "it does not apply to repair", "remove it")
        return self


class Scenario(Section):
    """What happens to a simulated plant, in any order."""

    format: Literal[1]
    """The version of this file format."""
    events: tuple[Event, ...] = Field(max_length=MAX_EVENTS)
    """Those at the same time happen in the order written."""


def read_scenario(path: str | Path, site: Site) -> Scenario:
    """Read a scenario and check it against the wired site that it will be played on."""
    document = read_yaml(path)
    scenario = document.validate(Scenario)
    errors = []
    for index, event in enumerate(scenario.events):
        try:
            _check(event, site)
        except InputError as error:
            errors.append(document.error(f"events.{index}.{error.place}", error.cause, error.fix))
    if errors:
        raise InputErrors(*errors[:30])
    return scenario


def _check(event: Event, site: Site) -> None:
    parts = site.assets | site.lines
    name = event.asset
    if event.do == "stop_broker":
        if not any(device.mqtt and device.simulated for part in parts.values() for device in part.devices):
            raise InputError("do", "no simulated device uses MQTT", "remove the event")
        return
    if name not in parts:
        raise InputError("asset", f"there is no asset or line {name!r}", choose_from(name, parts))
    part = parts[name]
    count = len(device_sizes(site.assets[name])) if name in site.assets else 1
    if event.machine > count:
        raise InputError("machine", f"{name} has {count} device{'s' * (count != 1)}", "count them from 1")
    if not part.devices or not part.devices[event.machine - 1].simulated:
        raise InputError("asset", f"{name} is not simulated", "name an asset whose device has simulated: true")
    if event.do == "step_load" and not isinstance(part, Load):
        raise InputError("asset", f"{name} is not a load", "name an asset of type load")
    if event.do == "refuse_start" and not isinstance(part, Converter):
        raise InputError("asset", f"{name} is not started and stopped", "name a generator or a converter")
