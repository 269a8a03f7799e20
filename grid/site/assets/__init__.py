"""The kinds of asset. docs/architecture.md lists the steps for adding one."""

from typing import Annotated

from pydantic import Field

from grid.site.assets.base import Asset
from grid.site.assets.connection import Connection
from grid.site.assets.converter import Converter
from grid.site.assets.loads import Dump, Flexible, Load
from grid.site.assets.renewables import Pv, Renewable, Wind
from grid.site.assets.storage import Storage

AnyAsset = Annotated[Load | Converter | Pv | Wind | Storage | Connection | Dump | Flexible, Field(discriminator="type")]

__all__ = [
    "AnyAsset",
    "Asset",
    "Connection",
    "Converter",
    "Dump",
    "Flexible",
    "Load",
    "Pv",
    "Renewable",
    "Storage",
    "Wind",
]
