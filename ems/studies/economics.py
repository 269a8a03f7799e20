"""Net present value and discounted payback of one plant against another (Höck 2018, Eq. 13-15, before tax)."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from grid.arrays import Floats
from grid.site import Site
from grid.site.assets.base import annuity_factor
from grid.units import YEAR_S

MAX_YEARS = 100


class Purchase(NamedTuple):
    price: float
    life_years: float
    interest: float


@dataclass(frozen=True)
class Costs:
    """What a plant costs, in the form that an appraisal needs."""

    purchases: tuple[Purchase, ...]
    fixed_per_year: float
    """Upkeep, and the annuities of assets that state no investment."""
    operating_per_year: float

    @classmethod
    def of(cls, site: Site, operating_per_year: float) -> "Costs":
        purchases, fixed = [], 0.0
        for asset in site.assets.values():
            if asset.investment:
                purchases.append(Purchase(asset.priced(asset.investment), asset.life_s / YEAR_S, asset.interest))
            fixed += purchases[-1].price * asset.upkeep if asset.investment else asset.annual_cost
        return cls(tuple(purchase for purchase in purchases if purchase.price), fixed, operating_per_year)

    @classmethod
    def from_json(cls, stored: dict[str, Any]) -> "Costs":
        purchases = tuple(Purchase(*purchase) for purchase in stored["purchases"])
        return cls(purchases, stored["fixed_per_year"], stored["operating_per_year"])


@dataclass(frozen=True)
class Terms:
    """How to compare. What is None is the highest among the purchases."""

    interest: float | None = None
    years: int | None = None
    price_rise: float = 0.0
    """Of the operating costs, per year and beyond inflation."""


@dataclass(frozen=True)
class Appraisal:
    interest: float
    years: int
    extra_investment: float
    saving_per_year: float
    """In running the plant, at today's prices."""
    net_present_value: float
    payback_years: float | None
    """None if there is no extra investment, or if the discounted savings do not repay it within `years`."""


def appraise(plant: Costs, base: Costs, terms: Terms) -> Appraisal:
    """What is gained by building `plant` rather than `base`."""
    purchases = plant.purchases + base.purchases
    interest = max((one.interest for one in purchases), default=0.0) if terms.interest is None else terms.interest
    years = terms.years or min(math.ceil(max((one.life_years for one in purchases), default=20)), MAX_YEARS)
    (paid, left), (base_paid, base_left) = (_payments(one, interest, years, terms.price_rise) for one in (plant, base))
    gained = np.cumsum(base_paid - paid)
    behind = np.flatnonzero(gained < -1e-9 * np.abs(gained).max())
    payback_years = None
    if gained[0] < 0 and len(behind) and (last := int(behind[-1])) < years:
        payback_years = last + float(gained[last] / (gained[last] - gained[last + 1]))
    saving = base.fixed_per_year + base.operating_per_year - plant.fixed_per_year - plant.operating_per_year
    return Appraisal(
        interest, years, float(-gained[0]) + 0.0, saving, float(gained[-1] + left - base_left), payback_years
    )


def _payments(costs: Costs, interest: float, years: int, price_rise: float) -> tuple[Floats, float]:
    """The present value of what is paid now and in each year, and of the life that is left at the end."""
    year = np.arange(years + 1.0)
    paid = (costs.fixed_per_year + costs.operating_per_year * (1 + price_rise) ** year) / (1 + interest) ** year
    paid[0], left = 0.0, 0.0
    for price, life_years, _ in costs.purchases:
        bought = np.arange(0, years - 1e-9, max(life_years, 0.01))
        np.add.at(paid, np.ceil(bought - 1e-9).astype(int), price / (1 + interest) ** bought)
        if (unused_years := bought[-1] + life_years - years) > 1e-9:
            annuity = price * annuity_factor(interest, life_years)
            left += annuity / annuity_factor(interest, unused_years) / (1 + interest) ** years
    return paid, left


def yearly(summary: Mapping[str, Any]) -> dict[str, float]:
    """The sums of a replay's summary, scaled to a year. Here the operating cost includes demand charges."""
    per_year = YEAR_S / (summary["steps"] * summary["step_s"])
    sums = {key: summary[key] * per_year for key in ("annuities", "unserved_kwh", "curtailed_kwh", "co2_kg")}
    operating_cost = (summary["operating_cost"] + summary["demand_charges"]) * per_year
    return {"annual_cost": sums["annuities"] + operating_cost, "operating_cost": operating_cost, **sums}


def spread(values: list[float]) -> dict[str, float | None]:
    """The mean, the range, and the coefficient of variation as Itschner (2020) has it: of the population."""
    mean = float(np.mean(values))
    return {"mean": mean, "low": min(values), "high": max(values), "cv": float(np.std(values)) / mean if mean else None}
