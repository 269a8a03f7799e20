"""The daemon's memory and the stalls of its event loop, on the demo island with a dashboard and Prometheus looking on.

`python -m benchmarks.daemon [CYCLES]` prints the figures. The daemon runs in a process of its own, which the stall is
measured in; the simulated plant and its broker are in a further one, as a real plant is elsewhere.
"""

import asyncio
import json
import os
import re
import sys
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

import aiohttp
import psutil

from benchmarks.support import CASES, ROOT, pypsa

BEAT_S = 0.005
LOOK_S = 1.0
PATHS = ("/api/state", "/api/history?duration_s=86400", "/metrics")
PARTS = 4


def queued_s() -> float:
    """How long this process's threads have waited for a core, which is the doing of other programs."""
    total_ns = 0
    for path in Path("/proc/self/task").glob("*/schedstat"):
        with suppress(OSError):
            total_ns += int(path.read_text().split()[1])
    return total_ns / 1e9


class Watch:
    """A heartbeat on the daemon's event loop."""

    def __init__(self, cycles: int) -> None:
        self._cycles = cycles
        self.stall_s = self.own_stall_s = 0.0
        self.resident_mb = [0.0] * PARTS
        """The peak in each quarter of the run."""

    async def run(self, daemon: Any) -> None:
        process = psutil.Process()
        before = time.perf_counter(), time.process_time(), queued_s()
        while True:
            await asyncio.sleep(BEAT_S)
            now = time.perf_counter(), time.process_time(), queued_s()
            gap_s, worked_s, waited_s = (later - earlier for earlier, later in zip(before, now, strict=True))
            # Waits of several threads overlap, so taking them all off may leave too little. Work done is always ours.
            own_s = min(gap_s, max(worked_s, gap_s - waited_s))
            self.stall_s, self.own_stall_s = max(self.stall_s, gap_s - BEAT_S), max(self.own_stall_s, own_s - BEAT_S)
            part = min(daemon.steps * PARTS // self._cycles, PARTS - 1)
            self.resident_mb[part] = max(self.resident_mb[part], round(process.memory_info().rss / 1e6, 1))
            before = now


def play_watched(cycles: int) -> None:
    """`ems demo` itself, with the heartbeat from its first poll on."""
    from ems.cli import main
    from ems.demo.play import Demo

    play = Demo.play

    async def watched(demo: Demo, steps: int | None) -> None:
        beating = asyncio.create_task((watch := Watch(cycles)).run(demo.daemon))
        await play(demo, steps)
        beating.cancel()
        (plant,) = psutil.Process().children(recursive=True)  # the daemon itself starts no process
        figures = {
            "cycles": cycles,
            "resident_mb": max(watch.resident_mb),
            "resident_mb_by_quarter": watch.resident_mb,
            "simulator_resident_mb": plant.memory_info().rss / 1e6,
            "stall_s": watch.stall_s,
            "own_stall_s": watch.own_stall_s,
        }
        print(json.dumps(figures), flush=True)

    Demo.play = watched
    main(["demo", "--cycles", str(cycles), "--port", "0", "--speed", "100000"])


async def look_on(origin: str) -> None:
    async with aiohttp.ClientSession(origin, raise_for_status=True) as session:
        with suppress(aiohttp.ClientConnectionError):  # the demo has ended
            while True:
                for path in PATHS:
                    await (await session.get(path)).read()
                await asyncio.sleep(LOOK_S)


async def footprint(cycles: int) -> dict[str, Any]:
    command = (sys.executable, "-c", f"from benchmarks.daemon import play_watched; play_watched({cycles})")
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "1"}  # as `ems` does, before numpy loads
    process = await asyncio.create_subprocess_exec(*command, cwd=ROOT, env=environment, stdout=asyncio.subprocess.PIPE)
    figures = None
    async with asyncio.TaskGroup() as tasks:
        async for line in process.stdout:
            if link := re.search(r"http://[\d.:]+", line.decode()):
                tasks.create_task(look_on(link[0]))
            elif line.startswith(b"{"):
                figures = json.loads(line)
    if await process.wait() or figures is None:
        raise AssertionError("the demo failed")
    return figures


def measure(cycles: int = 384) -> dict[str, Any]:
    from benchmarks.cycle import pypsa_machines
    from grid.site import load_site

    site = load_site(CASES / "barbados-reference.yaml")
    baseline = pypsa(
        "single_steps", load_kw=[110e3, 120e3, 130e3], machines=pypsa_machines(site), reserve=site.reserve.up
    )
    return asyncio.run(footprint(cycles)) | {"pypsa_resident_mb": baseline["resident_mb"]}


if __name__ == "__main__":
    print(json.dumps(measure(*map(int, sys.argv[1:])), indent=2))
