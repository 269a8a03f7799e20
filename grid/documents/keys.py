"""Places in a document."""

from typing import Any, NamedTuple

Keys = tuple[Any, ...]


class Mistake(NamedTuple):
    keys: Keys
    cause: str
    fix: str


def split_keys(data: Any, dotted: str) -> Keys:
    """Split a dotted key along the keys that `data` has, since names may contain dots."""
    keys: list[Any] = []
    while dotted:
        known = data if isinstance(data, dict) else range(len(data)) if isinstance(data, list) else ()
        fitting = [key for key in known if f"{dotted}.".startswith(f"{key}.")]
        if not fitting:
            return (*keys, *dotted.split("."))
        keys.append(max(fitting, key=lambda key: len(str(key))))
        data, dotted = data[keys[-1]], dotted[len(str(keys[-1])) + 1 :]
    return tuple(keys)
