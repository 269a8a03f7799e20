"""Self-contained pages: the dashboard and the reports. Text stays text unless it is `Html`."""

import base64
import hashlib
import json
from collections.abc import Iterable, Sequence
from functools import cache
from html import escape
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from grid.errors import InputError

STATIC = Path(__file__).parent / "static"
_HEAD = '<!doctype html>\n<html lang="en"><head><meta charset="utf-8"><meta name="generator" content="island-ems">'
_ICON = (
    "data:image/svg+xml,%3Csvg xmlns='http://www.w3.org/2000/svg' viewBox='0 0 16 16'%3E"
    "%3Ccircle cx='8' cy='8' r='8' fill='%23167a63'/%3E"
    "%3Cpath d='M9 2 4 9h3.5L7 14l5-7H8.5z' fill='white'/%3E%3C/svg%3E"
)


class Html(str):
    """Markup, which `tag` leaves as it is."""


def tag(name: str, *children: object, **attributes: object) -> Html:
    """An element. Write `class_` for `class`, and `data_x` for `data-x`. What is None is left out."""
    written = "".join(
        f' {key.rstrip("_").replace("_", "-")}="{escape(str(value))}"'
        for key, value in attributes.items()
        if value is not None
    )
    return Html(f"<{name}{written}>{_markup(children)}</{name}>")


def card(title: str, *children: object, **attributes: object) -> Html:
    return tag("section", tag("h2", title), *children, class_="card", **attributes)


def note(*children: object) -> Html:
    return tag("p", *children, class_="note")


def figures(entries: Iterable[tuple[str, str, str]]) -> Html:
    """A row of headline figures, each given as its label, its value and a remark."""
    cells = (tag("div", tag("dt", label), tag("dd", value), tag("dd", remark)) for label, value, remark in entries)
    return tag("dl", *cells, class_="figures")


def table(headings: Sequence[str], rows: Iterable[Sequence[object]], text_columns: int = 1) -> Html:
    """The columns after `text_columns` hold numbers, and are aligned to the right."""

    def row(cell: str, values: Sequence[object]) -> Html:
        cells = (tag(cell, value, class_="number" if i >= text_columns else None) for i, value in enumerate(values))
        return tag("tr", *cells)

    parts = tag("thead", row("th", headings)), tag("tbody", *(row("td", values) for values in rows))
    return tag("div", tag("table", *parts), class_="scroll", tabindex=0)


def picture(svg: bytes, description: str) -> Html:
    """A drawing, such as one from `ems.plots`, as part of the page."""
    source = "data:image/svg+xml;base64," + base64.b64encode(svg).decode()
    return Html(f'<img src="{source}" alt="{escape(description)}">')


def page(
    title: str,
    *body: object,
    styles: Sequence[Path] = (),
    scripts: Sequence[Path] = (),
    data: Any = None,
    live: bool = False,
) -> str:
    """A page that loads nothing and runs only its own code. A `live` one may call the server that it came from.

    `scripts` can use static/common.js and static/chart.js, and find `data` as JSON in the element `#data`.
    """
    style = "\n".join(map(_read, [_uplot() / "uPlot.min.css", STATIC / "style.css", *styles]))
    shared = [_uplot() / "uPlot.iife.js", STATIC / "common.js", STATIC / "layers.js", STATIC / "chart.js"]
    script = "\n".join(['"use strict";', *map(_read, [*shared, *scripts])]) if scripts else ""
    policy = f"default-src 'none'; base-uri 'none'; form-action 'none'; img-src data:; style-src {_digest(style)}"
    policy += f"; script-src {_digest(script)}" * bool(script) + "; connect-src 'self'" * live
    packed = json.dumps(data, allow_nan=False, separators=(",", ":")).replace("<", "\\u003c")
    code = f'<script type="application/json" id="data">{packed}</script><script>{script}</script>' if script else ""
    return (
        f'{_HEAD}<meta http-equiv="Content-Security-Policy" content="{policy}">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f'<link rel="icon" href="{_ICON}">{tag("title", title)}<style>{style}</style></head>\n'
        f"<body>{_markup(body)}\n{code}</body></html>\n"
    )


def write_page(path: Path, text: str) -> None:
    """Write a page. It may replace an earlier one of ours, and no other file."""
    try:
        if path.exists():
            with path.open("rb") as file:
                if file.read(len(_HEAD)) not in (b"", _HEAD.encode()):
                    raise InputError(str(path), "it is not a report, and is left as it is", "choose another name")
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(text.encode(errors="replace"))
    except (IsADirectoryError, NotADirectoryError, FileExistsError) as error:
        raise InputError(str(path), f"it cannot be written: {error.strerror}", "name an .html file") from None


def _markup(children: Iterable[object]) -> str:
    return "".join(part if isinstance(part, Html) else escape(str(part)) for part in children if part is not None)


def _digest(text: str) -> str:
    return f"'sha256-{base64.b64encode(hashlib.sha256(text.encode()).digest()).decode()}'"


@cache
def _read(path: Path) -> str:
    return path.read_text(encoding="utf-8")


def _uplot() -> Path:
    """The files of uPlot. Their package is not imported, since that would load IPython."""
    spec = find_spec("uplot")
    if spec is None or spec.origin is None:
        raise OSError("The package uplot-python, which draws the charts, is not installed.")
    return Path(spec.origin).parent / "static"
