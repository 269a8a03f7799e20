"""Values and times in MQTT messages."""

import json
import re
from datetime import UTC, datetime, tzinfo
from functools import cache
from typing import Any

from grid.site.points import State, Topic

ABSENT: Any = object()
"""The message does not mention the value, as when a device sends only what changed."""
_MILLISECONDS_FROM = 1e11  # as seconds, this is in the year 5138


def parse(payload: bytes) -> Any:
    """The JSON in a payload, or else its text."""
    text = payload.decode("utf-8-sig", "replace").strip("\0 \t\r\n")
    try:
        return json.loads(text)
    except (ValueError, RecursionError):
        return text


def pick(document: Any, path: str) -> Any:
    """What lies at a path such as `meter.phases[0].power`; None if the document cannot have it at all."""
    if isinstance(document, dict) and path in document:  # a key may itself hold dots
        return document[path]
    for step in _steps(path):
        if isinstance(document, dict):
            document = document.get(step, ABSENT)
        elif isinstance(document, list) and step.isdecimal():
            document = document[int(step)] if int(step) < len(document) else ABSENT
        else:
            return ABSENT if document is ABSENT else None
    return document


def parse_time(written: Any, zone: tzinfo, near: datetime) -> datetime | None:
    """ISO 8601 (in `zone` if it names none), or Unix seconds or milliseconds."""
    try:
        if isinstance(written, str) and not written.replace(".", "", 1).isdecimal():
            time = datetime.fromisoformat(written)
            # In the hour that repeats in autumn, the reading nearer to now is meant.
            options = [time] if time.tzinfo else [time.replace(tzinfo=zone, fold=fold) for fold in (0, 1)]
            return min((option.astimezone(UTC) for option in options), key=lambda option: abs(option - near))
        number = float(written)
        return datetime.fromtimestamp(number / 1000 if number > _MILLISECONDS_FROM else number, UTC)
    except (TypeError, ValueError, OverflowError, OSError):
        return None


def render(topic: Topic, raw: State) -> str:
    """A command's message."""
    if isinstance(raw, float):
        raw = f"{round(raw, 6) + 0.0:.6f}".rstrip("0").removesuffix(".")
    return topic.payload.replace("{value}", json.dumps(raw) if isinstance(raw, bool) else str(raw))


@cache
def _steps(path: str) -> list[str]:
    return re.findall(r"[^.\[\]]+", path.removeprefix("$"))
