"""Turns a request into a call of its route, and whatever comes of that into a response."""

import asyncio
import logging
from functools import partial

from aiohttp import web
from pydantic import BaseModel, ValidationError

from ems.daemon.daemon import Daemon
from ems.web.access import Gate, Refusal
from ems.web.outline import outlined
from ems.web.routes import ROUTES, Route, dashboard
from grid.errors import InputError

log = logging.getLogger(__name__)

MAX_BODY_BYTES = 4096
BODY_WITHIN_S = 10.0
_HEADERS = {
    "Cache-Control": "no-store",
    "Content-Security-Policy": "frame-ancestors 'none'",  # the page itself states the rest of its policy
    "Cross-Origin-Opener-Policy": "same-origin",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "no-referrer",
    "Server": "island-ems",
    "X-Content-Type-Options": "nosniff",
}
_HEADERS_BY_STATUS = {401: {"WWW-Authenticate": "Bearer"}, 429: {"Retry-After": "1"}}


def build_app(daemon: Daemon, gate: Gate) -> web.Application:
    """One handler takes every request, so none gets past the gate."""
    app = web.Application(client_max_size=MAX_BODY_BYTES)
    app.router.add_route("*", "/{path:(?s:.*)}", partial(_respond, daemon, gate))
    return app


async def _respond(daemon: Daemon, gate: Gate, request: web.Request) -> web.Response:
    method = "GET" if request.method == "HEAD" else request.method
    here = {route.method: route for route in ROUTES if route.path == request.path}
    route = here.get(method)
    try:
        gate.admit(request, changes=method != "GET", cost=route.cost if route else 1)
        if route is None and here:
            raise Refusal(405, "this route does not take that method", f"use {' or '.join(here)}")
        if route is None:
            raise Refusal(404, "there is no such route", "see /api/openapi.json")
        answer = await route.handler(daemon, await _asked(route, request))
        response = answer if isinstance(answer, web.Response) else web.json_response(answer or outlined(daemon))
    except Refusal as refusal:
        response = _error(refusal.status, refusal.cause, refusal.fix)
        if refusal.status == 401 and request.path == "/":  # it can ask for the token, and holds no data
            response = web.Response(text=dashboard(), content_type="text/html", status=401)
    except InputError as error:
        response = _error(400, f"{error.place}: {error.cause}" if error.place else error.cause, error.fix)
    except Exception:
        log.exception("The request for %s failed", route.path if route else "no route")
        response = _error(500, "the daemon could not answer", "see its log")
    response.headers.update(_HEADERS | _HEADERS_BY_STATUS.get(response.status, {}))
    if response.status == 405:
        response.headers["Allow"] = ", ".join(here)
    return response


async def _asked(route: Route, request: web.Request) -> BaseModel | None:
    if route.takes is None:
        return None
    try:
        if route.changes:
            return route.takes.model_validate_json(await _body(request), strict=True)
        return route.takes.model_validate(dict(request.query))
    except ValidationError as mistakes:
        first = mistakes.errors()[0]
        place = ".".join(map(str, first["loc"]))[:60] or "the body"
        fix = f"send {'a JSON object with ' * route.changes}{', '.join(route.takes.model_fields)}"
        raise InputError(place, first["msg"][0].lower() + first["msg"][1:], fix) from None


async def _body(request: web.Request) -> bytes:
    too_large = Refusal(413, f"the body is larger than {MAX_BODY_BYTES:,} bytes", "send one action at a time")
    if (request.content_length or 0) > MAX_BODY_BYTES:
        raise too_large
    try:
        async with asyncio.timeout(BODY_WITHIN_S):
            return await request.read()
    except web.HTTPRequestEntityTooLarge:
        raise too_large from None
    except (OSError, web.RequestPayloadError):
        raise Refusal(400, "the body did not arrive whole and in time", "send it again") from None


def _error(status: int, cause: str, fix: str) -> web.Response:
    return web.json_response({"error": cause, "fix": fix}, status=status)
