"""The models of a site, joined at their buses."""

from collections.abc import Mapping, Sequence
from itertools import count
from typing import Any

from grid.site import Asset, Connection, Converter, Dump, Flexible, Load, Pv, Site, Storage, Wind
from simulator.outcome import AssetOutcome
from simulator.physics.balance import balance
from simulator.physics.base import Model, Order, Port, Span
from simulator.physics.connection import ConnectionModel
from simulator.physics.converter import ConverterModel
from simulator.physics.loads import DumpModel, FlexibleModel, LoadModel
from simulator.physics.network import Flows, Network
from simulator.physics.renewables import RenewableModel
from simulator.physics.storage import StorageModel, Store

MODELS: dict[type[Asset], type[Model[Any]]] = {
    Load: LoadModel,
    Dump: DumpModel,
    Flexible: FlexibleModel,
    Pv: RenewableModel,
    Wind: RenewableModel,
    Converter: ConverterModel,
    Storage: StorageModel,
    Connection: ConnectionModel,
}
PATIENT_PASSES = 30  # after these, a machine whose buses still disagree about it stops
KEPT_NETWORKS = 64


class System:
    """Runs the plant over one span: `offer`, then `balance`, then `settle`."""

    def __init__(self, site: Site, names: Sequence[str]) -> None:
        """Make one model for each of `names`. An asset named several times is split into that many."""
        self._site = site
        self.models = [MODELS[type(site.assets[name])](site, name, site.assets[name]) for name in names]
        self.stores = _stores(site, self.models)
        self._coupled = [model for model in self.models if isinstance(model, ConverterModel) and model.ports[1:]]
        self._ports: dict[str, list[Port]] = {bus: [] for bus in site.buses}
        for model in self.models:
            for port in model.ports:
                self._ports[port.bus].append(port)
        self._other_buses = _upstream_last(site)
        self._networks: dict[frozenset[str], Network] = {}

    def network(self, lines_out: frozenset[str]) -> Network:
        if lines_out not in self._networks:
            if len(self._networks) >= KEPT_NETWORKS:
                self._networks.clear()
            self._networks[lines_out] = Network(self._site, self._ports, lines_out)
        return self._networks[lines_out]

    def offer(self, orders: Sequence[Order], span: Span) -> None:
        for model, order in zip(self.models, orders, strict=True):
            model.offer(order, span)
        for store in self.stores.values():
            store.limit(span)

    def balance(self, network: Network, planned_kw: Mapping[str, float]) -> Flows:
        """Balance electricity, then the other carriers, and again while a machine lacks fuel or room."""
        for passes in count():
            flows = network.balance(planned_kw)
            for machine in self._coupled:
                if machine.electric:
                    machine.pass_on()
            for bus in self._other_buses:
                flows.surplus_kw[bus] = balance(self._ports[bus])
                for machine in self._coupled:
                    if machine.port.bus == bus and not self._feeds_back(machine):
                        machine.pass_on()
            if not sum(machine.back_off(fully=passes >= PATIENT_PASSES) for machine in self._coupled):
                break
        return flows

    def settle(self, span: Span) -> list[AssetOutcome]:
        for store in self.stores.values():
            store.settle(span)
        return [model.settle(span) for model in self.models]

    def _feeds_back(self, machine: ConverterModel) -> bool:
        """Whether a loop of converters makes one of its other buses come before its own."""
        place = self._other_buses.index
        return any(place(port.bus) < place(machine.port.bus) for port in machine.ports[1:])


def _stores(site: Site, models: Sequence[Model[Any]]) -> dict[str, Store]:
    machines: dict[str, list[StorageModel]] = {}
    for model in models:
        if isinstance(model, StorageModel):
            machines.setdefault(site.store_of(model.name), []).append(model)
    return {name: Store(next(m for m in group if m.name == name), group) for name, group in machines.items()}


def _upstream_last(site: Site) -> list[str]:
    """The buses of other carriers, each before those that its machines draw on: heat before the boiler's gas."""
    waiting = [bus for bus in site.buses if not site.is_electric(bus)]
    links = [(asset.bus, bus) for asset in site.assets.values() for bus in asset.other_buses.values()]
    ordered = []
    while waiting:
        blocked = {other for own, other in links if own in waiting}
        ordered.append(next((bus for bus in waiting if bus not in blocked), waiting[0]))
        waiting.remove(ordered[-1])
    return ordered
