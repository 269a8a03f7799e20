"""Where the headings, the stamps and the values stand in a table. Only its first rows are read."""

import re
from collections import Counter
from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass
from itertools import islice
from typing import Literal

from grid.errors import InputError
from grid.site.section import choose_from
from grid.site.series import Series
from grid.tables.source import HEAD_ROWS, Source, sources
from grid.tables.spelling import folded, is_number, is_stamp, is_time_of_day
from grid.text import CODE_PAGES

_TIME_HEADING = re.compile(r"time|date|stamp|zeit|datum|epoch|unix|fecha|heure|^ts?$")
END_HEADING = re.compile(r"(\b|_)(end|ending|to|bis|until|fin)(\b|_)")
_PARTS = {
    "year": "year|yr|yyyy|jahr",
    "month": "month|mo|mon|monat",
    "day": "day|dy|dd|tag",
    "day_of_year": "doy|day of year|jday",
    "hour": "hour|hr|hh|he|hour ending|stunde",
    "minute": "minute|min",
    "second": "second|sec",
    "period": "period|settlement ?period",
    "hhmm": "hhmm|utc|gmt|[ecmph]st",
}
_SENSOR_HEADING = re.compile(r"(entity|statistic|sensor|meter)([ _]?id)?")


@dataclass(frozen=True)
class TimeColumns:
    """The columns that make a stamp: `text` to be joined, a `count` of seconds or days, or numbers in `parts`."""

    kind: Literal["text", "count", "parts"]
    columns: tuple[int, ...]
    parts: tuple[str, ...] = ()


@dataclass(frozen=True)
class Layout:
    """One series' place in its file. Rows and columns count from 0."""

    source: Source
    first_row: int
    head: list[list[str]]
    """The first rows of data."""
    above: list[list[str]]
    """Titles and headings, the nearest to the data first."""
    headings: list[str]
    time: TimeColumns
    column: int
    where: dict[int, str]
    sensor_column: int | None
    """The column that names each row's sensor, in a table that may mix several."""

    def heading(self, column: int) -> str:
        return (self.headings[column].strip() if column < len(self.headings) else "") or f"column {column + 1}"


def find_layout(series: Series) -> Layout:
    """Find a series in its file, or raise an InputError that says what is there instead."""
    tables = sources(series.file)
    if series.sheet is not None:
        names = [table.name for table in tables if table.name]
        tables = [table for table in tables if folded(table.name) == folded(series.sheet)]
        if not tables:
            fix = choose_from(series.sheet, names) if names else "leave sheet out"
            raise InputError(str(series.file), f"there is no sheet {series.sheet!r}", fix)
    found, errors = [], []
    for table in tables:
        try:
            found.append(_layout(table, series))
        except InputError as error:
            errors.append(error)
    if len(found) > 1:
        fix = "set sheet to one of " + ", ".join(layout.source.name for layout in found)
        raise InputError(str(series.file), f"several sheets have a column {series.column!r}", fix)
    if not found:
        raise next((error for error in errors if "no column" in error.cause), errors[0])
    return found[0]


def _cell(row: list[str], column: int) -> str:
    return row[column] if column < len(row) else ""


def _layout(source: Source, series: Series) -> Layout:
    with closing(source.rows()) as all_rows:
        rows = list(islice(all_rows, HEAD_ROWS))
    numbers = _data_rows(rows)
    if not numbers:
        lines = [line[:80] for row in rows if (line := " ".join(row).strip())]
        cause = f"it has no rows with a date and a value, only such as {lines[len(lines) // 2]!r}" if lines else ""
        cause = cause or "the file is empty"
        raise InputError(str(source.path), cause, "give a column of stamps such as 2024-03-01 12:00 beside the values")
    head = [rows[number] for number in numbers]
    width = Counter(map(len, head)).most_common(1)[0][0]
    above = [row for row in reversed(rows[: numbers[0]]) if any(map(str.strip, row))]
    # A log may begin in the middle, and repeat its headings further down.
    above = above or [row for row in rows if len(row) >= width and not any(map(is_number, row)) and all(row[:2])][:1]
    above = [_realigned(row, head, source) for row in above]
    wide = [row for row in above if len(row) > width / 4]
    headings = max(wide, key=lambda row: min(width, len({cell for cell in row if cell.strip()})), default=[])

    def column_of(name: str) -> int:
        return _find_column(name, headings, above, max(width, len(headings)), source)

    column = column_of(series.column)
    time = _named_time([*map(column_of, series.time_column)], headings, head) or _find_time(headings, head, column)
    if time is None or column in time.columns:
        cause = f"{series.column!r} holds the stamps" if time else "no column holds dates in a known form"
        fix = "name the column of values" if time else "set time_column, or write stamps as in 2024-03-01 12:00"
        raise InputError(f"{source.path}:{numbers[0] + 1}", cause, fix)
    where = {column_of(name): folded(value) for name, value in series.where.items()}
    sensor = next((index for index, name in enumerate(headings) if _SENSOR_HEADING.fullmatch(folded(name))), None)
    if sensor is not None and (sensor == column or is_number(_cell(head[0], sensor))):
        sensor = None
    return Layout(source, numbers[0], head, above, headings, time, column, where, sensor)


def _realigned(headings: list[str], head: list[list[str]], source: Source) -> list[str]:
    """Between blanks, a stamp of date and time takes two cells, and its heading only one."""
    row = head[0]
    if source.separator == " " and len(row) == len(headings) + 1 and is_time_of_day(_cell(row, 1)):
        return [headings[0], "", *headings[1:]]
    return headings


def _data_rows(rows: list[list[str]]) -> list[int]:
    """The rows with a stamp in the usual column; in a table without stamps, the rows of numbers."""
    stamped = [next((index for index, cell in enumerate(row[:40]) if is_stamp(cell)), None) for row in rows]
    counted = [sum(map(is_number, row)) for row in rows]
    numeric = [number for number, row in enumerate(rows) if counted[number] > max(1, len(row) / 2)]
    usual = Counter(column for column in stamped if column is not None).most_common(1)
    if not usual or usual[0][1] < len(numeric) / 4:
        width = Counter(len(rows[number]) for number in numeric).most_common(1)
        return [number for number in numeric if len(rows[number]) == width[0][0]]
    numbers = [number for number, row in enumerate(rows) if is_stamp(_cell(row, usual[0][0])) and len(row) > 1]
    # A title may have a date too, but the headings follow it.
    while len(numbers) > 1 and (between := [row for row in rows[numbers[0] + 1 : numbers[1]] if any(row)]):
        words = (row for row in between if len(row) > 1 and all(row) and not any(map(is_number, row)))
        if counted[numbers[0]] and not any(rows.count(row) == 1 for row in words):  # a log's headings recur
            break
        del numbers[0]
    return numbers


def _without_unit(heading: str) -> str:
    return re.sub(r"\s*[\[(][^\[\]()]*[\])]$", "", folded(heading)).removeprefix("#").strip()


def _find_column(name: str, headings: list[str], above: list[list[str]], width: int, source: Source) -> int:
    wanted = folded(name)

    def in_other_code_page(cell: str) -> bool:
        if cell.isascii() or source.encoding.startswith("utf"):
            return False
        written = cell.encode(source.encoding, "replace")
        return any(folded(written.decode(page, "replace")) == wanted for page in CODE_PAGES)

    tests = (
        lambda cell: cell.strip() == name,
        lambda cell: folded(cell) == wanted,
        lambda cell: _without_unit(cell) == wanted,
        lambda cell: re.sub(r"[ _]", "", folded(cell)) == re.sub(r"[ _]", "", wanted),
        in_other_code_page,
    )
    for test in tests:
        for row in [headings] if name.isdecimal() else [headings, *above]:
            matches = [index for index, cell in enumerate(row) if len(cell) < 1000 and test(cell)]
            if len(matches) > 1:
                fix = "name the column by its number: " + " or ".join(str(index + 1) for index in matches[:10])
                raise InputError(str(source.path), f"{len(matches)} columns are headed {name!r}", fix)
            if matches:
                return matches[0]
    if name.isdecimal() and 1 <= int(name) <= width:
        return int(name) - 1
    known = [" ".join(heading.split())[:200] for heading in headings if heading.strip()]
    fix = choose_from(name, known) if known else f"the table has no headings, so give a number from 1 to {width}"
    raise InputError(str(source.path), f"there is no column {name!r}", fix)


def _part(heading: str) -> str:
    return next((part for part, names in _PARTS.items() if re.fullmatch(names, _without_unit(heading[:99]))), "")


def _named_time(columns: list[int], headings: list[str], head: list[list[str]]) -> TimeColumns | None:
    if not columns:
        return None
    first = [_cell(head[0], column) for column in columns]
    if not all(map(is_number, first)) or is_stamp(first[0]):
        return TimeColumns("text", tuple(columns))
    if len(columns) == 1:
        return TimeColumns("count", tuple(columns))
    parts = tuple(_part(_cell(headings, column)) for column in columns)
    in_order = ("year", "month", "day", "hour", "minute", "second")[: len(columns)]
    return TimeColumns("parts", tuple(columns[:6]), parts if all(parts) and "year" in parts else in_order)


def _find_time(headings: list[str], head: list[list[str]], value_column: int) -> TimeColumns | None:
    def mostly(test: Callable[[str], bool]) -> list[int]:
        counts = Counter(index for row in head[:20] for index, cell in enumerate(row[:100]) if test(cell))
        return sorted(index for index, count in counts.items() if count > len(head[:20]) / 2)

    parts = {_part(name): index for index, name in enumerate(headings) if index != value_column and _part(name)}
    parts = {part: index for part, index in parts.items() if is_number(_cell(head[0], index))}
    if dates := mostly(is_stamp):
        date = min(dates, key=lambda index: bool(END_HEADING.search(folded(_cell(headings, index)))))
        if any(":" in _cell(row, date).removesuffix(" 00:00:00") for row in head):
            return TimeColumns("text", (date,))
        if clocks := [index for index in mostly(is_time_of_day) if index != value_column]:
            return TimeColumns("text", (date, min(clocks, key=lambda index: (index < date, abs(index - date)))))
        parts = {part: index for part, index in parts.items() if part in ("hour", "minute", "period", "hhmm")}
        return (
            TimeColumns("parts", (date, *parts.values()), ("date", *parts)) if parts else TimeColumns("text", (date,))
        )
    if "year" in parts and ("day_of_year" in parts or {"month", "day"} <= parts.keys()):
        return TimeColumns("parts", tuple(parts.values()), tuple(parts))
    counts = mostly(
        lambda cell: bool(re.fullmatch(r"\s*(\d{9,10}|\d{13}|\d{16}|\d{19}|[2-6]\d{4})([.,]\d+)?\s*", cell))
    )
    named = [index for index in counts if _TIME_HEADING.search(folded(_cell(headings, index)))]
    if counts[:1] == [0] and not _cell(headings, 0).strip() and len(head[0][0].strip()) > 8:
        named.append(0)  # Unix time needs no heading
    return TimeColumns("count", (named[0],)) if named else None
