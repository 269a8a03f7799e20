"""What the daemon writes into the history, and what it reads back after a restart."""

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

from ems.control.controller import Cycle
from ems.daemon.failsafe import Commands
from ems.daemon.fast import FastLoop
from ems.daemon.fleet import label
from ems.history.codec import pack
from ems.history.recorder import Recorder
from ems.history.store import DAMAGE, History, Record
from forecast.forecaster import PRIMED_STEPS
from grid.readings import Point
from grid.site import SiteFile

_PRIVATE_KEYS = frozenset({"device", "web", "publish"})


@dataclass
class Memory:
    """What an earlier run left. With `lost`, there was one, but its record is gone."""

    lost: bool = False
    plant: Mapping[str, Any] | None = None
    timers: Mapping[str, Any] | None = None
    steps: Sequence[Record] = field(default_factory=list)


class Journal:
    """Opens the history, so it is made off the event loop."""

    def __init__(self, site_file: SiteFile, fast: FastLoop, folder: Path) -> None:
        self._fast = fast
        self._site = fast.site
        self._written = _without_private(site_file.data)
        self._site_key = "site " + hashlib.sha256(pack(self._written)).hexdigest()[:16]
        self._commands: Commands = {}
        self._recorded_s = float("-inf")
        self.recorder = Recorder(folder, self._site.daemon.history_bytes)

    async def recall(self, now: datetime) -> Memory:
        def read(history: History) -> Memory:
            last = history.latest("steps", now)
            since = (last.time if last else now) - timedelta(seconds=PRIMED_STEPS * self._site.step_s)
            steps = list(history.records("steps", since, now))
            return Memory(self.recorder.loss is not None, history.recall("plant"), history.recall("timers"), steps)

        try:
            return await self.recorder.query(read)
        except DAMAGE as error:
            await self.recorder.start_again(error)
            return Memory(lost=True)

    def event(self, now: datetime, kind: str, message: str, **details: Any) -> None:
        self.recorder.add("events", now, {"kind": kind, "message": message, **details})

    def decision(self, now: datetime, cycle: Cycle, reasons: Sequence[str], mode: str, seed: int) -> None:
        self.recorder.remember(self._site_key, self._written)
        inputs = {"site": self._site_key, "state": cycle.state, "forecast": cycle.forecast}
        made = {"seed": seed, "reasons": list(reasons), "mode": mode, "decision": cycle.decision}
        self.recorder.add("decisions", now, inputs | made)

    def learned(self, now: datetime, steps: Sequence[Record], timers: Mapping[str, Any]) -> None:
        for record in steps:
            self.recorder.add(*record)
        self.recorder.remember("timers", {"time_s": now.timestamp(), **timers})

    def poll(self, now: datetime, now_s: float, commands: Commands, at_once: bool = False) -> bool:
        """Record readings and changed commands now and then, a start or stop at once. Return whether it did."""
        last = self._commands
        switched = any(points.get(Point.RUN) != last.get(key, {}).get(Point.RUN) for key, points in commands.items())
        if not (at_once or switched or now_s - self._recorded_s >= self._site.daemon.record_s):
            return False
        self._recorded_s, self._commands = now_s, commands
        self.recorder.add("readings", now, self._readings())
        if changed := {label(self._site, key): points for key, points in commands.items() if points != last.get(key)}:
            self.recorder.add("commands", now, changed)
        return True

    def _readings(self) -> dict[str, Any]:
        meters = self._fast.meters
        return {
            "frequency_hz": meters.frequency_hz(meters.islands[0]),
            "power_kw": {name: _rounded(seen.power_kw) for name, seen in meters.now.items()},
            "level_kwh": {name: _rounded(m.level_kwh) for name, m in meters.now.items() if m.level_kwh is not None},
            "running": {name: meters.now[name].running for name in self._fast.fleet.of},
        }


def _rounded(value: float | None) -> float | None:
    return None if value is None else round(value, 3)


def _without_private(data: Mapping[str, Any]) -> dict[str, Any]:
    """The site as written, less its addresses and credentials, which no decision depends on."""

    def public(block: Mapping[str, Any]) -> dict[str, Any]:
        return {key: value for key, value in block.items() if key not in _PRIVATE_KEYS}

    parts = {
        key: {name: public(block) for name, block in data[key].items()} for key in ("assets", "lines") if data.get(key)
    }
    return public(data) | parts
