"""Position, and the physics that turns weather into power."""

from grid.site.section import Section


class Location(Section):
    """Where the site is."""


class PvWeather(Section):
    """PV power from irradiance."""


class WindWeather(Section):
    """Wind power from wind speed."""


class HiddenPv(Section):
    """Unmetered PV behind a load's meter."""
