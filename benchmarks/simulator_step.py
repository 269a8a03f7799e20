"""CPU time of one replay step and of one live tick, on bundled examples."""

import tempfile
import time
from pathlib import Path

from ems.control.decide import Decider
from ems.control.rest import from_rest
from ems.examples import write_example
from ems.inputs import load_timeline
from grid.site import load_site
from simulator import Plant
from simulator.live import LivePlant

EXAMPLES = ("island", "demo", "hydrogen-house", "barbados-future")
TICK_S, TICKS = 30, 2880


def step_cost(example: str, folder: Path) -> dict[str, float]:
    site = load_site(write_example(example, folder, 10))
    timeline = load_timeline(site)
    # One plan for all steps: it is mostly wrong, so nearly every step has an imbalance to share.
    plan = Decider(site).decide(*from_rest(site)).plan
    plant = Plant(site, timeline)
    began_s = time.process_time()
    for _ in range(timeline.steps):
        plant.observe()
        plant.step(plan)
    step_ms = (time.process_time() - began_s) / timeline.steps * 1000

    live = LivePlant(site, timeline, timeline.start, outages=False)
    began_s = time.process_time()
    for _ in range(TICKS):
        live.advance(TICK_S)
    tick_ms = (time.process_time() - began_s) / TICKS * 1000
    return {
        "assets": len(site.assets),
        "buses": len(site.buses),
        "replay_step_ms": step_ms,
        "live_tick_ms": tick_ms,
        "unserved_on_its_own_kwh": live.unserved_kwh,
    }


def measure() -> dict[str, dict[str, float]]:
    with tempfile.TemporaryDirectory() as scratch:
        return {name: step_cost(name, Path(scratch) / name) for name in EXAMPLES}
