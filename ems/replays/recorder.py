"""Collects a replay's steps as columns."""

import math
import sys
from collections import Counter
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ems.control.decision import Decision
from grid.costs import cost_per_h
from grid.forecasts import Timeline
from grid.site import Asset, Converter, Dump, Flexible, Load, Renewable, Site, Storage
from simulator import Outcome

Columns = dict[str, NDArray[Any]]
TEXT_COLUMNS = ("risk", "failures", "alarms", "gaps")
_SITE_COLUMNS = ("stability", "stable", "fallback")
_ASSET_COLUMNS = (
    *("power_kw", "planned_kw", "running", "reserve_up_kw", "reserve_down_kw", "starts", "failures", "cost"),
    *("series_kw", "unserved_kw", "curtailed_kw", "spilled_kw", "fuel_kw", "level_kwh"),
)


def flow_columns(asset: Asset) -> dict[str, str]:
    """By bus, the name of the column with the asset's flow into it: `input_kw`, `output_kw` or `heat_kw`."""
    return {bus: key.removesuffix(".bus") + "_kw" for key, bus in reversed(asset.other_buses.items())}


def _columns_of(asset: Asset) -> set[str]:
    """The columns that say something about this kind of asset."""
    kept = {"power_kw", "planned_kw", "running", "reserve_up_kw", "reserve_down_kw", *flow_columns(asset).values()}
    kept |= {"unserved_kw"} if isinstance(asset, Load | Flexible) else {"cost"}
    kept |= {"failures"} if asset.mtbf_s else set()
    if isinstance(asset, Load):
        return kept - {"running", "reserve_up_kw", "reserve_down_kw"} | {"series_kw"}
    if isinstance(asset, Renewable):
        return kept | {"series_kw", "curtailed_kw"}
    if isinstance(asset, Storage):
        return kept | {"level_kwh"} | (set() if asset.inflow is None else {"spilled_kw"})
    if isinstance(asset, Converter):
        return kept | {"starts"} | ({"fuel_kw"} if asset.efficiency and not asset.output else set())
    return kept - {"running"} if isinstance(asset, Dump) and not asset.mtbf_s else kept


class Recorder:
    def __init__(self, site: Site, timeline: Timeline) -> None:
        self.alarms: Counter[str] = Counter()
        """By code, the steps in which it was raised."""
        self._site, self._timeline = site, timeline
        self._flow_buses = {name: tuple(flow_columns(asset)) for name, asset in site.assets.items()}
        self._start_costs = {name: machine.start_cost for name, machine in site.of_kind(Converter).items()}
        self._names = [*_SITE_COLUMNS]
        self._unused: set[str] = set()
        for name, asset in site.assets.items():
            self._names += [f"{name}.{key}" for key in (*_ASSET_COLUMNS, *flow_columns(asset).values())]
            self._unused |= {f"{name}.{key}" for key in set(_ASSET_COLUMNS) - _columns_of(asset)}
        self._names += [f"{line}.flow_kw" for line in site.lines] + [f"{bus}.surplus_kw" for bus in site.buses]
        self._numbers = np.empty((timeline.steps, len(self._names)))
        self._texts = np.empty((timeline.steps, len(TEXT_COLUMNS)), dtype=object)
        self._signals = dict.fromkeys(site.signals, 0.0)
        self._index = 0

    def add(self, decision: Decision, outcome: Outcome) -> None:
        site, stability = self._site, decision.stability
        for key in self._signals.keys() - outcome.gaps:
            self._signals[key] = self._timeline.values[key].item(self._index)
        row = [stability.value, outcome.stable, decision.fallback]
        for name, done in outcome.assets.items():
            plan = decision.plan.setpoints[name]
            cost = cost_per_h(site, name, done.running, done.power_kw, self._signals) * site.step_h
            cost += done.starts * self._start_costs.get(name, 0.0)
            row += done.power_kw, plan.power_kw, done.running, plan.reserve_up_kw, plan.reserve_down_kw, done.starts
            row += done.failures, cost, done.series_kw or 0.0, done.unserved_kw, done.curtailed_kw, done.spilled_kw
            row += done.fuel_kw, math.nan if done.level_kwh is None else done.level_kwh
            row += [done.flows_kw.get(bus, 0.0) for bus in self._flow_buses[name]]
        row += [outcome.line_flows_kw.get(line, 0.0) for line in site.lines]
        row += [outcome.surplus_kw.get(bus, 0.0) for bus in site.buses]
        self._numbers[self._index] = row

        codes = sorted({alarm.code for alarm in decision.alarms})
        self.alarms.update(codes)
        lost = [name for name, done in outcome.assets.items() if done.failures] + sorted(outcome.lines_out)
        risk = stability.risks[0].label if stability.risks else ""
        texts = risk, "; ".join(lost), "; ".join(codes), "; ".join(sorted(outcome.gaps))
        self._texts[self._index] = [sys.intern(text) for text in texts]
        self._index += 1

    def columns(self) -> Columns:
        """The site's totals first, then each asset, line and bus."""
        site, timeline = self._site, self._timeline
        found = dict(zip(self._names, self._numbers.T, strict=True))
        electric = [name for name, asset in site.assets.items() if site.is_electric(asset.bus)]
        loads = [name for name in electric if isinstance(site.assets[name], Load | Flexible)]

        def total(names: list[str], key: str) -> NDArray[Any]:
            return sum((found[f"{name}.{key}"] for name in names), np.zeros(timeline.steps))

        start = np.datetime64(round(timeline.start.timestamp()), "s")
        return {
            "time": start + np.arange(timeline.steps) * np.timedelta64(round(timeline.step_s * 1000), "ms"),
            "load_kw": total(loads, "unserved_kw") - total(loads, "power_kw"),
            "unserved_kw": total(loads, "unserved_kw"),
            "curtailed_kw": total(electric, "curtailed_kw"),
            "cost": total(list(site.assets), "cost"),
            **{name: found.pop(name) for name in _SITE_COLUMNS},
            **dict(zip(TEXT_COLUMNS, self._texts.T, strict=True)),
            **{name: values for name, values in found.items() if name not in self._unused},
        }
