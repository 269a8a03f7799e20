"""What is valid in a site file, but unlikely to work as its author means it to."""

from collections.abc import Iterator

from grid.network import islands
from grid.site import Asset, Connection, Converter, Flexible, Load, Renewable, Site, Storage
from grid.site.assets.converter import interpolate
from grid.units import HOUR_S, format_duration, format_energy, format_power

MOST_YIELD = 1.2  # of a fuel's lower heating value; condensing reaches about 1.11 with natural gas, 1.18 with hydrogen
_ROUNDING = 1 + 1e-9


def doubts(site: Site) -> Iterator[str]:
    """A warning for each."""
    if not site.of_kind(Load):
        yield "The site has no load."
    for name, machine in site.of_kind(Converter).items():
        if site.reserve.target and machine.type == "generator" and not machine.mtbf_s:
            yield f"{name} has no mtbf, so no reserve is held against its loss."
    for name, load in site.of_kind(Load).items():
        if load.hidden_pv and load.devices:
            yield f"{name}'s device must report the true demand: hidden_pv corrects only its series."
    yield from _unsupplied_buses(site)
    yield from _short_windows(site)
    yield from _impossible_yields(site)


def _unsupplied_buses(site: Site) -> Iterator[str]:
    """A machine counts as a supply even if it lacks fuel, so that only the bus at the root of the trouble is named."""
    built = {name: asset for name, asset in site.assets.items() if asset.count}
    supplied = {bus for asset in built.values() for bus in _gives_to(asset)}
    stores = {name: asset for name, asset in built.items() if isinstance(asset, Storage)}
    joined = {bus: group for group in islands(site) for bus in group}
    supplied = {other for bus in supplied for other in joined.get(bus, [bus])}
    filled = {name for name, store in site.of_kind(Storage).items() if store.inflow}
    filled |= {site.store_of(name) for name, store in stores.items() if store.charge_kw and store.bus in supplied}
    for name, store in stores.items():
        if store.discharge_kw and site.store_of(name) in filled:
            supplied.update(joined.get(store.bus, [store.bus]))
    takers = {bus: name for name, asset in reversed(built.items()) if (bus := _takes_from(asset))}
    store_on = {store.bus: name for name, store in stores.items()}
    for bus in site.buses:
        if bus in takers and bus not in supplied:
            cause = f"nothing refills {store_on[bus]}" if bus in store_on else "nothing supplies it"
            source = "a generator or a line" if site.is_electric(bus) else "a machine or a connection (type: grid)"
            yield f"buses.{bus}: {cause}, but {takers[bus]} draws from it. Add {source} that feeds {bus}."


def _gives_to(asset: Asset) -> list[str]:
    if not asset.rating_kw:
        return []
    if isinstance(asset, Converter):
        return list(asset.least_output_kw)
    return [asset.bus] if isinstance(asset, Renewable | Connection) else []


def _takes_from(asset: Asset) -> str | None:
    if isinstance(asset, Converter):
        return asset.bus if asset.output else asset.input
    return asset.bus if isinstance(asset, Load | Flexible) else None


def _short_windows(site: Site) -> Iterator[str]:
    for name, load in site.of_kind(Flexible).items():
        most_kwh = load.power_kw * load.window_s / HOUR_S
        if load.count and load.energy_kwh > most_kwh * _ROUNDING:
            yield (
                f"assets.{name}.energy: {format_energy(load.energy_kwh)} does not fit into the window, since "
                f"{format_power(load.power_kw)} for {format_duration(load.window_s)} is only "
                f"{format_energy(most_kwh)}. Lower energy, raise power, or move from and until apart."
            )


def _impossible_yields(site: Site) -> Iterator[str]:
    for name, machine in site.of_kind(Converter).items():
        if machine.output or machine.cop or not (machine.efficiency and machine.heat and machine.max_kw):
            continue
        least = machine.min_kw / machine.max_kw
        shares = [least, 1.0, *(share for share, _ in machine.efficiency if share > least)]
        best = max(interpolate(machine.efficiency, share) for share in shares) * (1 + machine.heat.ratio)
        if best > MOST_YIELD * _ROUNDING:
            yield (
                f"assets.{name}.heat.ratio: power and heat together come to {100 * best:.0f} % of the fuel. "
                "Lower ratio (heat over power) or efficiency (power alone over fuel)."
            )
