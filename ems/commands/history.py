"""`ems history`."""

import shlex
from pathlib import Path
from typing import Annotated

import typer

from ems.daemon.options import StateDirOption
from ems.terminal import SiteArgument, warn
from grid.errors import InputError


def command(
    site: SiteArgument,
    out: Annotated[Path, typer.Option(metavar="FILE", help="The CSV file to write.", show_default=False)],
    start: Annotated[str | None, typer.Option("--from", metavar="TIME", help="The first step.")] = None,
    end: Annotated[str | None, typer.Option("--to", metavar="TIME", help="The end of the last step.")] = None,
    state_dir: StateDirOption = None,
) -> None:
    """Export the measured loads, PV and wind as a table, with a site file that replays them."""
    from ems.history.export import export
    from ems.history.store import reading, state_folder
    from ems.inputs import parse_time
    from grid.site import SiteFile

    site_file = SiteFile.read(site)
    loaded = site_file.site()
    span = [parse_time(text, loaded) if text else None for text in (start, end)]
    with reading(state_folder(site, loaded, state_dir)) as history:
        steps = list(history.records("steps", *span))
    if not any(step.data for step in steps):
        fix = "choose another time" if start or end else "let `ems run` measure for a whole step"
        raise InputError("", "the history holds no measured step" + " in that time" * bool(start or end), fix)
    timeline, replayable = export(site_file, steps, out)
    for name in loaded.forecast_assets.keys() - timeline.values.keys():
        warn(f"{name} was never measured, so it keeps the series that the site file gives it")
    print(f"Wrote {timeline.steps:,} steps from {timeline.start:%Y-%m-%d %H:%M} UTC to {out}. Replay them with:")
    print(f"  ems replay {shlex.quote(str(replayable))} --out replay")
