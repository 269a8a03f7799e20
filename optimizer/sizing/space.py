"""What may be built: the sizes to choose, and the site and series that each choice gives."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from grid.arrays import Floats
from grid.forecasts import Forecast, Timeline
from grid.site import Asset, Converter, Flexible, Renewable, Site, Storage

Design = tuple[float, ...]
"""One value for each size."""

DIGITS = 5
AT_ONCE_STEPS = 170  # the most in which whole machines are planned in one program


@dataclass(frozen=True)
class Size:
    """A count or a rating between two limits."""

    asset: str
    fields: tuple[str, ...]
    """The asset's fields that take the value, as in `("charge_kw", "discharge_kw")`."""
    low: float
    high: float

    @property
    def is_count(self) -> bool:
        return self.fields == ("count",)

    def nearest(self, value: float) -> float:
        """The value that could be built: whole, or rounded up to a few digits so that it stays sufficient."""
        if self.is_count:
            value = round(value)
        elif value > 1e-7 * self.high:
            unit = 10.0 ** (math.floor(math.log10(value)) + 1 - DIGITS)
            value = float(f"{math.ceil(value / unit - 1e-4) * unit:.{DIGITS}g}")
        else:
            value = 0.0
        return min(max(value, self.low), self.high)


@dataclass(frozen=True)
class Space:
    """A sizing problem."""

    site: Site
    """With every size at its largest."""
    sizes: tuple[Size, ...]
    timeline: Timeline
    """The series of that site, without gaps."""
    forecast: Callable[[Site, Mapping[str, Floats]], Forecast]
    """The errors to expect of a site's series at these values. Only a stability target needs them."""
    counts_operation: bool = True
    """False to look for the smallest annuity that is enough, whatever it costs to run."""

    @cached_property
    def largest(self) -> Design:
        return tuple(size.high for size in self.sizes)

    @cached_property
    def by_trial(self) -> frozenset[int]:
        """The sizes that multiply a variable or another size, so that no linear program can choose them."""
        return frozenset(index for index, size in enumerate(self.sizes) if not self._is_linear(size))

    def _is_linear(self, size: Size) -> bool:
        asset = self.site.assets[size.asset]
        if isinstance(asset, Flexible):
            return False
        others = [other for other in self.sizes if other.asset == size.asset and other is not size]
        if size.is_count:
            return all(other.fields == ("capacity_kwh",) for other in others)
        if not isinstance(asset, Converter):
            return True
        # A smaller machine is as good as a share of a large one, unless machines must be whole.
        whole = _is_lumpy(self.site, asset) or (is_lumpy(self.site) and self.timeline.steps <= AT_ONCE_STEPS)
        return size.fields == ("max_kw",) and asset.cap_kw is None and not whole

    def at_least(self, design: Design) -> "Space":
        return replace(self, sizes=tuple(replace(s, low=low) for s, low in zip(self.sizes, design, strict=True)))

    def site_at(self, design: Design) -> Site:
        changes: dict[str, dict[str, Any]] = {}
        for size, value in zip(self.sizes, design, strict=True):
            changes.setdefault(size.asset, {}).update(
                dict.fromkeys(size.fields, int(value) if size.is_count else value)
            )
        return changed(self.site, changes)

    def values_at(self, site: Site, values: Mapping[str, Floats]) -> dict[str, Floats]:
        """Series of the largest site, scaled to the PV and wind of `site`."""
        scaled = dict(values)
        for name, plant in site.of_kind(Renewable).items():
            if largest_kw := _total_kw(self.site.assets[name]):
                scaled[name] = values[name] * (_total_kw(plant) / largest_kw)
        return scaled

    def annuities(self, design: Design) -> float:
        return sum(asset.annual_cost for asset in self.site_at(design).assets.values())


def changed(site: Site, assets: Mapping[str, Mapping[str, Any]], **settings: Any) -> Site:
    """A copy with other values, which is not validated again. `model_copy` would keep the cached properties."""
    fields = {name: getattr(site, name) for name in Site.model_fields}
    fields["assets"] = {name: asset.model_copy(update=assets.get(name)) for name, asset in site.assets.items()}
    return Site.model_construct(**fields | settings)


def can_be_built(site: Site) -> bool:
    """Whether the ratings of each machine fit each other, and no machine works on a store that is not paid for."""
    flexible = all(load.power_kw for load in site.of_kind(Flexible).values())
    owners = (site.assets[site.store_of(name)] for name, unit in site.of_kind(Storage).items() if unit.count)
    stores = all(owner.count or not owner.has_priced_store for owner in owners)
    machines = all(machine.min_kw <= machine.setpoint_max_kw for machine in site.of_kind(Converter).values())
    return flexible and stores and machines


def has_memory(site: Site) -> bool:
    """Whether one step bears on the next."""
    return any(
        isinstance(asset, Storage | Flexible)
        or (isinstance(asset, Converter) and _has_timers(asset, site.step_s))
        or getattr(asset, "demand_charge_per_kw", 0.0)
        for asset in site.assets.values()
    )


def is_lumpy(site: Site) -> bool:
    """Whether fractions of machines would do better than whole ones."""
    runs = any(not load.interruptible for load in site.of_kind(Flexible).values())
    return runs or any(_is_lumpy(site, machine) for machine in site.of_kind(Converter).values())


def _is_lumpy(site: Site, machine: Converter) -> bool:
    costs = machine.running_cost_per_h or machine.start_cost or len(machine.efficiency or ()) > 1
    return bool(machine.min_kw or costs or site.reserve.spread or (site.reserve.target and machine.mtbf_s))


def _has_timers(machine: Converter, step_s: float) -> bool:
    slow = max(machine.min_up_s, machine.min_down_s) > step_s
    return bool(slow or machine.start_cost or machine.ramp_kw_per_s or machine.max_starts_per_day)


def _total_kw(asset: Asset) -> float:
    return asset.count * asset.rating_kw
