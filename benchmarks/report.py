"""Size and CPU time of the report of a year."""

import tempfile
import time
from pathlib import Path

from ems.examples import write_example
from ems.replays import replay
from ems.report import report_page
from grid.site import load_site

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        year = replay(load_site(write_example("demo", Path(scratch), 365)), policy="rules", foresight=True)
    print(f"{year.summary['steps']:,} steps, {len(year.summary['assets'])} assets\n")
    print("| Page | Size | CPU time |\n|---|---|---|")
    for label, replays in (("One year", {"": year}), ("Two years side by side", {"a": year, "b": year})):
        began_s = time.process_time()
        size_mb = len(report_page(replays).encode()) / 1e6
        print(f"| {label} | {size_mb:.2f} MB | {time.process_time() - began_s:.2f} s |")
