"""The topology of buses and lines."""

from collections.abc import Collection, Mapping, Sequence

import numpy as np

from grid.arrays import Floats
from grid.site import Line, Site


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


def loops(lines: Mapping[str, Line]) -> list[dict[str, int]]:
    """A set of independent loops. Each gives its lines, with +1 for those that it passes in their own direction."""
    neighbours: dict[str, list[tuple[str, str, int]]] = {}
    for name, line in lines.items():
        neighbours.setdefault(line.from_bus, []).append((line.to_bus, name, 1))
        neighbours.setdefault(line.to_bus, []).append((line.from_bus, name, -1))
    paths: dict[str, dict[str, int]] = {}  # from a root to each bus, breadth first so that the loops are short
    for root in neighbours:
        queue = [] if root in paths else [root]
        paths.setdefault(root, {})
        for bus in queue:
            for other, name, way in neighbours[bus]:
                if other not in paths:
                    paths[other] = paths[bus] | {name: way}
                    queue.append(other)
    found = []
    for name, line in lines.items():
        there, back = paths[line.from_bus], paths[line.to_bus]
        if name not in there and name not in back:
            loop = {other: there.get(other, 0) - back.get(other, 0) for other in there | back}
            found.append({name: 1} | {other: way for other, way in loop.items() if way})
    return found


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
