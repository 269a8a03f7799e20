"""The site file: its schema and its reader."""

from grid.site.assets import Asset, Connection, Converter, Dump, Flexible, Load, Pv, Renewable, Storage, Wind
from grid.site.file import SiteFile, load_site
from grid.site.model import Site, signal_key
from grid.site.series import Series
from grid.site.settings import Line

__all__ = [
    "Asset",
    "Connection",
    "Converter",
    "Dump",
    "Flexible",
    "Line",
    "Load",
    "Pv",
    "Renewable",
    "Series",
    "Site",
    "SiteFile",
    "Storage",
    "Wind",
    "load_site",
    "signal_key",
]
