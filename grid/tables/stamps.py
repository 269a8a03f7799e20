"""Cells to times on the wall clock, whatever their spelling."""

import re
from dataclasses import dataclass

import numpy as np

from grid.arrays import Floats, Ints
from grid.errors import InputError
from grid.site.series import Series
from grid.tables.cells import Column
from grid.tables.layout import Layout
from grid.tables.spelling import DIGITS, MAX_STAMP, ZONE_HOURS, month_named, stamp_parts
from grid.units import DAY_S, HOUR_S

_EXCEL_DAY_OF_1970 = 25569
_FIELDS = np.dtype(
    [("year", "i2"), ("month", "i1"), ("day", "i1"), ("loose", "?"), ("clock_s", "f8"), ("offset_s", "f4")]
)
"""A stamp's parts. In a `loose` one such as 01/02/24 they stand in the order day, month, year, whatever is meant."""
_ORDER_WORDS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}


@dataclass(frozen=True)
class Stamps:
    """For each row. NaN where the row has no stamp, or the stamp no offset."""

    wall_s: Floats
    offset_s: np.ndarray
    order: str = ""
    """The order of day and month in words, where the spelling leaves it open."""
    note: str = ""


def read_stamps(columns: list[Column], layout: Layout, series: Series) -> Stamps:
    if layout.time.kind == "count":
        return _from_count(_plain_numbers(columns[0]))
    if layout.time.kind == "text":
        return _from_text(columns, layout, series)
    parts = dict(zip(layout.time.parts, columns, strict=True))
    numbers = {part: _plain_numbers(column) for part, column in parts.items() if part != "date"}
    if "date" in parts:
        dates = _from_text([parts["date"]], layout, series)
        return Stamps(dates.wall_s + _clock_s(numbers), dates.offset_s, dates.order, dates.note)
    year, month, day = (np.nan_to_num(numbers.get(part, np.ones(1))).clip(0, 9999) for part in ("year", "month", "day"))
    wall_s = _midnight_s(year, month, day) + (numbers.get("day_of_year", 1) - 1) * DAY_S + _clock_s(numbers)
    return Stamps(wall_s, np.full(len(wall_s), np.nan))


def _plain_numbers(column: Column) -> Floats:
    number = re.compile(r"\s*\d{1,19}([.,]\d*)?\s*")
    blocks = ([cell.replace(",", ".") if number.fullmatch(cell) else "nan" for cell in cells] for cells in column)
    return np.concatenate([np.array(cells, dtype=float) for cells in blocks])


def _from_count(count: Floats) -> Stamps:
    """Unix time, in seconds down to nanoseconds, or a spreadsheet's days."""
    size = np.median(count[count > 0]) if (count > 0).any() else 0
    if size < 1e5:
        days = np.where((count > 1e4) & (count < 1e5), count, np.nan)
        return Stamps(np.round((days - _EXCEL_DAY_OF_1970) * DAY_S), np.full(len(count), np.nan))
    seconds = count / 1000 ** sum(size > least for least in (1e11, 1e14, 1e17))
    return Stamps(np.where((seconds > 1e8) & (seconds < 1e10), seconds, np.nan), np.zeros(len(count)))


def _clock_s(numbers: dict[str, Floats]) -> Floats | float:
    if "period" in numbers:
        return (numbers["period"] - 1) * DAY_S / _periods_a_day(numbers["period"])
    if "hour" in numbers:
        hour = numbers["hour"]
        from_one = (hour == 24).any() and not (hour == 0).any()
        clock_s = (hour - from_one) * HOUR_S + numbers.get("minute", 0.0) * 60 + numbers.get("second", 0.0)
        return np.where(clock_s <= DAY_S, clock_s, np.nan)
    if "hhmm" in numbers:
        return np.where(numbers["hhmm"] <= 2400, numbers["hhmm"] // 100 * HOUR_S + numbers["hhmm"] % 100 * 60, np.nan)
    return 0.0


def _periods_a_day(period: Floats) -> float:
    most = np.nanmax(period, initial=1)
    return float(next((count for count in (24, 48, 96, 144, 288, 1440) if most <= count), np.nan))


def _midnight_s(year: np.ndarray, month: np.ndarray, day: np.ndarray) -> Floats:
    """NaN for a date that does not exist."""
    months = ((year.astype(np.int32) - 1970) * 12 + month.astype(np.int32) - 1).astype("datetime64[M]")
    days = months.astype("datetime64[D]") + (day.astype(np.int32) - 1)
    real = (year >= 1900) & (year <= 2200) & (month >= 1) & (month <= 12) & (days.astype("datetime64[M]") == months)
    return np.where(real, days.astype(float) * DAY_S, np.nan)


def _from_text(columns: list[Column], layout: Layout, series: Series) -> Stamps:
    blocks = []
    for cells in zip(*columns, strict=True):
        blocks.append(_fields(cells[0] if len(cells) == 1 else list(map(_joined, *cells))))
    offset_s = np.concatenate([block["offset_s"] for block in blocks])

    def in_order(order: str) -> Floats:
        return np.concatenate([_wall_s(block, order) for block in blocks])

    if not any(block["loose"].any() for block in blocks):
        return Stamps(in_order("dmy"), offset_s)
    if series.date_order:
        return Stamps(in_order(series.date_order), offset_s, _ORDER_WORDS[series.date_order])
    readings = {order: in_order(order) for order in _ORDER_WORDS}
    order, note = _choose_order(readings, columns[0][0], layout)
    return Stamps(readings[order], offset_s, _ORDER_WORDS[order], note)


def _joined(date: str, *clock: str) -> str:
    """A spreadsheet's date may bring a midnight of its own."""
    return " ".join([date.strip().removesuffix(" 00:00:00"), *map(str.strip, clock)])


def _fields(cells: list[str]) -> np.ndarray:
    if max(map(len, cells)) > MAX_STAMP:
        cells = [cell if len(cell) <= MAX_STAMP else "?" for cell in cells]
    shapes = "\n".join(cells).translate(DIGITS).split("\n")
    codes = {shape: code for code, shape in enumerate(set(shapes))}
    shape_of_row = np.fromiter(map(codes.__getitem__, shapes), np.int32, len(shapes))
    letters = np.array(cells).view(np.uint32).reshape(len(cells), -1)
    fields = np.zeros(len(cells), _FIELDS)
    for shape, code in codes.items():
        if parts := stamp_parts(shape):
            rows = np.flatnonzero(shape_of_row == code)
            fields[rows] = _fields_of_shape(parts, letters[rows])
    return fields


def _fields_of_shape(parts: re.Match[str], letters: np.ndarray) -> np.ndarray:
    found = {name: text for name, text in parts.groupdict().items() if text}

    def number(name: str) -> Ints:
        start, end = parts.span(name) if name in found else (0, 0)
        digits = letters[:, start : min(end, start + 6)].astype(np.int64) - ord("0")
        return digits @ 10 ** np.arange(digits.shape[1])[::-1]

    fields = np.zeros(len(letters), _FIELDS)
    fields["loose"] = "first" in found
    fields["day"] = number("day") + number("first")
    fields["month"] = month_named(found["name"]) if "name" in found else number("month") + number("second")
    fields["year"] = number("year")
    hour, minute, second = number("hour"), number("minute"), number("sec")
    if "half" in found:
        hour = np.where(hour > 12, hour, hour % 12 + 12 * (found["half"].lower() == "p"))
    clock_s = hour * HOUR_S + minute * 60 + second + number("fraction") / 10 ** len(found.get("fraction", "")[:6])
    fields["clock_s"] = np.where((clock_s <= DAY_S) & (minute < 60) & (second <= 60), clock_s, np.nan)
    if "sign" in found:
        fields["offset_s"] = int(found["sign"] + "1") * (number("zone_hour") * HOUR_S + number("zone_minute") * 60)
    else:
        fields["offset_s"] = ZONE_HOURS.get(found.get("zone", found.get("late_zone", "")).lower(), np.nan) * HOUR_S
    return fields


def _wall_s(fields: np.ndarray, order: str) -> Floats:
    year, month, day, loose = fields["year"], fields["month"], fields["day"], fields["loose"]
    if order == "mdy":
        month, day = np.where(loose, day, month), np.where(loose, month, day)
    elif order == "ymd":
        year, day = np.where(loose, day, year), np.where(loose, year, day)
    year = np.where(year < 100, year + np.where(year < 70, 2000, 1900), year)
    wall_s: Floats = _midnight_s(year, month, day) + fields["clock_s"]
    return wall_s


def _choose_order(readings: dict[str, Floats], sample: str, layout: Layout) -> tuple[str, str]:
    """The order that the file shows: by days over 12, by a pattern in its heading, by dots, or by running on."""
    counts = {order: int(np.isfinite(wall_s).sum()) for order, wall_s in readings.items()}
    possible = [order for order in readings if counts[order] == max(counts.values())]
    if len(possible) == 1 or not counts[possible[0]]:
        return possible[0], ""
    column = layout.time.columns[0]
    heading = " ".join(row[column] for row in layout.above if column < len(row)).lower()
    patterns = {"dmy": r"(dd|tt|jj).mm.(yy|jj|aa)", "mdy": r"mm.dd.yy", "ymd": r"yy.mm.dd"}
    stated = [order for order in possible if re.search(patterns[order], heading)]
    if stated or (possible[0] == "dmy" and re.match(r"\D*\d+\.", sample)):
        return (stated or possible)[0], ""
    times_s = {order: np.unique(readings[order][np.isfinite(readings[order])]) for order in possible}
    if all(np.array_equal(times_s[possible[0]], other_s) for other_s in times_s.values()):
        return possible[0], ""
    best, other = sorted(possible, key=lambda order: np.ptp(times_s[order]))[:2]
    steps_s = np.diff(times_s[best])
    # Read in the wrong order, a log of hours or minutes would leap by a month at every midnight.
    if len(steps_s) and steps_s.max() < DAY_S and np.ptp(times_s[other]) > np.ptp(times_s[best]) + 20 * DAY_S:
        return best, f"Dates were read {_ORDER_WORDS[best]}, since only then do the days follow one another."
    fix = "set date_order to " + " or ".join(f"{order} ({_ORDER_WORDS[order]})" for order in possible)
    place = f"{layout.source.path}:{layout.first_row + 1}"
    raise InputError(place, f"day and month are ambiguous in {sample!r} and in all later dates", fix)
