"""What a simulated plant needs: devices to serve, and a value for every series."""

import tempfile
from collections.abc import Sequence
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np

from ems.control.rest import parse_settings
from ems.inputs import load_timeline
from grid.errors import InputError
from grid.forecasts import Timeline
from grid.site import Asset, Connection, Converter, Load, Series, Site, SiteFile, Storage
from grid.site.device import parse_endpoint
from grid.units import DURATION
from simulator.face import wire

LOAD_SHARE = 0.4  # of the firm capacity, for loads without a series
WEATHER_SHARE = 0.3  # of the rating, for PV and wind without one


def parse_duration(option: str, text: str | None) -> float | None:
    try:
        duration_s = None if text is None else DURATION.parse(text)
    except InputError as error:
        raise InputError(option, error.cause, error.fix) from None
    if duration_s is not None and duration_s <= 0:
        raise InputError(option, "it must be longer than zero", "write it as in 90s or 2h")
    return duration_s


def wired_site(site_file: SiteFile, first_port: int | None, broker: str | None) -> SiteFile:
    """The site with a device for everything, of which at least one is simulated."""
    try:
        named = parse_endpoint(broker, 1883) if broker else None
    except InputError as error:
        raise InputError("--broker", error.cause, error.fix) from None
    wired = wire(site_file, first_port, broker)
    site = wired.site()
    simulated = [device for part in (site.assets | site.lines).values() for device in part.devices if device.simulated]
    if not simulated:
        fix = "add simulated: true to the devices that the simulator should play, or remove their device blocks"
        raise InputError(str(site_file.path), "every device is real, so there is nothing to simulate", fix)
    if named and (used := {device.endpoint for device in simulated if device.mqtt}) and named not in used:
        fix = "name that one, or simulate the site file that has no devices"
        raise InputError("--broker", f"the site's simulated devices use {', '.join(sorted(map(str, used)))}", fix)
    return wired


def save_wired(wired: SiteFile, out: Path | None) -> Path:
    """Write the site for `ems run`. A file that is there already is reused if it says the same, and never replaced."""
    folder = out.parent if out else Path()
    if not folder.is_dir():
        raise InputError("--out", f"there is no folder {folder}", "create it first")
    with tempfile.NamedTemporaryFile(dir=folder, suffix=".yaml") as draft:
        wired.write(draft.name)
        text = Path(draft.name).read_bytes()
    for number in count(1):
        path = out or Path(f"{wired.path.stem}.simulated{f'-{number}' * (number > 1)}.yaml")
        try:
            with path.open("xb") as file:
                file.write(text)
            break
        except FileExistsError:
            if path.is_file() and path.read_bytes() == text:
                break
            if out:
                raise InputError(
                    str(out), "it exists, with other content", "remove it or choose another --out"
                ) from None
    return path


def live_inputs(site_file: SiteFile, settings: Sequence[str]) -> tuple[Site, Timeline, dict[str, float]]:
    """The site with the levels of `--set`, its series, and the constant powers that had to be assumed."""
    site = site_file.site()
    given = parse_settings(site, settings)
    powers_kw = {name: value for name, value in given.items() if name in site.forecast_assets}
    levels = {
        name: given[name] / (store.capacity_kwh or 1) for name, store in site.of_kind(Storage).items() if name in given
    }
    recorded = {name for name, asset in site.forecast_assets.items() if asset.series or getattr(asset, "weather", None)}
    assumed_kw = {name: _default_kw(site, name) for name in site.forecast_assets if name not in recorded | {*powers_kw}}
    timeline = _timeline(site, recorded)
    constants = {name: np.full(timeline.steps, kw) for name, kw in (assumed_kw | powers_kw).items()}
    if levels:
        site = site_file.with_values({f"assets.{name}.level": f"{level} pu" for name, level in levels.items()}).site()
    return site, replace(timeline, values={**timeline.values, **constants}), assumed_kw


def _timeline(site: Site, recorded: set[str]) -> Timeline:
    """The series of the assets that have one. Where none has, any day will do."""
    assets = {
        name: asset for name, asset in site.assets.items() if name in recorded or name not in site.forecast_assets
    }
    for name, asset in assets.items():
        if isinstance(asset, Load) and asset.hidden_pv and asset.hidden_pv not in recorded:
            assets[name] = asset.model_copy(update={"hidden_pv": None})
    fields: dict[str, Any] = {key: getattr(site, key) for key in Site.model_fields} | {"assets": assets}
    reduced = Site.model_construct(**fields)  # a copy would keep what the site has cached
    if recorded or any(isinstance(signal, Series) for signal in site.signals.values()):
        return load_timeline(reduced)
    start = datetime(2025, 1, 1, tzinfo=UTC)
    return load_timeline(reduced, start, start + timedelta(days=2))


def _default_kw(site: Site, name: str) -> float:
    asset = site.assets[name]
    if not isinstance(asset, Load):
        return WEATHER_SHARE * asset.count * asset.rating_kw
    carrier = site.buses[asset.bus]
    sources: list[Asset] = [
        other
        for other in site.assets.values()
        if isinstance(other, Converter | Connection)
        and site.buses[getattr(other, "output", None) or other.bus] == carrier
    ] or [other for other in site.assets.values() if site.buses[other.bus] == carrier]
    loads = [load for load in site.of_kind(Load).values() if site.buses[load.bus] == carrier]
    return LOAD_SHARE * sum(source.count * source.rating_kw for source in sources) / len(loads)
