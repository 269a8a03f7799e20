"""The daemon's memory and the stalls of its event loop, on the demo island.

Run it as `python -m benchmarks.daemon_footprint [CYCLES]`. The simulator and its broker are in another process.
"""

import asyncio
import contextlib
import io
import json
import os
import sys
import time

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # as the `ems` command does

import psutil

from ems.demo import play as demo
from ems.demo.process import island

BEAT_S = 0.005
QUARTERS = 4


def waited_for_core_s() -> float:
    """How long this process's threads have stood in the kernel's run queue: others' doing on a busy machine."""
    total_ns = 0
    for thread in psutil.Process().threads():
        with contextlib.suppress(OSError), open(f"/proc/self/task/{thread.id}/schedstat") as file:  # noqa: PTH123
            total_ns += int(file.read().split()[1])
    return total_ns / 1e9


async def _watch(cycles: int) -> dict[str, object]:
    longest_s = {"all": 0.0, "own": 0.0}
    resident_mb: dict[int, float] = {}
    process, played = psutil.Process(), demo.Demo.play

    async def watch(running: demo.Demo) -> None:
        while True:
            wall_s, queued_s = time.perf_counter(), waited_for_core_s()
            await asyncio.sleep(BEAT_S)
            gap_s = time.perf_counter() - wall_s - BEAT_S
            longest_s["all"] = max(longest_s["all"], gap_s)
            longest_s["own"] = max(longest_s["own"], gap_s - (waited_for_core_s() - queued_s))
            resident_mb[-(-running.daemon.steps * QUARTERS // cycles)] = process.memory_info().rss / 1e6

    async def watched(running: demo.Demo, steps: int | None) -> None:
        watcher = asyncio.create_task(watch(running))
        try:
            await played(running, steps)
        finally:
            watcher.cancel()

    demo.Demo.play = watched  # type: ignore[method-assign, assignment]
    try:
        with island() as started, contextlib.redirect_stdout(io.StringIO()):
            await demo.play(started, cycles, 0, speed=100_000)
    finally:
        demo.Demo.play = played  # type: ignore[method-assign]
    return {
        "cycles": cycles,
        "resident_mb_by_quarter": [round(resident_mb[quarter], 1) for quarter in range(1, QUARTERS + 1)],
        "longest_stall_ms": round(longest_s["all"] * 1e3, 1),
        "longest_stall_less_run_queue_ms": round(longest_s["own"] * 1e3, 1),
    }


def measure(cycles: int = 384) -> dict[str, object]:
    return asyncio.run(_watch(cycles))


if __name__ == "__main__":
    print(json.dumps(measure(*map(int, sys.argv[1:])), indent=2))
