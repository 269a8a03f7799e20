"""Our results for Barbados beside those of Kroggel (2024).

python -m benchmarks.barbados                   his 28 reference cases
python -m benchmarks.barbados future [YEAR]...  his case Z01, on the weather years of ../shared/data/barbados
"""

import csv
import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.support import CASES, shared, timed
from ems.examples import write_example
from ems.inputs import load_timeline
from ems.replays import replay
from ems.terminal import print_table
from grid.forecasts import Timeline
from grid.site import Converter, Renewable, Series, Site, SiteFile
from grid.tables import read_series
from grid.units import HOUR_S

WEATHER_YEARS = (2002, 2006, 2010)


def published_cases() -> list[dict[str, str]]:
    with (CASES / "barbados-results.csv").open(newline="") as file:
        return list(csv.DictReader(file))


def reference_week(reserve: dict[str, Any], cap_mw: str = "") -> dict[str, float]:
    """What `ems replay --foresight --no-outages` gives, in the published columns."""
    file = SiteFile.read(CASES / "barbados-reference.yaml")
    caps = {f"assets.{name}.cap": f"{cap_mw} MW" for name in file.site().of_kind(Converter) if cap_mw}
    summary = replay(file.with_values({"reserve": reserve, **caps}).site(), foresight=True, outages=False).summary
    if summary["fallback_steps"] or summary["unserved_kwh"]:
        raise AssertionError(summary["alarms"])
    diesel_kwh = sum(asset["energy_kwh"] for name, asset in summary["assets"].items() if name.startswith("diesel"))
    return {
        "diesel_mwh": diesel_kwh / 1e3,
        "stability_percent": summary["stability"] * 100,
        "lcoe_per_kwh": summary["lcoe_per_kwh"],
    }


def reference_case(case: dict[str, str]) -> dict[str, float]:
    share = f"{case['reserve_percent']} %"
    return reference_week({"up": share, "down": share, "spread": float(case["spread"])}, case["cap_mw"])


def future_site(year: int) -> tuple[Site, Timeline]:
    """The bundled example, with its made-up wind and sun replaced by those of a real year."""
    with tempfile.TemporaryDirectory() as folder:
        site = SiteFile.read(write_example("barbados-future", Path(folder))).site()
        timeline = load_timeline(site)
    values = dict(timeline.values)
    for name, plant in site.of_kind(Renewable).items():
        table = {"file": shared(f"data/barbados/ninja_{year}.csv"), "column": f"{plant.type}_cf", "unit": "pu"}
        samples = read_series(Series.model_validate(table), "UTC")
        shares = samples.resample(samples.start, timeline.step_s, timeline.steps)
        late_steps = round((timeline.start.hour - samples.start.hour) * HOUR_S / timeline.step_s)
        values[name] = plant.count * plant.rated_kw * np.roll(shares, -late_steps)
    return site, Timeline(timeline.start, timeline.step_s, timeline.steps, values)


def future_year(year: int) -> dict[str, float]:
    site, timeline = future_site(year)
    summary, year_s = timed(lambda: replay(site, timeline=timeline).summary)
    wind = site.of_kind(Renewable)["wind"]
    return {
        "steps": summary["steps"],
        "wind_capacity_factor": timeline.values["wind"].mean() / (wind.count * wind.rated_kw),
        "load_gwh": summary["load_kwh"] / 1e6,
        "biodiesel_gwh": summary["assets"]["biodiesel"]["energy_kwh"] / 1e6,
        "unserved_gwh": summary["unserved_kwh"] / 1e6,
        "stability": summary["stability"],
        "stable_share": summary["stable_share"],
        "lcoe_per_kwh": summary["lcoe_per_kwh"],
        "fallback_steps": summary["fallback_steps"],
        "year_s": year_s,
    }


def measure() -> dict[str, float]:
    return future_year(2006)


def _print_reference() -> None:
    rows = []
    for case in published_cases():
        ours = reference_case(case)
        formats = {"diesel_mwh": ".0f", "stability_percent": ".4f", "lcoe_per_kwh": ".4f"}
        rows.append(
            [case["case"], *(cell for key, form in formats.items() for cell in (f"{ours[key]:{form}}", case[key]))]
        )
    print_table(("Case", "Diesel MWh", "published", "Stability %", "published", "BBD/kWh", "published"), rows)


def _print_future(years: list[int]) -> None:
    results = [future_year(year) for year in years]
    z01 = {
        "wind_capacity_factor": 0.386,
        "load_gwh": 1040,
        "biodiesel_gwh": 198,
        "stability": 0.99888,
        "lcoe_per_kwh": 0.301,
    }
    rows = [[key, *(f"{result[key]:.6g}" for result in results), str(z01.get(key, ""))] for key in results[0]]
    print_table(("", *map(str, years), "Z01"), rows)


if __name__ == "__main__":
    if sys.argv[1:2] == ["future"]:
        _print_future([int(year) for year in sys.argv[2:] or WEATHER_YEARS])
    else:
        _print_reference()
