"""Synthetic tables from a recipe or from options, and how they compare with their records."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ems.plots import Panel, save_plot
from grid.documents import Document, read_yaml
from grid.errors import InputError, InputErrors
from grid.site.series import dimension_of
from simulator.synthetic import Recipe, Synthetic, generate
from simulator.synthetic.columns import LEARNED_FROM
from simulator.synthetic.comparison import figures, first_days, mean_day

MAX_PLOTTED = 8
_BY_UNIT = {
    "kW": ("load_kw", "load"),
    "m/s": ("wind_m_per_s", "wind_speed"),
    "W/m2": ("irradiance_w_per_m2", "irradiance"),
    "°C": ("air_c", "temperature"),
}


def quick_columns(
    like: Path | None,
    column: str | None,
    unit: str | None,
    consumers: Mapping[str, int | None],
    weibull: str | None,
    sun: float | None,
    air: str | None,
) -> dict[str, Any]:
    """The columns that the command's options ask for, written as in a recipe."""
    asked: list[tuple[str, dict[str, Any]]] = []
    if like or column or unit:
        if not (like and column and unit):
            fix = "give all three, as in --like meter.csv --column Load --unit kW"
            raise InputError("--like", "it goes with --column and --unit", fix)
        ours = next((ours for ours, fitting in LEARNED_FROM.items() if dimension_of(unit) in fitting), None)
        if ours is None:
            raise InputError("--unit", f"{unit[:30]!r} is no unit of load or weather", "use kW, kWh, m/s, W/m2 or °C")
        asked.append((ours, {"from": {"file": str(like), "column": column, "unit": unit}}))
    if counts := {kind: count for kind, count in consumers.items() if count is not None}:
        asked.append(("kW", {"type": "standard_load", "consumers": counts}))
    if weibull:
        scale, shape = _pair("--weibull", weibull, "8,2.1")
        asked.append(("m/s", {"scale": f"{scale} m/s", "shape": shape}))
    if sun is not None:
        asked.append(("W/m2", {"total": f"{sun} kWh/m2"}))
    if air:
        january, july = _pair("--air", air, "2,18")
        asked.append(("°C", {"january": f"{january} °C", "july": f"{july} °C"}))
    if len(dict(asked)) < len(asked):
        raise InputError("--like", "another option makes the same column", "drop one of them, or write a recipe")
    return {_BY_UNIT[ours][0]: {"type": _BY_UNIT[ours][1]} | keys for ours, keys in asked}


def synthesize(path: Path | None, columns: Mapping[str, Any], settings: Mapping[str, Any]) -> Synthetic:
    """Make the table of a recipe file or else of `columns`. Settings that are not None override the recipe's."""
    if bool(path) == bool(columns):
        fix = "try `ems synth --households 200`, or `ems init` and then `ems synth recipe.yaml`"
        raise InputError("", "give either a recipe or options that name columns", fix)
    options = {key: value for key, value in settings.items() if value is not None}
    if "location" in options:
        latitude, longitude = _pair("--location", options["location"], "48.46,-5.09")
        options["location"] = {"latitude": latitude, "longitude": longitude}
    document = read_yaml(path) if path else Document(Path("options"), {"format": 1, "columns": columns}, {})
    if not isinstance(document.data, dict) or "assets" in document.data:
        raise document.error("", "this is not a recipe", "`ems init` writes one to start from, as recipe.yaml")
    try:
        return generate(replace(document, data=document.data | options).validate(Recipe))
    except InputError as error:
        each = getattr(error, "errors", [error])
        raise InputErrors(*(_placed(one, document, options) for one in each)) from None


def _placed(error: InputError, document: Document, options: Mapping[str, Any]) -> InputError:
    """Name the option that caused a mistake, or else the recipe's line."""
    key = error.place.rpartition(": ")[2]
    if (top := key.partition(".")[0]) in options:
        return InputError(f"--{top}", error.cause, error.fix)
    if top != "columns":
        return error
    if not document.lines:
        return InputError(key.removeprefix("columns."), error.cause, error.fix)
    return document.error(key, error.cause, error.fix) if key == error.place else error


def _pair(option: str, text: str, example: str) -> tuple[float, float]:
    try:
        first, second = map(float, text.split(","))
    except ValueError:
        raise InputError(option, f"{text[:40]!r} is not two numbers", f"write {option} {example}") from None
    return first, second


def summary(made: Synthetic) -> dict[str, Any]:
    """Each column's figures, with those of its record."""
    columns: dict[str, dict[str, Any]] = {}
    for name, track in made.tracks.items():
        unit = made.recipe.columns[name].unit
        columns[name] = {"unit": unit, **figures(track, unit)}
        if name in made.records:
            columns[name]["record"] = figures(made.records[name], unit)
    base = next(iter(made.tracks.values())).base
    return {
        "rows": base.steps,
        "start": base.start,
        "step_s": base.step_s,
        "columns": columns,
        "warnings": made.warnings,
    }


def rows(result: Mapping[str, Any]) -> Iterator[list[str]]:
    """The summary, for people."""
    for name, column in result["columns"].items():
        for label, found in [(name, column)] + ([("  its record", column["record"])] if "record" in column else []):
            calm = f"{found['longest_calm_h']:.1f} h" if "longest_calm_h" in found else ""
            yield [label, column["unit"], *(f"{found[key]:,.2f}" for key in ("mean", "min", "max")), calm]


def plot(made: Synthetic, path: Path) -> None:
    """For the first columns: a week, and, beside a record, the mean day and the distribution."""
    hours, days, shares = np.linspace(0, 24, 97), np.arange(7 * 96) / 96, np.linspace(0, 1, 201)
    panels = []
    for name, track in list(made.tracks.items())[:MAX_PLOTTED]:
        label = f"{name} ({made.recipe.columns[name].unit})"
        tracks = {"synthetic": track} | ({"record": made.records[name]} if name in made.records else {})
        panels.append(Panel(label, days, {key: first_days(one, days) for key, one in tracks.items()}, "First days"))
        if name in made.records:
            means = {key: mean_day(one, hours) for key, one in tracks.items()}
            levels = {key: np.nanquantile(one.values, 1 - shares) for key, one in tracks.items()}
            panels.append(Panel(label, hours, means, "Hour of the mean day"))
            panels.append(Panel(label, 100 * shares, levels, "Share of the time above (%)"))
        elif made.recipe.days > 14:
            daily = np.bincount(track.base.day, track.values) / np.bincount(track.base.day)
            panels.append(Panel(label, track.base.dates[:-1], {"synthetic": daily}, "Daily means"))
    save_plot(path, f"Synthetic series, seed {made.recipe.seed}", panels)
