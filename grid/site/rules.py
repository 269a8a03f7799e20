"""Settings of the rule policy."""

from typing import TYPE_CHECKING

from grid.site.section import Section

if TYPE_CHECKING:
    from grid.site.model import Site


class Rules(Section):
    """How operators run the plant without an optimiser."""

    def check(self, site: "Site") -> None:
        """Raise an InputError where these settings do not fit the rest of the site."""


class Rule(Section):
    """One asset's own rule."""
