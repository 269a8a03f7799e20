"""The daemon's way into the history: on a thread of its own, and never a reason to stop controlling."""

import asyncio
import sqlite3
from collections import deque
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from datetime import datetime
from pathlib import Path
from typing import Any, TypeVar

from ems.history.store import DAMAGE, FILE_NAME, History, Record, Table, set_aside
from grid.plan import Alarm

T = TypeVar("T")

MAX_WAITING = 1000  # records; beyond this the oldest are dropped while the disk takes nothing
IN_MEMORY_BYTES = 10e6
PATIENCE_S = 5.0


class Recorder:
    """Collects records, and writes them in one transaction at each `flush`."""

    def __init__(self, folder: Path, max_bytes: float) -> None:
        self._path = folder / FILE_NAME
        self._max_bytes = max_bytes
        # The event loop adds to these two, and the thread takes from them.
        self._added: deque[Record] = deque(maxlen=MAX_WAITING)
        self._remembered: dict[str, Any] = {}
        self._unwritten: deque[Record] = deque(maxlen=MAX_WAITING)
        self._unsaved: dict[str, Any] = {}
        self._thread = ThreadPoolExecutor(1, "history")
        self.loss: Alarm | None = None
        """Why an earlier history is gone, if it is."""
        self.trouble: Alarm | None = None
        """Why nothing reaches the disk now."""
        self._on_disk = True
        self._history = self._open()

    def add(self, table: Table, time: datetime, data: Any) -> None:
        """`data` is encoded later and on another thread, so it must not change."""
        self._added.append(Record(table, time, data))

    def remember(self, key: str, value: Any) -> None:
        self._remembered[key] = value

    async def flush(self) -> None:
        """Return once all is on disk, or could not be put there. Whatever a hung disk holds up stays for later."""
        if self._added or self._remembered:
            writing = asyncio.get_running_loop().run_in_executor(self._thread, self._write)
            if (await asyncio.wait([writing], timeout=PATIENCE_S))[0]:
                writing.result()
            else:
                writing.cancel()
                self.trouble = Alarm("history_unwritable", f"The disk of {self._path.parent} does not answer.")

    async def query(self, ask: Callable[[History], T]) -> T:
        """Run `ask` on the history's thread."""
        return await asyncio.get_running_loop().run_in_executor(self._thread, lambda: ask(self._history))

    async def start_again(self, error: Exception) -> None:
        """Give up a history whose content turned out to be damaged."""
        await self.query(lambda _: self._replace(error))

    async def close(self) -> None:
        await self.query(lambda _: self._write())
        await self.query(History.close)
        self._thread.shutdown()

    def _write(self) -> None:
        while self._added:
            self._unwritten.append(self._added.popleft())
        while self._remembered:
            self._unsaved.update([self._remembered.popitem()])
        records, self._unwritten = self._unwritten, deque(maxlen=MAX_WAITING)
        try:
            self._history.write(records, self._unsaved)
        except sqlite3.Error as error:
            self._unwritten = records
            self.trouble = Alarm("history_unwritable", f"The history cannot be written: {error}.")
            if not isinstance(error, sqlite3.OperationalError):  # a full or busy disk may pass; damage does not
                self._replace(error)
            return
        self._unsaved = {}
        if self._on_disk:
            self.trouble = None

    def _replace(self, error: Exception) -> None:
        self._history.close()
        self._history = self._open_new(error)

    def _open(self) -> History:
        try:
            self._path.parent.mkdir(parents=True, exist_ok=True)
            return History.create(self._path, self._max_bytes)
        except DAMAGE as error:
            return self._open_new(error)

    def _open_new(self, error: Exception) -> History:
        lost = f"The history {self._path} cannot be used ({error})."
        try:
            aside = set_aside(self._path)
            history = History.create(self._path, self._max_bytes)
            self.loss = Alarm("history_lost", f"{lost} It is kept as {aside.name}, and a new one was begun.")
        except DAMAGE:
            self._on_disk = False
            history = History.create(None, IN_MEMORY_BYTES)
            self.loss = Alarm("history_lost", lost)
            self.trouble = Alarm("history_unwritable", f"Nothing can be written to {self._path.parent}.")
        return history
