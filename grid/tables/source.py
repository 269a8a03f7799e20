"""Rows of text from a CSV file, a compressed one or a workbook."""

import bz2
import csv
import gzip
import io
import lzma
import re
import warnings
import zipfile
import zlib
from collections import Counter
from collections.abc import Generator, Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from datetime import datetime, time, timedelta
from functools import partial
from itertools import islice
from pathlib import Path
from typing import IO, Any

from grid.errors import InputError
from grid.tables.spelling import is_number, is_stamp
from grid.text import STRAY_BYTES, encoding_of, is_binary, open_file

HEAD_ROWS = 300
MAX_LINE = 1 << 18
MAX_BYTES = 4_000_000_000  # unpacked
MAX_WORKBOOK_BYTES = 1_000_000_000  # unpacked
SEPARATORS = {";": "semicolons", "\t": "tabs", ",": "commas", "|": "bars", " ": "blanks"}

_HEAD_BYTES = 1 << 18
_PACKERS: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ": lzma.open}
_DAMAGE = (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, RuntimeError, UnicodeError)
Rows = Generator[list[str], None, None]


@dataclass(frozen=True)
class TextSource:
    """Separated values in a file, or in the member `name` of a zip archive."""

    path: Path
    name: str
    encoding: str
    separator: str

    def describe(self) -> str:
        return f"{self.encoding.removesuffix('-sig')} text, separated by {SEPARATORS[self.separator]}"

    def rows(self) -> Rows:
        with _unpacked(self.path, self.name) as binary, io.TextIOWrapper(binary, self.encoding, STRAY_BYTES) as text:
            for number, line in enumerate(iter(partial(text.readline, MAX_LINE), ""), start=1):
                if len(line) == MAX_LINE or (not number % 1024 and binary.tell() > MAX_BYTES):
                    limits = f"lines of {MAX_LINE:,} characters and {MAX_BYTES:,} bytes in all"
                    raise InputError(f"{self.path}:{number}", f"a table is limited to {limits}", "export less of it")
                cells = _split(line, self.separator)
                if line.count('"') % 2 and cells[-1].endswith("\n"):
                    cells = _split(line + _rest_of_cell(text, f"{self.path}:{number}"), self.separator)
                yield cells


def _split(line: str, separator: str) -> list[str]:
    if '"' not in line:
        return line.split() if separator == " " else line.rstrip("\n").split(separator)
    try:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    except csv.Error:
        return [line]
    # A spreadsheet that expected another separator saves each line as one quoted cell.
    whole = len(cells) == 1 and line[0] == '"' and separator != " " and not line.count('"') % 2
    return _split(cells[0], separator) if whole else cells


def _rest_of_cell(text: IO[str], place: str) -> str:
    """The further lines of a quoted cell that has line breaks in it."""
    rest = ""
    for line in islice(iter(partial(text.readline, MAX_LINE), ""), 20):
        rest += line
        if rest.count('"') % 2:
            return rest
    raise InputError(place, "a quotation mark is not closed", "close or remove it")


@dataclass(frozen=True)
class SheetSource:
    """The sheet `name` of a workbook."""

    path: Path
    name: str
    encoding: str = "utf-8"
    separator: str = ""

    def describe(self) -> str:
        return f"workbook, sheet {self.name}"

    def rows(self) -> Rows:
        with _workbook(self.path) as book:
            sheet = book[self.name]
            sheet.reset_dimensions()  # some programs state a wrong size
            for row in sheet.iter_rows(values_only=True):
                yield [_cell_text(cell) for cell in row]


Source = TextSource | SheetSource


def _cell_text(cell: Any) -> str:
    if isinstance(cell, time):
        cell = datetime.combine(datetime.min, cell) - datetime.min  # noqa: DTZ901
    # A spreadsheet keeps times as fractions of a day, which miss the second by a little.
    if isinstance(cell, timedelta):
        seconds = round(cell.total_seconds())
        return f"{seconds // 3600}:{seconds // 60 % 60:02}:{seconds % 60:02}"
    if isinstance(cell, datetime):
        return (cell + timedelta(seconds=0.5)).isoformat(" ", "seconds").removesuffix(" 00:00:00")
    return "" if cell is None else str(cell)


@contextmanager
def _workbook(path: Path) -> Iterator[Any]:
    from openpyxl import load_workbook

    try:
        with open_file(path) as file, warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")  # about styles and extensions, which we do not read
            with closing(load_workbook(file, read_only=True, data_only=True)) as book:
                yield book
    except (*_DAMAGE, KeyError, ValueError, TypeError, SyntaxError) as error:
        raise InputError(str(path), f"the workbook is damaged ({error})", "save it again, or as CSV") from None


@contextmanager
def _unpacked(path: Path, member: str) -> Iterator[Any]:
    try:
        with ExitStack() as stack:
            file: Any = stack.enter_context(open_file(path))
            if member:
                file = stack.enter_context(stack.enter_context(zipfile.ZipFile(file)).open(member))
            elif unpack := next((way for magic, way in _PACKERS.items() if file.peek(6).startswith(magic)), None):
                file = stack.enter_context(unpack(file))
            yield file
    except _DAMAGE as error:
        raise InputError(str(path), f"the file is damaged or cut short ({error})", "copy or export it again") from None


def sources(path: Path) -> list[Source]:
    """The tables in a file, told by its content and not by its name."""
    with _unpacked(path, "") as file:
        if not file.seekable():
            raise InputError(str(path), "this is a pipe or a device", "save the table to a file first")
        magic = file.read(4)
        if magic == b"\xd0\xcf\x11\xe0":
            raise InputError(str(path), "this is an old (xls) or encrypted workbook", "save it as xlsx or CSV")
        members = zipfile.ZipFile(file).infolist() if magic == b"PK\x03\x04" else None
    if members is None:
        return [_text_source(path, "")]
    names = [member.filename for member in members if not member.is_dir()]
    if "[Content_Types].xml" in names:
        if sum(member.file_size for member in members) > MAX_WORKBOOK_BYTES:
            raise InputError(str(path), f"unpacked, it has over {MAX_WORKBOOK_BYTES:,} bytes", "save it as CSV")
        with _workbook(path) as book:
            return [SheetSource(path, sheet.title) for sheet in book.worksheets]
    tables = [name for name in names if re.search(r"(^|/)[^./][^/]*\.(csv|tsv|txt|dat)$", name, re.IGNORECASE)]
    if not 0 < len(tables) <= 100:
        raise InputError(str(path), f"the archive holds {len(tables)} CSV files", "save the table as CSV or xlsx")
    return [_text_source(path, name) for name in tables]


def _text_source(path: Path, member: str) -> TextSource:
    with _unpacked(path, member) as file:
        head = file.read(_HEAD_BYTES)
    encoding = encoding_of(head)
    text = head.decode(encoding, STRAY_BYTES)
    if is_binary(text):
        raise InputError(str(path), "this is not a table", "save it as CSV or xlsx")
    lines = [line for line in text.splitlines() if line][:HEAD_ROWS]
    return TextSource(path, member, encoding, _separator(lines))


def _separator(lines: list[str]) -> str:
    """The separator that gives the most rows with a stamp, or else the most rows of numbers of one width."""
    tables = {separator: [_split(line, separator) for line in lines] for separator in SEPARATORS}

    def stamped(separator: str) -> float:
        rows = sum(len(row) > 1 and any(map(is_stamp, row[:40])) for row in tables[separator])
        return rows / 10 if separator == " " else rows  # blanks also stand between date and time

    def numeric(separator: str) -> int:
        widths = Counter(len(row) for row in tables[separator] if len(row) > 1 and is_number(row[0]))
        return max(widths.values(), default=0)

    best = max(SEPARATORS, key=stamped)
    if best == " ":  # then stamps in an unknown spelling may have fallen apart
        in_every_line = (mark for mark in SEPARATORS if all(mark in line for line in lines))
        headed = not any(map(is_stamp, tables[" "][0]))
        return next(in_every_line, best) if headed else best
    if stamped(best):
        return best
    return max(SEPARATORS, key=lambda separator: (numeric(separator), sum(separator in line for line in lines[:1])))
