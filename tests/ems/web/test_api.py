"""The JSON API, and its description."""

import json
import re

from prometheus_client.parser import text_string_to_metric_families
from pytest import approx

from drivers import Health
from ems.web import schema
from ems.web.routes import ROUTES
from grid.readings import DeviceKey, Point
from tests.ems.web.served import FORMULA, MARKUP, ODD_NAMES, served
from tests.support import ROOT


async def test_an_order_moves_the_plant_is_recorded_and_outlasts_a_restart(tmp_path):
    async with served(tmp_path) as site:
        await site.rig.run(120)
        assert site.rig.running("cheap") == [True]
        status, state = await site.post("/api/order", asset="cheap", machine=1, order="out_of_service")
        assert status == 200 and state["assets"]["cheap"]["machines"][0]["order"] == "out_of_service"
        await site.post("/api/target", target=0.995)
        await site.rig.run(300)
        assert site.rig.running("cheap") == [False] and any(site.rig.running("dear"))
        past = await site.get("/api/history?duration_s=600&points=10")
        assert "The operator took cheap 1 out of service." in [event["message"] for event in past["events"]]
        assert past["power_kw"]["town"][-1] == approx(-300, rel=0.05) and len(past["times"]) <= 10
    async with served(tmp_path) as again:
        state = await again.get("/api/state")
        assert again.token == site.token
        assert state["assets"]["cheap"]["plan"]["running"] == 0 and state["decision"]["target"] == 0.995


async def test_mistakes_are_named_and_change_nothing(tmp_path):
    async with served(tmp_path, control=False) as site:
        before = await site.get("/api/state")
        for path, body, told in (
            ("order", '{"asset": "chaep", "order": "off"}', "did you mean cheap?"),
            ("order", '{"asset": "dear", "machine": 3, "order": "off"}', "from 1 to 2"),
            ("order", '{"asset": "dear", "machine": true, "order": "off"}', "machine: input should be a valid integer"),
            ("order", '{"asset": "dear", "number": 1, "order": "off"}', "number: extra inputs"),
            ("order", '{"asset": "town", "order": "off"}', "a load takes no orders"),
            ("target", '{"target": 99.9}', "target: input should be less than 1"),
            ("target", '{"target": 0.00999}', "target: 0.999 % would leave most steps unstable"),
            ("target", '{"target": NaN}', "target: input should be"),
            ("target", "{}", "target: field required"),
            ("target", "", "the body: invalid JSON"),
            ("target", "[" * 4000, "the body: invalid JSON"),
            ("target", b"\xff\xfe", "the body: invalid JSON"),
            ("mode", '{"mode": "control"}', "start it again with --control"),
            ("acknowledge", '{"code": "nothing"}', "no alarm"),
            ("clear-lock-out", '{"asset": "dear"}', "not locked out"),
            ("trip", '{"asset": "dear"}', "only the demo"),
        ):
            status, answer = await site.request("POST", f"/api/{path}", data=body, headers=site.bearer)
            assert status == 400 and told in f"{answer['error']} {answer['fix']}", answer
        for query in ("points=0", "points=99999", "duration_s=nan", "duration_s=1e99", "hours=1"):
            assert await site.status("GET", f"/api/history?{query}") == 400, query
        assert await site.get("/api/state") == before


async def test_answers_are_as_the_description_says(tmp_path):
    text = """
    control: {step: 15 min, horizon: 1 h}
    buses: {north: electricity, south: electricity, warmth: heat}
    lines: {tie: {from: north, to: south, limit: 500 kW}}
    assets:
      town: {type: load, bus: south, error: 2 %}
      set: {type: chp, bus: north, max: 500 kW, cost: 0.2 /kWh, heat: {bus: warmth, ratio: 1.5}, mtbf: 900 h}
      cooler: {type: dump, bus: warmth, max: 900 kW}
      battery: {type: storage, bus: south, capacity: 500 kWh, charge: 100 kW, discharge: 100 kW}
    """
    async with served(tmp_path, text) as site:
        await site.rig.run(120)
        health = Health("set", "127.0.0.1:502", False, None, "no answer", 3, 2, 1, (Point.POWER,))
        site.rig.wires.health = lambda: {DeviceKey("set"): health}
        state = await site.get("/api/state")
        (device,) = state["devices"]
        assert " ".join(device) == "asset machine label address online age_s error reads failures writes missing"
        assert state["alarms"] and state["lines"] and state["decision"]["risks"]
        assert state["assets"]["set"]["feeds"] == [{"bus": "warmth", "carrier": "heat", "ratio": 1.5}]
        for route in ROUTES:
            if route.method == "GET" and not isinstance(route.gives, str):
                route.gives.model_validate_json(json.dumps(await site.get(route.path)), strict=True, extra="forbid")
        schema.Error.model_validate((await site.request("GET", "/nothing"))[1], extra="forbid")
        described = await site.get("/api/openapi.json")
    assert described["components"]["schemas"]["Device"]["properties"].keys() == device.keys()
    operations = {
        (method.upper(), path): one for path, some in described["paths"].items() for method, one in some.items()
    }
    assert operations.keys() == {(route.method, route.path) for route in ROUTES}
    assert len({operation["operationId"] for operation in operations.values()}) == len(ROUTES)
    assert all(({} in operation["security"]) == (method == "GET") for (method, _), operation in operations.items())
    referred = set(re.findall(r'"\$ref": "#/components/schemas/(\w+)"', json.dumps(described)))
    assert referred == described["components"]["schemas"].keys()


async def test_health_turns_bad_when_the_loop_stalls(tmp_path):
    async with served(tmp_path) as site:
        site.rig.wait(3600)
        assert await site.request("GET", "/healthz") == (503, {"healthy": False})
        assert (await site.get("/api/state"))["verdict"]["headline"] == "No current decision"


async def test_odd_names_stay_text_in_the_metrics_and_can_be_ordered(tmp_path):
    async with served(tmp_path, ODD_NAMES) as site:
        families = {family.name: family for family in text_string_to_metric_families(await site.get("/metrics"))}
        names = {sample.labels["asset"] for sample in families["ems_asset_power_watts"].samples}
        assert names == {"town", MARKUP, FORMULA}
        _, state = await site.post("/api/order", asset=MARKUP, order="on")
        assert [machine["order"] for machine in state["assets"][MARKUP]["machines"]] == ["on", "on"]


def test_the_manual_lists_every_route():
    listed = set(re.findall(r"^\| `(GET|POST) (\S+)`", (ROOT / "docs" / "api.md").read_text(), re.MULTILINE))
    assert listed == {(route.method, route.path) for route in ROUTES}
