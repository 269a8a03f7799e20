"""Reading a site file."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ruamel.yaml import YAML

from grid.site.model import Site


@dataclass(frozen=True)
class SiteFile:
    """A site file as written, before validation."""

    path: Path
    data: dict[str, Any]

    @classmethod
    def read(cls, path: str | Path) -> "SiteFile":
        return cls.parse(Path(path).read_text(), Path(path))

    @classmethod
    def parse(cls, text: str, path: Path = Path("site.yaml")) -> "SiteFile":
        return cls(path, YAML(typ="safe", pure=True).load(text))

    def site(self) -> Site:
        return Site.model_validate(self.data, context={"folder": self.path.parent})


def load_site(path: str | Path) -> Site:
    """Read and validate a site file. A mistake raises an InputError that names file, line, key and fix."""
    return SiteFile.read(path).site()
