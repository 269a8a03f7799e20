"""Keeps the forecasts from outside fresh: files that are rewritten, and MQTT messages."""

from datetime import datetime

from ems.external import MAX_MESSAGE_BYTES, load_external, parse_message
from forecast.forecaster import Forecaster
from grid.errors import InputError
from grid.plan import Alarm
from grid.site import Site


class OutsideForecasts:
    """A forecast that cannot be read raises an alarm, and the last good one stays in use."""

    def __init__(self, site: Site, forecaster: Forecaster) -> None:
        self._site = site
        self._forecaster = forecaster
        self._messages: dict[str, bytes] = {}
        self._errors: dict[str, str] = {}

    def receive(self, name: str, payload: bytes) -> None:
        """Keep the newest message until the next cycle, on whose thread it is read."""
        self._messages[name] = payload[: MAX_MESSAGE_BYTES + 1]

    def refresh(self, start: datetime, steps: int = 1) -> None:
        """Hand the forecaster the new messages, and what the files say about `steps` from `start` and the horizon."""
        for name in ("", *self._messages):
            try:
                if name:
                    self._forecaster.set_external(name, *parse_message(self._site, name, self._messages.pop(name)))
                else:
                    load_external(self._site, self._forecaster, start, steps)
                self._errors.pop(name, None)
            except (InputError, OSError) as error:
                self._errors[name] = str(error).replace("\n ", ".")

    def alarms(self) -> list[Alarm]:
        return [
            Alarm("outside_forecast", f"An outside forecast cannot be read. {error}", name)
            for name, error in self._errors.items()
        ]
