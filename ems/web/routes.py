"""The route table. The server, its access rules and the OpenAPI document all follow from it."""

from collections.abc import Awaitable, Callable
from dataclasses import dataclass
from functools import cache
from typing import Any

from aiohttp import web
from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4
from pydantic import BaseModel

from ems.daemon.daemon import Daemon
from ems.web import schema
from ems.web.openapi import describe
from ems.web.outline import outlined
from ems.web.page import STATIC, Html, page
from grid.errors import InputError

Handler = Callable[[Daemon, Any], Awaitable[Any]]
JSON = "application/json"
LOWEST_TARGET = 0.5


@dataclass(frozen=True)
class Route:
    """`handler` gets the daemon and what was asked. It returns a response, or data for JSON, or None for the state."""

    method: str
    path: str
    summary: str
    handler: Handler
    takes: type[BaseModel] | None = None
    """The query of a GET, or the body of a POST."""
    gives: type[BaseModel] | str = schema.State
    """A model, or else the media type."""
    cost: float = 1
    """What one request counts for against the rate limit."""

    @property
    def changes(self) -> bool:
        return self.method != "GET"


@cache
def dashboard() -> str:
    """The page holds nothing of the site: its script fetches all that it shows."""
    folder = STATIC / "dashboard"
    scripts = [folder / f"{name}.js" for name in ("api", "overview", "flows", "timeline", "plant", "actions", "main")]
    body = Html((folder / "body.html").read_text(encoding="utf-8"))
    return page("island-ems", body, styles=[folder / "style.css"], scripts=scripts, live=True)


async def _page(_daemon: Daemon, _: None) -> web.Response:
    return web.Response(text=dashboard(), content_type="text/html")


async def _metrics(daemon: Daemon, _: None) -> web.Response:
    return web.Response(body=daemon.metrics.text(), headers={"Content-Type": CONTENT_TYPE_PLAIN_0_0_4})


async def _health(daemon: Daemon, _: None) -> web.Response:
    return web.json_response({"healthy": daemon.healthy}, status=200 if daemon.healthy else 503)


async def _state(daemon: Daemon, _: None) -> dict[str, Any]:
    return outlined(daemon)


async def _description(_daemon: Daemon, _: None) -> dict[str, Any]:
    return describe(ROUTES)


async def _set_target(daemon: Daemon, asked: schema.TargetChange) -> None:
    """A slip between a share and per cent must not take the reserve away."""
    if asked.target is not None and asked.target < LOWEST_TARGET:
        cause = f"{100 * asked.target:.6g} % would leave most steps unstable"
        raise InputError("target", cause, f"name at least {LOWEST_TARGET * 100:g} %, as in 99.9 %")
    await daemon.actions.set_target(asked.target)


async def _trip(daemon: Daemon, asked: schema.Machines) -> None:
    if daemon.trip is None:
        raise InputError("", "only the demo's machines can be tripped", "take the machine out of service instead")
    await daemon.trip(asked.asset, asked.machine)


ROUTES = (
    Route("GET", "/", "The dashboard", _page, gives="text/html", cost=2),
    Route("GET", "/metrics", "Prometheus metrics", _metrics, gives="text/plain"),
    Route("GET", "/healthz", "Whether cycles complete; status 503 if not", _health, gives=schema.Health),
    Route("GET", "/api/openapi.json", "This description", _description, gives=JSON),
    Route("GET", "/api/state", "Readings, decision, outlook, devices and alarms", _state),
    Route(
        "GET",
        "/api/history",
        "Recent readings and events",
        lambda daemon, asked: daemon.recent(asked.duration_s, asked.points),
        schema.PastQuery,
        schema.Past,
        cost=8,
    ),
    Route(
        "POST",
        "/api/mode",
        "Switch between shadow and control",
        lambda daemon, asked: daemon.actions.set_mode(asked.mode),
        schema.ModeChange,
    ),
    Route(
        "POST",
        "/api/order",
        "Force machines on or off, take them out of service, or give them back",
        lambda daemon, asked: daemon.actions.order(asked.asset, asked.machine, asked.order),
        schema.OrderChange,
    ),
    Route("POST", "/api/target", "Change the stability target, to 0.5 or more", _set_target, schema.TargetChange),
    Route(
        "POST",
        "/api/acknowledge",
        "Acknowledge an alarm",
        lambda daemon, asked: daemon.actions.acknowledge(asked.code, asked.subject),
        schema.Acknowledgement,
    ),
    Route(
        "POST",
        "/api/clear-lock-out",
        "Let a machine that failed too often start again",
        lambda daemon, asked: daemon.actions.clear_lock_out(asked.asset, asked.machine),
        schema.Machines,
    ),
    Route("POST", "/api/trip", "In the demo, make a machine fail", _trip, schema.Machines),
)
