"""`ems report`."""

from pathlib import Path
from typing import Annotated

import typer


def command(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="What `ems replay --out` wrote.", show_default=False)],
    other: Annotated[Path | None, typer.Argument(metavar="[DIR2]", help="A second replay, to compare.")] = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Default: DIR/report.html, or for two replays comparison.html."),
    ] = None,
) -> None:
    """Write a replay's report as one HTML file, or compare two replays side by side."""
    from ems.report import write_comparison, write_report

    written = write_comparison(folder, other, out or Path("comparison.html")) if other else write_report(folder, out)
    print(f"Wrote {written}")
