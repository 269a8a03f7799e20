"""One case: all that it needs, packed so that any machine can run it, and the figures that come back."""

import hashlib
import json
import logging
import tempfile
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import asdict, dataclass, replace
from datetime import UTC, datetime
from importlib.metadata import version
from pathlib import Path
from typing import Any

from ems.replays import replay
from ems.studies.economics import Costs, yearly
from ems.studies.size import size
from ems.studies.size.problem import largest_site
from ems.studies.sweep.cases import Case
from grid.errors import InputError
from grid.site import Load, SiteFile
from grid.site.series import series_within
from grid.state import Policy
from grid.units import YEAR_S

FORMAT = 1
Result = dict[str, Any]
"""`figures`, `costs` and `warnings`; or else `error`."""


@dataclass(frozen=True)
class Settings:
    """What all cases share. A case with ranges is sized, and any other is replayed."""

    start: datetime | None = None
    end: datetime | None = None
    policy: Policy = "optimal"
    foresight: bool = False
    outages: bool = True
    replay_sized: bool = True


@dataclass(frozen=True)
class Task:
    file: SiteFile
    tables: Mapping[str, Path]
    """By the dotted key that names each."""
    settings: Settings
    seed: int

    @classmethod
    def of(cls, file: SiteFile, case: Case, settings: Settings) -> "Task":
        """Raises an InputError if the site is not valid. Devices and brokers stay behind, with their passwords."""
        site = largest_site(file)
        blocks = [f"{part}.{name}" for part in ("assets", "lines") for name in getattr(site, part)]
        file = file.with_values(dict.fromkeys(["publish", "web", "daemon", *(f"{block}.device" for block in blocks)]))
        if case.year:
            start, end = (datetime(case.year + n, 1, 1, tzinfo=site.zone).astimezone(UTC) for n in (0, 1))
            settings = replace(settings, start=start, end=end)
        tables = {f"{place}.file": series.file for place, series in series_within(site)}
        return cls(SiteFile(file.document, ""), tables, settings, case.seed)

    def fingerprint(self, digest: Callable[[Path], str]) -> str:
        """Changes with anything that the result depends on, and not with comments or with where the files lie."""
        data = self.file.with_values({key: digest(path) for key, path in self.tables.items()}).data
        text = json.dumps([FORMAT, version("island-ems"), repr(data), asdict(self.settings), self.seed], default=str)
        return hashlib.sha256(text.encode()).hexdigest()[:32]


def run_shipped(task: Task, contents: Mapping[str, bytes]) -> Result:
    """Run a task on a machine that lacks its tables. `contents` has them by their paths on the client."""
    with tempfile.TemporaryDirectory(prefix="ems-case-") as scratch:
        copies = {path: Path(scratch, str(number), Path(path).name) for number, path in enumerate(contents)}
        for path, copy in copies.items():
            copy.parent.mkdir()
            copy.write_bytes(contents[path])
        result = run(
            replace(task, file=task.file.with_values({k: str(copies[str(p)]) for k, p in task.tables.items()}))
        )
    for path, copy in copies.items() if "error" in result else ():
        result["error"] = result["error"].replace(str(copy), path)
    return result


def run(task: Task) -> Result:
    try:
        with _logged() as warnings:
            result = _sized(task) if task.file.ranges() else _replayed(task)
    except Exception as error:  # whatever befalls one case, the others go on
        return failed(error)
    return result | {"warnings": warnings + result["warnings"]}


def failed(error: BaseException) -> Result:
    return {"error": str(error) if isinstance(error, InputError | OSError) else repr(error)}


@contextmanager
def _logged() -> Iterator[list[str]]:
    """What the table reader assumed or mended belongs on the user's screen, not in a worker's log."""
    messages: list[str] = []

    class Collector(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            messages.append(record.getMessage())

    logging.getLogger("ems").addHandler(collector := Collector(logging.WARNING))
    try:
        yield messages
    finally:
        logging.getLogger("ems").removeHandler(collector)


def _replayed(task: Task) -> Result:
    site, settings = task.file.site(), asdict(task.settings)
    del settings["replay_sized"]
    summary = replay(site, seed=task.seed, **settings).summary
    per_year = YEAR_S / (summary["steps"] * summary["step_s"])
    figures = {key: summary[key] for key in ("lcoe_per_kwh", "stability", "stable_share", "renewable_share")}
    figures |= yearly(summary) | {key: summary[key] for key in ("steps", "fallback_steps")}
    for name, asset in site.assets.items():
        if not isinstance(asset, Load):
            figures[f"{name}.energy_kwh"] = summary["assets"][name]["energy_kwh"] * per_year
    warnings = [f"{key} has gaps; the last known value stood in" for key in summary["gaps"]]
    return {"figures": figures, "costs": asdict(Costs.of(site, figures["operating_cost"])), "warnings": warnings}


def _sized(task: Task) -> Result:
    settings = task.settings
    sizing = size(task.file, start=settings.start, end=settings.end, seed=task.seed, replay=settings.replay_sized)
    summary = sizing.summary
    figures = {key: summary[key] for key in ("lcoe_per_kwh", "annual_cost", "annuities", "operating_cost")}
    for key in summary["sized"]:
        asset, _, field = key.rpartition(".")
        figures[f"sized.{key}"] = summary["assets"][asset][field]
    figures["falls_short"] = summary["falls_short"]
    if trial := summary["replay"]:
        figures |= {
            key: trial[key] for key in ("stability", "stable_share", "renewable_share", "unserved_kwh", "passed")
        }
        figures |= {"replay_lcoe_per_kwh": trial["lcoe_per_kwh"], "enlarged": summary["enlarged"]}
    costs = asdict(Costs.of(sizing.file.site(), summary["operating_cost"]))
    warnings = summary["warnings"]
    if settings.policy != "optimal" or settings.foresight or not settings.outages:
        warnings = [*warnings, "--policy, --foresight and --no-outages have no effect on a case that is sized"]
    return {"figures": figures, "costs": costs, "warnings": warnings}
