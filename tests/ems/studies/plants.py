"""Small sites with ranges, and their tables."""

import textwrap
from datetime import UTC, datetime, timedelta

import numpy as np

from ems.studies.size import size
from grid.site import SiteFile
from grid.tables import write_table

LOAD = "town: {type: load, series: {file: series.csv, column: load, unit: kW}}"
SUN = "series: {file: series.csv, column: sun, unit: pu}"
NO_RESERVE = "{up: 0 %, down: 0 %}"
GENSETS = "diesel: {type: generator, count: {min: 1, max: 6}, max: 300 kW, cost: 0.2 /kWh, annuity: 10000%s}"
STATED = LOAD.replace("type: load", "type: load, error: %s")


def write_site(folder, assets, *, reserve=NO_RESERVE, step_h=1, load_entry=LOAD, **columns):
    """A site file with a load called `town`, and a table with these columns from 2021 on."""
    start = datetime(2021, 1, 1, tzinfo=UTC)
    times = [start + timedelta(hours=step_h * index) for index in range(len(columns["load"]))]
    write_table(
        folder / "series.csv", {"time": times, **{k: np.asarray(v, float).tolist() for k, v in columns.items()}}
    )
    head = f"format: 1\ncurrency: EUR\ncontrol: {{step: {step_h} h, horizon: 0 h}}\nreserve: {reserve}\n\n"
    body = textwrap.indent(load_entry + "\n" + textwrap.dedent(assets).strip(), "  ")
    (folder / "site.yaml").write_text(f"{head}assets:\n{body}\n")
    return folder / "site.yaml"


def sized(folder, assets, **settings):
    """The optimiser's choice, without a replay."""
    return size(SiteFile.read(write_site(folder, assets, **settings)), replay=False).summary


def days(count, seed=0):
    """Hourly load in kW, and sun as a share of the rating."""
    random, hour = np.random.default_rng(seed), np.arange(24 * count)
    load = 300 + 120 * np.sin((hour - 13) * np.pi / 12) + random.normal(0, 25, len(hour))
    sun = np.sin((hour % 24 - 6) * np.pi / 12).clip(0) * np.repeat(random.uniform(0.4, 1, count), 24)
    return {"load": load.round(1), "sun": sun.round(3)}
