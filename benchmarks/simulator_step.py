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

TICK_S, TICKS = 30, 2880


def measure(example: str, folder: Path) -> str:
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
    sizes = f"{len(site.assets)} | {len(site.buses)}"
    return f"| `{example}` | {sizes} | {step_ms:.2f} ms | {tick_ms:.2f} ms | {live.unserved_kwh:.1f} kWh |"


if __name__ == "__main__":
    print("| Example | Assets | Buses | Replay step | Live tick | Unserved in a day on its own |\n" + "|---" * 6 + "|")
    for name in ("island", "demo", "hydrogen-house", "barbados-future"):
        with tempfile.TemporaryDirectory() as scratch:
            print(measure(name, Path(scratch)))
