"""The wall time of the commands that should answer at once, beside that of starting Python."""

import statistics
import subprocess
import sys
import time
from pathlib import Path

from benchmarks.support import CASES

RUNS = 7


def wall_s(*command: str | Path) -> float:
    times_s = []
    for _ in range(RUNS):
        start_s = time.perf_counter()
        subprocess.run(command, check=True, capture_output=True)
        times_s.append(time.perf_counter() - start_s)
    return statistics.median(times_s)


def measure() -> dict[str, float]:
    ems = Path(sys.executable).with_name("ems")
    return {
        "python_s": wall_s(sys.executable, "-c", "pass"),
        "help_s": wall_s(ems, "--help"),
        "check_s": wall_s(ems, "check", CASES / "barbados-reference.yaml"),
    }
