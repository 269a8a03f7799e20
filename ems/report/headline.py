"""The headline figures of one replay, or of two with their differences."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

from ems.replays.wording import UNKNOWN, amount, energy, percent
from ems.web.page import Html, figures, table, tag
from grid.units import format_share

Summary = Mapping[str, Any]


class Figure(NamedTuple):
    label: str
    value: float | None
    write: Callable[[float], str]
    better: int = -1
    """1 if more is better, -1 if less is, 0 if neither."""
    is_share: bool = False
    unit: str = ""
    always: bool = False
    """Show it even where it is zero."""

    @property
    def text(self) -> str:
        return UNKNOWN if self.value is None else f"{self.write(self.value)} {self.unit}".strip()


def headline(summary: Summary) -> Html:
    currency, load_kwh, lcoe = summary["currency"], summary["load_kwh"], summary["lcoe_per_kwh"]
    unserved = f"{percent(summary['unserved_kwh'] / load_kwh)} of the load" if round(summary["unserved_kwh"], 3) else ""
    annuities = "with annuities" if summary["annuities"] else "without investments"
    return figures(
        [
            ("Stable steps", format_share(summary["stable_share"]), f"promised {format_share(summary['stability'])}"),
            ("Load", energy(load_kwh), "of electricity"),
            ("Not served", energy(summary["unserved_kwh"]), unserved or "all load was served"),
            ("Sun and wind", percent(summary["renewable_share"]), f"{energy(summary['curtailed_kwh'])} curtailed"),
            ("Operating cost", f"{amount(summary['operating_cost'])} {currency}", "energy, running and starts"),
            ("Cost per kWh", UNKNOWN if lcoe is None else f"{lcoe:.4f} {currency}", annuities),
        ]
    )


def further_figures(summary: Summary) -> Html | None:
    found = [figure for figure in _further(summary) if round(figure.value or 0, 3)]
    items = [tag("li", f"{figure.label} ", tag("strong", figure.text)) for figure in found]
    return tag("ul", *items, class_="further") if items else None


def comparison(names: Sequence[str], first: Summary, second: Summary) -> list[Html]:
    pairs = zip(_main(first) + _further(first), _main(second) + _further(second), strict=True)
    alike = all(first[key] == second[key] for key in ("start", "end"))
    rows = [[a.label, a.text, b.text, _difference(a, b, alike)] for a, b in pairs if a.always or a.value or b.value]
    caution = tag("p", "These replays cover different times, so neither counts as better.", class_="warning")
    return [*[caution] * (not alike), table(["", *names, f"{names[1]} against {names[0]}"], rows)]


def _main(summary: Summary) -> list[Figure]:
    currency = summary["currency"]
    return [
        Figure("Stable steps", summary["stable_share"], format_share, 1, is_share=True, always=True),
        Figure("Promised stability", summary["stability"], format_share, 1, is_share=True, always=True),
        Figure("Load", summary["load_kwh"], energy, 0, always=True),
        Figure("Not served", round(summary["unserved_kwh"], 3), energy, always=True),
        Figure("Sun and wind", summary["renewable_share"], percent, 1, is_share=True),
        Figure("Curtailed", round(summary["curtailed_kwh"], 3), energy),
        Figure("Operating cost", summary["operating_cost"], amount, unit=currency, always=True),
        Figure("Cost per kWh", summary["lcoe_per_kwh"], "{:.4f}".format, unit=currency),
    ]


def _further(summary: Summary) -> list[Figure]:
    others_kwh = sum(b["unserved_kwh"] for carrier, b in summary["carriers"].items() if carrier != "electricity")
    trades = bool(summary["import_kwh"] or summary["export_kwh"])
    return [
        Figure("Not served, other carriers", round(others_kwh, 3), energy),
        Figure("Demand charges", summary["demand_charges"], amount, unit=summary["currency"]),
        Figure("Import", summary["import_kwh"], energy, 0),
        Figure("Export", summary["export_kwh"], energy, 0),
        Figure("Autarky", summary["autarky"] if trades else None, percent, 1, is_share=True),
        Figure("Self-consumption", summary["self_consumption"] if trades else None, percent, 1, is_share=True),
        Figure("Fuel", summary["fuel_kwh"], energy),
        Figure("CO₂", summary["co2_kg"], amount, unit="kg"),
        Figure("Starts", sum(asset["starts"] for asset in summary["assets"].values()), "{:,}".format),
        Figure("Failures", sum(asset["failures"] for asset in summary["assets"].values()), "{:,}".format, 0),
        Figure("Fallback steps", summary["fallback_steps"], "{:,}".format),
    ]


def _difference(first: Figure, second: Figure, judged: bool) -> Html | str:
    if first.value is None or second.value is None or first.unit != second.unit:
        return UNKNOWN
    if first.text == second.text:
        return "same"
    change = second.value - first.value
    text = (
        f"{format_share(float(f'{abs(change):.3g}'))}-points"
        if first.is_share
        else first._replace(value=abs(change)).text
    )
    text = f"{'+' if change > 0 else '−'}{text}"
    if first.value and not first.is_share:
        text += f" ({change / abs(first.value) * 100:+,.1f} %)".replace("-", "−")
    if not (judged and first.better):
        return text
    good = change * first.better > 0
    return tag("span", f"{text}, {'better' if good else 'worse'}", class_="safe" if good else "warning")
