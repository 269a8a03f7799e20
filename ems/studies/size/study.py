"""The steps of a sizing study, and its result."""

from collections.abc import Callable, Iterator
from dataclasses import asdict, dataclass, replace
from datetime import datetime
from functools import partial
from itertools import count
from typing import Any

import numpy as np

from ems.studies.economics import Costs, Terms, appraise, spread, yearly
from ems.studies.size.problem import by_year, read_space, with_design
from ems.studies.size.trial import Trial, try_out
from grid.errors import InputError
from grid.site import Flexible, Load, SiteFile
from grid.units import YEAR_S, format_duration, format_share
from optimizer.sizing import CLOSE, ENOUGH, IMPOSSIBLE, SHEDS, Design, Judge, Space, Verdict, choose, enlarged

FORMAT = 1
MAX_ENLARGEMENTS = 4
DEMANDS = (1.1, 1.25, 1.55, 2.1, 3.0, 4.5)
FALLS_SHORT = (None, "reserve", "balance")

Progress = Callable[[str, int, int | None], None]
Figures = dict[str, Any]


@dataclass(frozen=True)
class Sizing:
    summary: Figures
    """As `ems size --json` prints it."""
    file: SiteFile
    """The site file with the final design."""


class _Years:
    """Judges designs over all years of a series."""

    def __init__(self, space: Space) -> None:
        self.spaces = by_year(space)
        self._judges = [Judge(year, CLOSE) for year in self.spaces]
        self._known: dict[tuple[int, Design], Verdict] = {}

    def optima(self, tick: Callable[[], None]) -> list[Verdict]:
        found = [choose(year, tick) for year in self.spaces]
        self._known |= {(index, verdict.design): verdict for index, verdict in enumerate(found)}
        return found

    def each(self, design: Design) -> list[Verdict]:
        for index, judge in enumerate(self._judges):
            if (index, design) not in self._known and (verdict := judge.verdict(design)):
                self._known[index, design] = verdict
        return [self._known[index, design] for index in range(len(self.spaces))]

    def mean(self, design: Design) -> Verdict:
        each = self.each(design)
        operating_cost, penalties = np.mean([(one.operating_cost, one.penalties) for one in each], axis=0).tolist()
        failing = max(one.failing for one in each)
        return replace(each[0], failing=failing, operating_cost=operating_cost, penalties=penalties)

    def best(self, optima: list[Verdict]) -> Verdict:
        """Of each year's own design, their mean and their envelope, the best over all years."""
        designs = [verdict.design for verdict in optima]
        for values in (np.mean(designs, axis=0), np.max(designs, axis=0)) if len(set(designs)) > 1 else ():
            designs.append(
                tuple(size.nearest(v) for size, v in zip(self.spaces[0].sizes, values.tolist(), strict=True))
            )
        return min(map(self.mean, designs), key=self._judges[0].rank)


def size(
    file: SiteFile,
    *,
    start: datetime | None = None,
    end: datetime | None = None,
    seed: int = 0,
    replay: bool = True,
    base: SiteFile | None = None,
    terms: Terms | None = None,
    progress: Progress = lambda stage, done, total: None,
) -> Sizing:
    """Choose every count and rating that `file` writes as a range, and appraise the result against `base`."""
    space = read_space(file, start, end)
    span = space.timeline.start, space.timeline.time(space.timeline.steps)
    base_space = None if base is None else _base_space(base, *span)
    years, tried = _Years(space), count(1)
    optima = years.optima(lambda: progress("Comparing designs", next(tried), None))
    optimum = years.best(optima)
    if optimum.failing == IMPOSSIBLE:
        fix = "check that every store can be kept above its min_level, and that each machine's min is below its max"
        raise InputError(str(file.path), "no design within the ranges can be run at all", fix)
    attempts = list(_attempts(space, optimum, seed, progress)) if replay else []
    design, trial = _final(attempts) if attempts else (optimum.design, None)
    final = years.mean(design)
    summary = {
        "format": FORMAT,
        "site": space.site.name,
        "currency": space.site.currency,
        "start": span[0].isoformat(),
        "end": span[1].isoformat(),
        "sized": [f"{one.asset}.{field}" for one in space.sizes for field in one.fields],
        **_figures(space, final),
        "replay": trial and _trial_figures(trial),
        "enlarged": design != optimum.design,
        "optimum": _figures(space, optimum),
        "attempts": [{"assets": _assets(space, own), "replay": _trial_figures(result)} for own, result in attempts],
        "years": _spread(years, optima, design) if len(optima) > 1 else None,
        "economics": _economics(space, final, years, base_space, terms or Terms()),
        "warnings": list(_warnings(space, final, trial)),
    }
    return Sizing(summary, with_design(file, space, design))


def _base_space(base: SiteFile, start: datetime, end: datetime) -> Space:
    base.site()  # it may have no ranges
    return read_space(base, start, end)


def _attempts(space: Space, optimum: Verdict, seed: int, progress: Progress) -> Iterator[tuple[Design, Trial]]:
    """Replay, enlarge and replay again, until a design passes, cannot grow, or is no better for it."""
    design, demands, before = optimum.design, iter(DEMANDS), None
    for attempt in range(MAX_ENLARGEMENTS + 1):
        site, stage = space.site_at(design), f"Replaying design {attempt + 1}"
        timeline = replace(space.timeline, values=space.values_at(site, space.timeline.values))
        trial = try_out(site, timeline, seed, partial(progress, stage))
        yield design, trial
        if trial.passed is not False or attempt == MAX_ENLARGEMENTS or optimum.failing >= SHEDS:
            return
        if before and trial.runs == before.runs == 1 and _risk(trial) > _risk(before):
            return
        progress("Enlarging", 0, None)
        larger = _with_spare(space, design, trial.under_repair) or _for_more_demand(space, design, demands)
        if larger is None:
            return
        design, before = larger, trial


def _risk(trial: Trial) -> float:
    return trial.risk or 0.0


def _with_spare(space: Space, design: Design, asset: str | None) -> Design | None:
    for index, one in enumerate(space.sizes):
        if one.asset == asset and one.is_count and design[index] < one.high:
            return (*design[:index], design[index] + 1, *design[index + 1 :])
    return None


def _for_more_demand(space: Space, design: Design, demands: Iterator[float]) -> Design | None:
    year = max(by_year(space), key=_load_kwh)
    larger = (enlarged(year, design, demand) for demand in demands if design != space.largest)
    return next((other for other in larger if other != design), None)


def _final(attempts: list[tuple[Design, Trial]]) -> tuple[Design, Trial]:
    """The one that passed. If none did, a larger one is worth its price only where it halves the risk."""
    final = attempts[0]
    for design, trial in attempts[1:]:
        if trial.passed or _risk(trial) < _risk(final[1]) / 2 or final[1].hardest_weeks_only > trial.hardest_weeks_only:
            final = design, trial
    return final


def _load_kwh(space: Space) -> float:
    """The electricity that loads take in a year."""
    site, timeline = space.site, space.timeline
    load_kwh, end = 0.0, timeline.time(timeline.steps)
    for name, asset in site.assets.items():
        if isinstance(asset, Load) and site.is_electric(asset.bus):
            load_kwh += float(timeline.values[name].sum()) * site.step_h
        elif isinstance(asset, Flexible) and site.is_electric(asset.bus):
            opened = [one for one in asset.windows(timeline.start, end, site.zone) if one.opens >= timeline.start]
            load_kwh += len(opened) * asset.count * asset.energy_kwh
    return load_kwh * YEAR_S / (timeline.steps * timeline.step_s)


def _assets(space: Space, design: Design) -> Figures:
    site = space.site_at(design)
    assets = {name: {"count": asset.count, "annuity": asset.annual_cost} for name, asset in site.assets.items()}
    for one in space.sizes:
        assets[one.asset] |= {field: getattr(site.assets[one.asset], field) for field in one.fields}
    return assets


def _figures(space: Space, verdict: Verdict) -> Figures:
    load_kwh = _load_kwh(replace(space, site=space.site_at(verdict.design)))
    return {
        "annual_cost": verdict.annual_cost,
        "lcoe_per_kwh": verdict.annual_cost / load_kwh if load_kwh else None,
        "annuities": verdict.annuities,
        "operating_cost": verdict.operating_cost,
        "load_kwh": load_kwh,
        "falls_short": FALLS_SHORT[min(verdict.failing, SHEDS)],
        "assets": _assets(space, verdict.design),
    }


def _trial_figures(trial: Trial) -> Figures:
    kept = ("start", "end", "seed", "lcoe_per_kwh", "target", "stability", "stable_share", "renewable_share")
    return {
        **{key: value for key, value in asdict(trial).items() if key != "summary"},
        "passed": trial.passed,
        **yearly(trial.summary),
        **{key: trial.summary[key] for key in kept},
    }


def _spread(years: _Years, optima: list[Verdict], design: Design) -> Figures:
    costs = [verdict.annual_cost for verdict in years.each(design)]
    sizes = zip(years.spaces[0].sizes, zip(*(verdict.design for verdict in optima), strict=True), strict=True)
    return {
        "each": [
            {"start": year.timeline.start.isoformat(), "annual_cost": cost, "optimum": _figures(year, optimum)}
            for year, cost, optimum in zip(years.spaces, costs, optima, strict=True)
        ],
        "annual_cost": spread(costs),
        "optimum_annual_cost": spread([verdict.annual_cost for verdict in optima]),
        "optimum_sizes": {f"{one.asset}.{field}": spread(list(own)) for one, own in sizes for field in one.fields},
    }


def _economics(space: Space, final: Verdict, years: _Years, base: Space | None, terms: Terms) -> Figures | None:
    """Without a base site, the base is every range at its min, if there is an investment and it serves the load."""
    if not (base or any(asset.investment for asset in space.site.assets.values())):
        return None
    verdict = _Years(base).mean(()) if base else years.mean(tuple(one.low for one in space.sizes))
    if verdict.failing >= (IMPOSSIBLE if base else SHEDS):
        return None
    costs = Costs.of(space.site_at(final.design), final.operating_cost)
    base_costs = Costs.of((base or space).site_at(verdict.design), verdict.operating_cost)
    name = base.site.name if base else "every range at its min"
    return asdict(appraise(costs, base_costs, terms)) | {"base": {"name": name, **_figures(base or space, verdict)}}


def _warnings(space: Space, final: Verdict, trial: Trial | None) -> Iterator[str]:
    timeline = space.timeline
    if final.failing != ENOUGH:
        what = "holds all the reserve" if final.failing < SHEDS else "can meet the load in every step"
        yield f"No design within the ranges {what}; this one comes nearest. Widen the ranges, or add an asset"
    if final.failing >= SHEDS:
        yield "The costs and the LCOE leave out what it would take to serve the rest of the load"
    elif trial and trial.passed is False:
        yield "The design fails its replay, and enlarging it within the ranges did not mend that"
    if trial and trial.passed is not False and 1 - trial.summary["stable_share"] > 2 * trial.allowed:
        stable = f"Only {format_share(trial.summary['stable_share'])} of the replay's steps were stable"
        if space.site.reserve.target is None:
            yield f"{stable}. A larger plant does not mend fixed shares: raise them, or set a reserve target"
        else:
            yield f"{stable}, fewer than predicted: by chance, or since errors were larger than forecast"
    if (duration_s := timeline.steps * timeline.step_s) < 0.98 * YEAR_S:
        yield f"The series cover {format_duration(duration_s)}; the costs are scaled to a year of the same"
    for one, value in zip(space.sizes, final.design, strict=True):
        if not (space.site.assets[one.asset].annuity or space.site.assets[one.asset].investment):
            yield f"{one.asset} has no annuity or investment, so its size costs nothing"
        elif one.low < value == one.high:
            yield f"{one.asset}.{one.fields[0]} is at the top of its range; more might cost less"
