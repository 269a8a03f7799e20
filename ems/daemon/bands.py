"""An asset's planned setpoint, as a band for each of its devices."""

from collections.abc import Mapping
from dataclasses import dataclass

from drivers.limits import limits_of
from ems.daemon.balance import Band, Range, within
from ems.daemon.fleet import Fleet, good
from ems.daemon.meters import Meters
from ems.daemon.sequence import CARRYING, Machine, Phase
from grid.plan import Setpoint
from grid.readings import DeviceKey, Point
from grid.site import Connection, Converter, Dump, Flexible, Renewable, Site


@dataclass
class BandMaker:
    """During a `handover`, while generators come or go, the plan cannot hold yet: all may use their whole range."""

    site: Site
    fleet: Fleet
    meters: Meters
    sent_kw: dict[DeviceKey, float]

    def __post_init__(self) -> None:
        self._commands = {name: limits_of(self.site, name).commands for name in self.site.assets}

    def bands(self, name: str, setpoint: Setpoint, handover: bool, now_s: float) -> list[Band]:
        asset = self.site.assets[name]
        if isinstance(asset, Converter):
            return self._of_machines(name, setpoint, handover, now_s)
        keys = list(self.meters.devices(name)) or [DeviceKey(name)] * isinstance(asset, Connection)
        machines = max(setpoint.running, self.meters.now[name].available, 1)
        shares = {key: self.meters.usable.get(key, self.meters.now[name].available) / machines for key in keys}
        make = self._of_plant if isinstance(asset, Renewable) else self._of_unit
        return [make(key, setpoint, share, handover) for key, share in shares.items()]

    def whole_range(self, key: DeviceKey) -> Range:
        """What the device can do now."""
        asset = self.site.assets[key.asset]
        if isinstance(asset, Converter):
            return (asset.min_kw, asset.max_kw) if asset.sign > 0 else (-asset.max_kw, -asset.min_kw)
        commands = self._commands[key.asset]
        low_kw, high_kw = commands.get(Point.SETPOINT) or commands[Point.LIMIT]
        if len(asset.devices) == 1 and key in self.meters.usable:
            share = self.meters.usable[key] / asset.count
            low_kw, high_kw = share * low_kw, share * high_kw
        least_kw, most_kw = self.meters.lasting_kw(key.asset)
        # A governor may use all of a store's power for as long as there is any room or content.
        return low_kw if least_kw else 0.0, high_kw if most_kw else 0.0

    def _band(self, key: DeviceKey, planned_kw: float, span: Range, whole: Range) -> Band:
        lasting = self.meters.lasting_kw(key.asset)
        low_kw, planned_kw, high_kw = (within(within(kw, whole), lasting) for kw in (span[0], planned_kw, span[1]))
        measured_kw = good(self.meters.readings.get(key, {}), Point.POWER)
        sent_kw = self.sent_kw.get(key, planned_kw if measured_kw is None else measured_kw)
        return Band(key, planned_kw, min(low_kw, planned_kw), max(high_kw, planned_kw), sent_kw, measured_kw)

    def _of_unit(self, key: DeviceKey, setpoint: Setpoint, share: float, handover: bool) -> Band:
        asset, whole = self.site.assets[key.asset], self.whole_range(key)
        planned_kw, span = share * setpoint.power_kw, _span(setpoint, share)
        if self.meters.now[key.asset].stale or not share:
            # A store that has only gone silent may be carrying the island: it keeps its load until that is taken over.
            silent = good(self.meters.readings.get(key, {}), Point.FAULT) != 1
            if handover and silent and key in self.sent_kw:
                return self._band(key, self.sent_kw[key], (self.sent_kw[key],) * 2, (self.sent_kw[key],) * 2)
            span = (planned_kw, planned_kw)
        elif handover and isinstance(asset, Flexible):
            planned_kw = max(planned_kw, self.sent_kw.get(key, 0.0))
            span = (planned_kw, planned_kw)
        elif handover:
            span = whole
        band = self._band(key, planned_kw, span, whole)
        if isinstance(asset, Connection):  # hold the exchange at its plan for as long as the others can
            band.turn_up = band.turn_down = 2
        elif isinstance(asset, Dump):
            band.turn_up, band.turn_down = 0, 3
        return band

    def _of_plant(self, key: DeviceKey, setpoint: Setpoint, share: float, handover: bool) -> Band:
        """PV or wind that the plan does not curtail may give more than was forecast, unless lines limit it."""
        asset, whole = self.site.assets[key.asset], self.whole_range(key)
        low_kw, high_kw = _span(setpoint, share)
        if share and (handover or not (setpoint.withheld_kw > 0 or self.site.lines)):
            high_kw = whole[1]
        band = self._band(key, share * setpoint.power_kw, (0.0 if handover else low_kw, high_kw), whole)
        if band.measured_kw is None:
            band.measured_kw = band.planned_kw
        elif key not in self.sent_kw:
            band.sent_kw = whole[1]
        assert isinstance(asset, Renewable)
        if not asset.curtailable or Point.LIMIT not in self.meters.readings.get(key, {}):
            band.planned_kw = band.low_kw = band.high_kw = band.measured_kw
        elif not setpoint.withheld_kw > 0:  # what the weather does not give is no reserve, nor a share of the limit
            band.planned_kw = within(band.measured_kw, (band.low_kw, band.high_kw))
        return band

    def _of_machines(self, name: str, setpoint: Setpoint, handover: bool, now_s: float) -> list[Band]:
        machines: Mapping[DeviceKey, Machine] = {DeviceKey(name, i): m for i, m in enumerate(self.fleet.of[name])}
        carrying = sum(machine.phase in (Phase.LOADING, Phase.LOADED) for machine in machines.values())
        share = 1 / max(setpoint.running, carrying, 1)
        bands = []
        for key, machine in machines.items():
            if machine.phase not in CARRYING:
                continue
            whole, planned_kw, span = self.whole_range(key), share * setpoint.power_kw, _span(setpoint, share)
            least_kw = machine.asset.sign * machine.asset.min_kw
            if machine.phase is Phase.UNLOADING:
                planned_kw = machine.setpoint_kw + machine.progress(now_s) * (least_kw - machine.setpoint_kw)
                span = (planned_kw, planned_kw)
            elif machine.silent:
                planned_kw = self.sent_kw.get(key, planned_kw) if handover else planned_kw
                span = (planned_kw, planned_kw)
            elif machine.asset.sign > 0 and (handover or key not in self.fleet.needed):
                span = whole
            if machine.phase is Phase.LOADING:
                planned_kw = least_kw + machine.progress(now_s) * (planned_kw - least_kw)
                span = (min(span[0], planned_kw), max(span[1], planned_kw)) if handover else (planned_kw, planned_kw)
            band = self._band(key, planned_kw, span, whole)
            if not machine.wanted and machine.phase is not Phase.UNLOADING:
                band.turn_up = 0  # it keeps its load until its replacement has taken it
            bands.append(band)
        return bands


def _span(setpoint: Setpoint, share: float) -> Range:
    return share * (setpoint.power_kw - setpoint.reserve_down_kw), share * (setpoint.power_kw + setpoint.reserve_up_kw)
