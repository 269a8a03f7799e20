"""Only one daemon commands a device, and only one writes a history."""

import errno
import fcntl
import hashlib
import os
import socket
import sys
import tempfile
from collections.abc import Iterable
from contextlib import ExitStack
from functools import cache
from pathlib import Path

from drivers.profile import SUNSPEC, bind_devices
from grid.errors import InputError
from grid.readings import COMMANDS
from grid.site import Site
from grid.site.device import Endpoint


def commanded_devices(site: Site) -> set[str]:
    """A name for each device that takes commands, the same however a site file spells its address. Asks the DNS."""
    names = set()
    resolve = cache(_addresses)
    for binding in bind_devices(site):
        device = binding.device
        places = resolve(device.endpoint) if device.endpoint else []
        if device.serial:
            places = [os.path.realpath(device.serial.port)]
        if topics := sorted(topic.write for topic in binding.topics.values() if topic.write):
            names |= {f"{place} topic {topics[0]}" for place in places}
        elif device.profile == SUNSPEC or COMMANDS & binding.registers.keys():
            names |= {f"{place} unit {device.unit}" for place in places}
    return names


def _addresses(endpoint: Endpoint) -> list[str]:
    try:
        found = socket.getaddrinfo(endpoint.host, endpoint.port, type=socket.SOCK_STREAM)
    except OSError:
        found = []
    return [str(endpoint), *(str(Endpoint(str(entry[4][0]), endpoint.port)) for entry in found)]


def claim(things: Iterable[str], fix: str) -> ExitStack:
    """Claim all `things` on this host, until the result is closed or the process ends, however it ends."""
    with ExitStack() as held:
        for thing in sorted(set(things)):
            try:
                _claim_one("island-ems-" + hashlib.sha256(thing.encode()).hexdigest()[:32], held)
            except OSError as error:
                if error.errno not in (errno.EADDRINUSE, errno.EAGAIN):
                    raise
                raise InputError(thing, "another daemon on this host holds it", fix) from None
        return held.pop_all()


def _claim_one(name: str, held: ExitStack) -> None:
    if sys.platform == "linux":
        # An abstract socket leaves no file, and is seen by all users and through systemd's private /tmp.
        held.enter_context(socket.socket(socket.AF_UNIX)).bind("\0" + name)
    else:
        descriptor = os.open(Path(tempfile.gettempdir()) / name, os.O_RDONLY | os.O_CREAT, 0o444)
        held.callback(os.close, descriptor)
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
