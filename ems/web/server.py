"""The daemon's HTTP server."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from aiohttp import web
from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4

from ems.daemon.daemon import Daemon
from grid.errors import InputError

DEFAULT_PORT = 8080


@asynccontextmanager
async def serve(daemon: Daemon, host: str | None = None, port: int | None = None) -> AsyncIterator[str]:
    """Serve until the block ends, and yield the link to show. Port 0 takes a free one."""
    host, port = host or "127.0.0.1", DEFAULT_PORT if port is None else port
    if host not in ("127.0.0.1", "localhost", "::1"):
        raise InputError("--host", "the daemon listens on loopback only", "leave it out")

    async def metrics(_: web.Request) -> web.Response:
        return web.Response(body=daemon.metrics.text(), headers={"Content-Type": CONTENT_TYPE_PLAIN_0_0_4})

    async def healthz(_: web.Request) -> web.Response:
        return web.json_response({"healthy": daemon.healthy}, status=200 if daemon.healthy else 503)

    async def state(_: web.Request) -> web.Response:
        return web.json_response(daemon.snapshot())

    app = web.Application()
    app.add_routes([web.get("/metrics", metrics), web.get("/healthz", healthz), web.get("/api/state", state)])
    runner = web.AppRunner(app, access_log=None, shutdown_timeout=1)
    await runner.setup()
    try:
        try:
            await web.TCPSite(runner, host, port).start()
        except OSError as error:
            raise InputError("--port", f"cannot listen on port {port}: {error.strerror}", "choose another") from None
        yield f"http://{f'[{host}]' if ':' in host else host}:{runner.addresses[0][1]}/"
    finally:
        await runner.cleanup()
