"""`ems replay`."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from ems.terminal import JsonOption, SeedOption, SiteArgument, print_json, progress, warn


def command(
    site_file: SiteArgument,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Write steps.csv, summary.json and report.html here.")
    ] = None,
    start: Annotated[
        str | None,
        typer.Option("--from", metavar="TIME", help="Start here, as in 2016-03-01; earlier data are history."),
    ] = None,
    end: Annotated[str | None, typer.Option("--to", metavar="TIME", help="Stop just before this time.")] = None,
    seed: SeedOption = 0,
    foresight: Annotated[bool, typer.Option("--foresight", help="Plan with the series known in advance.")] = False,
    no_outages: Annotated[
        bool, typer.Option("--no-outages", help="Lose no machine or line, but still plan for it.")
    ] = False,
    policy: Annotated[Literal["optimal", "rules"], typer.Option(help="Who decides.")] = "optimal",
    as_json: JsonOption = False,
) -> None:
    """Play the site's series through the controller and the simulator."""
    from ems.inputs import parse_time
    from ems.replays.result import prepare_folder
    from ems.replays.run import replay
    from ems.replays.text import print_summary
    from grid.site import load_site

    site = load_site(site_file)
    first, last = (None if text is None else parse_time(text, site) for text in (start, end))
    if out:
        prepare_folder(out)  # now, and not after a year's work
    with progress(f"Replaying {site.name}") as advance:
        result = replay(
            site,
            start=first,
            end=last,
            seed=seed,
            foresight=foresight,
            outages=not no_outages,
            policy=policy,
            progress=advance,
        )
    for key, steps in result.summary["gaps"].items():
        warn(f"{key} has no value in {steps:,} of {result.summary['steps']:,} steps; the last known one stood in")
    if out:
        result.write(out)
    if as_json:
        print_json(result.summary)
        return
    print_summary(result.summary)
    print(f"\nThe results are in {out}" if out else "\nAdd --out DIR to keep every step and a report.")
