"""The recorded steps as a timeline for the forecaster, and as a table and site file for `ems replay`."""

import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ems.history.store import Record
from grid.errors import refuse_to_overwrite
from grid.forecasts import Timeline
from grid.site import Site, SiteFile
from grid.tables import write_table

_REPLACED_KEYS = ("weather", "hidden_pv")


def timeline_of(site: Site, steps: Sequence[Record]) -> Timeline:
    """`steps` are in the order of time. Of two records of one step, as after a clock was set back, the later counts."""
    start = steps[0].time
    indices = [round((step.time - start).total_seconds() / site.step_s) for step in steps]
    values = {name: np.full(indices[-1] + 1, np.nan) for name in site.forecast_assets}
    for index, step in zip(indices, steps, strict=True):
        for name in step.data.keys() & values.keys():
            values[name][index] = step.data[name]
    return Timeline(start, site.step_s, indices[-1] + 1, values)


def export(site_file: SiteFile, steps: Sequence[Record], table: Path) -> tuple[Timeline, Path]:
    """Write the measured series to `table`, and beside it a copy of the site file that reads them. Return both."""
    copy = table.with_name(f"{table.stem}.site.yaml")
    for path in (table, copy):
        refuse_to_overwrite(path, "choose another name with --out")
    whole = timeline_of(site_file.site(), steps)
    timeline = replace(whole, values={name: kw for name, kw in whole.values.items() if np.isfinite(kw).any()})
    columns = {_heading(name): values.round(3) for name, values in timeline.values.items()}
    changes: dict[str, Any] = {}
    file = os.path.relpath(table.resolve(), site_file.path.parent.resolve())
    for name in timeline.values:
        changes |= {f"assets.{name}.{key}": None for key in _REPLACED_KEYS if key in site_file.data["assets"][name]}
        changes[f"assets.{name}.series"] = {"file": file, "column": _heading(name), "unit": "kW"}
    table.parent.mkdir(parents=True, exist_ok=True)
    write_table(table, {"time": map(timeline.time, range(timeline.steps)), **columns})
    site_file.with_values(changes).write(copy)
    return timeline, copy


def _heading(name: str) -> str:
    """One that a spreadsheet leaves as it is, whatever the asset is called."""
    return f"{name}_kw" if name[0].isalnum() else f"power {name}_kw"
