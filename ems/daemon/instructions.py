"""What the operator has asked for, machine by machine."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Literal, Self, get_args

from ems.control.orders import Orders
from grid.errors import InputError
from grid.readings import DeviceKey
from grid.site import Converter, Load, Site
from grid.site.section import choose_from

Order = Literal["auto", "on", "off", "out_of_service"]
ORDERS: tuple[Order, ...] = get_args(Order)


def machine_keys(site: Site, asset: str, machine: int | None) -> list[DeviceKey]:
    """The machine with this number, counted from 1, or all of the asset's machines."""
    if not isinstance(asset, str) or asset not in site.assets:
        raise InputError("asset", f"there is no asset {str(asset)[:60]!r}", choose_from(asset, site.assets))
    count = site.assets[asset].count
    if machine is not None and (type(machine) is not int or not 1 <= machine <= count):
        raise InputError("machine", f"{asset} has no machine {str(machine)[:20]}", f"give a number from 1 to {count}")
    return [DeviceKey(asset, index) for index in range(count) if machine in (None, index + 1)]


@dataclass(frozen=True)
class Instructions:
    """They hold until the operator takes them back, also over a restart."""

    orders: Mapping[DeviceKey, Order] = field(default_factory=dict)
    target: float | None = None
    shadow: bool = False
    """The operator has taken control away from a daemon that may have it."""

    def withdraws(self, key: DeviceKey) -> bool:
        return self.orders.get(key) in ("off", "out_of_service")

    def forces_on(self, key: DeviceKey) -> bool:
        return self.orders.get(key) == "on"

    def with_order(self, site: Site, asset: str, machine: int | None, order: Order) -> Self:
        keys = machine_keys(site, asset, machine)
        if order not in ORDERS:
            raise InputError("order", f"{str(order)[:40]!r} is not an order", choose_from(order, ORDERS))
        if isinstance(site.assets[asset], Load):
            raise InputError(asset, "a load takes no orders", "give it a lower priority to have it shed first")
        if order == "on" and not isinstance(site.assets[asset], Converter):
            raise InputError(asset, "only a generator or converter can be forced on", "give it the order auto")
        orders = {**self.orders, **dict.fromkeys(keys, order)}
        return replace(self, orders={key: given for key, given in orders.items() if given != "auto"})

    def with_target(self, site: Site, target: float | None) -> Self:
        if target is not None and not isinstance(target, float | int):
            raise InputError("target", "it is not a number", "name a probability, as in 0.9999")
        Orders(target=target).check(site)
        return replace(self, target=target)

    def as_json(self) -> dict[str, Any]:
        orders = [[key.asset, key.machine + 1, order] for key, order in self.orders.items()]
        return {"orders": orders, "target": self.target, "shadow": self.shadow}

    @classmethod
    def from_json(cls, site: Site, saved: Mapping[str, Any]) -> tuple[Self, list[str]]:
        """Return the instructions that still fit the site, and why the others do not."""
        instructions, dropped = cls({}, saved["target"], saved["shadow"]), []
        for asset, machine, order in saved["orders"]:
            try:
                instructions = instructions.with_order(site, asset, machine, order)
            except InputError as error:
                dropped.append(error.cause)
        return instructions, dropped
