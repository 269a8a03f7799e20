"""The figures of a replay, written alike in the terminal and in the report."""

from grid.units import format_energy

UNKNOWN = "–"


def amount(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.2f}"


def energy(kwh: float) -> str:
    return format_energy(round(kwh, 3))


def percent(share: float | None) -> str:
    return UNKNOWN if share is None else f"{share * 100:.3g} %" if share >= 1e-5 or not share else "under 0.001 %"


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"
