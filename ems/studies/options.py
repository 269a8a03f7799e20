"""The options that `ems size` and `ems sweep` share. It imports nothing heavy."""

from typing import TYPE_CHECKING, Annotated

import typer

from grid.errors import InputError

if TYPE_CHECKING:
    from ems.studies.economics import Terms

PANEL = "Economics"

FromOption = Annotated[str | None, typer.Option("--from", metavar="TIME", help="Start here, as in 2016-03-01.")]
ToOption = Annotated[str | None, typer.Option("--to", metavar="TIME", help="Stop just before this time.")]
NoReplayOption = Annotated[bool, typer.Option("--no-replay", help="Do not try a sized plant under the controller.")]
InterestOption = Annotated[
    str | None,
    typer.Option(
        metavar="RATE", help="Discount at this, as in 5%. Default: the assets' highest.", rich_help_panel=PANEL
    ),
]
TermOption = Annotated[
    int | None,
    typer.Option(metavar="YEARS", min=1, max=100, help="Default: the longest life.", rich_help_panel=PANEL),
]
RiseOption = Annotated[
    str,
    typer.Option(metavar="RATE", help="The yearly rise of operating costs, beyond inflation.", rich_help_panel=PANEL),
]


def parse_terms(interest: str | None, years: int | None, price_rise: str) -> "Terms":
    from ems.studies.economics import Terms

    return Terms(None if interest is None else _rate("--interest", interest), years, _rate("--price-rise", price_rise))


def _rate(option: str, written: str) -> float:
    from grid.units import SHARE

    try:
        rate = SHARE.parse(written)
    except InputError as error:
        raise InputError(option, error.cause, error.fix) from None
    if not -0.5 <= rate <= 1:
        raise InputError(option, f"{written} a year is out of range", "give -50% to 100%")
    return rate
