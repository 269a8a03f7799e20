"""What an operator can do. Each action is validated, recorded, kept over a restart and followed by a new decision."""

import asyncio
from dataclasses import replace
from typing import TYPE_CHECKING

from ems.daemon.fleet import label
from ems.daemon.instructions import Order, machine_keys
from ems.daemon.sequence import Phase
from grid.errors import InputError
from grid.units import format_share

if TYPE_CHECKING:
    from ems.daemon.daemon import Daemon, Mode

_ORDERED = {
    "auto": "gave {} back to the plan",
    "on": "forced {} on",
    "off": "forced {} off",
    "out_of_service": "took {} out of service",
}


class Actions:
    """A refused action raises an InputError and changes nothing. Machines are numbered from 1; None means all."""

    def __init__(self, daemon: "Daemon") -> None:
        self._daemon = daemon
        self._fast = daemon.fast
        self._switching = asyncio.Lock()

    async def set_mode(self, mode: "Mode") -> None:
        """Going to shadow mode leaves the devices in their safe state first."""
        if mode not in ("shadow", "control"):
            raise InputError("mode", f"{str(mode)[:40]!r} is not a mode", "use shadow or control")
        if mode == "control" and not self._daemon.may_control:
            raise InputError("mode", "this daemon was started to watch only", "start it again with --control")
        async with self._switching:
            self._fast.instructions = replace(self._fast.instructions, shadow=mode == "shadow")
            if mode == "shadow":
                await self._daemon.let_go()
                self._daemon.devices.release()
            await self._done(f"switched to {mode} mode")

    async def order(self, asset: str, machine: int | None, order: Order) -> None:
        """Force machines `on` or `off`, take them `out_of_service`, or give them back with `auto`."""
        self._fast.instructions = self._fast.instructions.with_order(self._daemon.site, asset, machine, order)
        await self._done(_ORDERED[order].format(asset if machine is None else f"{asset} {machine}"))

    async def set_target(self, target: float | None) -> None:
        """A stability target from 0 to 1 in place of the site file's reserve. None goes back to that."""
        self._fast.instructions = self._fast.instructions.with_target(self._daemon.site, target)
        await self._done(
            "went back to the site's reserve" if target is None else f"set the target to {format_share(target)}"
        )

    async def acknowledge(self, code: str, subject: str = "") -> None:
        self._daemon.alarms.acknowledge(str(code), str(subject))
        await self._done(f"acknowledged the alarm {code}" + (f" of {subject}" if subject else ""))

    async def clear_lock_out(self, asset: str, machine: int | None = None) -> None:
        site, keys = self._daemon.site, machine_keys(self._daemon.site, asset, machine)
        locked = {key: found for key, found in self._fast.fleet if key in keys and found.phase is Phase.LOCKED_OUT}
        if not locked:
            raise InputError(asset, "it is not locked out", "choose a machine whose state is locked out")
        for found in locked.values():
            found.clear_lock_out(self._daemon.clock.monotonic_s())
        await self._done("cleared the lock-out of " + " and ".join(label(site, key) for key in locked))

    async def _done(self, what: str) -> None:
        self._daemon.note("action", f"The operator {what}.")
        self._daemon.schedule.call(f"the operator {what}")
        self._daemon.save()
        await self._daemon.journal.recorder.flush()
