"""`ems init`: a site to start from."""

import shlex
from pathlib import Path
from typing import Annotated

import typer

from ems.examples import DEFAULT_EXAMPLE, EXAMPLES, RECIPE, TABLE, write_example
from ems.terminal import print_table


def command(
    example: Annotated[str, typer.Argument(help="Which example; see --list.")] = DEFAULT_EXAMPLE,
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder to write into.")] = Path(),
    days: Annotated[int | None, typer.Option(min=1, help="The length of the table, if not the example's own.")] = None,
    list_: Annotated[bool, typer.Option("--list", help="Show the examples and write nothing.")] = False,
) -> None:
    """Write a commented site file to start from, with made-up series."""
    if list_:
        print_table(["Example", "What it is"], [(name, one.about) for name, one in EXAMPLES.items()], text_columns=2)
        return
    site = write_example(example, out, days)
    print(f"Wrote {site}, its series in {out / TABLE}, and {out / RECIPE}, from which they were made.\n\nNext:")
    quoted = shlex.quote(str(site))
    print(f"  ems check {quoted}\n  ems dispatch {quoted}\n  ems replay {quoted} --out results")
