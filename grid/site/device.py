"""How to reach a device."""

from grid.site.section import Section


class Device(Section):
    """One machine's controller or meter."""
