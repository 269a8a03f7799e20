"""How the frequency behaves."""

from typing import TYPE_CHECKING

from grid.site.section import Section

if TYPE_CHECKING:
    from grid.site.model import Site


class Response(Section):
    """One machine's answer to a change of frequency."""


class Dynamics(Section):
    """The site's defaults, load shedding and limits."""

    def check(self, site: "Site") -> None:
        """Raise an InputError where these settings do not fit the rest of the site."""
