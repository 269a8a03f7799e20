"""The island's process. Its standard input carries only time and trips; readings and commands go by socket.

It owns the demo's folder, and removes it and ends when that input closes, as it does however the daemon ends.
"""

import asyncio
import json
import logging
import sys
import tempfile
from contextlib import suppress
from datetime import timedelta
from pathlib import Path

from ems.demo.clock import SteppedClock
from ems.examples import write_example
from ems.inputs import load_timeline
from grid.site import SiteFile
from simulator.face import Simulation, wire

START = timedelta(days=24, hours=17)  # after three weeks for the forecaster to learn from, and before the evening peak
REPAIR_S = 3 * 3600.0
SETTINGS = {"daemon.poll": "1 min", "daemon.record": "1 min", "daemon.history_size": "50 MB"}


def write_site(folder: Path) -> SiteFile:
    wired = wire(SiteFile.read(write_example("demo", folder)))
    wired.with_values(SETTINGS).write(wired.path)
    return SiteFile.read(wired.path)


async def serve(site_file: SiteFile) -> None:
    site = site_file.site()
    timeline = load_timeline(site)
    clock = SteppedClock(timeline.start + START, speed=1.0)
    async with Simulation(site, timeline, clock, outages=False) as simulation:
        print(json.dumps({"site": str(site_file.path), "start": clock.start.isoformat()}), flush=True)
        while line := await asyncio.to_thread(sys.stdin.readline):
            asked = json.loads(line)
            for asset, machine in asked["trips"]:
                simulation.trip(asset, machine, REPAIR_S)
            clock.elapsed_s = asked["elapsed_s"]
            await simulation.catch_up()
            print(json.dumps({"unserved_kwh": simulation.plant.unserved_kwh}), flush=True)


if __name__ == "__main__":
    logging.basicConfig(level=logging.CRITICAL)
    with tempfile.TemporaryDirectory(prefix="ems-demo-") as name, suppress(BrokenPipeError):
        asyncio.run(serve(write_site(Path(name))))
