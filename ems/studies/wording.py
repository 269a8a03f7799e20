"""The figures of studies, written for people. What is None stays empty."""

from grid.units import format_energy, format_power, format_share


def money(amount: float | None, currency: str = "") -> str:
    return "" if amount is None else f"{round(amount):,} {currency}".strip()


def per_kwh(price: float | None, currency: str = "") -> str:
    return "" if price is None else f"{price:.4f} {currency}/kWh"


def share(value: float | None) -> str:
    return "" if value is None else format_share(value)


def size_text(field: str, value: float | None) -> str:
    """A count, or a rating in the unit that its field's name ends with."""
    if value is None:
        return ""
    written = {"kwh": format_energy, "kw": format_power}.get(field.rpartition("_")[2])
    return written(value) if written else f"{value:.4g}"
