"""`ems sweep`: replay or size a site over a grid of values, years and seeds."""

from ems.studies.sweep.cases import Grid, parse_variation
from ems.studies.sweep.pools import Cluster, Processes
from ems.studies.sweep.study import Sweep, sweep
from ems.studies.sweep.work import Settings

__all__ = ["Cluster", "Grid", "Processes", "Settings", "Sweep", "parse_variation", "sweep"]
