"""The SQLite file: its tables, its size, and what happens when it is damaged."""

import itertools
import os
import sqlite3
import zlib
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, Literal, NamedTuple, Self, get_args

from ems.history.codec import pack, unpack
from grid.errors import InputError
from grid.site import Site

FORMAT = 1
FILE_NAME = "history.sqlite"
_APPLICATION_ID = 0x49454D53  # "IEMS"

Table = Literal["readings", "commands", "events", "decisions", "steps"]
TABLES: tuple[Table, ...] = get_args(Table)
# Each table has its own share of the size, so that a flood of readings cannot push out the forecaster's past.
_SHARES: dict[Table, float] = {"readings": 0.25, "commands": 0.1, "events": 0.05, "decisions": 0.45, "steps": 0.15}
_FILLED = 0.6  # of the allowed size may be records; the rest is for slack in pages and for the log
_ROW_BYTES = 40  # a row's header and its entry in the index
DAMAGE = (sqlite3.Error, zlib.error, ValueError, OSError)


class Record(NamedTuple):
    table: Table
    time: datetime
    data: Any


class History:
    """Every table has rows of (id, time, data): seconds since 1970 in UTC, and zlib-compressed JSON."""

    def __init__(self, connection: sqlite3.Connection, max_bytes: float = 0) -> None:
        self._connection = connection
        self._max_bytes = max_bytes
        self._bytes: dict[Table, int] = {}

    @classmethod
    def create(cls, path: Path | None, max_bytes: float) -> Self:
        """Open for writing, in memory if there is no `path`. Raises one of `DAMAGE` if the file is of no use."""
        if path and path.exists():
            _check_usable(path)
        connection = sqlite3.connect(path or ":memory:", check_same_thread=False)
        try:
            _prepare(connection, max_bytes)
            history = cls(connection, max_bytes)
            for table in TABLES:
                query = f"SELECT total(length(data) + {_ROW_BYTES}) FROM {table}"
                history._bytes[table] = int(connection.execute(query).fetchone()[0])
        except BaseException:
            connection.close()
            raise
        return history

    def close(self) -> None:
        self._connection.close()

    def write(self, records: Iterable[Record], memory: dict[str, Any] | None = None) -> None:
        """Store all of it or nothing, and drop the oldest rows of each table that has outgrown its share."""
        sizes = self._bytes.copy()
        with self._connection as connection:
            for table, time, data in records:
                blob = pack(data)
                connection.execute(f"INSERT INTO {table} (time, data) VALUES (?, ?)", (time.timestamp(), blob))
                sizes[table] = self._prune(table, sizes[table] + len(blob) + _ROW_BYTES)
            for key, value in (memory or {}).items():
                connection.execute("REPLACE INTO memory VALUES (?, ?)", (key, pack(value)))
        self._bytes = sizes

    def recall(self, key: str) -> Any:
        row = self._connection.execute("SELECT data FROM memory WHERE key = ?", (key,)).fetchone()
        return unpack(row[0]) if row else None

    def records(self, table: Table, start: datetime | None = None, end: datetime | None = None) -> Iterator[Record]:
        """From `start` until before `end`, in the order of time."""
        span = (start.timestamp() if start else -1e18, end.timestamp() if end else 1e18)
        query = f"SELECT time, data FROM {table} WHERE time >= ? AND time < ? ORDER BY time, id"
        return (_record(table, *row) for row in self._connection.execute(query, span))

    def latest(self, table: Table, at: datetime) -> Record | None:
        """The record in force at that time."""
        query = f"SELECT time, data FROM {table} WHERE time <= ? ORDER BY time DESC, id DESC LIMIT 1"
        row = self._connection.execute(query, (at.timestamp(),)).fetchone()
        return _record(table, *row) if row else None

    def newest(self, table: Table, count: int) -> list[Record]:
        """The last records written, the newest first."""
        query = f"SELECT time, data FROM {table} ORDER BY id DESC LIMIT ?"
        return [_record(table, *row) for row in self._connection.execute(query, (count,))]

    def _prune(self, table: Table, size: int) -> int:
        while size > _FILLED * _SHARES[table] * self._max_bytes:
            oldest = self._connection.execute(f"SELECT id, length(data) FROM {table} ORDER BY id LIMIT 2").fetchall()
            if len(oldest) < 2:
                break
            self._connection.execute(f"DELETE FROM {table} WHERE id = ?", (oldest[0][0],))
            size -= oldest[0][1] + _ROW_BYTES
        return size


@contextmanager
def reading(folder: Path) -> Iterator[History]:
    """Open a history to read, also while the daemon runs."""
    path = folder / FILE_NAME
    if not path.is_file():
        raise InputError(str(path), "there is no history", "start `ems run` first, or name its --state-dir")
    # Without a log beside it nobody is writing, and SQLite need not create files in a folder that is not ours.
    way = "mode=ro" if os.access(folder, os.W_OK) or Path(f"{path}-wal").exists() else "immutable=1"
    try:
        with closing(sqlite3.connect(f"{path.resolve().as_uri()}?{way}", uri=True)) as connection:
            _check_format(connection)
            yield History(connection)
    except InputError:
        raise
    except DAMAGE as error:
        raise InputError(str(path), f"it cannot be read: {error}", "name another --state-dir") from None


def state_folder(site_path: Path, site: Site, given: Path | None) -> Path:
    """The folder of a site's history."""
    return (given or site.daemon.state_dir or site_path.resolve().with_suffix(".state")).resolve()


def set_aside(path: Path) -> Path:
    """Rename a history that cannot be used, with its log, to a name that is free."""
    names = (path.with_name(f"{path.stem}-set-aside-{number}{path.suffix}") for number in itertools.count(1))
    aside = next(name for name in names if not name.exists())
    for ending in ("-wal", "-shm", ""):
        if Path(f"{path}{ending}").exists():
            Path(f"{path}{ending}").rename(f"{aside}{ending}")
    return aside


def _record(table: Table, time_s: float, blob: bytes) -> Record:
    return Record(table, datetime.fromtimestamp(time_s, UTC), unpack(blob))


def _check_usable(path: Path) -> None:
    """Look at an existing file without changing it."""
    if not os.access(path, os.W_OK) or not path.stat().st_mode & 0o222:
        raise PermissionError("it is read-only")
    if not path.stat().st_size:
        raise ValueError("it is empty")
    connection = sqlite3.connect(f"{path.resolve().as_uri()}?mode=ro", uri=True)
    try:
        _check_format(connection)
        if connection.execute("PRAGMA quick_check(1)").fetchone()[0] != "ok":
            raise ValueError("it is damaged")
    finally:
        connection.close()


def _check_format(connection: sqlite3.Connection) -> None:
    if connection.execute("PRAGMA application_id").fetchone()[0] != _APPLICATION_ID:
        raise ValueError("it is not a history of this program")
    if (found := connection.execute("PRAGMA user_version").fetchone()[0]) != FORMAT:
        raise ValueError(f"it has format {found}, and this version knows format {FORMAT}")


def _prepare(connection: sqlite3.Connection, max_bytes: float) -> None:
    log_pages = int(min(1000, max_bytes / 20 / 4096))
    tables = "".join(
        f"CREATE TABLE IF NOT EXISTS {table} (id INTEGER PRIMARY KEY, time REAL NOT NULL, data BLOB NOT NULL);"
        f"CREATE INDEX IF NOT EXISTS {table}_by_time ON {table} (time);"
        for table in TABLES
    )
    connection.executescript(f"""
        PRAGMA auto_vacuum = FULL;
        BEGIN;
        PRAGMA application_id = {_APPLICATION_ID};
        PRAGMA user_version = {FORMAT};
        CREATE TABLE IF NOT EXISTS memory (key TEXT PRIMARY KEY, data BLOB NOT NULL);
        {tables}
        COMMIT;
        PRAGMA journal_mode = WAL;
        PRAGMA synchronous = FULL;
        PRAGMA wal_autocheckpoint = {log_pages};
        PRAGMA journal_size_limit = {log_pages * 4096};
    """)
