"""The daemon's face to the outside: its HTTP server, and publishing over MQTT."""

import asyncio
import logging
import os
import socket
import ssl
import sys
from collections.abc import AsyncIterator
from contextlib import AsyncExitStack, asynccontextmanager

from aiohttp import web

from ems.daemon.daemon import Daemon
from ems.web.access import Gate
from ems.web.app import build_app
from ems.web.publish import publishing
from ems.web.token import find_token
from grid.errors import InputError
from grid.hosts import is_loopback
from grid.site.device import Endpoint
from grid.site.web import Web

log = logging.getLogger(__name__)
_library_log = logging.getLogger("ems.web.aiohttp")
_library_log.disabled = True  # it quotes malformed requests, whose headers may hold the token

MAX_CONNECTIONS = 100  # the devices need file descriptors too
IDLE_S = 20.0
HANDSHAKE_S = 5.0


@asynccontextmanager
async def serve(daemon: Daemon, host: str | None = None, port: int | None = None) -> AsyncIterator[str]:
    """Serve until the block ends, and yield the link to show. `host` and `port` override the site's; port 0 is any.

    The link carries a generated token in the demo or on a terminal, but not where output may go into a log.
    """
    settings = daemon.site.web
    host, port = (host or settings.host).strip("[]"), settings.port if port is None else port
    token, tls = find_token(settings, daemon.folder), _tls_context(settings)
    app = build_app(daemon, Gate(token.secret, host, settings.names))
    runner = web.AppRunner(
        app, access_log=None, logger=_library_log, keepalive_timeout=IDLE_S, auto_decompress=False, shutdown_timeout=1
    )
    async with AsyncExitStack() as stack:
        await runner.setup()
        stack.push_async_callback(runner.cleanup)
        listener = await _listen(runner, host, port, tls)
        stack.callback(listener.close)
        if daemon.site.publish:
            await stack.enter_async_context(publishing(daemon, daemon.site.publish))
        if not tls and not is_loopback(host):
            log.warning("The token crosses the network unencrypted. Set web.cert_file to turn TLS on.")
        name = next(iter(settings.names), socket.gethostname()) if host in ("0.0.0.0", "::") else host
        link = f"http{'s' if tls else ''}://{Endpoint(name, listener.sockets[0].getsockname()[1])}/"
        shown = token.generated and (daemon.trip is not None or sys.stdout.isatty())
        yield f"{link}#token={token.secret}" if shown else link  # a browser sends no fragment anywhere


class _Full(asyncio.Protocol):
    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        transport.close()


async def _listen(runner: web.AppRunner, host: str, port: int, tls: ssl.SSLContext | None) -> asyncio.Server:
    def accept() -> asyncio.Protocol:
        assert runner.server
        return runner.server() if len(runner.server.connections) < MAX_CONNECTIONS else _Full()

    try:
        return await asyncio.get_running_loop().create_server(
            accept, host, port, ssl=tls, ssl_handshake_timeout=HANDSHAKE_S if tls else None
        )
    except (OSError, UnicodeError) as error:
        number = getattr(error, "errno", None) or 0
        cause = os.strerror(number).lower() if number > 0 else "there is no such address"
        fix = "choose another with --port or --host, or under web in the site file"
        raise InputError(str(Endpoint(host, port)), f"the daemon cannot listen here: {cause}", fix) from None


def _tls_context(settings: Web) -> ssl.SSLContext | None:
    if settings.cert_file is None:
        return None
    context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    try:
        context.load_cert_chain(settings.cert_file, settings.key_file, password="")  # never prompt on a terminal
    except OSError as error:
        fix = "name a certificate and its key, in PEM files that exist, with the key unencrypted"
        raise InputError(str(settings.cert_file), f"it cannot be used for TLS: {error.strerror}", fix) from None
    return context
