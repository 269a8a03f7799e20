"""Changing a document's values while keeping its comments."""

import io
from contextlib import suppress
from typing import Any

from ruamel.yaml import YAML
from ruamel.yaml.error import YAMLError

from grid.documents.keys import Keys
from grid.documents.syntax import load
from grid.errors import InputError


def put(data: Any, keys: Keys, value: Any) -> None:
    """Set the value at `keys`, making the blocks on the way. None removes the key."""
    for depth, key in enumerate(keys):
        if not isinstance(data, dict) and not (isinstance(data, list) and isinstance(key, int)):
            cause = f"{'.'.join(map(str, keys[:depth]))} has no key {key}"
            raise InputError(".".join(map(str, keys)), cause, "check the key against the file")
        if depth < len(keys) - 1:
            data = data.setdefault(key, {}) if isinstance(data, dict) else data[key]
        elif value is None and isinstance(data, dict):
            data.pop(key, None)
        else:
            data[key] = value.item() if hasattr(value, "item") else value


def edited(text: str, data: Any) -> str:
    """YAML for `data`, with the comments and the layout of `text` where they can be kept."""
    before = load(text, "")[0]
    if before == data:
        return text
    with suppress(YAMLError, KeyError):
        kept = _dump(_merged(_yaml().load(text.replace("\t", "  ")), before, data))
        if load(kept, "")[0] == data:
            return kept
    return _dump(data)


def _merged(node: Any, before: Any, after: Any) -> Any:
    if before == after:
        return node
    if not (isinstance(before, dict) and isinstance(after, dict)):
        return after
    if node.anchor.value:  # shared with other places, which must not change
        node = node.copy()
        node.yaml_set_anchor(None)
    for key in before.keys() - after.keys():
        del node[key]
    for key, value in after.items():
        if key not in before or before[key] != value:
            node[key] = _merged(node.get(key), before.get(key), value)
    return node


def _yaml() -> YAML:
    yaml = YAML()
    yaml.preserve_quotes = True
    yaml.width = 4096
    yaml.indent(mapping=2, sequence=4, offset=2)
    return yaml


def _dump(data: Any) -> str:
    text = io.StringIO()
    _yaml().dump(data, text)
    return text.getvalue()
