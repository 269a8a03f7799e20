"""Settings of the rule policy."""

from typing import TYPE_CHECKING, Literal, Self

from pydantic import Field, model_validator

from grid.errors import InputError
from grid.site.section import Name, Section, choose_from
from grid.site.signals import TimeOfDay
from grid.units import Power, Share

if TYPE_CHECKING:
    from grid.site.model import Site


class Rules(Section):
    """How operators run the plant without an optimiser."""

    strategy: Literal["load_following", "cycle_charging"] = "load_following"
    """Generators give only what the batteries cannot, or run hard once started and charge the batteries."""
    stop_level: Share = 0.8
    """Under cycle charging, generators run until the batteries reach this level."""
    start_level: Share = 0.0
    """Under cycle charging, a generator starts below this level, even if the batteries could carry the load."""

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.start_level >= self.stop_level:
            raise InputError("start_level", "it is not below stop_level", "leave a band, as in 30 % and 80 %")
        return self

    def check(self, site: "Site") -> None:
        """Raise an InputError where an asset's rule does not fit the rest of the site."""
        from grid.site.assets import Converter, Storage  # assets hold a Rule, so they import this module

        stores = site.of_kind(Storage)
        for name, asset in site.assets.items():
            if asset.rule is None:
                continue
            place = f"assets.{name}.rule"
            for field in sorted(asset.rule.model_fields_set):
                kind, word = (Storage, "a store") if field == "charging" else (Converter, "a generator or converter")
                if not isinstance(asset, kind):
                    key = Rule.model_fields[field].alias or field
                    raise InputError(f"{place}.{key}", f"this is a rule for {word}", "remove the key")
            if asset.rule.store is not None and asset.rule.store not in stores:
                fix = choose_from(asset.rule.store, stores) if stores else "add a storage asset, or remove the rule"
                raise InputError(f"{place}.store", f"there is no store {asset.rule.store!r}", fix)


class Rule(Section):
    """One asset's own rule."""

    run: Literal["rated", "minimum", "off"] | None = None
    """A fixed power for a machine. With a `store`, the power while it is switched on (default: rated)."""
    store: Name | None = None
    """The store whose level switches the machine."""
    on_level: Share | None = Field(None, alias="on_at")
    """The machine starts at this level: as it falls if `off_at` is higher, as it rises if `off_at` is lower."""
    off_level: Share | None = Field(None, alias="off_at")
    """The machine stops at this level."""
    from_s: TimeOfDay = Field(0.0, alias="from")
    """The local time from which the rule may run the machine."""
    until_s: TimeOfDay = Field(0.0, alias="until")
    """The local time at which it stops, on the next day if it is not after `from`."""
    needs_sun_kw: Power = Field(0.0, alias="needs_sun")
    """The rule starts the machine only while at least this much PV is forecast."""
    charging: Literal["at_once", "peak_shaving"] = "at_once"
    """A store takes any surplus at once, or only its forecast peak, so that it fills while it cuts the feed-in."""

    @model_validator(mode="after")
    def _whole_band(self) -> Self:
        band = {"store": self.store, "on_at": self.on_level, "off_at": self.off_level}
        missing = [key for key, value in band.items() if value is None]
        if 0 < len(missing) < len(band):
            raise InputError(missing[0], "it is missing", "write all of {store: battery, on_at: 55 %, off_at: 75 %}")
        if not missing and self.on_level == self.off_level:
            raise InputError("off_at", "it equals on_at, so the machine would chatter", "leave a band between them")
        return self
