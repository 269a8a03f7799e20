"""What it costs to run an asset."""

from collections.abc import Mapping

from grid.site import Connection, Converter, Dump, Renewable, Site, Storage, signal_key


def cost_per_h(site: Site, name: str, running: int, power_kw: float, signals_now: Mapping[str, float]) -> float:
    """Energy and running costs at one operating point, without starts, demand charges or penalties."""
    asset = site.assets[name]
    if isinstance(asset, Converter):
        return asset.cost_per_h(running, power_kw)
    if isinstance(asset, Renewable | Storage):
        return max(power_kw, 0.0) * asset.cost_per_kwh
    if isinstance(asset, Dump):
        return -power_kw * asset.cost_per_kwh
    if isinstance(asset, Connection):
        return power_kw * signals_now[signal_key(name, "import_price" if power_kw > 0 else "export_price")]
    return 0.0
