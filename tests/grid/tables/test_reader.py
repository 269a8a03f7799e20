"""Tables as people save them, against totals worked by hand."""

import bz2
import gzip
import lzma
import zipfile
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import openpyxl
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from grid.errors import InputError
from grid.site import Series
from grid.tables import read_all, read_series, reader, write_table

START = datetime(2024, 3, 13, tzinfo=UTC)
TIMES = [START + timedelta(hours=hour) for hour in range(30)]
VALUES = [1000.5 + 37 * (hour % 7) for hour in range(30)]
NAN = np.nan


@pytest.fixture
def read(tmp_path):
    def read(content, zone="UTC", **keys):
        path = tmp_path / f"table{len(list(tmp_path.iterdir()))}"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_series(Series.model_validate({"file": path, "column": "p", "unit": "kW"} | keys), zone)

    return read


def table(stamp="%Y-%m-%d %H:%M", separator=",", number=str, head="time{}p"):
    rows = [f"{time:{stamp}}{separator}{number(value)}" for time, value in zip(TIMES, VALUES, strict=True)]
    return "\n".join([head.format(separator), *rows, ""])


def at_minutes(minutes, values):
    rows = zip(minutes, values, strict=True)
    return "time,p\n" + "".join(f"{START + timedelta(minutes=m):%F %T},{value}\n" for m, value in rows)


def hourly(values):
    return at_minutes(range(0, 60 * len(values), 60), values)


def assert_clean(samples):
    assert (samples.rows, samples.start, samples.step_s) == (30, START, 3600)
    assert_array_equal(samples.resample(START, 3600, 30), VALUES)


@pytest.mark.parametrize(
    "stamp",
    [
        *("%FT%T.000Z", "%F %T+00:00", "%F %T UTC", "%Y/%m/%d %H:%M", "%Y%m%d:%H%M", "%Y%m%d%H%M", "%d.%m.%Y %H:%M"),
        *("%d.%m.%y %H:%M", "%d/%m/%Y %H:%M", "%m/%d/%Y %I:%M %p", "%m-%d-%Y;%T", "%d-%b-%y %H:%M", "%a, %d %B %Y %T"),
        *("%b %d, %Y %I:%M:%S %p", "%d. März %Y %H:%M", "%Y年%m月%d日 %H:%M", "%d.%m.%Y;%H:%M - 00:00"),
        *(
            "%a %b %d %Y %T GMT+0000 (Coordinated Universal Time)",
            "%a %b %d %T %Y",
            "%a %b %d %T UTC %Y",
            "%R %d/%m/%Y",
        ),
        *("%FT%T+00:00[Europe/London]", "%d.%m.%Y - %R", "%F_%H-%M-%S", '="%F %R"', "%F %T:000", "%F 00:00:00;%R"),
    ],
)
def test_date_spellings(read, stamp):
    assert_clean(read(table(stamp, ";", head="date;time;p" if ";" in stamp else "time;p")))


@pytest.mark.parametrize(
    ("head", "stamp"),
    [
        ("timestamp", lambda time: f"{time.timestamp():.0f}"),
        ("time", lambda time: f"{time.timestamp() * 1000:.0f}"),
        ("", lambda time: f"{time.timestamp():.0f}000000000"),
        ("date", lambda time: f"{45364 + (time - START) / timedelta(days=1):.8f}"),
        ("Year,Month,Day,Hour", lambda time: f"{time:%Y,%m,%d,%H}"),
        ("Year,Month,Day,Period", lambda time: f"{time:%Y,%m,%d},{time.hour + 1}"),
        ("Date,Hour ending", lambda time: f"{time:%F},{time.hour + 1}"),
        ("Year,DOY,UTC", lambda time: f"{time:%Y,%j},{time.hour * 100}"),
        ("end,start", lambda time: f"{time + timedelta(hours=1):%F %T},{time:%F %T}"),
    ],
)
def test_stamps_as_numbers_or_in_several_columns(read, head, stamp):
    assert_clean(read(f"{head},p\n" + "".join(f"{stamp(t)},{v}\n" for t, v in zip(TIMES, VALUES, strict=True))))


@pytest.mark.parametrize(
    ("separator", "number"),
    [
        ("\t", str),
        ("|", " {} ".format),
        (" ", str),
        (",", '"{:,}"'.format),
        (",", "{} kW".format),
        (",", "{:e}".format),
        (";", lambda value: str(value).replace(".", ",")),
        (";", lambda value: f"{value:_}".replace(".", ",").replace("_", ".")),
        (";", lambda value: f"{value:_}".replace(".", ",").replace("_", "\u202f")),
        (";", lambda value: f"{value:_}".replace("_", "'")),
    ],
)
def test_separators_and_numbers(read, separator, number):
    assert_clean(read(table(separator=separator, number=number)))


@pytest.mark.parametrize(
    ("encoding", "heading"),
    [
        *((name, "Größe") for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252", "cp850")),
        *(("cp1251", "Мощность"), ("cp1250", "Obciążenie"), ("cp932", "電力需要"), ("gbk", "有功功率")),
    ],
)
def test_encodings(read, encoding, heading):
    assert_clean(read(table(head="time{}" + heading).replace("\n", "\r\n").encode(encoding), column=heading))


@pytest.mark.parametrize("pack", [gzip.compress, bz2.compress, lzma.compress])
def test_compressed_files_whole_and_cut_short(read, pack):
    assert_clean(read(pack(table().encode())))
    with pytest.raises(InputError, match="cut short"):
        read(pack(table().encode())[:-20])


def test_workbooks_and_archives(read, tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Notes"])
    sheet = book.create_sheet("data")
    for row in [["A title"], [], ["day", "clock", "p"]]:
        sheet.append(row)
    for time, value in zip(TIMES, VALUES, strict=True):
        sheet.append([time.date(), time.time(), value])
    book.save(tmp_path / "one.xlsx")
    assert_clean(read((tmp_path / "one.xlsx").read_bytes()))
    book.copy_worksheet(sheet)
    book.save(tmp_path / "two.xlsx")
    with pytest.raises(InputError, match="several sheets"):
        read((tmp_path / "two.xlsx").read_bytes())
    assert_clean(read((tmp_path / "two.xlsx").read_bytes(), sheet="Data"))
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        archive.writestr("export/a.csv", table())
    assert_clean(read((tmp_path / "a.zip").read_bytes()))


def test_titles_units_totals_and_legends(read):
    head = '2024-04-01,Report\n\ntime,"p\n[kW]"\n,avg'
    samples = read(table(head=head) + ",\nTotal,33000\n\np: power, measured\n")
    assert_clean(samples)
    assert "totals" in samples.notes[0]


def test_dated_titles_and_footers_are_no_data(read):
    assert_clean(read(table(head="2024-04-01 10:00,4711\ntime,p")))
    for tail in ("\n2024-04-01 10:22,exported\n", "2024-03-1", "\x1a"):
        assert_clean(read(table() + tail))
    assert_clean(read(table().strip() + "\x1a"))


def test_lines_that_a_spreadsheet_saved_as_one_cell(read):
    lines = table(number='""{:,}""'.format).splitlines()
    assert_clean(read("".join(f'"{line}"\n' for line in lines)))


@pytest.mark.parametrize("label", ["AST", "America/Barbados"])
def test_a_zone_without_an_offset_is_the_sites_with_a_warning(read, label):
    samples = read(table(f"%F %R {label}"), "America/Barbados")
    assert samples.start == START + timedelta(hours=4)
    assert f"say {label}" in samples.notes[0]


def test_headings_that_come_later_and_recur(read):
    head, *rows = table().splitlines()
    assert_clean(read("\n".join([*rows[:5], head, *rows[5:20], head, *rows[20:]])))


def test_unsorted_and_repeated_rows_count_once(read):
    head, *rows = table().splitlines()
    samples = read("\n".join([head, *rows[20:], *rows[:25]]), unit="kWh")
    assert samples.rows == 35
    assert samples.total_h == sum(VALUES)
    assert_clean(read("\n".join([head, *reversed(rows)])))


def test_day_and_month_are_asked_for_only_where_nothing_shows_them(read):
    one_day = "time,p\n01/02/2024 00:00,1\n01/02/2024 01:00,2\n"
    with pytest.raises(InputError, match=r"(?s)ambiguous.*date_order"):
        read(one_day)
    with pytest.raises(InputError, match="ambiguous"):
        read("time,p\n01/01/2024,1\n01/02/2024,2\n01/03/2024,2\n")
    assert read(one_day, date_order="dmy").start.month == 2
    assert read(one_day.replace("time", "MM/DD/YYYY")).start.month == 1
    assert read("time,p\n01/02/2024 23:00,1\n02/02/2024 00:00,2\n").start.month == 2


@pytest.mark.parametrize("separator", [";", "\t"])
def test_a_decimal_mark_that_nothing_shows_is_asked_for(read, separator):
    text = hourly(["1.234", "987"]).replace(",", separator)
    with pytest.raises(InputError, match=r"1\.234 can be read in two ways"):
        read(text)
    assert list(read(text, decimal="comma").values) == [1234, 987]


@pytest.mark.parametrize("arrange", [list, sorted, reversed])
@pytest.mark.parametrize(
    ("zone", "day"),
    [("Europe/Berlin", "2023-03-25"), ("Europe/Berlin", "2023-10-28"), ("Australia/Lord_Howe", "2023-04-01")],
)
def test_local_time_through_a_change_of_the_clocks(read, zone, day, arrange):
    start = datetime.fromisoformat(day).replace(tzinfo=UTC)
    times = [(start + timedelta(minutes=15 * n)).astimezone(ZoneInfo(zone)) for n in range(200)]
    samples = read("time,p\n" + "".join(arrange([f"{time:%F %R},{n:03}\n" for n, time in enumerate(times)])), zone)
    assert_array_equal(samples.resample(start, 900, 200), np.arange(200))


@pytest.mark.parametrize("minutes", [15, 60])
@pytest.mark.parametrize("day", ["2023-03-25", "2023-10-28"])
def test_ends_of_intervals_through_a_change_of_the_clocks(read, day, minutes):
    start, step = datetime.fromisoformat(day).replace(tzinfo=UTC), timedelta(minutes=minutes)
    ends = [(start + n * step).astimezone(ZoneInfo("Europe/Berlin")).replace(tzinfo=None) + step for n in range(200)]
    text = "bis,p\n" + "".join(f"{end},{n}\n" for n, end in enumerate(ends))
    assert_array_equal(read(text, "Europe/Berlin", stamps="end").resample(start, 60 * minutes, 200), np.arange(200))
    assert "set stamps to end" in read(text, "Europe/Berlin").notes[0]


def test_semicolons_settle_a_comma_before_three_digits(read):
    assert list(read("time;p\n2024-03-13 00:00;1,234\n2024-03-13 01:00;12,500\n").values) == [1.234, 12.5]


def test_rows_that_are_lost_often_are_still_gaps(read):
    hours = [*range(20), 21, 23, 25, 26, 28, 30, 32, 34, 35, 37, *range(39, 60)]
    assert read(at_minutes([60 * hour for hour in hours], [1] * len(hours))).total_h == len(hours)


def test_stamps_that_ignore_summer_time(read):
    text = "time,p\n" + "".join(f"2023-03-26 0{hour}:00,5\n" for hour in range(6))
    with pytest.raises(InputError, match=r"(?s)02:00.*skipped.*UTC\+01:00"):
        read(text, "Europe/Berlin")
    assert read(text, "Europe/Berlin", timezone="UTC+01:00").start == datetime(2023, 3, 25, 23, tzinfo=UTC)
    assert read(text.replace("02:00,5", "02:00,"), "Europe/Berlin").total_h == 25


def test_a_zone_that_the_file_names_holds_unless_ignored(read):
    for text in (table("%FT%TZ"), table(head="time (UTC){}p")):
        assert_clean(read(text, "America/Barbados"))
        assert read(text, "America/Barbados", ignore_zone=True).start == START + timedelta(hours=4)


def test_stamps_at_the_end_of_their_interval(read):
    samples = read("time,p\n2024-03-12 23:30,1\n2024-03-12 24:00,2\n", unit="kWh", stamps="end")
    assert (samples.end, list(samples.values)) == (START, [2, 4])


def test_resampling_keeps_the_energy(read):
    samples = read(at_minutes([0, 10, 30, 60, 73, 100], [6, 12, 2, 0, 0, 0]))
    assert samples.resample(START, 3600, 1) == pytest.approx([1 + 4 + 1])
    assert_allclose(samples.resample(START, 1200, 3), [9, 7, 2])
    assert_array_equal(read(hourly([4, 8])).resample(START - timedelta(minutes=30), 1800, 6), [NAN, 4, 4, 8, 8, NAN])


def test_a_logger_that_changes_its_rate_leaves_no_gap(read):
    samples = read(at_minutes([*range(0, 120, 10), *range(120, 240)], [10] * 12 + [1] * 120), unit="kWh")
    assert not samples.gaps()
    assert_allclose(samples.resample(START, 3600, 4), 60)


def test_gaps_are_reported_and_filled_only_up_to_the_stated_length(read):
    text = at_minutes([60 * hour for hour in (0, 1, 4, 5, 6, 7, 8, 9, 10)], [0, 1, 4, 5, "n/a", "", -9999, 9, 10])
    assert [(start.hour, end.hour) for start, end in read(text).gaps()] == [(2, 4), (6, 9)]
    assert_allclose(read(text, max_gap="2 h").resample(START, 3600, 11), [0, 1, 2, 3, 4, 5, NAN, NAN, NAN, 9, 10])
    assert_array_equal(read(hourly([3, 0, 4]), missing=0).values, [3, NAN, 4])


@pytest.mark.parametrize(
    ("readings", "energy_kwh"),
    [
        ([500, 502, 505, 2, 4], 2 + 3 + 2 + 2),  # reset
        ([500, 502, 0, 505, 507], 7),  # a zero while the meter was away
        ([500, 502, 450, 502, 507], 7),
        ([500, 502, 900, 505, 507], 7),
        ([500, 502, "unavailable", 505, 507], 7),
        ([500, 502, 504, 300, 301, 303], 4 + 3),  # replaced by a used meter
        ([0, 3, 6, 0, 3, 6, 9, 0], 15),
    ],
)
def test_meters(read, readings, energy_kwh):
    assert read(hourly(readings), unit="kWh", cumulative=True).total_h == pytest.approx(energy_kwh)


@pytest.mark.parametrize("readings", [[500, ""], ["", ""], [500, 300]])
def test_a_meter_without_two_sound_readings_has_no_values(read, readings):
    with pytest.raises(InputError, match="no values"):
        read(hourly(readings), unit="kWh", cumulative=True)


def test_a_meter_is_told_from_energy_per_interval(read):
    used = np.random.default_rng(1).integers(1, 9, 96)
    assert read(hourly(used), unit="kWh").total_h == used.sum()
    assert read(hourly(used.cumsum()), unit="kWh").total_h == used[1:].sum()
    assert read(hourly(used.reshape(4, 24).cumsum(axis=1).ravel()), unit="kWh").total_h == used[1:].sum()
    assert read(hourly(used.cumsum()), unit="kWh", cumulative=False).total_h == used.cumsum().sum()
    assert read(hourly([0, 0, 0, 11] * 30), unit="kWh").total_h == 330
    assert read(hourly([*range(100, 196)] * 7), unit="kWh").total_h == 7 * sum(range(100, 196))
    assert "set cumulative to true" in read(hourly(used[:9].cumsum()), unit="kWh").notes[0]


def test_a_leap_of_a_meter_is_no_energy_unless_it_was_stuck(read):
    count = list(range(50_000, 50_300))
    assert read(hourly([0, *count]), unit="kWh").total_h == 299
    assert read(hourly([*count[:50], 4e6, 4e6, *count[52:]]), unit="kWh").total_h == 299 - 3
    assert read(hourly([*count[:50], *[count[49]] * 200, *count[250:]]), unit="kWh").total_h == 299


def test_a_typical_year_stands_for_every_year(read):
    days = [datetime(2001, 1, 1, tzinfo=UTC) + timedelta(days=n) for n in range(365)]
    samples = read("time,p\n" + "".join(f"{2004 + day.month * 5 % 7}-{day:%m-%d},{day:%j}\n" for day in days))
    assert_array_equal(samples.resample(datetime(2030, 12, 30, tzinfo=UTC), 86400, 4), [364, 365, 1, 2])
    assert_array_equal(samples.resample(datetime(2024, 2, 28, tzinfo=UTC), 86400, 3), [59, 60, 60])


def test_sensors_in_one_table_must_be_chosen(read):
    text = "entity_id,p,time\n" + "".join(f"s.{'ab'[n % 2]},{n},{time:%F %T}\n" for n, time in enumerate(TIMES[:4]))
    with pytest.raises(InputError, match="where"):
        read(text)
    assert list(read(text, where={"entity_id": "s.b"}).values) == [1, 3]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        ("time,p\n", "no rows"),
        (table("%F %R o'clock"), "only such as .2024-03-13 14:00 o'clock 1000.5"),
        (bytes(range(256)) * 4, "not a table"),
        (table(head="time{}power"), "no column 'p'"),
        (table().replace("13 05:00", "43 05:00"), ":7: '2024-03-43 05:00' is not a date"),
        (table().replace("2024-03-13 05:00", ""), ":7: this row has a value but no stamp"),
        (table().replace("05:00,1185.5", "05:00,1185,5"), ":7: 3 cells stand under 2 headings"),
        (table().replace("05:00,1185.5", "05:00,1.1 MW"), ":7: '1.1MW' cannot be read"),
        (table().replace("05:00,", '05:00,"'), ":7: a quotation mark is not closed"),
        (table(separator=";").replace("1185.5", "1185,5"), "some a comma"),
        (table(number=lambda value: "on"), "holds text"),
        (table(number=lambda value: ""), "no values"),
        (gzip.compress(b"x" * 1_000_000), "limited to lines"),
    ],
    ids=lambda value: value[:20] if isinstance(value, str) else "bytes",
)
def test_a_file_that_cannot_be_read_for_sure_names_the_cause(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


def test_a_file_is_parsed_once_for_all_its_series_and_again_once_changed(tmp_path, monkeypatch):
    passes, read_columns = [], reader.read_columns
    monkeypatch.setattr(reader, "read_columns", lambda *arguments: passes.append(1) or read_columns(*arguments))
    path = tmp_path / "t.csv"
    write_table(path, {"time": TIMES[:2], "a": [1.0, 2.0], "b": [3.0, NAN]})
    wanted = [Series(file=path, column=name, unit="kW") for name in "ab"]
    held = read_all(wanted, "UTC")
    assert [read_series(series, "UTC").total_h for series in wanted] == [3, 3]
    assert len(passes) == 1
    write_table(path, {"time": TIMES[:2], "a": [10.0, 20.0]})
    assert (read_series(wanted[0], "UTC").total_h, held[0].total_h) == (30, 3)


def test_written_text_is_no_formula(tmp_path):
    write_table(tmp_path / "t.csv", {"=name": ["@x", "a,b"], "kw": np.array([-1.5, NAN])})
    assert (tmp_path / "t.csv").read_text().splitlines() == ["'=name,kw", "'@x,-1.5", '"a,b",']
