"""`ems synth`: seeded years of load and weather."""

from pathlib import Path
from typing import Annotated, Any

import typer

from ems.terminal import JsonOption, print_json, print_table, warn
from grid.errors import InputError, refuse_to_overwrite


def _option(metavar: str, text: str, panel: str) -> Any:
    return typer.Option(metavar=metavar, help=text, rich_help_panel=panel, show_default=False)


COLUMNS, SETTINGS = "Columns, without a recipe", "Settings, which override a recipe's"


def command(
    recipe: Annotated[Path | None, typer.Argument(help="A recipe; `ems init` writes one.", show_default=False)] = None,
    out: Annotated[Path, typer.Option(metavar="FILE", help="The table to write.")] = Path("synthetic.csv"),
    plot: Annotated[Path | None, typer.Option(metavar="FILE", help="Default: a PNG beside the table.")] = None,
    force: Annotated[bool, typer.Option("--force", help="Overwrite the table and the plot.")] = False,
    like: Annotated[Path | None, _option("FILE", "Imitate this record of load or weather.", COLUMNS)] = None,
    column: Annotated[str | None, _option("NAME", "The record's column.", COLUMNS)] = None,
    unit: Annotated[str | None, _option("U", "Its unit, such as kW, kWh, m/s, W/m2 or °C.", COLUMNS)] = None,
    households: Annotated[int | None, _option("N", "A standard load of this many households.", COLUMNS)] = None,
    farms: Annotated[int | None, _option("N", "And of farms.", COLUMNS)] = None,
    businesses: Annotated[int | None, _option("N", "And of small businesses.", COLUMNS)] = None,
    weibull: Annotated[str | None, _option("A,K", "Wind from Weibull's scale in m/s and shape.", COLUMNS)] = None,
    sun: Annotated[float | None, _option("KWH", "Irradiance from a year's sum in kWh/m2.", COLUMNS)] = None,
    air: Annotated[str | None, _option("JAN,JUL", "Temperature from two monthly means in °C.", COLUMNS)] = None,
    location: Annotated[str | None, _option("LAT,LON", "In decimal degrees; needed for sun.", SETTINGS)] = None,
    timezone: Annotated[str | None, _option("ZONE", "The local clock. Default: UTC.", SETTINGS)] = None,
    start: Annotated[str | None, _option("DATE", "The first day. Default: 2025-01-01.", SETTINGS)] = None,
    days: Annotated[int | None, _option("N", "Default: 365.", SETTINGS)] = None,
    step: Annotated[str | None, _option("TIME", "Default: 15min.", SETTINGS)] = None,
    seed: Annotated[int | None, _option("N", "The same seed gives the same table. Default: 0.", SETTINGS)] = None,
    json: JsonOption = False,
) -> None:
    """Make years of load and weather from a short record or a few figures, as a table that a site file reads."""
    from ems.plots import check_plot_path
    from ems.studies import synth

    if out.suffix.lower() != ".csv":
        raise InputError("--out", "the table is a CSV file", "end its name with .csv")
    plot = plot or out.with_suffix(".png")
    if not out.parent.is_dir():
        raise InputError("--out", f"there is no folder {out.parent}", "create it, or name another")
    check_plot_path(plot)
    if not force:
        refuse_to_overwrite(out, "choose another with --out, or add --force")
        refuse_to_overwrite(plot, "choose another with --plot, or add --force")

    consumers = {"household": households, "farm": farms, "business": businesses}
    columns = synth.quick_columns(like, column, unit, consumers, weibull, sun, air)
    settings = {"location": location, "timezone": timezone, "start": start, "days": days, "step": step, "seed": seed}
    made = synth.synthesize(recipe, columns, settings)
    if any(out.resolve() == source.resolve() for source in made.recipe.source_files):
        raise InputError(str(out), "this is the record itself", "choose another file with --out")
    made.write(out)
    synth.plot(made, plot)
    result = synth.summary(made)
    for warning in made.warnings:
        warn(warning)
    if json:
        print_json({"table": str(out), "plot": str(plot)} | result)
        return
    print_table(["Column", "Unit", "Mean", "Lowest", "Highest", "Longest calm"], synth.rows(result), text_columns=2)
    print(f"\nWrote {result['rows']:,} rows to {out}, and a plot to {plot}. A site file reads a column as:")
    name, first = next(iter(result["columns"].items()))
    print(f"  {{file: {out}, column: {name}, unit: {first['unit']}}}")
