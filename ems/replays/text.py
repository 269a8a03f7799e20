"""A replay's summary, printed for people."""

from collections.abc import Iterator, Mapping
from datetime import datetime
from typing import Any
from zoneinfo import ZoneInfo

from ems.replays.wording import amount, counted, energy, percent
from ems.terminal import print_table
from grid.units import format_duration, format_power, format_share

Summary = Mapping[str, Any]


def print_summary(summary: Summary) -> None:
    start, end = (
        datetime.fromisoformat(summary[key]).astimezone(ZoneInfo(summary["timezone"])) for key in ("start", "end")
    )
    how = [f"{summary['policy']} policy", *["foresight"] * summary["foresight"]]
    how.append(f"outages with seed {summary['seed']}" if summary["outages"] else "no outages")
    print(f"{summary['site']}, {start:%Y-%m-%d %H:%M} to {end:%Y-%m-%d %H:%M} ({summary['timezone']})")
    print(f"{counted(summary['steps'], 'step')} of {format_duration(summary['step_s'])}, {', '.join(how)}\n")
    print_table(["", "", ""], [*_energy_rows(summary), *_cost_rows(summary), *_risk_rows(summary)], text_columns=3)
    print()
    headings = ["Asset", "Type", "Gave", "Took", "Hours run", "Starts", "Failures", f"Cost {summary['currency']}"]
    rows = [_asset_row(name, asset) for name, asset in summary["assets"].items() if asset["count"]]
    print_table(headings, rows, text_columns=2)


def _energy_rows(summary: Summary) -> Iterator[list[str]]:
    load_kwh, unserved_kwh = summary["load_kwh"], round(summary["unserved_kwh"], 3)
    yield ["Load", energy(load_kwh), ""]
    yield [
        "Unserved",
        energy(unserved_kwh),
        f"{percent(unserved_kwh / load_kwh)} of it" if unserved_kwh else "",
    ]
    for carrier, balance in summary["carriers"].items():
        if carrier != "electricity" and round(balance["unserved_kwh"], 3):
            yield [f"Unserved {carrier}", energy(balance["unserved_kwh"]), ""]
        if round(balance["surplus_kwh"], 3):
            yield [f"Surplus {carrier}", energy(balance["surplus_kwh"]), "that nothing could take"]
    if summary["renewable_share"] or summary["curtailed_kwh"]:
        yield [
            "PV and wind",
            percent(summary["renewable_share"]),
            f"{energy(summary['curtailed_kwh'])} curtailed",
        ]
    if summary["import_kwh"] or summary["export_kwh"]:
        for label, way, share in (("Import", "import", "autarky"), ("Export", "export", "self_consumption")):
            note = (
                f"peak {format_power(summary[f'peak_{way}_kw'])}, {share.replace('_', '-')} {percent(summary[share])}"
            )
            yield [label, energy(summary[f"{way}_kwh"]), note]
    if summary["fuel_kwh"]:
        yield ["Fuel", energy(summary["fuel_kwh"]), ""]
    if summary["co2_kg"]:
        yield ["CO2", f"{amount(summary['co2_kg'])} kg", ""]
    for name, asset in summary["assets"].items():
        if round(asset.get("missed_kwh", 0.0), 3):
            yield [f"Missed by {name}", energy(asset["missed_kwh"]), "still needed when its windows closed"]
        if asset["count"] and asset.get("capacity_loss"):
            yield [f"Ageing of {name}", percent(asset["capacity_loss"]), f"{asset['full_cycles']:,.1f} full cycles"]


def _cost_rows(summary: Summary) -> Iterator[list[str]]:
    currency = summary["currency"]
    yield ["Operating cost", f"{amount(summary['operating_cost'])} {currency}", ""]
    if summary["demand_charges"]:
        yield ["Demand charges", f"{amount(summary['demand_charges'])} {currency}", ""]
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
        yield ["Alarm", code, f"in {counted(steps, 'step')}"]


def _asset_row(name: str, asset: Summary) -> list[str]:
    energies = [energy(asset[key]) if round(asset[key], 3) else "" for key in ("given_kwh", "taken_kwh")]
    counts = [f"{asset[key]:,.0f}" if asset.get(key) else "" for key in ("running_h", "starts", "failures")]
    return [name, asset["type"], *energies, *counts, amount(asset["cost"]) if asset["cost"] else ""]
