"""Position, and the plant data with which weather is turned into power. PV defaults are Wirth's (2014) fleet."""

from typing import TYPE_CHECKING, Annotated, Any, Self

from pydantic import BeforeValidator, Field, PlainValidator, WithJsonSchema, model_validator

from grid.errors import InputError
from grid.site.section import Name, Section, choose_from
from grid.site.series import Series
from grid.site.signals import TemperatureSignal
from grid.units import POWER, SHARE, SPEED, Angle, Area, Dimension, Duration, Efficiency, Length, Ratio, Share, Speed

if TYPE_CHECKING:
    from grid.site.model import Site

MAX_CURVE_POINTS = 200
MAX_SENSORS = 200

COORDINATE = Dimension("an angle in decimal degrees", "48.46 deg", {"": 1, "deg": 1, "°": 1})
WARMING = Dimension("a difference in temperature", "30 K", {"K": 1, "°C": 1})
PER_KELVIN = Dimension("a share per kelvin", "-0.43 %/K", {"%/K": 0.01, "%/°C": 0.01})

Coordinate = Annotated[float, COORDINATE.validator, COORDINATE.schema]
Warming = Annotated[float, Field(ge=0, le=100), WARMING.validator, WARMING.schema]
Listed = BeforeValidator(lambda written: written if isinstance(written, list | tuple) else [written])
HiddenPv = Name
"""The name of the PV asset that stands for unmetered plants behind a load's meter."""


class Location(Section):
    """Where the site is."""

    latitude_deg: Coordinate = Field(alias="latitude", ge=-90, le=90)
    """North is positive."""
    longitude_deg: Coordinate = Field(alias="longitude", ge=-180, le=180)
    """East is positive."""
    altitude_m: Length = Field(0.0, alias="altitude", ge=-500, le=9000)
    """Above sea level."""


class Feeder(Section):
    """Losses between a plant and its bus, at the plant's rating. Each is absent unless stated."""

    converter: Efficiency = 1.0
    """The efficiency of a converter, as in 97 %."""
    no_load_loss: Share = Field(0.0, le=0.2)
    """A transformer's loss at no load, as in 0.125 %."""
    load_loss: Share = Field(0.0, le=0.2)
    """A transformer's further loss at full load, as in 1.25 %."""
    voltage_drop: Share = Field(0.0, le=0.2)
    """Along the line at full load, as in 2 %."""
    r_over_x: Ratio = Field(0.85, gt=0)
    """The line's resistance over its reactance."""
    power_factor: Ratio = Field(0.9, ge=0.5, le=1)
    """Of the power that transformer and line carry."""


class PvLayout(Section):
    """How a PV plant is built."""

    tilt_deg: Angle | None = Field(None, alias="tilt", ge=0, le=90)
    """From the horizontal. Default: the latitude, within 10 to 30 deg."""
    azimuths_deg: Annotated[tuple[Annotated[Angle, Field(ge=0, le=360)], ...], Listed] = Field(
        (), alias="azimuth", max_length=12
    )
    """Clockwise from north, so 180 deg is south; a list splits the plant into equal parts. Default: to the equator."""
    albedo: Share = 0.2
    """The share of light that the ground reflects."""
    heating_k: Warming = Field(30.0, alias="heating")
    """How much warmer than the air modules are at 1000 W/m2: 20 K free-standing, up to 55 K unventilated."""
    temperature_coefficient: Annotated[float, Field(ge=-0.01, le=0), PER_KELVIN.validator, PER_KELVIN.schema] = -0.0043
    """The change of power with module temperature."""
    efficiency_curve: tuple[float, float, float] = (0.6, 1.2e-5, 0.05617)
    """`[a1, a2, a3]` of the relative efficiency a1 + a2 G + a3 ln G at 25 °C, with G in W/m2."""
    losses: Share = 0.095
    """Before the inverter: module tolerance, reflection, mismatch and cables."""
    inverter_ratio: Ratio = Field(0.89, alias="inverter", gt=0, le=2)
    """The inverter's rating as a share of `rated`. Power is clipped there."""
    area_km2: Area | None = Field(None, alias="area")
    """The ground over which the plant, or each sensor's part of it, is spread. It smooths passing clouds."""
    lag_s: Duration | None = Field(None, alias="lag")
    """The time constant of that smoothing, where it has been fitted. In place of `area`."""
    feeder: Feeder | None = None
    """Losses after the inverter."""

    @model_validator(mode="after")
    def _one_smoothing(self) -> Self:
        if self.area_km2 is not None and self.lag_s is not None:
            raise InputError("lag", "there is an area too", "keep either area or lag")
        return self


class Sensor(Section):
    """An irradiance sensor or satellite pixel, and the part of a PV fleet that it stands for."""

    irradiance: Series
    """Global horizontal irradiance."""
    weight: float = Field(1.0, gt=0)
    """The size of its part relative to the others, such as its kWp."""


class PvWeather(PvLayout):
    """PV power from irradiance. It needs the site's `location`."""

    irradiance: Series | None = None
    """Global horizontal irradiance."""
    sensors: tuple[Sensor, ...] = Field((), max_length=MAX_SENSORS)
    """Several of these, in place of `irradiance`. While one has a gap, the others stand in."""
    in_plane: bool = False
    """True if the irradiance is measured in the plane of the modules."""
    temperature: TemperatureSignal = 20.0
    """Of the air: a value or a series."""

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if bool(self.irradiance) == bool(self.sensors):
            raise InputError("irradiance", "the plant needs one source of it", "give either irradiance or sensors")
        return self

    @property
    def weighted_irradiance(self) -> list[tuple[Series, float]]:
        return [(self.irradiance, 1.0)] if self.irradiance else [(one.irradiance, one.weight) for one in self.sensors]

    @property
    def series(self) -> list[Series]:
        """Every table column that it reads."""
        air = [self.temperature] if isinstance(self.temperature, Series) else []
        return [series for series, _ in self.weighted_irradiance] + air


def _power_curve(written: Any) -> tuple[tuple[float, float], ...]:
    if not isinstance(written, dict) or not 2 <= len(written) <= MAX_CURVE_POINTS:
        fix = f"give 2 to {MAX_CURVE_POINTS} points, as in {{3 m/s: 0 kW, 8 m/s: 400 kW, 13 m/s: 900 kW}}"
        raise InputError("", "this is not a power curve", fix)
    dimension = SHARE if str(next(iter(written.values()))).rstrip().endswith(("%", "pu")) else POWER
    points = sorted({SPEED.parse(speed): dimension.parse(power) for speed, power in written.items()}.items())
    highest = max(power for _, power in points)
    if highest <= 0 or min(min(point) for point in points) < 0:
        raise InputError("", "the curve has negative values, or no power", "copy the points from the data sheet")
    return tuple((speed, power / highest) for speed, power in points)


PowerCurve = Annotated[
    tuple[tuple[float, float], ...], PlainValidator(_power_curve), WithJsonSchema({"type": "object"})
]


class Turbine(Section):
    """How a wind turbine answers the wind."""

    height_m: Length = Field(10.0, alias="height", gt=0)
    """At which the wind is measured."""
    hub_height_m: Length = Field(alias="hub_height", gt=0, le=500)
    """Above ground."""
    shear: Ratio = Field(1 / 7, le=1)
    """The exponent of the power law from `height` to `hub_height`."""
    roughness_m: Length | None = Field(None, alias="roughness", gt=0)
    """The roughness length, for the logarithmic law in place of `shear`."""
    displacement_m: Length = Field(0.0, alias="displacement", ge=0)
    """With `roughness`: about 70 % of the height of trees or houses around."""
    curve: PowerCurve | None = None
    """Power by wind speed, as in `{3 m/s: 0 kW, 8 m/s: 400 kW, 13 m/s: 900 kW}`; its top counts as `rated`."""
    cut_in_m_per_s: Speed = Field(3.0, alias="cut_in")
    """Without a `curve`, power rises from here with the cube of the speed."""
    rated_speed_m_per_s: Speed = Field(12.0, alias="rated_speed")
    """Without a `curve`, the speed at which power reaches `rated`."""
    cut_out_m_per_s: Speed = Field(25.0, alias="cut_out")
    """Above this speed the turbine stops."""
    losses: Share = 0.0
    """Wakes, dirt and icing."""
    lag_s: Duration = Field(0.0, alias="lag")
    """A time constant that smooths the output of a wide farm."""
    feeder: Feeder | None = None
    """Losses after the generator."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        given = self.model_fields_set
        if self.roughness_m and "shear" in given:
            raise InputError("shear", "there is a roughness too", "keep either shear or roughness")
        if self.displacement_m and not self.roughness_m:
            raise InputError("displacement", "it belongs to the logarithmic law", "add roughness, as in 0.03 m")
        if self.roughness_m and min(self.height_m, self.hub_height_m) <= self.displacement_m + self.roughness_m:
            raise InputError("roughness", "with displacement, it reaches a height", "lower it; grass has 0.03 m")
        if self.curve and given & {"cut_in_m_per_s", "rated_speed_m_per_s"}:
            raise InputError("curve", "there is a cut_in or rated_speed too", "keep either the curve or those two")
        if not self.curve and not self.cut_in_m_per_s < self.rated_speed_m_per_s <= self.cut_out_m_per_s:
            raise InputError("rated_speed", "it must lie between cut_in and cut_out", "correct one of the three")
        return self


class WindWeather(Turbine):
    """Wind power from wind speed."""

    speed: Series
    """The wind speed at `height`."""

    @property
    def series(self) -> list[Series]:
        """Every table column that it reads."""
        return [self.speed]


def check_weather(site: "Site") -> None:
    """Raise an InputError where weather or hidden PV does not fit the rest of the site."""
    unclaimed = {name: asset for name, asset in site.assets.items() if asset.type == "pv"}
    for name, plant in unclaimed.items():
        if plant.weather and site.location is None:
            fix = "add a top-level key such as location: {latitude: 48.46, longitude: -5.09}"
            raise InputError(f"assets.{name}.weather", "the position of the sun needs the site's location", fix)
    for name, load in site.assets.items():
        if load.type != "load" or load.hidden_pv is None:
            continue
        place, pv = f"assets.{name}.hidden_pv", load.hidden_pv
        if pv not in unclaimed:
            fix = choose_from(pv, unclaimed) if unclaimed else "add a pv asset that stands for this load's rooftops"
            raise InputError(place, f"{pv!r} is not a pv asset, or is behind another load already", fix)
        plant = unclaimed.pop(pv)
        if plant.curtailable or plant.bus != load.bus:
            fix = f"give {pv} curtailable: false and the load's bus"
            raise InputError(place, "PV behind a meter is on that meter's bus and cannot be curtailed", fix)
