"""10,000 control steps over loopback sockets, with random faults and 20 kills of the daemon's process.

`python -m benchmarks.soak [CYCLES [KILLS [SEED]]]` runs another size, and fails if a check does.
"""

import asyncio
import json
import os
import random
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Sequence
from datetime import timedelta
from pathlib import Path
from statistics import median
from typing import Any, NamedTuple
from urllib.parse import urljoin

import aiohttp
import psutil

from benchmarks.soak_plant import POLL_S, STEP_S, Judge, random_faults, write_site
from benchmarks.support import ROOT
from ems.demo.clock import SteppedClock
from ems.history.store import reading
from ems.inputs import load_timeline
from grid.site import SiteFile
from simulator.face import Simulation

KILLED_SHARE = 0.4  # all kills fall in this first part, since each would hide a leak; the last life shows any
SAMPLES = 200
JUMP_CHANCE = 1 / 1000  # for each poll
PATIENCE_S = 180.0
LONGEST_S = 3600.0
GROWTH = {"resident_mb": 3.0, "tasks": 1, "sockets": 1, "files": 1, "threads": 1}  # allowed in the last life's median


class Sample(NamedTuple):
    resident_mb: float
    tasks: int
    sockets: int
    files: int
    threads: int


class Soak:
    """The plant and the daemon take turns, so a busy machine slows the run and does not thin it out."""

    def __init__(self, site_file: SiteFile, cycles: int, seed: int) -> None:
        site, self._luck = site_file.site(), random.Random(seed)
        timeline = load_timeline(site)
        self.faults = random_faults(cycles * STEP_S, self._luck)
        self._path = site_file.path
        self._clock = SteppedClock(timeline.start + timedelta(days=21), 1.0)
        self.simulation = Simulation(site, timeline, self._clock, outages=False, scenario=self.faults)
        self.judge = Judge(self.simulation.plant)
        self.log = self._path.with_name("daemon.log")
        self.announced: Counter[float] = Counter()
        self.counts = Counter(cycles=0, fallbacks=0, kills=0, clock_jumps=0)
        self.samples: list[Sample] = []
        self._wrong_by_s = 0.0

    async def live(self, until_cycle: int, killed: bool, sample_every: int) -> None:
        """One life of the daemon's process."""
        now = self._clock.now() + timedelta(seconds=self._wrong_by_s)
        command = (sys.executable, "-m", "benchmarks.soak_daemon", self._path, now.isoformat())
        environment, pipe = os.environ | {"OPENBLAS_NUM_THREADS": "1"}, asyncio.subprocess.PIPE
        with self.log.open("a") as log:
            self._process = process = await asyncio.create_subprocess_exec(
                *command, cwd=ROOT, env=environment, stdin=pipe, stdout=pipe, stderr=log
            )
        try:
            link, self.samples, sample_at = await self._hear("link"), [], 0
            while self.counts["cycles"] < until_cycle:
                await self._ask_for_turn()
                tasks = await self._hear("tasks")
                if self.counts["cycles"] >= sample_at:
                    sample_at = self.counts["cycles"] + sample_every
                    self.samples.append(await self._sample(link, tasks))
            if killed:
                await self._kill()
            else:
                process.stdin.close()
                await asyncio.wait_for(process.wait(), PATIENCE_S)
        finally:
            if process.returncode is None:
                process.kill()
                await process.wait()

    async def _kill(self) -> None:
        """At a random instant of a turn in which it reads, decides, records and writes."""
        took_s = 0.0
        for last in (False, True):
            while (self._clock.elapsed_s + POLL_S) % STEP_S:
                await self._ask_for_turn()
                await self._hear("tasks")
            await self._ask_for_turn()
            began_s = time.monotonic()
            await (asyncio.sleep(self._luck.uniform(0, took_s)) if last else self._hear("tasks"))
            took_s = time.monotonic() - began_s
        self._process.kill()
        for line in (await self._process.communicate())[0].splitlines():
            self._note(json.loads(line))
        self.counts["kills"] += 1
        for _ in range(self._luck.randint(0, 9)):
            await self._advance()

    async def _advance(self) -> None:
        self._clock.elapsed_s += POLL_S
        await self.simulation.catch_up()
        self.judge.watch()

    async def _ask_for_turn(self) -> None:
        await self._advance()
        jump_s = 0.0
        if self._luck.random() < JUMP_CHANCE:  # the daemon's wall clock goes wrong by an hour, or is put right
            jump_s = -self._wrong_by_s or self._luck.choice((-3600.0, 3600.0))
            self._wrong_by_s += jump_s
            self.counts["clock_jumps"] += 1
        self._process.stdin.write(f"[{POLL_S}, {jump_s}]\n".encode())

    async def _hear(self, key: str) -> Any:
        async with asyncio.timeout(PATIENCE_S):
            while line := await self._process.stdout.readline():
                self._note(news := json.loads(line))
                if key in news:
                    return news[key]
        raise AssertionError(f"the daemon has ended by itself:\n{self.log.read_text()[-3000:]}")

    def _note(self, news: dict[str, Any]) -> None:
        if "decided" in news:
            self.announced[news["decided"]] += 1
            self.counts.update(cycles=news["step"], fallbacks=news["fallback"])

    async def _sample(self, link: str, tasks: int) -> Sample:
        process = psutil.Process(self._process.pid)
        resident_mb, sockets = process.memory_info().rss / 1e6, len(process.net_connections("all"))
        sample = Sample(resident_mb, tasks, sockets, process.num_fds(), process.num_threads())
        async with aiohttp.ClientSession(raise_for_status=True) as session:
            for path in ("/metrics", "/api/state"):
                await (await session.get(urljoin(link, path))).read()
        return sample


def by_quarter(samples: Sequence[Sample], field: str) -> list[float]:
    """The median in each quarter of the samples. Connections come and go with the faults, so no single one tells."""
    values, size = [getattr(sample, field) for sample in samples], len(samples) / 4
    return [round(median(values[round(part * size) : round((part + 1) * size)]), 1) for part in range(4)]


async def soak(folder: Path, cycles: int, kills: int, seed: int) -> dict[str, Any]:
    run, began_s = Soak(write_site(folder), cycles, seed), time.monotonic()
    kill_at = sorted(random.Random(seed).sample(range(1, round(KILLED_SHARE * cycles)), kills))
    async with asyncio.timeout(LONGEST_S), run.simulation:
        for cycle in (*kill_at, cycles):
            await run.live(cycle, cycle < cycles, max(1, cycles // SAMPLES))
    with reading(folder / "site.state") as history:
        stored = Counter(record.time.timestamp() for record in history.records("decisions"))
        alarms = Counter(e.data["code"] for e in history.records("events") if e.data.get("change") == "raised")
    plant = run.simulation.plant
    return {
        **run.counts,
        "decisions": run.announced.total(),
        "faults": dict(Counter(event.do for event in run.faults.events)),
        "commands": run.judge.commands,
        "commands_outside_limits": len(run.judge.breaches),
        "first_breaches": run.judge.breaches[:10],
        "decisions_lost": (run.announced - stored).total(),
        "tracebacks": run.log.read_text().count("Traceback"),
        "alarms": dict(alarms.most_common()),
        "unserved_share": plant.unserved_kwh / plant.load_kwh,
        "last_life_cycles": cycles - max(kill_at, default=0),
        **{field: by_quarter(run.samples, field) for field in Sample._fields},
        "wall_s": time.monotonic() - began_s,
    }


def failures(result: dict[str, Any]) -> list[str]:
    """The first quarter of the last life is left out of the growth: buffers and caches fill in it."""
    found = [key for key in ("commands_outside_limits", "decisions_lost", "tracebacks") if result[key]]
    found += [code for code in ("history_lost", "cycle_failed", "loop_failed") if code in result["alarms"]]
    return found + [f"growing {key}" for key, most in GROWTH.items() if result[key][3] - result[key][1] > most]


def measure(cycles: int = 10_000, kills: int = 20, seed: int = 0) -> dict[str, Any]:
    with tempfile.TemporaryDirectory(prefix="ems-soak-") as folder:
        result = asyncio.run(soak(Path(folder), cycles, kills, seed))
    if found := failures(result):
        raise AssertionError(f"the soak shows {', '.join(found)}:\n{json.dumps(result, indent=2)}")
    return result


if __name__ == "__main__":
    print(json.dumps(measure(*map(int, sys.argv[1:])), indent=2))
