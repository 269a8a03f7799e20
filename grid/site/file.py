"""Reading, changing and writing a site file."""

import os
from collections.abc import Iterator, Mapping
from copy import deepcopy
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from grid.documents import Document, parse_yaml
from grid.documents.document import MAX_BYTES
from grid.documents.editing import edited, put
from grid.documents.keys import Keys, split_keys
from grid.errors import InputError, InputErrors
from grid.site.currency import currency_mistakes
from grid.site.model import Site
from grid.site.section import choose_from
from grid.site.series import unit_mistakes
from grid.text import read_text
from grid.units import ENERGY, POWER

FORMAT = 1


@dataclass(frozen=True)
class SiteFile:
    """A site file as written, before validation."""

    document: Document
    text: str

    @classmethod
    def read(cls, path: str | Path) -> "SiteFile":
        return cls.parse(read_text(Path(path), MAX_BYTES), Path(path))

    @classmethod
    def parse(cls, text: str, path: Path = Path("site.yaml")) -> "SiteFile":
        document = parse_yaml(text, path)
        if not isinstance(document.data, dict):
            raise document.error("", "this is not a site file", "`ems init` writes one to start from")
        version = document.data.get("format")
        if type(version) is int and version > FORMAT:
            cause = f"the file has format {version}, and this program reads format {FORMAT}"
            raise document.error("format", cause, "upgrade island-ems")
        if version is None and "assets" in document.data:
            raise document.error("format", "it is missing", f"start the file with the line format: {FORMAT}")
        return cls(document, text)

    @property
    def path(self) -> Path:
        return self.document.path

    @property
    def data(self) -> dict[str, Any]:
        data: dict[str, Any] = self.document.data
        return data

    def site(self) -> Site:
        """Validate the file. Its mistakes raise one InputError, which names the file, line, key and fix of each."""
        if ranges := self.ranges():
            fix = f"run `ems size {self.path}` to choose, or write one value"
            raise self.locate(*(InputError(key, "this is a range", fix) for key in ranges))
        site = self.document.validate(Site)
        mistakes = [
            InputError(f"assets.{name}.{mistake.place}", mistake.cause, mistake.fix)
            for name, asset in site.assets.items()
            for mistake in unit_mistakes(asset)
        ]
        mistakes += currency_mistakes(self.data["assets"], site.currency.strip())
        if mistakes:
            raise self.locate(*mistakes)
        return site

    def locate(self, *errors: InputError) -> InputError:
        """Add the file and the line to errors whose places are dotted keys."""
        each = [one for error in errors for one in getattr(error, "errors", [error])]
        return InputErrors(*(self.document.error(error.place, error.cause, error.fix) for error in each))

    def ranges(self) -> dict[str, tuple[Any, Any]]:
        """Every count or rating written as `{min, max}`, by dotted key, with both ends as written."""
        assets = self.data.get("assets")
        found = {}
        for name, asset in assets.items() if isinstance(assets, dict) else ():
            for key, written in asset.items() if isinstance(asset, dict) else ():
                if isinstance(written, dict) and written.keys() & {"min", "max"} and key in SIZES:
                    found[f"assets.{name}.{key}"] = self._ends(f"assets.{name}.{key}", written)
        return found

    def _ends(self, key: str, written: dict[str, Any]) -> tuple[Any, Any]:
        if written.keys() != {"min", "max"}:
            raise self.document.error(key, "a range has a min and a max, and nothing else", "write {min: .., max: ..}")
        ends = written["min"], written["max"]
        try:
            low, high = map(SIZES[key.rpartition(".")[2]], ends)
        except InputError as error:
            raise self.document.error(key, error.cause, error.fix) from None
        if low > high:
            raise self.document.error(key, "its min is above its max", "swap the two")
        return ends

    def with_values(self, values: Mapping[str, Any]) -> "SiteFile":
        """A copy in which dotted keys have other values, written as in the file. None removes a key."""
        data = deepcopy(self.data)
        for dotted, value in values.items():
            keys = split_keys(data, dotted)
            if keys[0] in ("assets", "lines") and len(keys) > 2 and keys[1] not in (known := data.get(keys[0]) or {}):
                raise InputError(dotted, f"{self.path} has no {keys[1]!r}", choose_from(keys[1], map(str, known)))
            put(data, keys, value)
        return replace(self, document=replace(self.document, data=data))

    def write(self, path: str | Path) -> None:
        """Save the file with its comments. Relative paths are changed so that they lead to the same files."""
        path = Path(path)
        data = deepcopy(self.data)
        if path.parent.resolve() != self.path.parent.resolve():
            for keys, written in _relative_paths(self.data, ()):
                target = (self.path.parent / written.replace("\\", "/")).resolve()
                put(data, keys, Path(os.path.relpath(target, path.parent.resolve())).as_posix())
        path.write_text(edited(self.text, data), encoding="utf-8")


def _count(written: Any) -> int:
    if type(written) is not int:
        raise InputError("", f"{str(written)[:40]!r} is not a whole number", "write a range such as {min: 0, max: 4}")
    return written


_RATINGS = ("rated", "min", "max", "cap", "charge", "discharge", "power", "import_limit", "export_limit")
SIZES = {"count": _count, "capacity": ENERGY.parse} | dict.fromkeys(_RATINGS, POWER.parse)


def _relative_paths(block: Any, keys: Keys) -> Iterator[tuple[Keys, str]]:
    if isinstance(block, dict | list):
        for key, entry in block.items() if isinstance(block, dict) else enumerate(block):
            yield from _relative_paths(entry, (*keys, key))
    elif isinstance(block, str) and not Path(block).is_absolute() and not block.startswith("~"):
        key = str(keys[-1])
        is_profile = key == "profile" and block.endswith((".yaml", ".yml"))
        if key.rpartition("_")[2] in ("file", "dir") or is_profile:
            yield keys, block


def load_site(path: str | Path) -> Site:
    """Read and validate a site file. A mistake raises an InputError that names file, line, key and fix."""
    return SiteFile.read(path).site()
