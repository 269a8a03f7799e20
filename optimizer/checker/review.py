"""One plan under review, and what has been found so far."""

from grid.forecasts import Forecast
from grid.plan import Plan
from grid.site import Connection, Converter, Renewable, Site, Storage
from grid.state import State

RELATIVE_TOLERANCE = 1e-5  # ten times what solvers allow themselves
LEAST_TOLERANCE_KW = 1e-6


class Review:
    def __init__(self, site: Site, state: State, forecast: Forecast, plan: Plan) -> None:
        self.site, self.state, self.plan = site, state, plan
        self.found: list[str] = []
        self.now = {key: values.item(0) for key, values in forecast.values.items()}
        """The forecast of this step."""
        self.units: dict[str, list[tuple[str, Storage]]] = {}
        """The storage assets reviewed so far, by the store that they work on."""
        self.fuel_kw: dict[str, float] = {}
        """By bus, the fuel that must be on hand to back the reserve of the machines reviewed so far."""
        # A connection's limit says nothing of the plant's size: a house may hang on a very large grid.
        size_kw = sum([asset.count * asset.rating_kw for asset in site.assets.values() if asset.type != "grid"])
        size_kw += sum([abs(self.now[name]) for name in site.forecast_assets])
        self.tolerance_kw = LEAST_TOLERANCE_KW + RELATIVE_TOLERANCE * size_kw

    def within(self, name: str, what: str, value_kw: float, low_kw: float, high_kw: float) -> None:
        """Object unless the value lies in its range."""
        if value_kw < low_kw - self.tolerance_kw:
            self.found.append(f"{name}: {what} is {value_kw:.6g} kW, below its limit of {low_kw + 0.0:.6g} kW")
        elif value_kw > high_kw + self.tolerance_kw:
            self.found.append(f"{name}: {what} is {value_kw:.6g} kW, above its limit of {high_kw + 0.0:.6g} kW")

    def span(self, name: str, low_kw: float, high_kw: float, holds_reserve: bool = True) -> None:
        """Object unless the asset's power, and all that its reserve may make of it, lies in this range."""
        point = self.plan.setpoints[name]
        power_kw = point.power_kw
        self.within(name, "power", power_kw, low_kw, high_kw)
        if point.reserve_up_kw:
            room_kw = high_kw - power_kw if holds_reserve and high_kw > power_kw else 0.0
            self.within(name, "upward reserve", point.reserve_up_kw, 0.0, room_kw)
        if point.reserve_down_kw:
            room_kw = power_kw - low_kw if holds_reserve and power_kw > low_kw else 0.0
            self.within(name, "downward reserve", point.reserve_down_kw, 0.0, room_kw)

    def supply_kw(self, bus: str, firm: bool = False) -> float:
        """What the stores and connections of `bus` can give in this step.

        If `firm`, only what is sure to be theirs to give: after caps, leaks and margins, and not from a shared store.
        """
        total_kw, left_kwh = 0.0, dict[str, float]()
        for name, asset in self.site.assets.items():
            seen = self.state.assets[name]
            available = 0 if firm and (seen.held_kw is not None or self._shares_a_store(name)) else seen.available
            if asset.bus == bus and isinstance(asset, Connection):
                total_kw += available * asset.import_limit_kw
            elif asset.bus == bus and isinstance(asset, Storage):
                owner = asset.reservoir or name
                store, level_kwh = self.store(owner), self.state.assets[owner].level_kwh or 0.0
                each_kw, kw_per_kwh = asset.discharge_kw, asset.discharge_efficiency / self.site.step_h
                if firm:
                    each_kw = each_kw if asset.cap_kw is None else min(each_kw, asset.cap_kw)
                    level_kwh *= store.kept_share(self.site.step_s)
                    kw_per_kwh /= asset.safety_factor
                usable_kwh = left_kwh.get(owner, max(0.0, level_kwh - store.min_level * store.capacity_kwh))
                given_kw = min(available * each_kw, usable_kwh * kw_per_kwh)
                left_kwh[owner] = usable_kwh - given_kw / kw_per_kwh
                total_kw += given_kw
        return total_kw

    def starved(self, bus: str, missing_kw: float) -> bool:
        """Whether the sources at `bus` lack a further `missing_kw`. No timer can hold a machine that nothing feeds."""
        spare_kw = self.supply_kw(bus, firm=True)
        for name, asset in self.site.assets.items():
            point = self.plan.setpoints[name]
            if isinstance(asset, Converter) and asset.input == bus:
                spare_kw += (asset.safety_factor - 1) * point.flows_kw.get(bus, 0.0)
            elif asset.bus != bus or self.state.assets[name].held_kw is not None:
                continue
            elif isinstance(asset, Storage | Connection):
                spare_kw -= max(0.0, point.power_kw)
            elif isinstance(asset, Converter) and not (asset.other_buses or asset.ramp_kw_per_s):
                spare_kw += point.running * asset.setpoint_max_kw - point.power_kw
            elif isinstance(asset, Renewable):
                spare_kw += point.withheld_kw
        return spare_kw < missing_kw + self.tolerance_kw

    def _shares_a_store(self, name: str) -> bool:
        return sum(self.site.store_of(other) == self.site.store_of(name) for other in self.site.assets) > 1

    def store(self, name: str) -> Storage:
        store = self.site.assets[name]
        assert isinstance(store, Storage)
        return store
