"""Quantities as people write them (`12.5 MW`), converted once to the units used inside the program."""

import math
import re
from dataclasses import dataclass
from typing import Annotated, Any

from pydantic import BeforeValidator, Field, WithJsonSchema

from grid.errors import InputError

HOUR_S = 3600.0
DAY_S = 24 * HOUR_S
YEAR_S = 365 * DAY_S
LARGEST = 1e12  # beyond any plant, and far enough from overflow that sums and squares stay finite

_QUANTITY = re.compile(r"([-+]?(?:\d[\d_]*\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*(.*)")
_CURRENCY = re.compile(r"^(?:[A-Za-z]{3}|[$€£¥])(?=/)")


@dataclass(frozen=True)
class Dimension:
    """A kind of quantity, and the factor from each of its units to ours."""

    name: str
    example: str
    factors: dict[str, float]

    def factor(self, unit: str) -> float | None:
        """Return the factor of `unit` in any letter case, or None if it is not a unit of this dimension."""
        unit = "".join(unit.split())
        if unit.startswith("mW"):  # milliwatt or a slip for megawatt: not ours to guess
            return None
        spellings = {unit.casefold(), _CURRENCY.sub("", unit).casefold()}
        return next((factor for known, factor in self.factors.items() if known.casefold() in spellings), None)

    def parse(self, written: object) -> float:
        """Return the value in our unit, or raise an InputError that says how to write it."""
        units = ", ".join(unit for unit in self.factors if unit)
        text = str(written).strip().replace("−", "-")
        match = _QUANTITY.fullmatch(text) if isinstance(written, str | int | float) else None
        if match is None:
            raise InputError(
                "", f"{text[:60]!r} is not {self.name}", f"write a number and a unit, as in {self.example}"
            )
        number, unit = match.groups()
        factor = self.factor(unit)
        if factor is None and not unit:
            like = f"{number} {self.example.split(maxsplit=1)[1]}"
            raise InputError("", f"{number} has no unit", f"add one of {units}, as in {like}")
        if factor is None and unit[0] in ",.'0123456789":
            fix = f"use a decimal point and no thousands separator, as in {self.example}"
            raise InputError("", f"the number in {text[:60]!r} can be read in two ways", fix)
        if factor is None:
            fix = f"use one of {units}" if units else f"write the number alone: {number[:30]}"
            raise InputError("", f"{unit[:30]!r} is not a unit of {self.name}", fix)
        value = float(number.replace("_", "")) * factor
        if not math.isfinite(value) or abs(value) > LARGEST:
            raise InputError("", f"{text[:60]} is too large", f"write a real value, as in {self.example}")
        return float(f"{value:.15g}")  # so that 99.9 % is 0.999

    @property
    def validator(self) -> BeforeValidator:
        return BeforeValidator(self.parse)

    @property
    def schema(self) -> WithJsonSchema:
        kinds: Any = ["string", "number"] if "" in self.factors else "string"
        return WithJsonSchema({"type": kinds, "examples": [self.example]})


_TIME = {"ms": 1e-3, "s": 1.0, "min": 60.0, "h": HOUR_S, "d": DAY_S, "month": YEAR_S / 12, "a": YEAR_S}
_TIME_WORDS = {
    "sec": 1.0,
    "hour": HOUR_S,
    "hours": HOUR_S,
    "day": DAY_S,
    "days": DAY_S,
    "year": YEAR_S,
    "years": YEAR_S,
}

POWER = Dimension("a power", "500 kW", {"W": 1e-3, "kW": 1, "MW": 1e3, "GW": 1e6, "kWp": 1, "MWp": 1e3})
ENERGY = Dimension("an energy", "3 MWh", {"Wh": 1e-3, "kWh": 1, "MWh": 1e3, "GWh": 1e6, "TWh": 1e9})
DURATION = Dimension("a duration", "15 min", _TIME | _TIME_WORDS)
SHARE = Dimension("a share", "15 %", {"%": 0.01, "pu": 1})
RATIO = Dimension("a ratio", "20 %", {"": 1, "%": 0.01})
FREQUENCY = Dimension("a frequency", "50 Hz", {"Hz": 1})
ROCOF = Dimension("a rate of change of frequency", "2 Hz/s", {"Hz/s": 1})
ENERGY_PRICE = Dimension("a price of energy", "0.24 /kWh", {"/kWh": 1, "/MWh": 1e-3, "ct/kWh": 0.01})
POWER_PRICE = Dimension("a price of power", "300 /kW", {"/kW": 1, "/MW": 1e-3, "/kWp": 1})
HOURLY_PRICE = Dimension("a cost per hour", "25 /h", {"/h": 1})
MONEY = Dimension("an amount of money", "15", {"": 1})
RAMP = Dimension(
    "a ramp",
    "100 kW/min",
    {f"{p}/{t}": POWER.factors[p] / _TIME[t] for p in ("kW", "MW") for t in ("s", "min", "h")},
)
DECAY = Dimension("a share per time", "3 %/month", {f"%/{t}": 0.01 / _TIME[t] for t in ("h", "d", "month", "a")})
EMISSION = Dimension("an emission factor", "0.27 kg/kWh", {"g/kWh": 1e-3, "kg/kWh": 1, "kg/MWh": 1e-3, "t/MWh": 1})
TEMPERATURE = Dimension("a temperature", "7 °C", {"°C": 1, "degC": 1, "C": 1})
LENGTH = Dimension("a length", "70 m", {"m": 1, "km": 1e3})
AREA = Dimension("an area", "2.5 km2", {"m2": 1e-6, "m²": 1e-6, "ha": 0.01, "km2": 1, "km²": 1})
SPEED = Dimension("a speed", "12 m/s", {"m/s": 1, "km/h": 1 / 3.6, "kn": 1852 / 3600})
ANGLE = Dimension("an angle", "30 deg", {"deg": 1, "°": 1})
IRRADIANCE = Dimension("an irradiance", "800 W/m2", {"W/m2": 1, "W/m²": 1, "kW/m2": 1e3, "kW/m²": 1e3})

# Field types. The bounds come first, so that they apply to the converted number.
Power = Annotated[float, Field(ge=0), POWER.validator, POWER.schema]
Energy = Annotated[float, Field(ge=0), ENERGY.validator, ENERGY.schema]
Duration = Annotated[float, Field(ge=0), DURATION.validator, DURATION.schema]
Period = Annotated[float, Field(gt=0), DURATION.validator, DURATION.schema]
Share = Annotated[float, Field(ge=0, le=1), SHARE.validator, SHARE.schema]
Efficiency = Annotated[float, Field(gt=0, le=1), SHARE.validator, SHARE.schema]
Ratio = Annotated[float, Field(ge=0), RATIO.validator, RATIO.schema]
Frequency = Annotated[float, Field(gt=0), FREQUENCY.validator, FREQUENCY.schema]
Rocof = Annotated[float, Field(gt=0), ROCOF.validator, ROCOF.schema]
EnergyPrice = Annotated[float, ENERGY_PRICE.validator, ENERGY_PRICE.schema]
PowerPrice = Annotated[float, Field(ge=0), POWER_PRICE.validator, POWER_PRICE.schema]
HourlyPrice = Annotated[float, Field(ge=0), HOURLY_PRICE.validator, HOURLY_PRICE.schema]
Money = Annotated[float, Field(ge=0), MONEY.validator, MONEY.schema]
Ramp = Annotated[float, Field(gt=0), RAMP.validator, RAMP.schema]
Decay = Annotated[float, Field(ge=0), DECAY.validator, DECAY.schema]
Emission = Annotated[float, Field(ge=0), EMISSION.validator, EMISSION.schema]
Temperature = Annotated[float, TEMPERATURE.validator, TEMPERATURE.schema]
Length = Annotated[float, LENGTH.validator, LENGTH.schema]
Area = Annotated[float, Field(gt=0), AREA.validator, AREA.schema]
Speed = Annotated[float, Field(ge=0), SPEED.validator, SPEED.schema]
Angle = Annotated[float, ANGLE.validator, ANGLE.schema]


def format_power(power_kw: float) -> str:
    """Write a power for people: `850 kW`, `12.5 MW`."""
    return _format(power_kw, "W")


def format_energy(energy_kwh: float) -> str:
    """Write an energy for people: `850 kWh`, `6.775 GWh`."""
    return _format(energy_kwh, "Wh")


def format_share(share: float) -> str:
    """Write a share for people, keeping the nines that matter: `15 %`, `99.9995 %`."""
    return f"{share * 100:.4f}".rstrip("0").rstrip(".") + " %"


def format_duration(duration_s: float) -> str:
    """Write a duration for people: `15 min`, `1.5 h`."""
    unit = next((unit for unit, least in (("d", 3), ("h", 1), ("min", 1)) if duration_s >= least * _TIME[unit]), "s")
    return f"{duration_s / _TIME[unit]:.4g} {unit}"


def _format(kilo: float, unit: str) -> str:
    prefix, size = next(((p, s) for p, s in (("T", 1e9), ("G", 1e6), ("M", 1e3)) if abs(kilo) >= s), ("k", 1.0))
    return f"{round(kilo / size, 3) + 0.0:.4g} {prefix}{unit}"
