"""The layout of SunSpec models, from the definitions that ship with pysunspec2."""

import json
from dataclasses import dataclass, field
from functools import cache
from importlib.resources import files
from typing import Any, NamedTuple

from drivers.codec import RegisterCodec
from grid.readings import Point
from grid.site.points import Register

_TYPES = {"enum16": "uint16", "bitfield16": "uint16", "sunssf": "int16"}


class Field(NamedTuple):
    offset: int
    """From the model's id."""
    size: int
    type: str
    scale_factor: str | None
    symbols: dict[str, int]


@cache
def definition(model_id: int) -> tuple[str, dict[str, Field]]:
    """A model's label and its fixed fields by name; neither for a model that is not defined."""
    path = files("sunspec2") / "models" / "json" / f"model_{model_id}.json"
    if not path.is_file():
        return "", {}
    group = json.loads(path.read_text(encoding="utf-8"))["group"]
    fields, offset = {}, 0
    for point in group["points"]:
        symbols = {symbol["name"]: symbol["value"] for symbol in point.get("symbols", ())}
        fields[point["name"]] = Field(offset, point["size"], point["type"], point.get("sf"), symbols)
        offset += point["size"]
    return group.get("label", group["name"]), fields


@dataclass(frozen=True)
class Model:
    """One model of a device, with the words that it held when it was found."""

    id: int
    address: int
    length: int
    """As the device states it, which may differ from the definition."""
    words: dict[int, int] = field(default_factory=dict)
    """By address. Those that the device refused are absent."""

    @property
    def fields(self) -> dict[str, Field]:
        return {name: f for name, f in definition(self.id)[1].items() if f.offset + f.size <= self.length + 2}

    def register(self, name: str, **settings: Any) -> Register | None:
        """The register of a field, or None if this device's model ends before it or before its scale factor."""
        fields = self.fields
        found = fields.get(name)
        if found is None or (found.scale_factor and found.scale_factor not in fields):
            return None
        factor_at = self.address + fields[found.scale_factor].offset if found.scale_factor else None
        kind = _TYPES.get(found.type, found.type)
        layout = {"address": self.address + found.offset, "type": kind, "scale_factor": factor_at}
        if kind.startswith("int"):  # SunSpec has one sentinel, and the largest number is a value
            layout["missing"] = (1 << 16 * found.size - 1,)
        return Register.model_validate(layout | settings)

    def number(self, name: str) -> float | None:
        """A field's value in SunSpec's unit, or None where it is not implemented."""
        register = self.register(name)
        if register is None:
            return None
        words = self._words(name)
        factor = self.fields[name].scale_factor
        exponent = self.number(factor) if factor else 0
        if words is None or exponent is None:
            return None
        return RegisterCodec(Point.POWER, register, 0.0).decode(words, int(exponent))

    def text(self, name: str) -> str | None:
        data = b"".join(word.to_bytes(2, "big") for word in self._words(name) or ())
        text = data.split(b"\0")[0].decode("utf-8", "replace")
        return "".join(character for character in text if character.isprintable()).strip() or None

    def _words(self, name: str) -> list[int] | None:
        found = self.fields.get(name)
        places = range(self.address + found.offset, self.address + found.offset + found.size) if found else ()
        return [self.words[at] for at in places] if found and all(at in self.words for at in places) else None
