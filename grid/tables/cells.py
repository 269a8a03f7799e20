"""One pass over a table, which keeps the columns that are wanted."""

from collections.abc import Collection, Iterator
from contextlib import closing
from dataclasses import dataclass
from itertools import islice

from grid.errors import InputError
from grid.tables.layout import Layout
from grid.tables.spelling import is_number

MAX_ROWS = 20_000_000
_BLOCK_ROWS = 20_000


@dataclass(frozen=True)
class Column:
    """A column's cells, in blocks of lines: far smaller than a string for each cell."""

    blocks: list[str]

    def __iter__(self) -> Iterator[list[str]]:
        return (block.split("\n") for block in self.blocks)

    def __getitem__(self, row: int) -> str:
        return self.blocks[row // _BLOCK_ROWS].split("\n")[row % _BLOCK_ROWS].strip()[:60]


def read_columns(layout: Layout, wanted: Collection[int]) -> dict[int, Column]:
    """The cells of the wanted columns, from the first row of data on."""
    columns = {index: Column([]) for index in wanted}
    width, count = max(wanted) + 1, 0
    with closing(layout.source.rows()) as all_rows:
        rows = islice(all_rows, layout.first_row, None)
        while block := list(islice(rows, _BLOCK_ROWS)):
            if min(map(len, block)) < width:
                block = [row + [""] * (width - len(row)) for row in block]
            _check_width(layout, block, layout.first_row + count)
            for index, column in columns.items():
                cells = [row[index] for row in block]
                text = "\n".join(cells)
                if text.count("\n") >= len(cells):
                    text = "\n".join(cell.replace("\n", " ") for cell in cells)
                column.blocks.append(text)
            count += len(block)
            if count > MAX_ROWS:
                raise InputError(str(layout.source.path), f"it has over {MAX_ROWS:,} rows", "export a shorter time")
    return columns


def _check_width(layout: Layout, block: list[list[str]], first_row: int) -> None:
    """A decimal comma between commas shifts the cells, which would pass unseen."""
    width = len(layout.headings)
    if layout.source.separator != "," or width < 2 or max(map(len, block)) <= width:
        return
    for line, row in enumerate(block, start=first_row + 1):
        if any(map(is_number, row[width:])):
            fix = "put numbers that have a comma in quotes, or give every column a heading"
            raise InputError(f"{layout.source.path}:{line}", f"{len(row)} cells stand under {width} headings", fix)
