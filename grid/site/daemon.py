"""Settings of the daemon."""

from grid.site.section import Section


class Daemon(Section):
    """Polling, history and fail-safe times."""


class Sequence(Section):
    """How one asset is started, stopped and left."""
