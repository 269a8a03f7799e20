"""`ems trip`: lose one machine and follow the frequency."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ems.terminal import JsonOption, SeedOption, SetOption, SiteArgument, print_json, print_table, warn

if TYPE_CHECKING:
    from grid.site import Site
    from optimizer.frequency import Trip


def command(
    site_file: SiteArgument,
    asset: Annotated[str, typer.Argument(metavar="ASSET", help="The asset that loses one machine.")],
    settings: SetOption = None,
    plot: Annotated[Path | None, typer.Option(metavar="FILE", help="Draw the course to a PNG, SVG or PDF.")] = None,
    seed: SeedOption = 0,
    as_json: JsonOption = False,
) -> None:
    """Decide as dispatch does, then lose one machine and follow the frequency."""
    from ems.control.decide import Decider
    from ems.control.rest import from_rest
    from ems.plots import check_plot_path
    from grid.site import load_site
    from optimizer.frequency.trip import check_trippable, trip

    site = load_site(site_file)
    check_trippable(site, asset)
    if plot:
        check_plot_path(plot)
    decision = Decider(site, seed=seed).decide(*from_rest(site, settings or []))
    result = trip(site, decision.plan, asset)
    if plot:
        _plot(plot, site, asset, result)
    if as_json:
        keys = ("lost_kw", "nadir_hz", "peak_hz", "final_hz", "rocof_hz_per_s", "stages_shed", "blackout")
        figures = {key: getattr(result, key) for key in keys} | {"shed_kw": result.shed_kw[-1]}
        print_json({"asset": asset, **figures, "alarms": decision.as_json()["alarms"]})
        return
    print_table(["", ""], _rows(site, asset, result), text_columns=2)
    for alarm in decision.alarms:
        warn(alarm.message)


def _rows(site: "Site", asset: str, result: "Trip") -> list[tuple[str, str]]:
    from grid.units import format_power

    direction = "taking" if result.lost_kw < 0 else "giving"
    rows = [("Lost", f"one machine of {asset}, {direction} {format_power(abs(result.lost_kw))}")]
    if result.blackout and not result.time_s[1]:
        return [*rows, ("Outcome", "blackout: nothing is left to hold the frequency")]
    shed = f"{result.stages_shed} of {site.dynamics.shedding.stages} stages, {format_power(result.shed_kw[-1])}"
    rows += [
        ("Rate of change", f"{result.rocof_hz_per_s:.2f} Hz/s"),
        ("Load shed", shed if result.stages_shed else "none"),
    ]
    if result.blackout:
        return [*rows, ("Outcome", f"blackout after {result.time_s[-1]:.1f} s, at {result.frequency_hz[-1]:.1f} Hz")]
    return [
        *rows,
        ("Lowest", f"{result.nadir_hz:.2f} Hz after {result.time_s[result.frequency_hz.argmin()]:.1f} s"),
        ("Highest", f"{result.peak_hz:.2f} Hz"),
        (f"After {result.time_s[-1]:.0f} s", f"{result.final_hz:.2f} Hz"),
    ]


def _plot(path: Path, site: "Site", asset: str, result: "Trip") -> None:
    from ems.plots import Panel, save_plot
    from grid.units import format_power

    dynamics, levels_hz = site.dynamics, {}
    if dynamics.shedding.stages:
        levels_hz["First shedding stage"] = dynamics.shedding.thresholds_hz(site.frequency_hz)[0]
    if dynamics.min_frequency_hz:
        levels_hz["Lowest allowed"] = dynamics.min_frequency_hz
    unit, size_kw = ("MW", 1000) if abs(result.lost_kw) >= 1000 else ("kW", 1)
    powers = {"Reserve in use": result.response_kw / size_kw, "Load shed": result.shed_kw / size_kw}
    panels = [
        Panel("Frequency (Hz)", result.time_s, {"Frequency": result.frequency_hz}, levels=levels_hz),
        Panel(f"Power ({unit})", result.time_s, powers, "Time after the loss (s)", {"Lost": result.lost_kw / size_kw}),
    ]
    save_plot(path, f"{site.name}: loss of {asset} at {format_power(result.lost_kw)}", panels)
