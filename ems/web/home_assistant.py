"""Messages by which Home Assistant discovers the site's sensors. Users' names never enter a template."""

import hashlib
import math
import re
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from grid.site.web import Publish

MISSED = 3  # publications, after which Home Assistant shows a sensor as unavailable


class Sensor(NamedTuple):
    name: str
    expression: str
    """Over `value_json`. None, which stands for null, makes Home Assistant show the sensor as unknown."""
    unit: str | None = None
    device_class: str | None = None
    state_class: str | None = "measurement"


def discovery(
    state: Mapping[str, Any], settings: Publish, base: str, asset_topics: Mapping[str, str]
) -> Iterator[tuple[str, dict[str, Any]]]:
    """Yield each sensor's topic and configuration."""
    node = _identifier(base)
    device = {"identifiers": [node], "name": state["site"]["name"], "model": "island-ems"}
    sensors = [(f"{base}/state", sensor) for sensor in _of_site(state["site"]["currency"])]
    for name, asset in state["assets"].items():
        sensors += [(asset_topics[name], sensor) for sensor in _of_asset(name, asset)]
    for topic, sensor in sensors:
        key = _identifier(sensor.name)
        config = {
            "name": sensor.name,
            "unique_id": f"{node}_{key}",
            "state_topic": topic,
            "value_template": f"{{{{ {sensor.expression} }}}}",
            "unit_of_measurement": sensor.unit,
            "device_class": sensor.device_class,
            "state_class": sensor.state_class,
            "expire_after": math.ceil(MISSED * settings.every_s),
            "device": device,
        }
        yield f"{settings.discovery_prefix}/sensor/{node}/{key}/config", {k: v for k, v in config.items() if v}


def _of_site(currency: str) -> list[Sensor]:
    decided = "if value_json.decision else none"
    return [
        Sensor("Safety", "value_json.verdict.level", state_class=None),
        Sensor("Mode", "value_json.mode", state_class=None),
        Sensor("Stability", f"(value_json.decision.stability.value * 100) | round(5) {decided}", "%"),
        Sensor("Cost", f"value_json.decision.cost_per_h | round(2) {decided}", f"{currency}/h"),
        Sensor("Frequency", "value_json.frequency_hz", "Hz", "frequency"),
        Sensor("Renewable share", _percent("value_json.totals.renewable_share"), "%"),
        Sensor("Load served", "value_json.totals.load_kwh | round(3)", "kWh", "energy", "total_increasing"),
        Sensor("Alarms", "value_json.alarms | length"),
    ]


def _of_asset(name: str, asset: Mapping[str, Any]) -> Iterator[Sensor]:
    yield Sensor(f"{name} power", "value_json.power_kw", "kW", "power")
    if asset["capacity_kwh"]:
        yield Sensor(f"{name} level", _percent("value_json.level"), "%")
    if asset["switched"]:
        yield Sensor(f"{name} running", "value_json.running")


def _percent(share: str) -> str:
    return f"({share} * 100) | round(1) if {share} is number else none"


def _identifier(text: str) -> str:
    """In the few characters that Home Assistant allows. The hash keeps apart names that differ only in others."""
    return f"{re.sub('[^a-z0-9]+', '_', text.lower()).strip('_')[:40]}_{hashlib.sha256(text.encode()).hexdigest()[:8]}"
