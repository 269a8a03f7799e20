"""What the operator has ordered, over the head of any policy."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from grid.errors import InputError
from grid.site import Converter, Load, Site
from grid.site.section import choose_from
from grid.state import AssetState


@dataclass(frozen=True, slots=True)
class Orders:
    """Each mapping counts machines, by asset. A machine that the observation has as unavailable is not counted here."""

    out_of_service: Mapping[str, int] = field(default_factory=dict)
    forced_off: Mapping[str, int] = field(default_factory=dict)
    forced_on: Mapping[str, int] = field(default_factory=dict)
    target: float | None = None
    """A stability target, in place of the site file's reserve."""

    def check(self, site: Site) -> None:
        """Raise an InputError for an order that this site cannot take."""
        if self.target is not None and not 0 < self.target < 1:
            raise InputError("target", "it must lie between 0 % and 100 %", "name a probability, as in 99.99 %")
        for name in (*self.out_of_service, *self.forced_off, *self.forced_on):
            if name not in site.assets:
                raise InputError(name, "there is no such asset", choose_from(name, site.assets))
            asset = site.assets[name]
            counts = [orders.get(name, 0) for orders in (self.out_of_service, self.forced_off, self.forced_on)]
            if min(counts) < 0 or sum(counts) > asset.count:
                raise InputError(name, "the orders do not fit its machines", f"order from 0 to {asset.count} in all")
            if isinstance(asset, Load) and any(counts):
                raise InputError(name, "a load takes no orders", "give it a lower priority to have it shed first")
            if self.forced_on.get(name) and not isinstance(asset, Converter):
                raise InputError(name, "only a generator or converter can be forced on", "lift its other orders")

    def apply(self, name: str, state: AssetState) -> AssetState:
        """The state of the asset `name` as the policy may use it."""
        withdrawn = self.out_of_service.get(name, 0) + self.forced_off.get(name, 0)
        if not withdrawn and name not in self.forced_on:
            return state
        available = max(0, state.available - withdrawn)
        running = min(state.running, available)
        ready_in_s = tuple(sorted(state.ready_in_s)[: available - running])
        power_kw = state.power_kw
        if power_kw and running < state.running:
            power_kw *= running / state.running
        return replace(
            state,
            available=available,
            running=running,
            power_kw=power_kw,
            on_for_s=tuple(sorted(state.on_for_s)[:running]),
            off_for_s=tuple(sorted(state.off_for_s)[: available - running - len(ready_in_s)]),
            ready_in_s=ready_in_s,
            forced_on=min(self.forced_on.get(name, 0), available),
        )
