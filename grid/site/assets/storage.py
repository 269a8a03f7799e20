"""One model for batteries, flywheels, reservoirs and tanks."""

import math
from typing import Any, ClassVar, Literal, Self

from pydantic import Field, model_validator

from grid.errors import InputError
from grid.site.assets.base import Asset
from grid.site.section import Name
from grid.site.signals import PowerSignal, Signal
from grid.units import Decay, Efficiency, Energy, EnergyPrice, Period, Power, Ratio, Share

_OF_THE_STORE = ("capacity_kwh", "level", "min_level", "max_level", "end_level", "inflow", "value_per_kwh")


class Storage(Asset):
    """Machines that charge and discharge a store: their own, or that of the asset named as `reservoir`."""

    presets: ClassVar[dict[str, dict[str, Any]]] = {
        # Matics's flywheel: 95 % round trip at full power, and half its charge lost in three idle hours.
        "flywheel": {"charge_efficiency": "97.5 %", "discharge_efficiency": "97.5 %", "self_discharge": "23.1 %/h"},
        # Changing between pumping and generating takes too long for reserve, unless a battery bridges it.
        "pumped_storage": {"charge_efficiency": "90 %", "discharge_efficiency": "90 %", "reserve": False},
    }

    type: Literal["storage", "flywheel", "pumped_storage"]
    capacity_kwh: Energy = Field(0.0, alias="capacity")
    """Of the whole store."""
    reservoir: Name | None = None
    """Another storage asset whose store these machines share, in place of `capacity` and the levels."""
    charge_kw: Power = Field(alias="charge")
    """The most that one machine takes from the bus."""
    discharge_kw: Power = Field(alias="discharge")
    """The most that one machine gives to the bus."""
    cap_kw: Power | None = Field(None, alias="cap")
    """Limits one machine's setpoint in both directions, but not its reserve."""
    charge_efficiency: Efficiency = 1.0
    """From the bus into the store."""
    discharge_efficiency: Efficiency = 1.0
    """From the store into the bus."""
    level: Share = 0.5
    """Where a simulation starts."""
    min_level: Share = 0.0
    """The lowest level to plan for."""
    max_level: Share = 1.0
    """The highest level to plan for."""
    end_level: Share | None = None
    """A soft target for the end of the horizon."""
    value_per_kwh: EnergyPrice | None = Field(None, alias="value")
    """The worth of energy left in store at the end of the horizon. Default: a little under the fuel that it saves."""
    reserve: bool = True
    """Whether it holds reserve."""
    safety_factor: Ratio = Field(1.0, ge=1)
    """The store must hold, or have room for, this many times the energy of a step at power plus reserve."""
    inflow: PowerSignal | None = None
    """What flows into the store by itself. What does not fit is spilled."""
    self_discharge_per_s: Decay = Field(0.0, alias="self_discharge")
    """The share of its content that leaks away."""
    taper_from: Share = 1.0
    """Above this level the charging limit falls in a straight line, to zero when full."""
    cost_per_kwh: EnergyPrice = Field(0.0, alias="cost", ge=0)
    """Wear, per unit of energy discharged."""
    calendar_life_s: Period | None = Field(None, alias="calendar_life")
    """The age at which 80 % of the capacity is left."""
    cycle_life: float | None = Field(None, gt=0)
    """The number of full cycles after which 80 % of the capacity is left."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        given = [type(self).model_fields[name].alias or name for name in _OF_THE_STORE if name in self.model_fields_set]
        if self.reservoir and given:
            raise InputError(given[0], "this belongs to the shared reservoir", f"move it to {self.reservoir}")
        if not self.reservoir and "capacity" not in given:
            raise InputError("capacity", "it is missing", "add the size of the whole store, as in capacity: 3 MWh")
        if self.min_level > self.max_level:
            raise InputError("min_level", "it is above max_level", "lower min_level or raise max_level")
        return self

    @property
    def rating_kw(self) -> float:
        return self.discharge_kw or self.charge_kw

    @property
    def stored_kwh(self) -> float:
        return self.capacity_kwh

    @property
    def signals(self) -> dict[str, Signal]:
        return {} if self.inflow is None else {"inflow": self.inflow}

    def kept_share(self, duration_s: float) -> float:
        """The share of the content that is left after resting for `duration_s`."""
        return math.exp(-self.self_discharge_per_s * duration_s)
