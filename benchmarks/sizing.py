"""CPU time to size Ouessant's PV, battery and gensets over the hourly year, and to check the result."""

import json
import sys
import time
from collections import Counter
from pathlib import Path

from ems.studies.size import size
from grid.site import SiteFile

CASE = Path(__file__).parents[2] / "shared" / "cases" / "ouessant.yaml"
RANGES = {
    "assets.solar.rated": {"min": "0 MW", "max": "8 MW"},
    "assets.solar.annuity": "100 /kW",
    "assets.gensets.count": {"min": 1, "max": 6},
    "assets.gensets.annuity": "50 /kW",
    "assets.battery.count": {"min": 0, "max": 4},
    "assets.battery.capacity": {"min": "0 MWh", "max": "15 MWh"},
    "assets.battery.annuity": ["35 /kWh", "20 /kW"],
}


def measure(replay: bool = True) -> dict:
    """Empty where ../shared is absent."""
    if not CASE.exists():
        return {}
    stages_s: Counter[str] = Counter()
    stage, began_s = "Reading", time.process_time()

    def clock(now_at: str, *_: object) -> None:
        nonlocal stage, began_s
        stages_s[stage] += time.process_time() - began_s
        stage, began_s = now_at, time.process_time()

    summary = size(SiteFile.read(CASE).with_values(RANGES), replay=replay, progress=clock).summary
    clock("")
    kept = ("annual_cost", "lcoe_per_kwh", "assets", "optimum", "attempts")
    return {"cpu_s": stages_s.total(), "stages_cpu_s": dict(stages_s), **{key: summary[key] for key in kept}}


if __name__ == "__main__":
    print(json.dumps(measure(replay="--no-replay" not in sys.argv), indent=2))
