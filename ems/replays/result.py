"""A replay's result, in memory and on disk."""

import csv
import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ems.replays.recorder import TEXT_COLUMNS, Columns
from ems.replays.summary import FORMAT
from grid.errors import InputError
from grid.tables import write_table

STEPS, SUMMARY, REPORT = "steps.csv", "summary.json", "report.html"


@dataclass(frozen=True)
class Replay:
    summary: dict[str, Any]
    """The totals, as in summary.json."""
    steps: Columns
    """One array for each column of steps.csv; `time` is the start of each step, in UTC."""

    def write(self, folder: str | Path) -> None:
        """Write the files into `folder`. They replace those of an earlier replay, and no others."""
        from ems.report import write_report  # which imports this module

        folder = Path(folder)
        prepare_folder(folder)
        (folder / SUMMARY).write_text(json.dumps(self.summary, indent=2, allow_nan=False) + "\n", encoding="utf-8")
        write_table(folder / STEPS, {name: _cells(name, values) for name, values in self.steps.items()})
        write_report(folder, replay=self)

    @classmethod
    def read(cls, folder: str | Path) -> "Replay":
        """Read back what `write` wrote."""
        summary, path = _read_summary(Path(folder) / SUMMARY), Path(folder) / STEPS
        try:
            with path.open(encoding="utf-8-sig", newline="") as file:
                names, *rows = csv.reader(file)
            cells = dict(zip(map(_unquoted, names), zip(*rows, strict=True), strict=True))
            steps = {name: _array(name, values) for name, values in cells.items() if name}
            if len(steps["time"]) != summary["steps"]:
                raise ValueError(f"it has {len(rows)} steps, not {summary['steps']}")
        except (OSError, ValueError, KeyError, csv.Error) as error:
            raise InputError(
                str(path), f"this is not as the replay wrote it: {error}", "run the replay again"
            ) from None
        return cls(summary, steps)


def prepare_folder(folder: Path) -> None:
    """Create the folder, or raise an InputError if writing there would destroy something other than a replay."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(str(folder), f"it cannot be made a folder: {error.strerror}", "name another one") from None
    if present := [name for name in (SUMMARY, STEPS, REPORT) if (folder / name).exists()]:
        try:
            _read_summary(folder / SUMMARY)
        except InputError:
            cause = "this file is not from a replay, and would be overwritten"
            raise InputError(str(folder / present[0]), cause, "move it, or name another folder") from None


def _read_summary(path: Path) -> dict[str, Any]:
    fix = "name a folder that `ems replay --out` wrote"
    try:
        summary = json.loads(path.read_bytes())
    except (OSError, ValueError, RecursionError) as error:
        raise InputError(str(path), f"it cannot be read: {getattr(error, 'strerror', error)}", fix) from None
    if not isinstance(summary, dict) or not {"format", "steps", "stable_share"} <= summary.keys():
        raise InputError(str(path), "this is not the summary of a replay", fix)
    if summary["format"] != FORMAT:
        raise InputError(str(path), f"it has format {summary['format']}, not {FORMAT}", "run the replay again")
    return summary


def _cells(name: str, values: NDArray[Any]) -> Any:
    if name == "time":
        return np.datetime_as_string(values, unit="s", timezone="UTC")
    if name in TEXT_COLUMNS or name == "stability":
        return values
    rounded = values.round(6) + 0.0
    return rounded.astype(np.int64) if np.all(rounded % 1 == 0) else rounded


def _array(name: str, cells: tuple[str, ...]) -> NDArray[Any]:
    if name == "time":
        return np.array([cell.strip().removesuffix("Z") for cell in cells], dtype="datetime64[ms]")
    if name in TEXT_COLUMNS:
        return np.array([_unquoted(cell) for cell in cells], dtype=object)
    numbers = np.array(cells, dtype=float)
    if not np.isfinite(numbers).all():
        raise ValueError(f"{name} has a value that is not a number")
    return numbers


def _unquoted(cell: str) -> str:
    """Undo the apostrophe that keeps a spreadsheet from taking text for a formula."""
    cell = cell.strip()
    return cell[1:] if cell.startswith(("'=", "'+", "'-", "'@")) else cell
