"""The site: everything that a site file says, validated once."""

import math
from functools import cached_property
from typing import Annotated, Any, Literal, Self, TypeVar
from zoneinfo import ZoneInfo

from pydantic import BeforeValidator, Field, WithJsonSchema, model_validator

from grid.errors import InputError
from grid.site.assets import AnyAsset, Asset, Connection, Load, Pv, Renewable, Storage
from grid.site.consistency import check_site
from grid.site.daemon import Daemon
from grid.site.dynamics import Dynamics
from grid.site.rules import Rules
from grid.site.section import Name, Section, Zone
from grid.site.settings import Control, Line, Reserve
from grid.site.signals import Signal
from grid.site.weather import Location
from grid.site.web import Publish, Web
from grid.units import HOUR_S, Frequency

ELECTRICITY = "electricity"
MAIN_BUS = "main"
MAX_ENTRIES = 5000

A = TypeVar("A", bound=Asset)


def _carriers(written: Any) -> Any:
    """Accept `[a, b]`, `{a: electricity, b: heat}` and `{a: {}, b: {carrier: heat}}`."""
    if isinstance(written, list):
        names = [str(name) for name in written]
        if len(set(names)) < len(names):
            raise InputError("", "a bus is listed twice", "give each bus its own name")
        return dict.fromkeys(names, ELECTRICITY)
    if not isinstance(written, dict):
        return written
    carriers = {}
    for name, entry in written.items():
        carrier = entry.get("carrier") if isinstance(entry, dict) and set(entry) <= {"carrier"} else entry
        carriers[name] = carrier.casefold() if isinstance(carrier, str) else carrier or ELECTRICITY
    return carriers


class Site(Section):
    """A plant, its loads and how to control them."""

    format: Literal[1]
    """The version of this file format."""
    name: Name = "Site"
    """Shown on pages and in reports."""
    timezone: Zone = "UTC"
    """For daily patterns and tariffs, and for stamps that name no zone."""
    currency: str = Field("", max_length=20)
    """The currency of all prices."""
    frequency_hz: Frequency = Field(50.0, alias="frequency", ge=10, le=400)
    """The nominal frequency."""
    location: Location | None = None
    """Where the site is, for the position of the sun."""
    control: Control = Field(default_factory=lambda: Control.model_validate({}))
    """The cycle and its look-ahead."""
    reserve: Reserve = Field(default_factory=lambda: Reserve.model_validate({}))
    """A stability target, or fixed shares."""
    dynamics: Dynamics = Field(default_factory=lambda: Dynamics.model_validate({}))
    """Frequency response, load shedding and limits."""
    rules: Rules = Field(default_factory=lambda: Rules.model_validate({}))
    """The rule policy."""
    daemon: Daemon = Field(default_factory=lambda: Daemon.model_validate({}))
    """Polling, history and fail-safe times."""
    web: Web = Field(default_factory=lambda: Web.model_validate({}))
    """The dashboard and the API."""
    publish: Publish | None = None
    """An MQTT broker for state and decisions."""
    buses: Annotated[dict[Name, Name], BeforeValidator(_carriers), WithJsonSchema({"type": ["array", "object"]})] = (
        Field({MAIN_BUS: ELECTRICITY}, min_length=1, max_length=MAX_ENTRIES)
    )
    """A list of electric buses, or each bus with its carrier, as in `{house: electricity, tank: heat}`."""
    lines: dict[Name, Line] = Field({}, max_length=MAX_ENTRIES)
    """By name."""
    assets: dict[Name, AnyAsset] = Field(min_length=1, max_length=MAX_ENTRIES)
    """By name."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if len(self.electric_buses) == 1:
            for name, asset in self.assets.items():
                if not asset.bus:
                    self.assets[name] = asset.model_copy(update={"bus": self.electric_buses[0]})
        check_site(self)
        return self

    def of_kind(self, kind: type[A]) -> dict[str, A]:
        """The assets of one class, by name."""
        return {name: asset for name, asset in self.assets.items() if isinstance(asset, kind)}

    def is_electric(self, bus: str) -> bool:
        return self.buses[bus] == ELECTRICITY

    def store_of(self, name: str) -> str:
        """The name of the storage asset that holds the store which the storage asset `name` works on."""
        asset = self.assets[name]
        return asset.reservoir if isinstance(asset, Storage) and asset.reservoir else name

    def export_max_kw(self, connection: Connection) -> float:
        return connection.export_max_kw(self._pv_rating_kw)

    @cached_property
    def _pv_rating_kw(self) -> float:
        return sum(pv.count * pv.rated_kw for pv in self.of_kind(Pv).values())

    @cached_property
    def zone(self) -> ZoneInfo:
        return ZoneInfo(self.timezone)

    @cached_property
    def step_s(self) -> float:
        return self.control.step_s

    @cached_property
    def step_h(self) -> float:
        return self.control.step_s / HOUR_S

    @cached_property
    def horizon_steps(self) -> int:
        """The steps in a plan, this one included."""
        return max(1, math.ceil(self.control.horizon_s / self.control.step_s))

    @cached_property
    def electric_buses(self) -> tuple[str, ...]:
        return tuple(bus for bus in self.buses if self.is_electric(bus))

    @cached_property
    def has_reactances(self) -> bool:
        return any(line.reactance for line in self.lines.values())

    @cached_property
    def forecast_assets(self) -> dict[str, Load | Renewable]:
        """The assets whose power must be forecast."""
        return {name: asset for name, asset in self.assets.items() if isinstance(asset, Load | Renewable)}

    @cached_property
    def signals(self) -> dict[str, Signal]:
        """All values known in advance, by `signal_key`."""
        return {
            signal_key(name, key): signal
            for name, asset in self.assets.items()
            for key, signal in asset.signals.items()
        }


def signal_key(asset: str, key: str) -> str:
    """The name of an asset's signal among the site's series, as in `mains.import_price`."""
    return f"{asset}.{key}"
