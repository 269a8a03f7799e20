"""Sums the ranges by bus in each outage state, and hands them to the test that suits the network's size."""

from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from grid.arrays import Floats
from grid.site import Site
from optimizer.stability.copper import Balance
from optimizer.stability.network.cuts import CompleteCuts, window_within
from optimizer.stability.network.redispatch import layout_without
from optimizer.stability.network.search import Search, position
from optimizer.stability.network.window import BusRanges, Out, Topologies
from optimizer.stability.ranges import Ranges, electric_assets

CACHED_NUMBERS = 3_000_000
_ROUNDING = 1e-10


class NetworkStates(NamedTuple):
    """Outage states, arranged for a network."""

    lost_share: csr_array
    """One row for each state and bus, by assets."""
    topologies: Topologies


class Congestion(NamedTuple):
    chance: Floats
    """States by samples, beyond that of the copper plate."""
    unserved_kw: Floats
    """States by samples, including that of the copper plate."""
    draw_probability: float = 0.0
    """Where doubts were only sampled, the probability that one draw stood for."""


class NetworkJudge:
    """Judges the states of one site's network."""

    def __init__(self, site: Site, offset: float) -> None:
        self._site, self._offset = site, offset
        column = {bus: index for index, bus in enumerate(site.electric_buses)}
        self._bus_of = np.array([column[site.assets[name].bus] for name in electric_assets(site)], dtype=np.int64)
        self._at_bus = (self._bus_of == np.arange(len(column))[:, None]).astype(float)
        complete = CompleteCuts(site)
        self._cuts = lru_cache(256)(complete.cuts) if complete.affordable else None
        self._table = lru_cache(4)(self._new_table)
        self._layout = lru_cache(CACHED_NUMBERS // (len(column) * (len(site.lines) + 1)))(partial(layout_without, site))

    def arrange(self, lost_share: csr_array, lines_out: frozenset[str]) -> NetworkStates:
        """Take states by units: the assets, then the lines."""
        buses, assets = self._at_bus.shape
        count, lost = lost_share.shape[0], lost_share.tocoo()
        machine = lost.col < assets
        rows = lost.row[machine] * buses + self._bus_of[lost.col[machine]]
        by_bus = csr_array((lost.data[machine], (rows, lost.col[machine])), shape=(count * buses, assets))
        outs = [frozenset(line for line, name in enumerate(self._site.lines) if name in lines_out)] * count
        for state, unit in zip(lost.row[~machine].tolist(), lost.col[~machine].tolist(), strict=True):
            outs[state] |= {unit - assets}
        index = {out: place for place, out in enumerate(sorted(set(outs), key=sorted))}
        of_state = np.array([index[out] for out in outs])
        states = [np.flatnonzero(of_state == place) for place in index.values()]
        return NetworkStates(by_bus, Topologies(tuple(index), of_state, states))

    def congestion(self, states: NetworkStates, probability: Floats, ranges: Ranges, copper: Balance) -> Congestion:
        samples, topologies = len(ranges.weights), states.topologies
        stacked_kw = np.concatenate([ranges.low_kw, ranges.high_kw, ranges.swing_kw[:, None]], axis=1)
        whole_kw = self._at_bus @ stacked_kw
        left_kw = whole_kw - (states.lost_share @ stacked_kw).reshape(-1, *whole_kw.shape)
        by_bus = BusRanges(left_kw[..., :samples], left_kw[..., samples:-1], left_kw[..., -1], ranges.tolerance_kw)
        if self._cuts:
            touched, window = window_within(self._table(topologies.outs), topologies, by_bus)
            hidden, draw_probability = np.zeros(()), 0.0
        else:
            search = Search(self._site, [self._layout(out) for out in topologies.outs], topologies, by_bus, copper)
            low_kw, high_kw = whole_kw[:, :samples] @ ranges.weights, whole_kw[:, samples:-1] @ ranges.weights
            start = position(self._at_bus @ ranges.power_kw, low_kw, high_kw)
            hidden, draw_probability = search.run(start, probability, ranges.weights, self._offset)
            touched, window = np.arange(len(probability)), search.window
        near = Balance(*(cells[touched] for cells in copper))
        further = window.unstable(near) + hidden - near.up - near.down
        chance, unserved_kw = np.zeros_like(copper.up), copper.unserved_kw.copy()
        chance[touched] = np.where(further > _ROUNDING, further, 0.0)
        unserved_kw[touched] = np.maximum(near.unserved_kw, window.unserved_kw())
        return Congestion(chance, unserved_kw, draw_probability)

    def _new_table(self, outs: tuple[Out, ...]) -> Floats:
        """Topologies by cuts, filled up with cuts that always hold."""
        assert self._cuts
        lists = [self._cuts(out) for out in outs]
        table = np.zeros((len(lists), max(map(len, lists)), lists[0].shape[1]))
        for padded, cuts in zip(table, lists, strict=True):
            padded[: len(cuts)] = cuts
        return table
