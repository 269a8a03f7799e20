"""From a series' description to its samples."""

import re
from collections.abc import Iterable
from dataclasses import replace
from functools import reduce
from weakref import WeakValueDictionary

import numpy as np

from grid.arrays import Bools, Floats
from grid.errors import InputError
from grid.site.series import Series, dimension_of
from grid.tables.cells import Column, read_columns
from grid.tables.intervals import (
    fill_gaps,
    intervals,
    is_meter,
    meter_intervals,
    only_rises,
    usual_step_s,
    without_repeats,
)
from grid.tables.layout import END_HEADING, Layout, find_layout
from grid.tables.numbers import read_numbers
from grid.tables.samples import Samples, instant
from grid.tables.spelling import folded, is_number, unclear_zone
from grid.tables.stamps import Stamps, read_stamps
from grid.tables.zones import as_one_year, overlapping, to_utc, zone_of
from grid.text import open_file
from grid.units import HOUR_S

_in_use: WeakValueDictionary[tuple[object, ...], Samples] = WeakValueDictionary()


def read_series(series: Series, zone: str) -> Samples:
    """Read one series. `zone` is for stamps that name none. A file that cannot be read for sure is an InputError."""
    return read_all([series], zone)[0]


def read_all(wanted: Iterable[Series], zone: str) -> list[Samples]:
    """Read several series with one pass over each file. Samples that are still in use are not read again."""
    keyed = [(_identity(series, zone), series) for series in wanted]
    found = {key: samples for key, _ in keyed if (samples := _in_use.get(key))}
    tables: dict[object, dict[tuple[object, ...], tuple[Series, Layout]]] = {}
    unread = {key: series for key, series in keyed if key not in found}
    for term in (term for series in unread.values() for term in series.terms):
        layout = find_layout(term)
        tables.setdefault(layout.source, {})[_identity(term, zone)] = term, layout
    for table in tables.values():
        found.update(zip(table, _read_table(list(table.values()), zone), strict=True))
    for key, series in unread.items():
        if series.plus or series.minus:
            found[key] = _summed(series, [found[_identity(term, zone)] for term in series.terms])
    _in_use.update(found)
    return [found[key] for key, _ in keyed]


def _identity(series: Series, zone: str) -> tuple[object, ...]:
    with open_file(series.file):
        status = series.file.stat()
    return repr(series), zone, status.st_ino, status.st_size, status.st_mtime_ns


def _summed(series: Series, terms: list[Samples]) -> Samples:
    """A gap in one term is a gap in the sum. One machine at 0 is at rest; all at 0 may be a logger without data."""
    edges_s = reduce(np.union1d, (term.edges_s for term in terms))
    values, all_zero = np.zeros(len(edges_s) - 1), np.ones(len(edges_s) - 1, dtype=bool)
    for term in terms:
        own = np.pad(term.values, 1, constant_values=np.nan)[np.searchsorted(term.edges_s, edges_s[:-1], side="right")]
        values += own
        all_zero &= own == 0
    if 0 in series.missing:
        values[all_zero] = np.nan
    if np.isnan(values).all():
        raise InputError(f"{series.file}: {series.column}", "no row has a value in all columns", "sum fewer columns")
    notes = list(dict.fromkeys(note for term in terms for note in term.notes))
    edges_s, values = fill_gaps(edges_s, values, series.max_gap_s, notes)
    values.flags.writeable = False
    signs = ["", *[" + "] * len(series.plus), *[" - "] * len(series.minus)]
    formula = "".join(sign + term.layout["column"] for sign, term in zip(signs, terms, strict=True))
    layout = terms[0].layout | {"column": formula}
    return replace(terms[0], edges_s=edges_s, values=values, layout=layout, notes=tuple(notes))


def _read_table(wanted: list[tuple[Series, Layout]], zone: str) -> list[Samples]:
    used = {index for _, at in wanted for index in (at.column, at.sensor_column, *at.time.columns, *at.where)}
    columns = read_columns(wanted[0][1], [index for index in used if index is not None])
    stamps: dict[object, Stamps] = {}
    found = []
    for series, layout in wanted:
        key = layout.time, series.date_order
        if key not in stamps:
            stamps[key] = read_stamps([columns[index] for index in layout.time.columns], layout, series)
        found.append(_samples(series, layout, columns, stamps[key], zone))
    return found


def _samples(series: Series, layout: Layout, columns: dict[int, Column], stamps: Stamps, site_zone: str) -> Samples:
    notes = [note for note in (stamps.note, _unit_note(series, layout), _end_note(series, layout)) if note]
    is_data = _stamped_rows(layout, columns, stamps, notes) & _chosen_rows(layout, columns)
    if is_data.sum() < 2:
        raise InputError(str(series.file), "fewer than two rows have a stamp", "give at least two, to show the step")
    values, mark = read_numbers(columns[layout.column], is_data, layout, series, notes)
    zone, named = zone_of(layout, series, site_zone)
    if not series.timezone and (label := unclear_zone(columns[layout.time.columns[0]][0])):
        notes.append(f"The stamps say {label} but give no offset, and were read in {zone}. If wrong, set timezone.")
    times_s, values, typical = _in_utc(stamps, is_data, values, series, zone)
    if typical:
        notes.append("The months come from different years: this is a typical year, which stands for every year.")
    samples = _means(times_s, values, series, notes)
    uses_zone = series.ignore_zone or np.isnan(stamps.offset_s[is_data]).any()
    described = {
        "format": f"{layout.source.describe()}, decimal {mark}",
        "column": layout.heading(layout.column),
        "time_column": " + ".join(map(layout.heading, layout.time.columns)) + (stamps.order and f", {stamps.order}"),
        "timezone": zone + (", as the file says" if named else "") if uses_zone else "as each stamp says",
    }
    every_year = series.every_year or typical
    return replace(samples, rows=int(is_data.sum()), every_year=every_year, layout=described, notes=tuple(notes))


def _unit_note(series: Series, layout: Layout) -> str:
    heading = layout.heading(layout.column)
    for unit in re.findall(r"[\[(]([^\[\]()]{2,8}|W)[\])]", heading):
        stated = dimension_of(unit)
        if stated and abs(series.scale) == 1 and stated.factor(unit) != stated.factor(series.unit):
            return f"The heading says {unit}, but the values were read as {series.unit}."
    return ""


def _end_note(series: Series, layout: Layout) -> str:
    heading = layout.heading(layout.time.columns[0])
    if series.stamps == "start" and END_HEADING.search(folded(heading)) and "start" not in folded(heading):
        return f"The stamps under {heading[:40]!r} were read as starts. If they end their intervals, set stamps to end."
    return ""


def _is_stray(wall_s: Floats) -> bool:
    """Whether the last of three stamps does not follow on from the two before it."""
    steps_s = np.abs(np.diff(wall_s))
    return len(steps_s) == 2 and bool(steps_s[1] > 2 * steps_s[0] + HOUR_S)


def _stamped_rows(layout: Layout, columns: dict[int, Column], stamps: Stamps, notes: list[str]) -> Bools:
    """Rows without a stamp are headings, totals and legends, unless they seem to be data."""
    stamped: Bools = np.isfinite(stamps.wall_s)
    last = len(stamped) - 1 - int(np.argmax(stamped[::-1]))
    done = left_out = 0
    for values, *times in zip(columns[layout.column], *(columns[index] for index in layout.time.columns), strict=True):
        for row in np.flatnonzero(~stamped[done : done + len(values)]).tolist():
            if not is_number(values[row]) or values[row].strip() == layout.heading(layout.column):
                continue
            stamp = " ".join(cells[row].strip() for cells in times).strip()
            if stamp[:1].isdigit() or (not stamp and done + row < last):
                cause = f"{stamp[:60]!r} is not a date and time" if stamp else "this row has a value but no stamp"
                cause += f" with the {stamps.order}" if stamp and stamps.order else ""
                place = f"{layout.source.path}:{layout.first_row + done + row + 1}"
                raise InputError(place, cause, "write it as in 2024-03-01 12:00, or remove the row")
            left_out += 1
        done += len(values)
    if not is_number(columns[layout.column][last]) and _is_stray(stamps.wall_s[np.flatnonzero(stamped)[-3:]]):
        stamped[last] = False  # a dated footer, or a line that was cut short
    if left_out:
        notes.append(f"{left_out:,} rows with a number but no stamp, such as totals, were left out.")
    return stamped


def _chosen_rows(layout: Layout, columns: dict[int, Column]) -> Bools | bool:
    chosen: Bools | bool = True
    for index, wanted in layout.where.items():
        present = {cell for cells in columns[index] for cell in set(cells)}
        fitting = {cell for cell in present if folded(cell) == wanted}
        if not fitting:
            fix = "use one of " + ", ".join(sorted(cell[:80] for cell in present if cell)[:20])
            raise InputError(str(layout.source.path), f"no row has {wanted!r} as its {layout.heading(index)}", fix)
        chosen &= np.array([cell in fitting for cells in columns[index] for cell in cells])
    if layout.sensor_column is not None and not layout.where:
        heading = layout.heading(layout.sensor_column)
        names = sorted({cell.strip() for cells in columns[layout.sensor_column] for cell in set(cells)} - {"", heading})
        names = [name[:80] for name in names if " " not in name]  # the rest are legends
        if len(names) > 1:
            fix = f"choose one, as in where: {{{heading}: {names[0]}}}"
            raise InputError(str(layout.source.path), f"the rows mix the series of {', '.join(names[:20])}", fix)
    return chosen


def _in_utc(stamps: Stamps, is_data: Bools, values: Floats, series: Series, zone: str) -> tuple[Floats, Floats, bool]:
    """Instants and their values, and whether they are a typical year."""
    times_s, offset_s = stamps.wall_s[is_data], stamps.offset_s[is_data]
    if (np.diff(times_s) < 0).mean() > 0.5:  # newest first
        times_s, offset_s, values = times_s[::-1], offset_s[::-1], values[::-1]
    if (typical_s := as_one_year(times_s)) is not None:
        times_s = typical_s
    naive = np.isnan(offset_s) | series.ignore_zone
    times_s[~naive] -= offset_s[~naive]
    if naive.any():
        rows = slice(None) if naive.all() else naive  # a slice makes no copies
        times_s[rows] = _local_to_utc(times_s[rows], values[rows], zone, series)
    if (skipped := np.isnan(times_s)).any():
        times_s, values = times_s[~skipped], values[~skipped]
    return times_s, values, typical_s is not None


def _local_to_utc(wall_s: Floats, values: Floats, zone: str, series: Series) -> Floats:
    """NaN for the empty rows that some programs write for the skipped hour."""
    utc_s, skipped = to_utc(wall_s, zone)
    if not skipped.any():
        return utc_s
    clashing = overlapping(wall_s, utc_s, skipped)
    if (wrong := clashing & (np.nan_to_num(values) != 0)).any():
        first = int(np.argmax(wrong))
        minutes = round((wall_s[first] - utc_s[first]) / 60)
        offset = f"UTC{'-' if minutes < 0 else '+'}{abs(minutes) // 60:02}:{abs(minutes) % 60:02}"
        cause = f"it has a value for {instant(wall_s[first]):%Y-%m-%d %H:%M}, a time that clocks in {zone} skipped"
        fix = f"the stamps seem not to follow summer time: set the series' timezone to UTC or {offset}"
        raise InputError(str(series.file), cause, fix)
    return np.where(clashing, np.nan, utc_s)


def _means(times_s: Floats, values: Floats, series: Series, notes: list[str]) -> Samples:
    """Means over intervals, in our unit."""
    place = f"{series.file}: {series.column}"
    times_s, values, disputed = without_repeats(times_s, values, notes)
    if len(times_s) < 2 or disputed > max(len(times_s) / 2, 4):
        fix = "set time_column to the columns of date and time, or choose one sensor's rows with where"
        raise InputError(place, "most stamps stand on several rows with different values", fix)
    meter = series.is_amount and (is_meter(values) if series.cumulative is None else series.cumulative)
    step_s = usual_step_s(times_s)
    if meter and series.cumulative is None:
        notes.append("The values count up, so they were read as a meter. If they are not, set cumulative to false.")
    if not meter and series.is_amount and series.cumulative is None and only_rises(values):
        notes.append("The values only rise, but too few to be sure of a meter. If it is one, set cumulative to true.")
    if meter:
        edges_s, values = meter_intervals(times_s, values, notes)
    else:
        edges_s, values = intervals(times_s, values, at_end=series.stamps == "end")
    if np.isnan(values).all():
        raise InputError(place, "the column has no values", "name another column, or export the table again")
    values = values * (series.scale * (series.dimension.factor(series.unit) or 1)) + 0.0
    if series.is_amount:
        values *= HOUR_S / np.diff(edges_s)
    edges_s, values = fill_gaps(edges_s, values, series.max_gap_s, notes)
    values.flags.writeable = False  # several readers share it
    return Samples(edges_s, values, step_s, from_meter=meter)
