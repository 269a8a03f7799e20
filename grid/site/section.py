"""The base of every block in a site file."""

import os
from collections.abc import Iterable
from difflib import get_close_matches
from pathlib import Path
from typing import Annotated
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError, available_timezones

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, ValidationInfo

from grid.errors import InputError

MAX_NAME_LENGTH = 100


class Section(BaseModel):
    """Immutable, and strict about keys. A field's alias is its key in the file; its name carries our unit.

    A validator reports a mistake by raising InputError, with the key (dotted, relative to the block) as its place.
    """

    model_config = ConfigDict(
        extra="forbid", frozen=True, use_attribute_docstrings=True, allow_inf_nan=False, defer_build=True
    )


def _name(written: object) -> str:
    if isinstance(written, bool) or not isinstance(written, str | int | float):
        raise InputError("", "a name must be text", "write a short name, in quotes if it has special characters")
    name = str(written)
    if not name.strip() or len(name) > MAX_NAME_LENGTH or not name.replace("\u200d", "").isprintable():
        raise InputError("", f"{name[:40]!r} cannot be a name", f"use 1 to {MAX_NAME_LENGTH} printable characters")
    return name


def choose_from(written: object, known: Iterable[str]) -> str:
    """Advice for a name that is not known: the closest one, or else the choices."""
    by_folded = {name.casefold(): name for name in known}
    if close := get_close_matches(str(written)[:MAX_NAME_LENGTH].casefold(), by_folded, n=1, cutoff=0.7):
        return f"did you mean {by_folded[close[0]]}?"
    names = list(by_folded.values())
    return "use one of " + ", ".join(names[:40]) + (", ..." if len(names) > 40 else "")


def known_zone(name: str) -> str:
    """Return the proper spelling of a time zone's name."""
    try:
        return ZoneInfo(name).key
    except (ZoneInfoNotFoundError, ValueError, OSError):
        zones = {zone.casefold(): zone for zone in available_timezones()}
    if name.casefold() in zones:
        return zones[name.casefold()]
    close = get_close_matches(name[:MAX_NAME_LENGTH], zones.values(), n=1) or ["Europe/Paris"]
    raise InputError("", f"{name[:40]!r} is not a time zone", f"use a name from the tz database, as in {close[0]}")


def _beside_site_file(path: Path, info: ValidationInfo) -> Path:
    folder: Path = (info.context or {}).get("folder", Path())
    return folder / os.path.expanduser(str(path).replace("\\", "/"))  # noqa: PTH111 - Path's raises on "~$book.xlsx"


Name = Annotated[str, BeforeValidator(_name)]
SitePath = Annotated[Path, AfterValidator(_beside_site_file)]
Zone = Annotated[str, AfterValidator(known_zone)]
