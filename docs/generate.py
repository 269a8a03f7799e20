"""Write the pages that follow from the code: `make docs`."""

import json
import re
import typing
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import typer
from pydantic import BaseModel
from pydantic.fields import FieldInfo

from ems.cli import build_app
from grid import units
from grid.site import Asset, Series, Site
from grid.site.schema import site_schema

FOLDER = Path(__file__).parent
NOTE = "<!-- Written by `make docs`. Change the code, not this page. -->"
DIMENSIONS = {value.example: value for value in vars(units).values() if isinstance(value, units.Dimension)}


def _cell(text: object) -> str:
    return " ".join(str(text).split()).replace("|", "\\|")


def _blocks_in(annotation: Any) -> Iterator[type[BaseModel]]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for part in typing.get_args(annotation):
        yield from _blocks_in(part)


def _found(schema: Any, word: str) -> list[Any]:
    """The values of a keyword in a schema and its alternatives."""
    return [*schema.get(word, []), *(value for part in schema.get("anyOf", []) for value in _found(part, word))]


def _written(value: float, dimension: units.Dimension) -> str:
    if dimension is units.DURATION:
        return f"{value / units.YEAR_S:g} a" if value >= units.YEAR_S else units.format_duration(value)
    if dimension is units.SHARE:
        return units.format_share(value)
    return f"{value:g} {next((unit for unit, factor in dimension.factors.items() if factor == 1), '')}"


def _kind_and_default(field: FieldInfo, schema: dict[str, Any]) -> tuple[str, str]:
    dimension = next((DIMENSIONS[example] for example in _found(schema, "examples") if example in DIMENSIONS), None)
    links = [f"[{block.__name__}](#{block.__name__.lower()})" for block in dict.fromkeys(_blocks_in(field.annotation))]
    choices = [f"`{choice}`" for choice in _found(schema, "enum")]
    kind = ", ".join(links or choices) or (dimension.name.split(maxsplit=1)[1] if dimension else "")
    default = field.default
    if field.is_required():
        return kind, "required"
    if isinstance(default, float) and dimension:
        return kind, _written(default, dimension)
    return kind, json.dumps(default).strip('"') if isinstance(default, bool | int | float | str) else ""


def keys_page() -> str:
    lines = ["# Keys of the site file", "", NOTE, "", "[The site file](site-file.md) explains units and layout."]
    blocks: list[type[BaseModel]] = [Site, Asset, *_blocks_in(Site.model_fields["assets"].annotation), Series]
    for block in blocks:
        about = "What every asset has, beside the keys of its `type`." if block is Asset else _cell(block.__doc__)
        lines += ["", f"## {block.__name__}", "", about, "", "| Key | Kind | Default | Meaning |", "|---|---|---|---|"]
        properties = block.model_json_schema().get("properties", {})
        for name, field in block.model_fields.items():
            blocks += [inner for inner in dict.fromkeys(_blocks_in(field.annotation)) if inner not in blocks]
            common = issubclass(block, Asset) and name in Asset.model_fields
            if common and (name == "type") == (block is Asset):
                continue
            key = field.alias or name
            written = properties.get(key, {})
            kind, default = _kind_and_default(
                field, written | {"enum": [written["const"]]} if "const" in written else written
            )
            lines.append(f"| `{key}` | {kind} | {default.strip()} | {_cell(field.description or '')} |")
    return "\n".join(lines) + "\n"


def commands_page() -> str:
    lines = ["# Commands", "", NOTE, ""]
    lines += [
        "Every command exits with 0 for success, 2 for bad input and 1 otherwise. With `--json`, standard output",
        "holds a single JSON object. The same seed gives the same result.",
    ]
    for name, command in typer.main.get_command(build_app()).commands.items():
        arguments = [p for p in command.params if p.param_type_name == "argument"]
        usage = " ".join([f"ems {name}", *(p.metavar or p.name.upper() for p in arguments)])
        lines += ["", f"## `{usage}`", "", _cell(command.help), "", "| | Default | Meaning |", "|---|---|---|"]
        for p in command.params:
            label = (
                (p.metavar or p.name.upper()) if p in arguments else f"{', '.join(p.opts)} {p.metavar or ''}".strip()
            )
            default = "required" if p.required else "" if p.default is None or p.default is False else p.default
            meaning = re.sub(r"\\(?=\[)", "", p.help or "")
            lines.append(f"| `{_cell(label)}` | {_cell(default)} | {_cell(meaning)} |")
    return "\n".join(lines) + "\n"


def pages() -> dict[Path, str]:
    return {
        FOLDER / "keys.md": keys_page(),
        FOLDER / "commands.md": commands_page(),
        FOLDER / "site.schema.json": json.dumps(site_schema(), indent=1, ensure_ascii=False) + "\n",
    }


if __name__ == "__main__":
    for path, text in pages().items():
        path.write_text(text, encoding="utf-8")
