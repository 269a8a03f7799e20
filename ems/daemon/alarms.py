"""The alarms that stand, since when, and whether the operator has seen them."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from datetime import datetime
from typing import Any, Literal

from grid.errors import InputError
from grid.plan import Alarm

Change = Literal["raised", "cleared"]
Identity = tuple[str, str]
_RANK = {"critical": 0, "warning": 1, "info": 2}


@dataclass
class Standing:
    alarm: Alarm
    since: datetime
    acknowledged: bool = False

    def as_json(self) -> dict[str, Any]:
        alarm = self.alarm
        told = {"code": alarm.code, "subject": alarm.subject, "severity": alarm.severity, "message": alarm.message}
        return told | {"since": self.since, "acknowledged": self.acknowledged}


class AlarmBoard:
    """Each source states all its alarms at once, and those that it no longer states clear.

    An event that has no end, such as a lost history, is `latched` and stands until it is acknowledged.
    """

    def __init__(self, on_change: Callable[[Change, Alarm], None]) -> None:
        self._on_change = on_change
        self._sources: dict[str, dict[Identity, Standing]] = {"latched": {}}
        self._seen_before: set[Identity] = set()

    def state(self, source: str, alarms: Iterable[Alarm], now: datetime) -> None:
        stated = {(alarm.code, alarm.subject): alarm for alarm in alarms}
        standing = self._sources.setdefault(source, {})
        for identity in standing.keys() - stated.keys():
            self._seen_before.discard(identity)
            self._on_change("cleared", standing.pop(identity).alarm)
        for alarm in stated.values():
            self._raise(standing, alarm, now)

    def latch(self, alarm: Alarm, now: datetime) -> None:
        self._raise(self._sources["latched"], alarm, now)

    def acknowledge(self, code: str, subject: str) -> None:
        identity = (code, subject)
        found = [standing[identity] for standing in self._sources.values() if identity in standing]
        if not found:
            raise InputError("alarm", f"no alarm {code[:60]!r} stands for {subject[:60]!r}", "it may have cleared")
        for entry in found:
            entry.acknowledged = True
        if latched := self._sources["latched"].pop(identity, None):
            self._on_change("cleared", latched.alarm)

    def standing(self) -> list[Standing]:
        """The gravest first, and then the newest."""
        entries = [entry for standing in self._sources.values() for entry in standing.values()]
        return sorted(entries, key=lambda entry: (_RANK[entry.alarm.severity], -entry.since.timestamp()))

    def acknowledged(self) -> list[Identity]:
        return [(entry.alarm.code, entry.alarm.subject) for entry in self.standing() if entry.acknowledged]

    def restore(self, acknowledged: Iterable[Identity]) -> None:
        """Alarms that were acknowledged before a restart come back as such."""
        self._seen_before = {(code, subject) for code, subject in acknowledged}

    def _raise(self, standing: dict[Identity, Standing], alarm: Alarm, now: datetime) -> None:
        identity = (alarm.code, alarm.subject)
        known = standing.get(identity)
        if known and _RANK[alarm.severity] >= _RANK[known.alarm.severity]:
            known.alarm = alarm
        else:
            standing[identity] = Standing(alarm, now, not known and identity in self._seen_before)
            self._on_change("raised", alarm)
