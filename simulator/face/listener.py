"""A TCP listener that owns its connections."""

import asyncio
import contextlib
import errno
import os
from collections.abc import Awaitable, Callable

from grid.errors import InputError
from grid.site.device import Endpoint

Handler = Callable[[asyncio.StreamReader, asyncio.StreamWriter], Awaitable[None]]
MAX_CONNECTIONS = 200


class Listener:
    def __init__(self, endpoint: Endpoint, handler: Handler) -> None:
        self._endpoint = endpoint
        self._handler = handler
        self._server: asyncio.Server | None = None
        self._connections: dict[asyncio.Task[None], asyncio.StreamWriter] = {}

    async def start(self) -> None:
        try:
            self._server = await asyncio.start_server(self._connected, *self._endpoint)
        except OSError as error:
            if error.errno == errno.EADDRINUSE:
                fix = (
                    "stop the program that listens there, perhaps another `ems simulate`, or choose another with --port"
                )
                raise InputError(str(self._endpoint), "the port is taken", fix) from None
            reason = os.strerror(error.errno) if error.errno and error.errno > 0 else error
            fix = "give the simulated device an address of this machine and a port above 1023, as in 127.0.0.1:5020"
            raise InputError(str(self._endpoint), f"cannot listen here: {reason}", fix) from None

    async def stop(self, grace_s: float = 0.0) -> None:
        """Close the port and cut every connection. Handlers get `grace_s` to notice."""
        if self._server:
            self._server.close()
            self._server = None
        tasks = list(self._connections)
        for writer in self._connections.values():
            writer.transport.abort()
        if tasks and grace_s:
            await asyncio.wait(tasks, timeout=grace_s)
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)

    def _connected(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        if self._server is None or len(self._connections) >= MAX_CONNECTIONS:
            writer.transport.abort()
            return
        task = asyncio.create_task(self._serve(reader, writer))
        self._connections[task] = writer
        task.add_done_callback(self._connections.pop)

    async def _serve(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        with contextlib.closing(writer), contextlib.suppress(ConnectionError):
            await self._handler(reader, writer)
