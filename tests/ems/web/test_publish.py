"""State, decisions and Home Assistant's discovery, through a real broker."""

import asyncio
import json
import re

import pytest
from pytest import approx

from tests.drivers.mosquitto import Mosquitto
from tests.ems.web.served import FORMULA, MARKUP, ODD_NAMES, served

BASE = "ems/<%2Fscript><i>Odd"


class Heard(dict):
    """The last message on each topic."""

    def note(self, message):
        self[message.topic] = message.payload

    async def json(self, topic, wanted=bool):
        async with asyncio.timeout(60):
            while topic not in self or not wanted(json.loads(self[topic])):  # noqa: ASYNC110
                await asyncio.sleep(0.02)
        return json.loads(self[topic])


@pytest.fixture
async def published(tmp_path, monkeypatch):
    broker, heard = Mosquitto(tmp_path), Heard()
    await broker.start()
    settings = {"publish": {"broker": broker.address, "home_assistant": True, "every": "1 s"}}
    try:
        async with broker.listener() as listener, broker.listener() as shared:
            listener.subscribe("#", heard.note)
            monkeypatch.setattr("tests.ems.daemon.rig.Wires.broker", lambda *_: shared, raising=False)
            async with served(tmp_path, ODD_NAMES, change=settings) as site:
                yield site, broker, heard
    finally:
        await broker.stop()


async def test_state_and_decisions_are_published_and_come_back_after_the_broker(published):
    site, broker, heard = published
    assert (await heard.json(f"{BASE}/state"))["assets"].keys() == {"town", MARKUP, FORMULA}
    assert (await heard.json(f"{BASE}/assets/=1%2B1"))["capacity_kwh"] == 500
    await site.post("/api/target", target=0.9)
    await site.rig.run(10)
    decision = await heard.json(f"{BASE}/decision", lambda decision: decision["target"] == 0.9)
    assert sum(plan["power_kw"] for plan in decision["assets"].values()) == approx(0, abs=1e-3)
    assert len(decision["outlook"]["power_kw"]["town"]) == 4
    await broker.stop()
    heard.clear()
    await broker.start()
    assert await heard.json(f"{BASE}/decision") == decision


async def test_home_assistant_can_read_every_sensor(published):
    jinja2 = pytest.importorskip("jinja2")
    site, _, heard = published
    await heard.json(f"{BASE}/decision")  # it follows the announcements
    await heard.json(f"{BASE}/state")
    topics = [topic for topic in heard if topic.startswith("homeassistant/")]
    assert all(re.fullmatch(r"homeassistant/sensor/[\w-]+/[\w-]+/config", topic, re.ASCII) for topic in topics)
    configs = [json.loads(heard[topic]) for topic in topics]
    assert len({config["unique_id"] for config in configs}) == len(configs) == 8 + 5
    shown = {}
    for config in configs:
        template = jinja2.Template(config["value_template"], undefined=jinja2.StrictUndefined)
        shown[config["name"]] = template.render(value_json=await heard.json(config["state_topic"]))
    assert float(shown["Stability"]) == approx(site.rig.daemon.latest.cycle.decision.stability.value * 100, abs=1e-5)
    assert float(shown["town power"]) == approx(-300, rel=0.05) and float(shown[f"{FORMULA} level"]) == 50
    assert shown["Mode"] == "control" and shown["Renewable share"] == "None"  # unknown, and not zero
