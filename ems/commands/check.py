"""`ems check`: validate a site file and summarise it."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ems.terminal import JsonOption, print_json, print_table, warn
from grid.errors import InputError

if TYPE_CHECKING:
    from grid.site import Site, SiteFile


def command(
    site: Annotated[Path | None, typer.Argument(metavar="SITE", help="The site file.", show_default=False)] = None,
    series: Annotated[bool, typer.Option("--series", help="Read every series too, and report its gaps.")] = False,
    schema: Annotated[bool, typer.Option("--schema", help="Print the JSON Schema of site files, for editors.")] = False,
    as_json: JsonOption = False,
) -> None:
    """Validate a site file and summarise it."""
    from grid.site import SiteFile
    from grid.site.schema import site_schema

    if schema:
        print_json(site_schema())
        return
    if site is None:
        raise InputError("", "no site file is named", "run ems check site.yaml; `ems init` writes one to start from")
    file = SiteFile.read(site)
    ranges = file.ranges()
    ends = [
        file.with_values({key: pair[end] for key, pair in ranges.items()}).site() for end in range(1 + bool(ranges))
    ]
    _check_files(file, ends[-1])
    summary = _summary(ends[-1]) | {"ranges": {key: {"min": low, "max": high} for key, (low, high) in ranges.items()}}
    if series:
        summary |= _read_series(file, ends[-1])
    if as_json:
        print_json(summary)
    else:
        _print(file, ends[-1], summary)


def _check_files(file: "SiteFile", site: "Site") -> None:
    """Device profiles, and the first rows of each table."""
    from drivers import check_devices
    from grid.site.series import series_within
    from grid.tables.layout import find_layout

    errors = []
    for key, series in series_within(site):
        try:
            for term in series.terms:
                find_layout(term)
        except InputError as error:
            errors.append(InputError(key, f"{error.place}: {error.cause}", error.fix))
    try:
        check_devices(site)
    except InputError as error:
        errors.append(error)
    if errors:
        raise file.locate(*errors)


def _summary(site: "Site") -> dict[str, Any]:
    from grid.doubts import doubts

    assets = {
        name: {
            "type": asset.type,
            "bus": asset.bus,
            "count": asset.count,
            "rating_kw": asset.rating_kw or None,
            "capacity_kwh": asset.stored_kwh or None,
            "devices": len(asset.devices),
        }
        for name, asset in site.assets.items()
    }
    return {
        "name": site.name,
        "timezone": site.timezone,
        "step_s": site.step_s,
        "horizon_s": site.control.horizon_s,
        "reserve": site.reserve.model_dump(),
        "buses": site.buses,
        "lines": list(site.lines),
        "assets": assets,
        "warnings": list(doubts(site)),
    }


def _read_series(file: "SiteFile", site: "Site") -> dict[str, Any]:
    from ems.commands.series import summarise
    from ems.inputs import load_timeline, read_noting
    from grid.site.series import series_within

    wanted = dict(series_within(site))
    tables = read_noting([*wanted.values()], site)
    found: dict[str, Any] = {"series": dict(zip(wanted, map(summarise, wanted.values(), tables), strict=True))}
    if wanted and all(asset.series or getattr(asset, "weather", None) for asset in site.forecast_assets.values()):
        try:
            timeline = load_timeline(site)
        except InputError as error:
            raise file.locate(error) from None
        found["timeline"] = {"start": timeline.start, "until": timeline.time(timeline.steps), "steps": timeline.steps}
    return found


def _print(file: "SiteFile", site: "Site", summary: dict[str, Any]) -> None:
    from grid.units import HOUR_S, format_duration, format_energy, format_power, format_share

    reserve = site.reserve
    ahead = f"looks {format_duration(site.control.horizon_s)} ahead" if site.horizon_steps > 1 else "plans that step"
    shares = f"holds {format_share(reserve.up)} of the load as reserve up and {format_share(reserve.down)} down"
    aim = f"keeps each step {format_share(reserve.target)} stable" if reserve.target else shares
    print(f"{site.name}: decides every {format_duration(site.step_s)}, {ahead} and {aim}.\n")
    rows = [
        [
            *(name, asset.type, asset.bus, str(asset.count)),
            format_power(asset.rating_kw) if asset.rating_kw else "",
            format_energy(asset.stored_kwh) if asset.stored_kwh else "",
            f"{asset.mtbf_s / HOUR_S:,.0f} h" if asset.mtbf_s else "",
            str(len(asset.devices) or ""),
        ]
        for name, asset in site.assets.items()
    ]
    print_table(["Asset", "Type", "Bus", "Count", "Each", "Store", "MTBF", "Devices"], rows, text_columns=3)
    if site.lines:
        print()
        rows = [[name, line.from_bus, line.to_bus, format_power(line.limit_kw)] for name, line in site.lines.items()]
        print_table(["Line", "From", "To", "Limit"], rows, text_columns=3)
    if summary["ranges"]:
        print("\nFor `ems size` to choose (shown above at the largest):")
        for key, ends in summary["ranges"].items():
            print(f"  {key}: {ends['min']} to {ends['max']}")
    if summary.get("series"):
        _print_series(summary)
    print(f"\n{file.path} is valid.", flush=True)
    for warning in summary["warnings"]:
        warn(warning)


def _print_series(summary: dict[str, Any]) -> None:
    from grid.units import format_duration

    rows = [
        [
            key.removeprefix("assets.").removesuffix(".series"),
            *(f"{found[end]:%Y-%m-%d %H:%M}" for end in ("start", "until")),
            format_duration(found["step_s"]),
            f"{found['min']:,.6g} to {found['max']:,.6g} {found['unit']}",
            f"{found['missing']:,}",
        ]
        for key, found in summary["series"].items()
    ]
    print()
    print_table(["Series", "From (UTC)", "Until", "Step", "Range", "Missing"], rows, text_columns=3)
    if timeline := summary.get("timeline"):
        print(f"\nTogether they cover {timeline['steps']:,} steps from {timeline['start']:%Y-%m-%d %H:%M} UTC.")
