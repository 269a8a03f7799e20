"""The JSON Schema of site files, for editors."""

from typing import Any

from pydantic.json_schema import GenerateJsonSchema

from grid.site.file import SIZES
from grid.site.model import Site


class _AsWritten(GenerateJsonSchema):
    """Leaves out what describes our values and not the file's: defaults and bounds in our units, and field names."""

    def default_schema(self, schema: Any) -> dict[str, Any]:
        return self.generate_inner(schema["schema"])

    def generate_inner(self, schema: Any) -> dict[str, Any]:
        words = super().generate_inner(schema)
        return {word: value for word, value in words.items() if word not in ("ge", "gt", "le", "lt")}

    def field_title_should_be_set(self, schema: Any) -> bool:
        return False


def site_schema() -> dict[str, Any]:
    """The schema, generated from the models. It checks keys and kinds; `ems check` also checks units and references."""
    schema = Site.model_json_schema(schema_generator=_AsWritten)
    assets = schema["properties"]["assets"]["additionalProperties"]
    for reference in assets["oneOf"]:
        keys = schema["$defs"][reference["$ref"].rpartition("/")[2]]["properties"]
        for key in keys.keys() & SIZES.keys():
            keys[key] = _either(keys[key], _range_of(keys[key]))
    for block in schema["$defs"].values():
        keys = block.get("properties", {})
        if "items" in keys.get("device", {}):
            keys["device"] = _either(keys["device"], keys["device"]["items"])
    del assets["discriminator"]  # OpenAPI's, not JSON Schema's
    return {"$schema": _AsWritten.schema_dialect, **schema}


def _either(usual: dict[str, Any], other: dict[str, Any]) -> dict[str, Any]:
    return {"anyOf": [usual, other], "description": usual.get("description", "")}


def _range_of(end: dict[str, Any]) -> dict[str, Any]:
    ends = {"min": end, "max": end}
    return {"type": "object", "properties": ends, "required": list(ends), "additionalProperties": False}
