"""Options that the daemon's commands share."""

from pathlib import Path
from typing import Annotated

import typer

StateDirOption = Annotated[
    Path | None, typer.Option(help="The folder of the history. Default: SITE.state beside the site file.")
]
PortOption = Annotated[
    int | None, typer.Option(min=0, max=65_535, help="The port of the dashboard, API and metrics; 0 takes a free one.")
]
CyclesOption = Annotated[int | None, typer.Option(min=1, help="Stop after this many control steps.")]
