"""What every asset has."""

from dataclasses import dataclass
from typing import Annotated, Any, ClassVar, Self

from pydantic import BeforeValidator, Field, PlainValidator, WithJsonSchema, model_validator

from grid.errors import InputError
from grid.site.daemon import Sequence
from grid.site.device import Device
from grid.site.dynamics import Response
from grid.site.rules import Rule
from grid.site.section import Name, Section
from grid.site.signals import Signal
from grid.units import DAY_S, ENERGY_PRICE, MONEY, POWER_PRICE, YEAR_S, Period, Share

MAX_MACHINES = 10_000


@dataclass(frozen=True)
class Price:
    """A sum that grows with an asset's size."""

    per_kw: float = 0.0
    per_kwh: float = 0.0
    per_machine: float = 0.0


def _price(written: Any) -> Price:
    parts = {"per_kw": 0.0, "per_kwh": 0.0, "per_machine": 0.0}
    for term in written if isinstance(written, list) else [written]:
        if "/" not in str(term):
            parts["per_machine"] += MONEY.parse(term)
        elif str(term).strip().casefold().endswith("wh"):
            parts["per_kwh"] += ENERGY_PRICE.parse(term)
        else:
            parts["per_kw"] += POWER_PRICE.parse(term)
    if min(parts.values()) < 0:
        raise InputError("", "the price is negative", "write what the asset costs, as in 300 /kW")
    return Price(**parts)


SizedPrice = Annotated[
    Price, PlainValidator(_price), WithJsonSchema({"type": ["string", "number", "array"], "examples": ["300 /kW"]})
]
Devices = Annotated[
    tuple[Device, ...],
    BeforeValidator(lambda written: written if isinstance(written, list | tuple) else [written]),
]


class Fallible(Section):
    """A machine or line that can fail."""

    mtbf_s: Period | None = Field(None, alias="mtbf")
    """Mean running time between failures of one machine. Left out, it never fails."""
    mttr_s: Period = Field(DAY_S, alias="mttr")
    """Mean time to repair."""
    devices: Devices = Field((), alias="device")
    """One block for each machine, or one for all of them where they are not switched one by one."""

    def failure_probability(self, duration_s: float) -> float:
        """The chance that one running machine fails within `duration_s`."""
        return min(1.0, duration_s / self.mtbf_s) if self.mtbf_s else 0.0


class Asset(Fallible):
    """`count` identical machines on one bus. Ratings are per machine."""

    presets: ClassVar[dict[str, dict[str, Any]]] = {}
    """Defaults by `type`, written as in a site file."""

    type: str
    bus: Name = ""
    """Needed where the site has more than one electric bus, or for another carrier."""
    count: int = Field(1, ge=0, le=MAX_MACHINES, strict=True)
    """The number of identical machines."""
    annuity: SizedPrice | None = None
    """Capital and upkeep per year: per kW, per kWh, per machine (a bare number), or a list of these."""
    investment: SizedPrice | None = None
    """The purchase price, written like `annuity` and in place of it."""
    life_s: Period = Field(20 * YEAR_S, alias="life")
    """The time over which the investment is paid off."""
    interest: Share = 0.0
    """The real interest rate per year."""
    upkeep: Share = 0.0
    """Yearly upkeep as a share of the investment."""
    response: Response | None = None
    """Inertia and governor, where they differ from the site's."""
    rule: Rule | None = None
    """What the rule policy does with this asset."""
    sequence: Sequence | None = None
    """How the daemon starts, stops and leaves this asset."""

    @model_validator(mode="before")
    @classmethod
    def _with_preset(cls, written: Any) -> Any:
        return cls.presets.get(str(written.get("type")), {}) | written if isinstance(written, dict) else written

    @model_validator(mode="after")
    def _one_price(self) -> Self:
        if self.annuity and self.investment:
            raise InputError("investment", "the asset has an annuity too", "keep either annuity or investment")
        price = self.annuity or self.investment
        if price and price.per_kwh and not hasattr(self, "capacity_kwh"):
            raise InputError("annuity" if self.annuity else "investment", "only a store has kWh", "use a price /kW")
        if len(self.devices) not in (0, 1, self.count):
            fix = "list one device for each machine"
            raise InputError("device", f"{len(self.devices)} devices for {self.count} machines", fix)
        return self

    @property
    def rating_kw(self) -> float:
        """The size of one machine."""
        return 0.0

    @property
    def stored_kwh(self) -> float:
        """The size of the asset's own store."""
        return 0.0

    @property
    def other_buses(self) -> dict[str, str]:
        """The buses beside `bus` that the asset is connected to, by the key that names them."""
        return {}

    @property
    def signals(self) -> dict[str, Signal]:
        """The values known in advance that the asset depends on, by key."""
        return {}

    def priced(self, price: Price) -> float:
        """What `price` comes to for the whole asset. With a count of 0 it is not built, nor is its store."""
        store = price.per_kwh * self.stored_kwh if self.count else 0.0
        return self.count * (price.per_machine + price.per_kw * self.rating_kw) + store

    @property
    def has_priced_store(self) -> bool:
        price = self.annuity or self.investment
        return bool(price and price.per_kwh)

    @property
    def annual_cost(self) -> float:
        """The annuity of the whole asset."""
        if self.investment:
            return self.priced(self.investment) * (annuity_factor(self.interest, self.life_s / YEAR_S) + self.upkeep)
        return self.priced(self.annuity) if self.annuity else 0.0


def annuity_factor(interest: float, years: float) -> float:
    """The share of an investment to pay each year so that it is repaid, with interest, after `years`."""
    return float(interest / (1 - (1 + interest) ** -years)) if interest else 1 / years
