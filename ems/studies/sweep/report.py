"""A sweep's table and its report."""

import math
from collections.abc import Callable
from functools import partial
from pathlib import Path
from statistics import fmean
from typing import Any, NamedTuple

from ems.studies.sweep.study import REPORT, TABLE, Row, Sweep
from ems.studies.wording import money, per_kwh, share, size_text
from ems.web.page import Html, card, note, page, table, tag, write_page
from grid.tables import write_table
from grid.units import format_energy

MAX_NINES = 7
WIDTH, HEIGHT, LEFT, RIGHT, TOP, BOTTOM = 900, 400, 80, 50, 20, 50
MAX_LABELS = 60
COLOUR = "#167a63"


class Point(NamedTuple):
    """A design's means over its years and seeds."""

    design: str
    about: str
    stability: float
    lcoe_per_kwh: float


def write_results(result: Sweep, folder: Path) -> None:
    write_table(folder / TABLE, {name: [row[name] for row in result.rows] for name in result.rows[0]})
    found = points(result)
    advice = (
        "Each point is a design: the mean of its years and seeds. Stability is what the check predicted. "
        "The line joins the designs that no other beats in both."
    )
    chart = (_chart(found, result.currency), note(advice)) if found else [note("No case was replayed.")]
    cards = [card("Cost against stability", *chart), card("Cases", table(*shown(result)), note("Sums are per year."))]
    if result.failures:
        cards.append(card("Failed cases", table(["Case", "Why"], ([name(r), r["error"]] for r in result.failures), 2)))
    if result.warnings:
        cards.append(card("Warnings", *map(note, result.warnings)))
    title = f"{result.site}: {len(result.rows):,} cases"
    write_page(folder / REPORT, page(title, tag("header", tag("h1", title)), tag("main", *cards)))


def name(row: Row) -> str:
    return ", ".join(f"{key} {row[key]}" for key in ("design", "year", "seed") if row[key] is not None)


def shown(result: Sweep) -> tuple[list[str], list[list[str]]]:
    """The headings and cells of the columns that people look at first."""
    rows, currency = result.rows, result.currency
    columns: dict[str, tuple[str, Callable[[Any], str]]] = {"design": ("Design", str)}
    columns |= {key: (key, str) for key in result.keys if len({row[key] for row in rows}) > 1}
    columns |= {key: (key.title(), str) for key in ("year", "seed") if len({row[key] for row in rows}) > 1}
    columns |= {k: (k.removeprefix("sized."), partial(size_text, k)) for k in rows[0] if k.startswith("sized.")}
    columns |= {
        "lcoe_per_kwh": (f"LCOE {currency}/kWh", lambda price: f"{price:.4f}"),
        "stability": ("Stability", share),
        "stable_share": ("Stable steps", share),
        "renewable_share": ("Renewable", lambda value: f"{value * 100:.1f} %"),
        "unserved_kwh": ("Unserved", format_energy),
        "falls_short": ("Short of", str),
        "passed": ("Replay", lambda passed: "passes" if passed else "fails"),
        "net_present_value": (f"NPV {currency}".strip(), money),
        "payback_years": ("Payback", lambda years: f"{years:.1f} years"),
        "error": ("", lambda error: "failed"),
    }
    used = {key: column for key, column in columns.items() if any(row.get(key) is not None for row in rows)}
    cells = [["" if row[key] is None else text(row[key]) for key, (_, text) in used.items()] for row in rows]
    return [heading for heading, _ in used.values()], cells


def points(result: Sweep) -> list[Point]:
    by_design: dict[str, list[Row]] = {}
    for row in result.rows:
        if row.get("stability") is not None and row.get("lcoe_per_kwh") is not None:
            by_design.setdefault(str(row["design"]), []).append(row)
    return [
        Point(
            design,
            ", ".join(f"{key} = {rows[0][key]}" for key in result.keys if rows[0][key] is not None),
            *(fmean(row[key] for row in rows) for key in ("stability", "lcoe_per_kwh")),
        )
        for design, rows in by_design.items()
    ]


def front(found: list[Point]) -> list[Point]:
    """From the cheapest on, each design that is more stable than all cheaper ones."""
    best: list[Point] = []
    for point in sorted(found, key=lambda point: (point.lcoe_per_kwh, -point.stability)):
        if not best or point.stability > best[-1].stability:
            best.append(point)
    return best


def _nines(stability: float) -> float:
    return -math.log10(max(1 - stability, 10.0**-MAX_NINES))


def _chart(found: list[Point], currency: str) -> Html:
    """Stability runs to the right by its nines, and cost upward."""
    fewest = min(math.floor(min(_nines(point.stability) for point in found)), MAX_NINES - 1)
    most = max(math.ceil(max(_nines(point.stability) for point in found)), fewest + 1)
    prices = [point.lcoe_per_kwh for point in found]
    margin = 0.08 * (max(prices) - min(prices)) or 0.01
    low, high = min(prices) - margin, max(prices) + margin

    def x(nines: float) -> float:
        return round(LEFT + (nines - fewest) / (most - fewest) * (WIDTH - LEFT - RIGHT), 1)

    def y(price: float) -> float:
        return round(TOP + (high - price) / (high - low) * (HEIGHT - TOP - BOTTOM), 1)

    text, rule = partial(tag, "text", fill="currentColor"), partial(tag, "line", stroke="currentColor", opacity=0.15)
    parts = [text("Stability", x=x((fewest + most) / 2), y=HEIGHT - 6, text_anchor="middle")]
    parts.append(
        text(f"LCOE {currency}/kWh", transform=f"translate(14 {HEIGHT / 2}) rotate(-90)", text_anchor="middle")
    )
    for nines in range(fewest, most + 1):
        label = f"{100 - 10.0 ** (2 - nines):.{max(nines - 2, 0)}f} %"
        parts.append(rule(x1=x(nines), x2=x(nines), y1=y(low), y2=y(high)))
        parts.append(text(label, x=x(nines), y=y(low) + 20, text_anchor="middle"))
    for price in (low + (high - low) * fifth / 5 for fifth in range(6)):
        parts.append(rule(x1=x(fewest), x2=x(most), y1=y(price), y2=y(price)))
        parts.append(text(f"{price:.4f}", x=LEFT - 8, y=y(price) + 4, text_anchor="end"))
    best = front(found)
    line = " ".join(f"{x(_nines(point.stability))},{y(point.lcoe_per_kwh)}" for point in best)
    parts.append(tag("polyline", points=line, fill="none", stroke=COLOUR, stroke_width=2))
    for point in found:
        at_x, at_y = x(_nines(point.stability)), y(point.lcoe_per_kwh)
        about = tag(
            "title", f"{point.design}: {point.about}\n{per_kwh(point.lcoe_per_kwh, currency)}, {share(point.stability)}"
        )
        parts.append(tag("circle", about, cx=at_x, cy=at_y, r=5, fill=COLOUR if point in best else "#8a949c"))
        if len(found) <= MAX_LABELS or point in best:
            parts.append(text(point.design, x=at_x - 7, y=at_y - 5, text_anchor="end"))
    frame = {"viewBox": f"0 0 {WIDTH} {HEIGHT}", "font_size": 13, "role": "img"}
    return tag("svg", *parts, aria_label="The cost of each design against its stability", **frame)
