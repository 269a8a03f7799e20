"""`ems series`: what the reader makes of a table."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ems.terminal import JsonOption, print_json, print_table, warn
from grid.errors import InputError, InputErrors

if TYPE_CHECKING:
    from grid.site import Series
    from grid.tables import Samples

MAX_GAPS_LISTED = 100
_RATES = {"an energy": "kW", "an irradiation": "W/m2"}


def command(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="CSV, compressed CSV or xlsx.", show_default=False)],
    column: Annotated[str, typer.Option(help="The column's heading, or its number from 1.")],
    unit: Annotated[str, typer.Option(help="The unit of its values, such as kW, kWh, pu or /MWh.")],
    plus: Annotated[list[str] | None, typer.Option(metavar="COLUMN", help="A further column to add.")] = None,
    minus: Annotated[list[str] | None, typer.Option(metavar="COLUMN", help="A column to subtract.")] = None,
    timezone: Annotated[str | None, typer.Option(help="For stamps that name no zone. Default: UTC.")] = None,
    ignore_zone: Annotated[bool, typer.Option("--ignore-zone", help="The file names a wrong zone.")] = False,
    scale: Annotated[float, typer.Option(help="Multiplies the values.")] = 1.0,
    time_column: Annotated[list[str] | None, typer.Option(help="The stamps; repeat for date and time.")] = None,
    date_order: Annotated[str | None, typer.Option(metavar="dmy|mdy|ymd", help="Where it is ambiguous.")] = None,
    decimal: Annotated[str | None, typer.Option(metavar="point|comma", help="Where it is ambiguous.")] = None,
    stamps: Annotated[
        str, typer.Option(metavar="start|end", help="Which end of its interval a stamp marks.")
    ] = "start",
    cumulative: Annotated[bool | None, typer.Option(help="Whether energies are the readings of a meter.")] = None,
    sheet: Annotated[str | None, typer.Option(help="The sheet of a workbook, or the file in a zip archive.")] = None,
    where: Annotated[list[str] | None, typer.Option(metavar="COLUMN=VALUE", help="Keep only these rows.")] = None,
    missing: Annotated[list[float] | None, typer.Option(help="A number that stands for no value.")] = None,
    max_gap: Annotated[str, typer.Option(help="Fill gaps up to this length.")] = "0 s",
    as_json: JsonOption = False,
) -> None:
    """Show what the reader makes of a table. Each option is also a key of `series` in a site file."""
    from grid.tables import read_series

    written = {"file": file, "column": column, "unit": unit, "timezone": timezone, "ignore_zone": ignore_zone}
    written |= {"scale": scale, "time_column": time_column or [], "date_order": date_order, "decimal": decimal}
    written |= {"stamps": stamps, "cumulative": cumulative, "sheet": sheet, "missing": missing or []}
    written |= {"plus": plus or [], "minus": minus or []}
    series = _described(written | {"max_gap": max_gap, "where": dict(pair.partition("=")[::2] for pair in where or [])})
    samples = read_series(series, "UTC")
    summary = summarise(series, samples)
    if as_json:
        print_json(summary)
        return
    print_table(["", ""], _rows(summary), text_columns=2)
    for note in samples.notes:
        warn(note)


def _described(written: dict[str, Any]) -> "Series":
    from pydantic import ValidationError

    from grid.documents.mistakes import explain
    from grid.site import Series

    try:
        return Series.model_validate(written)
    except ValidationError as failure:
        mistakes = explain(failure, Series, written)
    raise InputErrors(*(InputError(f"--{keys[0]}".replace("_", "-"), cause, fix) for keys, cause, fix in mistakes))


def summarise(series: "Series", samples: "Samples") -> dict[str, Any]:
    """The figures of a series. `end` is the start of its last interval, and `until` the end of that."""
    import numpy as np

    from grid.tables.samples import instant
    from grid.units import ENERGY, HOUR_S, POWER

    dimension = series.dimension
    lengths_s, unknown = np.diff(samples.edges_s), np.isnan(samples.values)
    gaps = sorted(samples.gaps(), key=lambda gap: gap[0] - gap[1])
    return {
        "rows": samples.rows,
        "step_s": samples.step_s,
        "start": samples.start,
        "end": instant(samples.edges_s[-1 if samples.from_meter else -2]),
        "until": samples.end,
        "missing": int(np.maximum(np.round(lengths_s[unknown] / samples.step_s), 1).sum()),
        "energy_kwh": samples.total_h if dimension in (POWER, ENERGY) else None,
        "unit": _RATES.get(dimension.name) or next(unit for unit, factor in dimension.factors.items() if factor == 1),
        "min": np.nanmin(samples.values),
        "mean": samples.total_h * HOUR_S / lengths_s[~unknown].sum(),
        "max": np.nanmax(samples.values),
        "cumulative": samples.from_meter,
        "gap_count": len(gaps),
        "gaps": [{"start": start, "end": end} for start, end in gaps[:MAX_GAPS_LISTED]],
        **samples.layout,
        "notes": samples.notes,
    }


def _rows(summary: dict[str, Any]) -> list[tuple[str, str]]:
    from grid.units import format_duration, format_energy, format_power

    def value(key: str) -> str:
        return format_power(summary[key]) if summary["unit"] == "kW" else f"{summary[key]:.4g} {summary['unit']}"

    rows = [
        ("File", summary["format"]),
        ("Values", summary["column"] + (", the readings of a meter" if summary["cumulative"] else "")),
        ("Stamps", summary["time_column"]),
        ("Zone", summary["timezone"]),
        ("Rows", f"{summary['rows']:,}, every {format_duration(summary['step_s'])}"),
        ("Time", f"{summary['start']:%Y-%m-%d %H:%M} to {summary['until']:%Y-%m-%d %H:%M} UTC"),
        ("Range", f"{value('min')} to {value('max')}, mean {value('mean')}"),
    ]
    if summary["energy_kwh"] is not None:
        rows.append(("Energy", format_energy(summary["energy_kwh"])))
    rows.append(("Gaps", f"{summary['gap_count']:,} ({summary['missing']:,} steps)" if summary["gaps"] else "none"))
    for gap in summary["gaps"][:3]:
        length = format_duration((gap["end"] - gap["start"]).total_seconds())
        rows.append(("", f"{length} from {gap['start']:%Y-%m-%d %H:%M} UTC"))
    return rows
