"""Cells to numbers, whatever their decimal mark."""

import re
from collections.abc import Iterable
from itertools import compress

import numpy as np

from grid.arrays import Bools, Floats
from grid.errors import InputError
from grid.site.series import Series
from grid.tables.cells import Column
from grid.tables.layout import Layout
from grid.tables.spelling import is_number
from grid.units import ENERGY, LARGEST, POWER

LOGGER_BLANKS = (-7999.0, -9999.0, -9999.9, -99999.0)

_PLAIN = str.maketrans("−０１２３４５６７８９．", "-0123456789.", " \t\0\x1a\xa0\u202f\u2009'’")
_SHAPE = str.maketrans("23456789", "11111111")
_SPELLINGS = {
    "point": re.compile(r"[-+]?(\d*|[1-9]\d{0,2}(,\d{2,3})*,\d{3})(\.\d*)?([eE][-+]?\d+)?"),
    "comma": re.compile(r"[-+]?(\d*|[1-9]\d{0,2}(\.\d{3})+)(,\d*)?([eE][-+]?\d+)?"),
}
_NO_VALUE = re.compile(r"[-–—?.]*|#?n[./]?[ae]\.?|-?nan|null|none|unavailable|unknown|missing", re.IGNORECASE)


def read_numbers(
    column: Column, is_data: Bools, layout: Layout, series: Series, notes: list[str]
) -> tuple[Floats, str]:
    """The values in the rows of data, NaN where there is none, and their decimal mark."""
    blocks, done = [], 0
    unit = re.compile(rf"(?<=\d){re.escape(series.unit.translate(_PLAIN))}$", re.MULTILINE | re.IGNORECASE)
    for cells in column:
        if kept := list(compress(cells, is_data[done : done + len(cells)].tolist())):
            text = "\n".join(kept).translate(_PLAIN)
            blocks.append(unit.sub("", text) if series.unit[-1].lower() in text.lower() else text)
        done += len(cells)
    mark = series.decimal or _decimal_mark(blocks, layout)
    values = np.concatenate([_floats(block, mark) for block in blocks])
    if (blank := ~(np.abs(values) <= LARGEST)).any():
        _report_text(blocks, blank, np.flatnonzero(is_data), layout, mark, notes)
    coded = np.isin(values, LOGGER_BLANKS)
    # In a series that is really negative at times, such as a net load in watts, -9999 is a value like any other.
    if coded.any() and not (series.dimension in (POWER, ENERGY) and (values[~coded] < -1000).any()):
        notes.append(f"{coded.sum():,} values such as {values[coded][0]:g} were taken for a logger's sign of no value.")
        blank |= coded
    values[blank | np.isin(values, series.missing)] = np.nan
    return values, mark


def _marks_shown(shapes: Iterable[str]) -> set[frozenset[str]]:
    """For each number with a mark in it, the decimal marks with which it can be read."""
    marked = (shape for shape in shapes if ("." in shape or "," in shape) and is_number(shape))
    fitting = {frozenset(mark for mark in _SPELLINGS if _SPELLINGS[mark].fullmatch(shape)) for shape in marked}
    return fitting - {frozenset()}


def _decimal_mark(blocks: list[str], layout: Layout) -> str:
    has_comma = any("," in block for block in blocks)
    if not has_comma and layout.source.separator in (",", " ", ""):
        return "point"
    shapes = {shape for block in blocks for shape in set(block.translate(_SHAPE).split("\n"))}
    shown = _marks_shown(shapes)
    if not shown:
        return "point"
    if all(len(marks) > 1 for marks in shown):  # only the likes of 1.234, so ask the other columns
        others = (cell for row in layout.head for index, cell in enumerate(row) if index not in layout.time.columns)
        shown |= _marks_shown(cell.translate(_PLAIN) for cell in others)
    possible = frozenset.intersection(*shown)
    if len(possible) == 1:
        return next(iter(possible))
    # Thousands would leave some numbers without a mark. Semicolons, though, are the sign of a decimal comma.
    if not has_comma and layout.source.separator != ";" and not any(map(str.isdigit, shapes)):
        return "point"
    if possible and has_comma and layout.source.separator == ";" and not any(map(str.isdigit, shapes)):
        return "comma"
    sample = next(cell for block in blocks for cell in block.split("\n") if _marks_shown([cell]))
    cause = f"{sample[:40]} can be read in two ways" if possible else "some numbers have a decimal point, some a comma"
    place = f"{layout.source.path}: {layout.heading(layout.column)}"
    raise InputError(place, cause, "set decimal to point or comma" if possible else "write them all in one way")


def _floats(block: str, mark: str) -> Floats:
    grouping = "," if mark == "point" else "."
    cells = block.replace(grouping, "").replace(",", ".").split("\n")
    try:
        values = np.array([cell or "nan" for cell in cells], dtype=float)
    except ValueError:
        values = np.array([_float(cell) for cell in cells])
    if grouping in block:  # 1,5 is not fifteen
        shapes = block.translate(_SHAPE).split("\n")
        wrong = {shape for shape in set(shapes) if not _SPELLINGS[mark].fullmatch(shape)}
        values[[shape in wrong for shape in shapes]] = np.nan
    return values


def _float(cell: str) -> float:
    try:
        return float(cell)
    except ValueError:
        return np.nan


def _report_text(
    blocks: list[str], blank: Bools, rows: np.ndarray, layout: Layout, mark: str, notes: list[str]
) -> None:
    """Words where a number should be are gaps, with a note. What looks like a number must not be lost so."""
    cells = (cell for block in blocks for cell in block.split("\n"))
    unread = zip(rows[blank].tolist(), compress(cells, blank.tolist()), strict=True)
    words, first = 0, ""
    for row, cell in unread:
        if _NO_VALUE.fullmatch(cell):
            continue
        line = layout.first_row + row + 1
        if re.match(r"[-+(]?[.,]?\d", cell):
            fix = f"write a number with a decimal {mark} and no other unit, or empty the cell"
            raise InputError(f"{layout.source.path}:{line}", f"{cell[:40]!r} cannot be read as a value", fix)
        words, first = words + 1, first or f"{cell[:40]!r} on line {line:,}"
    if words and blank.all():
        cause = f"the column holds text, such as {first}"
        raise InputError(f"{layout.source.path}: {layout.heading(layout.column)}", cause, "name a column of numbers")
    if words:
        notes.append(f"{words:,} cells hold text and count as gaps; the first is {first}.")
