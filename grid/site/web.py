"""Settings of the dashboard, the API and publishing."""

from grid.site.device import BrokerField
from grid.site.section import Section


class Web(Section):
    """Where the daemon listens, and who may use it."""


class Publish(Section):
    """Where state and decisions are published."""

    broker: BrokerField
    """`HOST:PORT`, or a block. Outside forecasts arrive through it too."""
