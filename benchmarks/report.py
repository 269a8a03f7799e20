"""Size and CPU time of the report of a year."""

import tempfile
from pathlib import Path
from typing import Any

from benchmarks.support import timed
from ems.examples import write_example
from ems.replays import Replay, replay
from ems.report import report_page
from grid.site import load_site


def page_cost(replays: dict[str, Replay]) -> dict[str, float]:
    page, cpu_s = timed(lambda: report_page(replays).encode())
    return {"size_mb": len(page) / 1e6, "cpu_s": cpu_s}


def measure() -> dict[str, Any]:
    with tempfile.TemporaryDirectory() as scratch:
        year = replay(load_site(write_example("demo", Path(scratch), 365)), policy="rules", foresight=True)
    return {
        "steps": year.summary["steps"],
        "assets": len(year.summary["assets"]),
        "one_year": page_cost({"": year}),
        "two_years_side_by_side": page_cost({"a": year, "b": year}),
    }
