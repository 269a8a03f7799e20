"""Devices on loopback for the assets that have none."""

import socket
from collections.abc import Iterator
from contextlib import ExitStack
from itertools import count
from typing import Any

from grid.errors import InputError
from grid.site import Converter, Load, Renewable, SiteFile, Storage
from grid.site.device import parse_endpoint
from simulator.live.plant import device_sizes

LOOPBACK = "127.0.0.1"
MAX_DEVICES = 500  # each Modbus device takes a port and two open files
PROFILES = ((Converter, "genset"), (Storage, "battery"), (Renewable, "renewable"), (Load, "load"))


def wire(site_file: SiteFile, first_port: int | None = None, broker: str | None = None) -> SiteFile:
    """Give each asset and line without a device a simulated one: PV, wind and stores by MQTT, the rest by Modbus.

    Ports count up from `first_port`; by default they are any that are free now. `broker` names an MQTT broker
    (`HOST:PORT`) to use in place of an embedded one.
    """
    site = site_file.site()
    assets = {name: asset for name, asset in site.assets.items() if not asset.devices and asset.count}
    lines = [name for name, line in site.lines.items() if not line.devices]
    if (total := sum(len(device_sizes(asset)) for asset in assets.values()) + len(lines)) > MAX_DEVICES:
        fix = f"simulate at most {MAX_DEVICES} machines, or use `ems replay`"
        raise InputError(str(site_file.path), f"the site needs {total:,} devices", fix)
    changes: dict[str, Any] = {}
    with ExitStack() as probes:
        ports = _free_ports(probes) if first_port is None else count(first_port)

        def address() -> str:
            if (port := next(ports)) > 65_535:
                raise InputError("--port", "the devices need more ports than are left above it", "use a lower one")
            return f"{LOOPBACK}:{port}"

        mqtt = str(parse_endpoint(broker, 1883)) if broker else address()
        for name, asset in assets.items():
            profile = next((profile for kind, profile in PROFILES if isinstance(asset, kind)), "generic")
            by_mqtt = isinstance(asset, Renewable | Storage)
            blocks = [
                ({"mqtt": mqtt} if by_mqtt else {"modbus": address()}) | {"profile": profile, "simulated": True}
                for _ in device_sizes(asset)
            ]
            changes[f"assets.{name}.device"] = blocks if len(blocks) > 1 else blocks[0]
        for name in lines:
            changes[f"lines.{name}.device"] = {"modbus": address(), "profile": "breaker", "simulated": True}
    if changes and site.daemon.state_dir:
        changes["daemon.state_dir"] = None  # simulated readings must not end up in the plant's own history
    return site_file.with_values(changes) if changes else site_file


def _free_ports(probes: ExitStack) -> Iterator[int]:
    """Each stays bound until all are chosen, so none is given twice."""
    while True:
        probe = probes.enter_context(socket.socket())
        probe.bind((LOOPBACK, 0))
        yield probe.getsockname()[1]
