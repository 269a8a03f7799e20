"""`ems backtest`."""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ems.terminal import JsonOption, SiteArgument, print_json, print_table, progress, warn

if TYPE_CHECKING:
    from ems.studies.backtest import Backtest, Coverage

PLOTTED_SERIES = 6
PLOTTED_DAYS = 5


def command(
    site_file: SiteArgument,
    start: Annotated[str | None, typer.Option("--from", metavar="TIME", help="Start here, with no history.")] = None,
    end: Annotated[str | None, typer.Option("--to", metavar="TIME", help="End before this time.")] = None,
    plot: Annotated[Path | None, typer.Option(metavar="FILE", help="Save a plot as PNG, SVG or PDF.")] = None,
    as_json: JsonOption = False,
) -> None:
    """Score the forecasts that the controller would have made over the site's series."""
    from ems.inputs import describe_gaps, load_timeline, parse_time
    from ems.plots import check_plot_path
    from ems.studies.backtest import backtest
    from grid.errors import InputError
    from grid.site import SiteFile

    file = SiteFile.read(site_file)
    site = file.site()
    if not site.forecast_assets:
        raise InputError(str(site_file), "there is nothing to forecast", "add a load, pv or wind with a series")
    if plot:
        check_plot_path(plot)
    try:
        timeline = load_timeline(site, *(parse_time(time, site) if time else None for time in (start, end)))
    except InputError as error:
        raise file.locate(error) if error.place.startswith("assets.") else error from None
    for gap in describe_gaps(timeline):
        warn(gap)
    with progress("Forecasting") as report:
        result = backtest(site, timeline, report)
    if plot:
        _plot(plot, site.name, result)
    if as_json:
        print_json(result.as_json())
    else:
        _print(result)


def _print(result: "Backtest") -> None:
    from grid.units import format_duration, format_power

    def power(power_kw: float) -> str:
        return format_power(power_kw) if math.isfinite(power_kw) else "-"

    def outside(coverage: "Coverage") -> list[str]:
        shares = (coverage.outside_99, coverage.outside_999, coverage.outside_9999)
        return [f"{100 * share:.2f} %" if coverage.steps else "-" for share in shares]

    timeline = result.timeline
    print(f"{timeline.steps:,} steps of {format_duration(timeline.step_s)}, each forecast from those before it.\n")
    rows = [
        [name, power(score.leads[0].mae_kw), power(score.leads[0].persistence_mae_kw), *outside(score.coverage)]
        for name, score in result.series.items()
    ]
    rows += [["Net load", "", "", *outside(result.net)]] if len(rows) > 1 else []
    print_table(["One step ahead", "Mean error", "Persistence", "Outside 99 %", "99.9 %", "99.99 %"], rows)
    print("\nHonest bands are left in about 1 %, 0.1 % and 0.01 % of steps; for PV, of daylight.")
    print("\nMean error over that of persistence, by how far ahead. Below 1 is better.\n")
    ratios = [
        [
            name,
            *(f"{at.mae_kw / at.persistence_mae_kw:.2f}" if at.persistence_mae_kw > 0 else "-" for at in score.leads),
        ]
        for name, score in result.series.items()
    ]
    print_table(["Series", *(format_duration(at.ahead_s) for at in next(iter(result.series.values())).leads)], ratios)


def _plot(path: Path, site_name: str, result: "Backtest") -> None:
    import numpy as np

    from ems.plots import Panel, save_plot
    from grid.units import DAY_S, HOUR_S

    timeline, panels = result.timeline, []
    shown = slice(-min(round(PLOTTED_DAYS * DAY_S / timeline.step_s), 2000), None)
    times = [timeline.time(step) for step in range(timeline.steps)[shown]]
    largest = sorted(result.series, key=lambda name: -np.nansum(result.series[name].actual_kw))[:PLOTTED_SERIES]
    for name in largest:
        score = result.series[name]
        lines = {"actual": score.actual_kw[shown], "one step ahead": score.forecast_kw[shown]}
        band = {"90 % band": (score.band_kw[0][shown], score.band_kw[1][shown])}
        panels.append(Panel(f"{name} (kW)", times, lines, "UTC", bands=band))
    ratios = {
        name: [at.mae_kw / (at.persistence_mae_kw or math.nan) for at in result.series[name].leads] for name in largest
    }
    hours = [at.ahead_s / HOUR_S for at in result.series[largest[0]].leads]
    panels.append(Panel("Error over persistence", hours, ratios, "Hours ahead", {"persistence": 1.0}, markers=True))
    save_plot(path, f"{site_name}: forecasts", panels)
