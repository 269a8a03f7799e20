"""`ems sweep`."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from ems.studies import options
from ems.terminal import JsonOption, SiteArgument, print_json, print_table, progress, warn
from grid.errors import InputError

if TYPE_CHECKING:
    from ems.studies.sweep import Sweep

GRID, CASE, WHERE = "The grid", "Each case", "Where it runs"
PRINTED_ROWS, PRINTED_FAILURES = 100, 5
VARY = (
    "A site value to vary, as in pv.rated=1MW,2MW. Repeat it for every combination; "
    "join keys with ; to change them together."
)


def _option(panel: str, text: str, *names: str, **settings: Any) -> Any:
    return typer.Option(*names, help=text, rich_help_panel=panel, **settings)


def command(
    site_file: SiteArgument,
    out: Annotated[Path, typer.Option(metavar="DIR", help="For the table, the report and each case's result.")] = Path(
        "sweep"
    ),
    vary: Annotated[list[str] | None, _option(GRID, VARY, metavar="KEY=A,B,C")] = None,
    years: Annotated[
        str | None, _option(GRID, "Calendar years of the series, as in 2013-2016.", metavar="LIST")
    ] = None,
    seeds: Annotated[str, _option(GRID, "Seeds for outages, as in 0-4.", metavar="LIST")] = "0",
    start: options.FromOption = None,
    end: options.ToOption = None,
    policy: Annotated[Literal["optimal", "rules"], _option(CASE, "Who decides.")] = "optimal",
    foresight: Annotated[bool, _option(CASE, "Plan with the series known in advance.", "--foresight")] = False,
    no_outages: Annotated[bool, _option(CASE, "Lose no machine or line.", "--no-outages")] = False,
    no_replay: options.NoReplayOption = False,
    base: Annotated[
        str | None, _option(options.PANEL, "Appraise against this design's number, or site file.", metavar="N|SITE")
    ] = None,
    interest: options.InterestOption = None,
    term: options.TermOption = None,
    price_rise: options.RiseOption = "0%",
    jobs: Annotated[int | None, _option(WHERE, "Local processes. Default: one for each core.", min=1, max=1024)] = None,
    scheduler: Annotated[str | None, _option(WHERE, "A Dask scheduler, as in tcp://host:8786.", metavar="URL")] = None,
    as_json: JsonOption = False,
) -> None:
    """Replay a site, or size one that has ranges, over a grid of values, years and seeds. Run it again to resume."""
    from ems.inputs import parse_time
    from ems.studies.size.problem import largest_site
    from ems.studies.sweep import Cluster, Grid, Processes, Settings, parse_variation, sweep
    from ems.studies.sweep.cases import parse_numbers
    from ems.studies.sweep.report import write_results
    from grid.site import SiteFile

    if years and (start or end):
        raise InputError("--years", "there is a --from or --to too", "keep one way to choose the time")
    file = SiteFile.read(site_file)
    grid = Grid(
        [parse_variation(text) for text in vary or ()],
        parse_numbers("--years", years, 1900, 2199) if years else [None],
        parse_numbers("--seeds", seeds, 0, 2**31),
    )
    first, last = (None if text is None else parse_time(text, largest_site(file)) for text in (start, end))
    with progress("Sweeping") as advance:
        result = sweep(
            file,
            grid,
            out,
            settings=Settings(first, last, policy, foresight, not no_outages, not no_replay),
            pool=Cluster(scheduler) if scheduler else Processes(jobs),
            base=None if base is None else int(base) if base.isdecimal() else SiteFile.read(base),
            terms=options.parse_terms(interest, term, price_rise),
            progress=advance,
        )
    write_results(result, out)
    _tell(result, out, as_json)
    raise typer.Exit(1 if result.failures else 0)


def _tell(result: "Sweep", out: Path, as_json: bool) -> None:
    from ems.studies.sweep.report import name, shown
    from ems.studies.sweep.study import REPORT, TABLE
    from ems.studies.sweep.work import FORMAT

    for warning in result.warnings:
        warn(warning)
    for row in result.failures[:PRINTED_FAILURES]:
        print(f"Failed: {name(row)}: {row['error']}", file=sys.stderr)
    if as_json:
        counts = {"reused": result.reused, "outdated": result.outdated, "failed": len(result.failures)}
        print_json({"format": FORMAT, **counts, "cases": result.rows})
        return
    headings, rows = shown(result)
    print_table(headings, rows[:PRINTED_ROWS])
    print(f"... and {len(rows) - PRINTED_ROWS:,} more\n" if len(rows) > PRINTED_ROWS else "")
    if result.reused:
        print(f"{result.reused:,} of {len(rows):,} cases were done in an earlier run.")
    if result.outdated:
        print(f"{result.outdated:,} earlier results were not used: the site, a table or the options differ.")
    if result.failures:
        print(f"{len(result.failures):,} of {len(rows):,} cases failed. The same command tries them again.")
    print(f"The table is in {out / TABLE}, and the report in {out / REPORT}")
