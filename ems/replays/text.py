"""A replay's summary, printed for people."""

from collections.abc import Iterator, Mapping
from datetime import datetime
from typing import Any
from zoneinfo import ZoneInfo

from ems.terminal import print_table
from grid.units import format_duration, format_energy, format_power, format_share

Summary = Mapping[str, Any]


def print_summary(summary: Summary) -> None:
    start, end = (
        datetime.fromisoformat(summary[key]).astimezone(ZoneInfo(summary["timezone"])) for key in ("start", "end")
    )
    how = [f"{summary['policy']} policy", *["foresight"] * summary["foresight"]]
    how.append(f"outages with seed {summary['seed']}" if summary["outages"] else "no outages")
    print(f"{summary['site']}, {start:%Y-%m-%d %H:%M} to {end:%Y-%m-%d %H:%M} ({summary['timezone']})")
    print(f"{summary['steps']:,} steps of {format_duration(summary['step_s'])}, {', '.join(how)}\n")
    print_table(["", "", ""], [*_energy_rows(summary), *_cost_rows(summary), *_risk_rows(summary)], text_columns=3)
    print()
    headings = ["Asset", "Type", "Gave", "Took", "Hours run", "Starts", "Failures", f"Cost {summary['currency']}"]
    rows = [_asset_row(name, asset) for name, asset in summary["assets"].items() if asset["count"]]
    print_table(headings, rows, text_columns=2)


def _percent(share: float | None) -> str:
    return "-" if share is None else f"{share * 100:.3g} %"


def _amount(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.2f}"


def _energy_rows(summary: Summary) -> Iterator[list[str]]:
    load_kwh, unserved_kwh = summary["load_kwh"], round(summary["unserved_kwh"], 3)
    yield ["Load", format_energy(load_kwh), ""]
    yield [
        "Unserved",
        format_energy(unserved_kwh),
        f"{_percent(unserved_kwh / load_kwh)} of it" if unserved_kwh else "",
    ]
    for carrier, balance in summary["carriers"].items():
        if carrier != "electricity" and round(balance["unserved_kwh"], 3):
            yield [f"Unserved {carrier}", format_energy(balance["unserved_kwh"]), ""]
        if round(balance["surplus_kwh"], 3):
            yield [f"Surplus {carrier}", format_energy(balance["surplus_kwh"]), "that nothing could take"]
    if summary["renewable_share"] or summary["curtailed_kwh"]:
        yield [
            "PV and wind",
            _percent(summary["renewable_share"]),
            f"{format_energy(summary['curtailed_kwh'])} curtailed",
        ]
    if summary["import_kwh"] or summary["export_kwh"]:
        for label, way, share in (("Import", "import", "autarky"), ("Export", "export", "self_consumption")):
            note = (
                f"peak {format_power(summary[f'peak_{way}_kw'])}, {share.replace('_', '-')} {_percent(summary[share])}"
            )
            yield [label, format_energy(summary[f"{way}_kwh"]), note]
    if summary["fuel_kwh"]:
        yield ["Fuel", format_energy(summary["fuel_kwh"]), ""]
    if summary["co2_kg"]:
        yield ["CO2", f"{_amount(summary['co2_kg'])} kg", ""]
    for name, asset in summary["assets"].items():
        if round(asset.get("missed_kwh", 0.0), 3):
            yield [f"Missed by {name}", format_energy(asset["missed_kwh"]), "still needed when its windows closed"]
        if asset["count"] and asset.get("capacity_loss"):
            yield [f"Ageing of {name}", _percent(asset["capacity_loss"]), f"{asset['full_cycles']:,.1f} full cycles"]


def _cost_rows(summary: Summary) -> Iterator[list[str]]:
    currency = summary["currency"]
    yield ["Operating cost", f"{_amount(summary['operating_cost'])} {currency}", ""]
    if summary["demand_charges"]:
        yield ["Demand charges", f"{_amount(summary['demand_charges'])} {currency}", ""]
    if summary["lcoe_per_kwh"] is not None:
        note = "with annuities" if summary["annuities"] else "the site states no annuities"
        yield ["Cost of energy", f"{summary['lcoe_per_kwh']:.4f} {currency}/kWh", note]


def _risk_rows(summary: Summary) -> Iterator[list[str]]:
    target = f"target {format_share(summary['target'])}" if summary["target"] else ""
    yield ["Predicted stability", format_share(summary["stability"]), target]
    yield ["Stable steps", format_share(summary["stable_share"]), f"{summary['unstable_steps']:,} unstable"]
    if summary["fallback_steps"]:
        yield ["Fallback steps", f"{summary['fallback_steps']:,}", "the rules took over"]
    for code, steps in summary["alarms"].items():
        yield ["Alarm", code, f"in {steps:,} step{'s' * (steps != 1)}"]


def _asset_row(name: str, asset: Summary) -> list[str]:
    energies = [format_energy(asset[key]) if round(asset[key], 3) else "" for key in ("given_kwh", "taken_kwh")]
    counts = [f"{asset[key]:,.0f}" if asset.get(key) else "" for key in ("running_h", "starts", "failures")]
    return [name, asset["type"], *energies, *counts, _amount(asset["cost"]) if asset["cost"] else ""]
