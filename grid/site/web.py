"""Settings of the dashboard, the API and publishing."""

from grid.site.section import Section


class Web(Section):
    """Where the daemon listens, and who may use it."""


class Publish(Section):
    """Where state and decisions are published."""
