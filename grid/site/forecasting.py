"""How a series is forecast."""

from typing import Literal, Self

from pydantic import Field, model_validator

from grid.errors import InputError
from grid.site.section import Section
from grid.site.series import Series


class Forecasting(Section):
    """One series' forecast."""

    method: Literal["auto", "persistence"] = "auto"
    """`auto` takes the recent winner of ARIMA and persistence. `persistence` always holds the last reading."""
    series: Series | None = None
    """A forecast from outside, as a table."""
    topic: str | None = Field(None, min_length=1, max_length=1000)
    """A forecast from outside, as JSON on this topic of the site's `publish` broker."""
    use: Literal["guide", "replace"] = "guide"
    """`guide` corrects the outside forecast by the readings, and trusts it as it earns. `replace` takes it as it is."""
    law: Literal["learned", "kroggel"] = "learned"
    """`kroggel` takes errors from a fixed law: his Eq. 110 for a load, Eq. 111 for wind, and `irradiance` for PV."""
    irradiance: Series | None = None
    """For PV under `law: kroggel`: measured irradiance, whose changes from step to step are the errors."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.series and self.topic:
            raise InputError("topic", "the forecast has a series too", "keep either series or topic")
        if self.topic and set(self.topic) & set("+#\0"):
            raise InputError("topic", "it has a wildcard", "name one topic, as in weather/pv")
        if "use" in self.model_fields_set and not (self.series or self.topic):
            raise InputError("use", "there is no outside forecast to use", "add series or topic")
        if self.irradiance and self.law != "kroggel":
            raise InputError("irradiance", "only Kroggel's law uses it", "add law: kroggel, or leave it out")
        return self
