"""Running a sweep, and keeping each case's result so that an interrupted one can go on."""

import hashlib
import json
from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

from ems.studies.economics import Costs, Terms, appraise
from ems.studies.sweep.cases import Case, Grid, as_text, varied
from ems.studies.sweep.pools import Cluster, Processes
from ems.studies.sweep.work import FORMAT, Result, Settings, Task, failed
from ems.terminal import plain
from grid.errors import InputError
from grid.site import SiteFile

TABLE, REPORT, CASES = "sweep.csv", "report.html", "cases"
Row = dict[str, Any]


@dataclass(frozen=True)
class Sweep:
    site: str
    currency: str
    keys: list[str]
    """The varied ones."""
    rows: list[Row]
    """One for each case, all with the same keys. Sums are per year."""
    reused: int
    """Cases that an earlier run had finished."""
    outdated: int
    """Results in the folder that are of other cases, or of other contents of the site or its tables."""
    warnings: list[str]

    @property
    def failures(self) -> list[Row]:
        return [row for row in self.rows if row["error"]]


def sweep(
    file: SiteFile,
    grid: Grid,
    folder: Path,
    *,
    settings: Settings | None = None,
    pool: Processes | Cluster | None = None,
    base: SiteFile | int | None = None,
    terms: Terms | None = None,
    progress: Callable[[int, int], None] = lambda done, total: None,
) -> Sweep:
    """Run the cases that `folder` lacks. `base` is a site or the number of a design, to appraise the others against."""
    if isinstance(base, int) and not 1 <= base <= grid.designs:
        raise InputError("--base", f"there is no design {base}", f"give 1 to {grid.designs}, or a site file")
    cases = grid.cases(with_base=isinstance(base, SiteFile))
    keys, tasks, results = _prepare(file, base, cases, settings or Settings())
    stored = _open(folder)
    for key in tasks:
        if result := _read(stored / f"{key}.json"):
            results[key] = result
    reused = sum(key in tasks and key in results for key in keys)
    outdated = sum(path.stem not in tasks for path in stored.glob("*.json"))
    total = len(set(keys))
    progress(len(results), total)
    if left := {key: task for key, task in tasks.items() if key not in results}:
        with closing((pool or Processes()).results(left)) as finished:
            for key, result in finished:
                results[key] = result = plain(result)
                if "error" not in result:
                    _store(stored / f"{key}.json", result)
                progress(len(results), total)
    ordered = [results[key] for key in keys]
    rows = _rows(grid, cases, ordered, 0 if isinstance(base, SiteFile) else base, terms or Terms())
    warnings = sorted({warning for result in ordered for warning in result.get("warnings", ())})
    name, currency = (str(file.data.get(key) or default) for key, default in (("name", "Site"), ("currency", "")))
    return Sweep(name, currency, grid.keys, rows, reused, outdated, warnings)


def _prepare(
    file: SiteFile, base: SiteFile | int | None, cases: list[Case], settings: Settings
) -> tuple[list[str], dict[str, Task], dict[str, Result]]:
    """Each case's key; by key, the tasks; and the results of invalid cases. If all are invalid, it raises."""

    @cache
    def digest(path: Path) -> str:
        try:
            with path.open("rb") as table:
                return hashlib.file_digest(table, "sha256").hexdigest()
        except OSError as error:
            raise InputError(str(path), f"it cannot be read: {error.strerror}", "check the path") from None

    keys, tasks, mistakes = [], {}, {}
    for number, case in enumerate(cases):
        try:
            own = base if isinstance(base, SiteFile) and not case.design else varied(file, case.values)
            task = Task.of(own, case, settings)
            tasks[key := task.fingerprint(digest)] = task
        except InputError as error:
            if not case.design:
                raise
            mistakes[key := str(number)] = error
        keys.append(key)
    if len(mistakes) == sum(case.design > 0 for case in cases):
        raise next(iter(mistakes.values()))
    return keys, tasks, {key: failed(error) for key, error in mistakes.items()}


def _open(folder: Path) -> Path:
    """The folder of results. The table and the report may replace those of a sweep, and no others."""
    mark = folder / CASES / "format"
    for path in () if mark.exists() else (folder / TABLE, folder / REPORT, folder / CASES):
        if path.exists():
            raise InputError(
                str(path), "it is not from a sweep, and is left as it is", "name another folder with --out"
            )
    try:
        mark.parent.mkdir(parents=True, exist_ok=True)
        mark.write_text(f"{FORMAT}\n")
    except OSError as error:
        raise InputError(str(folder), f"it cannot be written to: {error.strerror}", "name another folder") from None
    return mark.parent


def _read(path: Path) -> Result | None:
    """A result that is missing or damaged is simply worked out again."""
    try:
        result = json.loads(path.read_bytes())
    except (OSError, ValueError, RecursionError):
        return None
    return result if isinstance(result, dict) and result.keys() == {"figures", "costs", "warnings"} else None


def _store(path: Path, result: Result) -> None:
    draft = path.with_suffix(".part")
    draft.write_text(json.dumps(result), encoding="utf-8")
    draft.replace(path)


def _rows(grid: Grid, cases: list[Case], results: list[Result], base: int | None, terms: Terms) -> list[Row]:
    """A case is appraised against the base in the same year and with the same seed."""
    costs = {
        (c.design, c.year, c.seed): Costs.from_json(r["costs"])
        for c, r in zip(cases, results, strict=True)
        if "costs" in r
    }
    rows = []
    for case, result in zip(cases, results, strict=True):
        row: Row = {"design": case.design or "base"}
        row |= {key: as_text(case.values[key]) if case.design else None for key in grid.keys}
        row |= {"year": case.year, "seed": case.seed, **result.get("figures", {})}
        if base is not None and "costs" in result and (against := costs.get((base, case.year, case.seed))):
            appraisal = appraise(costs[case.design, case.year, case.seed], against, terms)
            row |= {"net_present_value": appraisal.net_present_value, "payback_years": appraisal.payback_years}
        rows.append(row)
    names = list(dict.fromkeys(name for row in rows for name in row))
    return [{n: row.get(n) for n in names} | {"error": r.get("error")} for row, r in zip(rows, results, strict=True)]
