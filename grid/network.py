"""The topology of buses and lines."""

from collections.abc import Collection, Sequence

import numpy as np

from grid.arrays import Floats
from grid.site import Site


def islands(site: Site, lines_out: Collection[str] = ()) -> list[tuple[str, ...]]:
    """Group the electric buses that the remaining lines connect, in the order of the site file."""
    group = {bus: [bus] for bus in site.electric_buses}
    for name, line in site.lines.items():
        ours, theirs = group[line.from_bus], group[line.to_bus]
        if name not in lines_out and ours is not theirs:
            ours.extend(theirs)
            group.update(dict.fromkeys(theirs, ours))
    members: dict[int, list[str]] = {}
    for bus in site.electric_buses:
        members.setdefault(id(group[bus]), []).append(bus)
    return [tuple(buses) for buses in members.values()]


def incidence(site: Site, buses: Sequence[str]) -> Floats:
    """Lines by buses: +1 where a line starts and -1 where it ends."""
    column = {bus: index for index, bus in enumerate(buses)}
    matrix = np.zeros((len(site.lines), len(buses)))
    for row, line in enumerate(site.lines.values()):
        matrix[row, column[line.from_bus]] = 1
        matrix[row, column[line.to_bus]] = -1
    return matrix


def flow_factors(site: Site, lines_out: Collection[str] = ()) -> Floats:
    """Lines by electric buses: the DC flow that each injection causes, given that every island is in balance.

    Lines without a reactance count as equal, which gives one valid transport flow, and the only one on a radial grid.
    """
    ends = incidence(site, site.electric_buses)
    susceptance = np.array([(name not in lines_out) / (line.reactance or 1.0) for name, line in site.lines.items()])
    weighted = susceptance[:, None] * ends
    factors: Floats = weighted @ np.linalg.pinv(ends.T @ weighted, rcond=1e-12, hermitian=True)
    return factors
