"""Loads from the German standard profiles (BDEW), as demandlib has them. Powers are in kW."""

import warnings
from importlib.resources import files

import numpy as np
import pandas as pd

from grid.arrays import Floats
from grid.site.weather import Location
from grid.units import HOUR_S, YEAR_S
from simulator.synthetic.columns import CONSUMERS, HeatLoad, StandardLoad
from simulator.synthetic.timebase import Timebase, Track

PROFILE_STEP_S = 900.0
BUILDINGS = {"house": ("EFH", 11), "flats": ("MFH", 11), "business": ("GHD", 0)}  # class 11 is the German mean
DUSK_ZENITH_DEG = 93.0


def standard_load(column: StandardLoad, base: Timebase, location: Location | None) -> Floats:
    load = np.zeros(base.steps)
    for kind, consumers in column.consumers.items():
        code, default_kwh = CONSUMERS[kind]
        shape = _profile(code, base) if code else _dark(base, location)
        energy_kwh = consumers.count * (default_kwh if consumers.energy_kwh is None else consumers.energy_kwh)
        load += shape / shape.mean() * energy_kwh / (YEAR_S / HOUR_S)
    return load


def heat_load(column: HeatLoad, air_c: Floats, base: Timebase) -> Floats:
    """The shape of the demand; its scale is left to the caller."""
    from demandlib.bdew import HeatBuilding

    # The profile reads daily means only. Its tables end at -20 °C, and its formula has a pole at 40 °C.
    daily_c = np.clip(np.nanmean(Track(base, air_c).by_day(), axis=1), -20, 39)
    hours = pd.date_range(base.dates[0], periods=24 * len(base.dates), freq="h")
    kind, age = BUILDINGS[column.building]
    hourly_c = pd.Series(np.repeat(np.append(daily_c, daily_c[-1]), 24), hours)
    with warnings.catch_warnings(action="ignore", category=DeprecationWarning):  # demandlib's use of pandas
        building = HeatBuilding(hours, temperature=hourly_c, shlp_type=kind, building_class=age, wind_class=0)
        return base.means(building.get_normalized_bdew_profile().to_numpy(), HOUR_S, on_clock=True)


def _profile(code: str, base: Timebase) -> Floats:
    """Lay a profile's typical days over the calendar. demandlib 0.2.2's own ElecSlp fails under pandas 3.1."""
    from demandlib.bdew.elec_slp import dynamisation_function

    with (files("demandlib.bdew") / "bdew_data" / "selp_series.csv").open() as file:
        typical = {day: rows[code].to_numpy() for day, rows in pd.read_csv(file).groupby(["period", "weekday"])}
    days = np.array([typical[_season(date.month, date.day), date.isoweekday()] for date in base.dates])
    if code == "h0":  # households alone have a smooth yearly wave on top
        wave = dynamisation_function(pd.RangeIndex(366 * days.shape[1])).to_numpy().reshape(366, -1)
        days *= wave[base.dates.day_of_year - 1]
    return base.means(days.ravel(), PROFILE_STEP_S, on_clock=True)


def _season(month: int, day: int) -> str:
    if (5, 15) <= (month, day) <= (9, 14):
        return "summer"
    return "transition" if (3, 21) <= (month, day) <= (10, 31) else "winter"


def _dark(base: Timebase, location: Location | None) -> Floats:
    from forecast.physics.sky import Sky

    assert location is not None  # the recipe's own check
    return (Sky.over(location, base.start, base.step_s, base.steps).zenith > DUSK_ZENITH_DEG).astype(np.float64)
