"""The flows on the lines, built up one transfer at a time so that no limit is ever passed."""

from collections.abc import Collection
from copy import copy
from typing import Self

import numpy as np

from grid.network import flow_factors
from grid.site import Site

_NO_FLOW = 1e-9


class Wires:
    def __init__(self, site: Site, lines_out: Collection[str]) -> None:
        self.flows_kw = [0.0] * len(site.lines)
        self.blocked = False
        """Whether a line has cut a transfer short."""
        self._direction = 1
        self._limits_kw = [line.limit_kw for line in site.lines.values()]
        self._factors = None
        self._ways: dict[str, list[tuple[str, int, int]]] = {bus: [] for bus in site.electric_buses}
        if site.has_reactances:
            self._factors = dict(zip(site.electric_buses, flow_factors(site, lines_out).T, strict=True))
        for index, (name, line) in enumerate(site.lines.items()):
            if name not in lines_out:
                self._ways[line.from_bus].append((line.to_bus, index, 1))
                self._ways[line.to_bus].append((line.from_bus, index, -1))

    def copy(self, direction: int = 1) -> Self:
        """The same flows, to add to apart from these. With `direction` -1, transfers run backwards."""
        twin = copy(self)
        twin.flows_kw, twin._direction = list(self.flows_kw), direction
        return twin

    def carry(self, source: str, sink: str, power_kw: float) -> float:
        """Carry as much of `power_kw` as fits between two buses of one island, and return how much that is."""
        if source == sink:
            return power_kw
        if self._direction < 0:
            source, sink = sink, source
        if self._factors is not None:
            shares = self._factors[source] - self._factors[sink]
            loaded = np.flatnonzero(np.abs(shares) > _NO_FLOW)
            carried_kw = self._add(list(zip(loaded.tolist(), shares[loaded].tolist(), strict=True)), power_kw)
        else:
            carried_kw = 0.0
            while power_kw - carried_kw > _NO_FLOW and (path := self._free_path(source, sink)):
                carried_kw += self._add(path, power_kw - carried_kw)
        self.blocked |= power_kw - carried_kw > _NO_FLOW
        return carried_kw

    def _room_kw(self, line: int, share: float) -> float:
        flow_kw = self.flows_kw[line] if share > 0 else -self.flows_kw[line]
        return (self._limits_kw[line] - flow_kw) / abs(share)

    def _add(self, shares: list[tuple[int, float]], power_kw: float) -> float:
        power_kw = max(0.0, min([power_kw, *(self._room_kw(line, share) for line, share in shares)]))
        for line, share in shares:
            self.flows_kw[line] += share * power_kw
        return power_kw

    def _free_path(self, source: str, sink: str) -> list[tuple[int, float]]:
        """The shortest chain of lines with room, each with its direction; empty if there is none."""
        paths: dict[str, list[tuple[int, float]]] = {source: []}
        reached = [source]
        for bus in reached:
            for far, line, direction in self._ways[bus]:
                if far not in paths and self._room_kw(line, direction) > _NO_FLOW:
                    paths[far] = [*paths[bus], (line, direction)]
                    reached.append(far)
            if sink in paths:
                break
        return paths.get(sink, [])
