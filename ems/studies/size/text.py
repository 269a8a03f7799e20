"""A sizing, for people."""

from collections.abc import Mapping
from typing import Any

from ems.studies.wording import money, per_kwh, share, size_text
from ems.terminal import print_table
from grid.units import format_energy

Figures = Mapping[str, Any]


def print_sizing(summary: Figures) -> None:
    currency = summary["currency"]
    designs = {"Cheapest": summary["optimum"], "Enlarged": summary} if summary["enlarged"] else {"Chosen": summary}
    rows = [[_label(key), *(_size(design, key) for design in designs.values())] for key in summary["sized"]]
    for label, key in (("Annuities", "annuities"), ("Operating cost", "operating_cost"), ("In all", "annual_cost")):
        rows.append([f"{label} per year", *(money(design[key], currency) for design in designs.values())])
    rows.append(["LCOE", *(per_kwh(design["lcoe_per_kwh"], currency) for design in designs.values())])
    print(f"{summary['site']}, with foresight and no outages\n")
    print_table(["", *designs], rows)
    if summary["attempts"]:
        print("\nUnder the controller, with outages and forecast errors\n")
        _print_attempts(summary)
    if summary["years"]:
        print("\nEach year sized on its own\n")
        _print_years(summary)
    if economics := summary["economics"]:
        terms = f"over {economics['years']} years at {share(economics['interest'])}"
        print(f"\nAgainst {economics['base']['name']}, {terms}\n")
        _print_economics(economics, currency)


def _label(key: str) -> str:
    asset, _, field = key.rpartition(".")
    return f"{asset} {field.removesuffix('_kw').removesuffix('_kwh')}"


def _size(design: Figures, key: str) -> str:
    asset, _, field = key.rpartition(".")
    return size_text(field, design["assets"][asset][field])


def _print_attempts(summary: Figures) -> None:
    attempts, currency = summary["attempts"], summary["currency"]
    rows = [[_label(key), *(_size(attempt, key) for attempt in attempts)] for key in summary["sized"]]
    columns = [_replay_cells(attempt["replay"], currency) for attempt in attempts]
    rows = rows * (len(attempts) > 1) + [[label, *(cells[label] for cells in columns)] for label in columns[0]]
    print_table(["", *(f"Design {number}" for number in range(1, len(attempts) + 1))], rows)


def _replay_cells(replay: Figures, currency: str) -> dict[str, str]:
    whole = not replay["hardest_weeks_only"]
    seeds = f", median of {replay['runs']} seeds" if replay["runs"] > 1 else ""
    return {
        "Played": ("all" if whole else "hardest 4 weeks") + seeds,
        "Cost per year": money(replay["annual_cost"], currency) if whole else "",
        "LCOE": per_kwh(replay["lcoe_per_kwh"], currency) if whole else "",
        "Stability, predicted": share(replay["stability"]),
        "Stable steps": share(replay["stable_share"]),
        "Unserved per year": format_energy(replay["unserved_kwh"]) if whole else "",
        "Result": {True: "passes", False: "fails", None: "too short to judge"}[replay["passed"]],
    }


def _print_years(summary: Figures) -> None:
    years, currency, keys = summary["years"], summary["currency"], summary["sized"]
    rows = [
        [
            year["start"][:10],
            *(_size(year["optimum"], key) for key in keys),
            money(year["optimum"]["annual_cost"], currency),
            money(year["annual_cost"], currency),
        ]
        for year in years["each"]
    ]
    sizes, costs = [years["optimum_sizes"][key] for key in keys], [years["optimum_annual_cost"], years["annual_cost"]]
    means = (size_text(key, own["mean"]) for key, own in zip(keys, sizes, strict=True))
    rows.append(["Mean", *means, *(money(own["mean"], currency) for own in costs)])
    rows.append(["Variation", *("" if own["cv"] is None else f"{own['cv'] * 100:.1f} %" for own in sizes + costs)])
    print_table(["From", *map(_label, keys), "Its cost", "Cost of the final design"], rows)


def _print_economics(economics: Figures, currency: str) -> None:
    payback_years = economics["payback_years"]
    rows = [
        ["Base cost per year", money(economics["base"]["annual_cost"], currency)],
        ["Extra investment", money(economics["extra_investment"], currency)],
        ["Saving per year", money(economics["saving_per_year"], currency)],
        ["Net present value", money(economics["net_present_value"], currency)],
    ]
    if economics["extra_investment"] > 0:
        rows.append(["Discounted payback", f"{payback_years:.1f} years" if payback_years else "not within the term"])
    if short := economics["base"]["falls_short"]:
        rows.append(["The base falls short in", short])
    print_table(["", ""], rows)
