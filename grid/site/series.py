"""Where a series comes from."""

from grid.site.section import Name, Section, SitePath


class Series(Section):
    """A column of a table on disk."""

    file: SitePath
    """The table, relative to the site file."""
    column: Name
    """The column's heading."""
    unit: str
    """The unit of its values."""
    scale: float = 1.0
    """Multiplies the values."""
    timezone: str | None = None
    """For stamps that name no zone. Default: the site's."""
