"""How a series is forecast."""

from grid.site.section import Section


class Forecasting(Section):
    """One series' forecast."""
