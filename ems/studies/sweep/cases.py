"""The grid of a sweep, and its cases."""

import itertools
import json
import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from grid.documents import parse_yaml
from grid.errors import InputError
from grid.site import Site, SiteFile

MAX_CASES = 10_000

Variation = Mapping[str, Sequence[Any]]
"""By dotted key, values as a site file has them. The keys of one variation change together."""


@dataclass(frozen=True)
class Case:
    design: int
    """From 1, by combination of values. A base site is design 0."""
    values: Mapping[str, Any]
    year: int | None
    seed: int


@dataclass(frozen=True)
class Grid:
    """Every combination of the variations, in every year and with every seed."""

    variations: Sequence[Variation] = ()
    years: Sequence[int | None] = (None,)
    seeds: Sequence[int] = (0,)

    def __post_init__(self) -> None:
        if twice := [key for key, times in Counter(self.keys).items() if times > 1]:
            raise InputError("--vary", f"{twice[0]} is varied twice", "list all its values in one place")
        if (cases := self.designs * len(self.years) * len(self.seeds)) > MAX_CASES:
            raise InputError("--vary", f"that makes {cases:,} cases", f"a sweep is limited to {MAX_CASES:,}")

    @property
    def keys(self) -> list[str]:
        return [key for variation in self.variations for key in variation]

    @property
    def designs(self) -> int:
        return math.prod(len(next(iter(variation.values()))) for variation in self.variations)

    def cases(self, with_base: bool) -> list[Case]:
        combinations = itertools.product(*(zip(*variation.values(), strict=True) for variation in self.variations))
        designs = [dict(zip(self.keys, itertools.chain(*values), strict=True)) for values in combinations]
        numbered = list(enumerate([{}, *designs]))[not with_base :]
        return [Case(n, values, year, seed) for n, values in numbered for year in self.years for seed in self.seeds]


def parse_variation(text: str) -> Variation:
    """Read `KEY=A,B,C`, or several of them joined by semicolons. `KEY,KEY=A,B` gives both keys the same values."""
    place = f"--vary {text[:80]}"
    variation: dict[str, list[Any]] = {}
    for part in filter(str.strip, text.split(";")):
        keys, equals, written = part.partition("=")
        try:
            values = parse_yaml(f"[{written}]", Path("--vary")).data
        except InputError:
            values = None
        if not (equals and all(map(str.strip, keys.split(","))) and isinstance(values, list) and values):
            raise InputError(place, "this is not a key and its values", "write it as in pv.rated=1MW,2MW,3MW")
        variation |= {key.strip(): values for key in keys.split(",")}
    if len({len(values) for values in variation.values()}) != 1:
        fix = "give each key the same number of values, or its own --vary to try every combination"
        raise InputError(place, "keys that change together need a value each time", fix)
    return variation


def parse_numbers(option: str, text: str, lowest: int, highest: int) -> list[int]:
    """Read `1,2,5` or `1-5`."""
    numbers: dict[int, None] = {}
    for part in text.split(","):
        ends = [int(end) if end.strip().isdecimal() and len(end) < 20 else -1 for end in part.split("-")]
        if (
            len(ends) > 2
            or not lowest <= ends[0] <= ends[-1] <= highest
            or ends[-1] - ends[0] + len(numbers) > MAX_CASES
        ):
            fix = f"list whole numbers from {lowest}, as in {lowest},{lowest + 2} or {lowest}-{lowest + 4}"
            raise InputError(option, f"{part[:40]!r} is not a number or a short run of them", fix)
        numbers |= dict.fromkeys(range(ends[0], ends[-1] + 1))
    return list(numbers)


def varied(file: SiteFile, values: Mapping[str, Any]) -> SiteFile:
    """A key that does not begin with one of the site's own is an asset's: `pv.rated` is `assets.pv.rated`."""
    own = {field.alias or name for name, field in Site.model_fields.items()}
    return file.with_values({key if key.split(".")[0] in own else f"assets.{key}": v for key, v in values.items()})


def as_text(value: Any) -> str:
    """A value of a site file, for a table."""
    return value if isinstance(value, str) else json.dumps(value, default=str).replace('"', "")
