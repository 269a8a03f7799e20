"""Making the columns of a recipe."""

import zlib
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from forecast.physics.wind import wind_share
from grid.arrays import Floats
from grid.errors import InputError
from grid.tables import write_table
from grid.units import DAY_S
from simulator.synthetic import columns, loads, standard, temperature, wind
from simulator.synthetic.recipe import TIME_COLUMN, Recipe
from simulator.synthetic.records import read_record
from simulator.synthetic.timebase import Timebase, Track

if TYPE_CHECKING:
    from forecast.physics.sky import Sky

DECIMALS = {"kW": 3, "pu": 4, "m/s": 2, "W/m2": 1, "°C": 1}
ENOUGH_DAYS = 28
WEIBULL_CAVEAT = (
    "Weibull's figures give the energy but not the weather's rhythm. Calms come out too short (7 to 10 times at "
    "persistence 2), so a store sized on this wind is too small. Use a record if there is one."
)


@dataclass(frozen=True)
class Synthetic:
    """The columns that a recipe keeps, the records that they imitate, and what the user should know of them."""

    recipe: Recipe
    tracks: dict[str, Track]
    records: dict[str, Track]
    warnings: list[str]

    def write(self, path: Path) -> None:
        """Write a table that a site file can read. Each value is the mean over the step that starts at its stamp."""
        instants = next(iter(self.tracks.values())).base.utc.tz_localize(None).to_numpy()
        table = {TIME_COLUMN: np.datetime_as_string(instants, unit="s", timezone="UTC").tolist()}
        for name, track in self.tracks.items():
            table[name] = (track.values.round(DECIMALS[self.recipe.columns[name].unit]) + 0.0).tolist()
        write_table(path, table)


def generate(recipe: Recipe) -> Synthetic:
    """Make the table. Each column has a random stream of its own, so adding one changes no other."""
    maker = _Maker(recipe)
    for name, column in recipe.columns.items():
        try:
            maker.add(name, column)
        except InputError as error:
            if error.place not in ("from", "total"):  # a mistake in a table names its own file
                raise
            raise InputError(f"columns.{name}.{error.place}", error.cause, error.fix) from None
    base = replace(maker.base, steps=round(recipe.days * DAY_S / recipe.step_s))
    kept = {name: Track(base, maker.made[name][: base.steps]) for name, one in recipe.columns.items() if one.keep}
    return Synthetic(recipe, kept, maker.records, maker.warnings)


class _Maker:
    def __init__(self, recipe: Recipe) -> None:
        self.recipe = recipe
        self.base = Timebase.from_midnight(recipe.start, recipe.whole_years_days, recipe.step_s, recipe.timezone)
        self.made: dict[str, Floats] = {}
        self.records: dict[str, Track] = {}
        self.warnings: list[str] = []

    @cached_property
    def sky(self) -> "Sky":
        from forecast.physics.sky import Sky

        assert self.recipe.location is not None  # the recipe's own check
        return Sky.over(self.recipe.location, self.base.start, self.base.step_s, self.base.steps)

    def add(self, name: str, column: columns.AnyColumn) -> None:
        rng = np.random.default_rng([self.recipe.seed, zlib.crc32(name.encode())])
        record = None
        if isinstance(column, columns.Learned | columns.MeasuredLoad) and column.source:
            record = self.records[name] = read_record(column.source, self.base.step_s, self.base.zone)
        if isinstance(column, columns.Demand):
            self.made[name] = loads.finish(column, self._profile(column, record, rng), self.base, rng)
        elif isinstance(column, columns.Learned):
            self.made[name] = self._weather(column, record, rng)
        else:
            self.made[name] = self._power(column)
        if warning := _caveat(column, record):
            self.warnings.append(f"{name}: {warning}")

    def _profile(self, column: columns.AnyDemand, record: Track | None, rng: np.random.Generator) -> Floats:
        match column:
            case columns.DailyLoad():
                return loads.daily_load(column, self.base, rng)
            case columns.StandardLoad():
                return standard.standard_load(column, self.base, self.recipe.location)
            case columns.HeatLoad():
                return standard.heat_load(column, self.made[column.temperature], self.base)
        assert record is not None
        return loads.load_like(record, self.base, rng)

    def _weather(self, column: columns.AnyWeather, record: Track | None, rng: np.random.Generator) -> Floats:
        if isinstance(column, columns.WindSpeed):
            return wind.wind_like(record, self.base, rng) if record else wind.weibull_wind(column, self.base, rng)
        if isinstance(column, columns.AirTemperature):
            if record:
                return temperature.temperature_like(record, self.base, rng)
            return temperature.temperature_from_climate(column, self.base, rng)
        from simulator.synthetic import irradiance  # it loads pvlib

        if record:
            return irradiance.irradiance_like(record, self.sky, self.base, rng)
        return irradiance.irradiance_from_totals(column.totals_kwh_per_m2, self.sky, self.base, rng)

    def _power(self, column: columns.PvPower | columns.WindPower) -> Floats:
        if isinstance(column, columns.WindPower):
            return wind_share(column, self.made[column.speed], self.base.step_s)
        from forecast.physics.pv import dc_under_sky, fleet_share

        dc = dc_under_sky(column, self.sky, self.made[column.irradiance], self.made[column.temperature])
        return fleet_share(column, [dc], [1.0], self.base.step_s)


def _caveat(column: columns.AnyColumn, record: Track | None) -> str:
    if record is None:
        return WEIBULL_CAVEAT if isinstance(column, columns.WindSpeed) else ""
    days = len(record.whole_days()[0])
    if days < ENOUGH_DAYS:
        return f"the record has only {days} whole days; the method needs a month or more."
    if record.has_seasons or getattr(column, "months", None):
        return ""
    return f"the record has {days} whole days, so the seasons that it lacks come out like those that it has."
