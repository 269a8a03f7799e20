"""A price may name its currency. Nothing is converted, so all must name the same."""

import re
from collections.abc import Iterator
from typing import Any

from grid.errors import InputError

_PRICE = re.compile(r"[-+−\d\s._]*(?:[eE][-+]?\d+)?\s*([A-Za-z]{3}|[$€£¥])\s*/\s*(?:[kM]W[hp]?|h)\s*", re.IGNORECASE)
_EURO = {"€": "EUR", "EURO": "EUR"}


def currency_mistakes(assets: Any, currency: str) -> Iterator[InputError]:
    """The prices, as written, in another currency than the site's or, where it names none, than the first price's."""
    whose = "the site's currency is"
    for place, named in _named(assets, "assets"):
        if not currency:
            currency, whose = named, f"{place} is in"
        elif _differ(named, currency):
            how = "with scale as the rate of exchange" if place.endswith(".unit") else f"to {currency}"
            yield InputError(place, f"this price is in {named}, but {whose} {currency}", f"convert it {how}")


def _named(block: Any, place: str) -> Iterator[tuple[str, str]]:
    if isinstance(block, dict) and "file" in block:  # a series, whose scale may be a rate of exchange
        if block.get("scale", 1) == 1:
            yield from _named(block.get("unit"), f"{place}.unit")
    elif isinstance(block, dict | list):
        for key, entry in block.items() if isinstance(block, dict) else enumerate(block):
            if key != "device":
                yield from _named(entry, f"{place}.{key}")
    elif isinstance(block, str) and (match := _PRICE.fullmatch(" ".join(block.split()))):
        yield place, match[1]


def _differ(*currencies: str) -> bool:
    """A sign such as $ stands for many currencies, so it is only known not to be the euro or another sign."""
    one, other = (_EURO.get(name.upper(), name.upper()) for name in currencies)
    comparable = len(one) == len(other) or "EUR" in (one, other)
    return comparable and one != other
