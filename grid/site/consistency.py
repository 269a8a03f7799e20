"""Checks that span several blocks of a site file."""

from typing import TYPE_CHECKING

from grid.errors import InputError
from grid.site.assets import Converter, Storage
from grid.site.section import choose_from
from grid.site.weather import check_weather
from grid.units import format_duration

if TYPE_CHECKING:
    from grid.site.model import Site


def check_site(site: "Site") -> None:
    """Raise an InputError for the first reference or setting that does not fit the rest of the site."""
    if not site.electric_buses:
        raise InputError("buses", "none carries electricity", "add one, as in {main: electricity}")
    _check_connections(site)
    check_weather(site)
    _check_lines(site)
    _check_reservoirs(site)
    _check_delays(site)
    site.rules.check(site)
    site.dynamics.check(site)
    for key in site.signals.keys() & site.assets.keys():
        raise InputError(f"assets.{key}", "this is also the name of another asset's series", "rename the asset")


def _check_bus(site: "Site", place: str, bus: str) -> None:
    if bus not in site.buses:
        cause = f"there is no bus {bus!r}" if bus else "the site has several electric buses, so the asset must name one"
        raise InputError(place, cause, choose_from(bus, site.buses))


def _check_connections(site: "Site") -> None:
    for name, asset in site.assets.items():
        _check_bus(site, f"assets.{name}.bus", asset.bus)
        for key, bus in asset.other_buses.items():
            _check_bus(site, f"assets.{name}.{key}", bus)
            if site.is_electric(bus):
                fix = "make the electric side the asset's bus, and name the other side as input or output"
                raise InputError(f"assets.{name}.{key}", f"{bus} carries electricity", fix)
            if bus == asset.bus:
                raise InputError(f"assets.{name}.{key}", f"{bus} is the asset's own bus", "name the other side here")
        if asset.type == "boiler" and site.is_electric(asset.bus) and not asset.other_buses.get("output"):
            raise InputError(f"assets.{name}.bus", "a boiler makes heat, not electricity", "name a heat bus")


def _check_lines(site: "Site") -> None:
    for name, line in site.lines.items():
        if name in site.assets:
            raise InputError(f"lines.{name}", "an asset has this name too", "rename one of them")
        for key, bus in (("from", line.from_bus), ("to", line.to_bus)):
            _check_bus(site, f"lines.{name}.{key}", bus)
            if not site.is_electric(bus):
                raise InputError(f"lines.{name}.{key}", f"{bus} does not carry electricity", "name an electric bus")
        if line.from_bus == line.to_bus:
            raise InputError(f"lines.{name}.to", "the line ends where it starts", "name two different buses")
        if site.has_reactances and not line.reactance:
            fix = "give every line a reactance (DC power flow) or none (transport model)"
            raise InputError(f"lines.{name}.reactance", "it is missing, though other lines have one", fix)


def _check_reservoirs(site: "Site") -> None:
    stores = site.of_kind(Storage)
    owners = [name for name, store in stores.items() if not store.reservoir]
    for name, store in stores.items():
        if store.reservoir and store.reservoir not in owners:
            fix = choose_from(store.reservoir, owners) if owners else "give one storage asset a capacity"
            raise InputError(f"assets.{name}.reservoir", f"{store.reservoir!r} is not a store with a capacity", fix)
        owner = stores[store.reservoir or name]
        if store.count and not owner.count and owner.has_priced_store:
            cause = f"{store.reservoir} has a count of 0, so its store is neither built nor paid for"
            raise InputError(
                f"assets.{name}.reservoir", cause, "give it count: 1; its charge and discharge may be 0 kW"
            )


def _check_delays(site: "Site") -> None:
    for name, machine in site.of_kind(Converter).items():
        needed_steps = machine.delay_steps(site.step_s) + 1
        if needed_steps > site.horizon_steps:
            fix = f"set control.horizon to {format_duration(needed_steps * site.step_s)} or more"
            raise InputError(f"assets.{name}.start_delay", "no plan looks far enough ahead to start this machine", fix)
