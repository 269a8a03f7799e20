"""The history's file."""

import random
import sqlite3
import subprocess
import sys
from datetime import timedelta

import pytest

from ems.history.recorder import Recorder
from ems.history.store import FILE_NAME, History, Record, reading
from grid.errors import InputError
from tests.ems.daemon.rig import START

WRITER = """
import os, sys
from datetime import UTC, datetime
from pathlib import Path
from ems.history.store import History, Record
history = History.create(Path(sys.argv[1]), 1e9)
for number in range(history.recall("count") or 0, 10**6):
    history.write([Record("decisions", datetime.now(UTC), [number, os.urandom(9000).hex()])], {"count": number + 1})
    print(number, flush=True)
"""


def test_the_size_is_bounded_and_readings_do_not_push_out_the_steps(tmp_path):
    history, luck = History.create(tmp_path / FILE_NAME, 1e6), random.Random(0)
    history.write([Record("steps", START, {"town": 5})])
    for batch in range(300):
        time = START + timedelta(minutes=batch)
        sizes = {"readings": 2100, "commands": 200, "events": 100, "decisions": 20_000}
        history.write([Record(table, time, luck.randbytes(size).hex()) for table, size in sizes.items()])
        assert sum(path.stat().st_size for path in tmp_path.iterdir()) <= 1e6
    assert next(history.records("readings")).time > START
    assert history.newest("readings", 1)[0].time == time
    assert history.latest("steps", time).data == {"town": 5}
    history.close()


def test_a_kill_in_mid_write_loses_nothing_that_was_written(tmp_path):
    with subprocess.Popen([sys.executable, "-c", WRITER, tmp_path / FILE_NAME], stdout=subprocess.PIPE) as writer:
        next(line for line in writer.stdout if int(line) == 150)
        writer.kill()
        confirmed = 151 + len(writer.stdout.read().split())
    history = History.create(tmp_path / FILE_NAME, 1e9)
    numbers = [record.data[0] for record in history.records("decisions")]
    assert numbers == list(range(history.recall("count"))) and len(numbers) >= confirmed
    history.close()


async def test_records_wait_for_a_disk_that_is_full_for_a_while(tmp_path):
    recorder = Recorder(tmp_path, 1e8)
    await recorder.query(lambda history: history._connection.execute("PRAGMA max_page_count = 1").fetchall())
    recorder.add("decisions", START, random.Random(0).randbytes(50_000).hex())
    await recorder.flush()
    assert "full" in recorder.trouble.message
    await recorder.query(lambda history: history._connection.execute("PRAGMA max_page_count = 9999").fetchall())
    recorder.add("decisions", START, "next")
    await recorder.flush()
    assert recorder.trouble is None
    await recorder.close()
    with reading(tmp_path) as history:
        assert len(list(history.records("decisions"))) == 2


async def test_an_earlier_file_that_was_set_aside_is_not_overwritten(tmp_path):
    for content in ("first", "second"):
        (tmp_path / FILE_NAME).write_text(content * 100)
        await Recorder(tmp_path, 1e8).close()
    assert [path.read_text()[:5] for path in sorted(tmp_path.glob("*aside*"))] == ["first", "secon"]


def test_a_file_that_cannot_be_read_is_the_users_to_mend(tmp_path):
    with pytest.raises(InputError, match="no history"), reading(tmp_path):
        pass
    History.create(tmp_path / FILE_NAME, 1e8).close()
    connection = sqlite3.connect(tmp_path / FILE_NAME)
    connection.execute("PRAGMA user_version = 7")
    connection.close()
    with pytest.raises(InputError, match="format 7"), reading(tmp_path):
        pass
