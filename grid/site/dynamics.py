"""How the frequency behaves."""

from typing import TYPE_CHECKING, Annotated, NamedTuple, Self

from pydantic import Field, model_validator

from grid.errors import InputError
from grid.site.section import Section
from grid.units import DURATION, SHARE, Duration, Frequency, Period, Power, Ratio, Rocof, Share

if TYPE_CHECKING:
    from grid.site.assets import Asset
    from grid.site.model import Site

ROTATING = frozenset({"generator", "chp", "pumped_storage"})
GOVERNED = ROTATING | {"converter", "fuel_cell"}

Inertia = Annotated[float, Field(ge=0, le=1000), DURATION.validator, DURATION.schema]
Lag = Annotated[float, Field(ge=0.01, le=600), DURATION.validator, DURATION.schema]
Droop = Annotated[float, Field(ge=0.001, le=1), SHARE.validator, SHARE.schema]


class Governor(NamedTuple):
    """One machine's response, with the site's defaults filled in. Inertia and droop refer to its rating."""

    inertia_s: float
    lag_s: float
    droop: float

    @property
    def forming_inertia_s(self) -> float:
        """The inertia of a grid-forming inverter: droop on a lagged power reading acts like this much mass."""
        return self.lag_s / (2 * self.droop)


class Response(Section):
    """One machine's answer to a change of frequency."""

    inertia_s: Inertia | None = Field(None, alias="inertia")
    """The inertia constant H. Default: the site's for generators, CHP and pumped storage, and none for the rest."""
    lag_s: Lag | None = Field(None, alias="lag")
    """The time constant with which its power follows. Default: the site's `governor_lag` or `battery_lag`."""
    droop: Droop | None = None
    """The change of frequency that calls for its whole rating. Default: the site's."""
    battery_kw: Power = Field(0.0, alias="battery")
    """A paired battery of this power. It makes the asset as fast as a battery and takes over from a lost machine."""


class Shedding(Section):
    """Under-frequency relays, which drop the load in stages."""

    stages: int = Field(10, ge=0, le=100, strict=True)
    """The number of stages; 0 for none."""
    share: Share = 0.05
    """The share of the load that each stage drops."""
    below_hz: Frequency = Field(1.0, alias="below")
    """How far below the nominal frequency the first stage acts."""
    spacing_hz: Frequency = Field(0.1, alias="spacing")
    """From one stage to the next."""
    delay_s: Duration = Field(0.0, alias="delay", le=10)
    """From crossing a threshold until the load is off."""

    @model_validator(mode="after")
    def _within_load(self) -> Self:
        if self.stages * self.share > 1 + 1e-9:
            raise InputError("share", "the stages drop more than the whole load", "lower share or stages")
        return self

    def thresholds_hz(self, nominal_hz: float) -> list[float]:
        """The frequency at which each stage acts, highest first."""
        return [nominal_hz - self.below_hz - stage * self.spacing_hz for stage in range(self.stages)]


class Dynamics(Section):
    """The site's defaults, load shedding and limits."""

    inertia_s: Inertia = Field(3.0, alias="inertia")
    """The inertia constant H of a rotating machine."""
    governor_lag_s: Lag = Field(2.0, alias="governor_lag")
    """The time constant of an engine's or turbine's governor."""
    battery_lag_s: Lag = Field(0.1, alias="battery_lag")
    """The time constant of a battery or another inverter."""
    droop: Droop = 0.03
    """The change of frequency that calls for a machine's whole rating."""
    load_damping: Ratio = Field(0.0, le=10)
    """The per cent by which the load falls when the frequency falls by one per cent."""
    secondary_gain: Ratio = Field(0.0, le=10)
    """The proportional part of secondary control, as a share of the droop response."""
    secondary_time_s: Period = Field(20.0, alias="secondary_time", ge=0.1)
    """The time in which the integral part of secondary control adds the droop response once more."""
    shedding: Shedding = Field(default_factory=lambda: Shedding.model_validate({}))
    """Under-frequency load shedding."""
    min_frequency_hz: Frequency | None = Field(None, alias="min_frequency")
    """The lowest frequency that each plan must keep after the loss of any one machine."""
    max_rocof_hz_per_s: Rocof | None = Field(None, alias="max_rocof")
    """The fastest change of frequency that each plan must keep after the loss of any one machine."""

    def governor(self, asset: "Asset") -> Governor:
        """How one machine of `asset` responds."""
        lag_s = self.governor_lag_s if asset.type in GOVERNED else self.battery_lag_s
        inertia_s = self.inertia_s if asset.type in ROTATING else 0.0
        own = asset.response
        if own is None:
            return Governor(inertia_s, lag_s, self.droop)
        return Governor(
            inertia_s if own.inertia_s is None else own.inertia_s,
            own.lag_s or (self.battery_lag_s if own.battery_kw else lag_s),
            own.droop or self.droop,
        )

    def check(self, site: "Site") -> None:
        """Raise an InputError where these settings do not fit the rest of the site."""
        nominal_hz = site.frequency_hz
        if self.min_frequency_hz is not None and not nominal_hz / 2 < self.min_frequency_hz < nominal_hz:
            cause = f"it must lie a little below the nominal {nominal_hz:g} Hz"
            raise InputError(
                "dynamics.min_frequency", cause, f"write the frequency itself, as in {nominal_hz - 1:g} Hz"
            )
        if self.shedding.below_hz >= nominal_hz / 2:
            fix = f"write the distance from {nominal_hz:g} Hz, as in 1 Hz"
            raise InputError("dynamics.shedding.below", "no grid runs that far below its nominal frequency", fix)
        for name, asset in site.assets.items():
            if asset.response and site.buses.get(asset.bus) and not site.is_electric(asset.bus):
                raise InputError(
                    f"assets.{name}.response", f"{asset.bus} does not carry electricity", "remove response"
                )
