"""Puts a report together, and writes it."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from importlib.metadata import version
from pathlib import Path

from ems.replays import Replay
from ems.replays.result import REPORT
from ems.report import sections
from ems.report.charts import MAX_VALUES, chart_data
from ems.report.headline import comparison, further_figures, headline
from ems.web.page import Html, card, note, page, tag, write_page
from grid.errors import InputError

_HERE = Path(__file__).parent
_SECTIONS: dict[str, sections.Section] = {
    "Energy by month": sections.months,
    "Assets, starts and running hours": sections.assets,
    "Promised and realised stability": sections.stability,
    "Worst events": sections.events,
}
_ZOOMS = {"Earlier": "←", "Later": "→", "Zoom in": "+", "Zoom out": "−", "Show all": "All"}


def write_report(folder: str | Path, out: Path | None = None, replay: Replay | None = None) -> Path:
    """Write the report of the replay in `folder`, by default as its report.html. `replay` spares reading it back."""
    out = out or Path(folder) / REPORT
    with _blaming(str(folder)):
        text = report_page({"": replay or Replay.read(folder)})
    write_page(out, text)
    return out


def write_comparison(first: Path, second: Path, out: Path) -> Path:
    """Write one page with the replays in two folders side by side."""
    names = [folder.resolve().name for folder in (first, second)]
    if names[0] == names[1]:
        names = [str(first), str(second)] if first != second else [f"{first} (1)", f"{second} (2)"]
    with _blaming(f"{first} or {second}"):
        text = report_page({names[0]: Replay.read(first), names[1]: Replay.read(second)})
    write_page(out, text)
    return out


def report_page(replays: Mapping[str, Replay]) -> str:
    """The page for one replay, or for two under their names."""
    sites = " and ".join(dict.fromkeys(replay.summary["site"] for replay in replays.values()))
    title = f"{sites}: {' and '.join(replays) + ' compared' if len(replays) > 1 else 'replay report'}"
    about = [
        note(tag("strong", f"{name}: ") if len(replays) > 1 else None, sections.description(replay))
        for name, replay in replays.items()
    ]
    buttons = (tag("button", sign, data_zoom=name, aria_label=name, title=name) for name, sign in _ZOOMS.items())
    over_time = tag(
        "section",
        tag("div", tag("h2", "Dispatch over time"), tag("div", *buttons, class_="buttons"), class_="bar"),
        _side_by_side(sections.dispatch, replays),
        tag("noscript", note("The charts need JavaScript. All other figures are here without it.")),
        class_="card",
        id="dispatch",
    )
    cards = [card(heading, _side_by_side(section, replays)) for heading, section in _SECTIONS.items()]
    return page(
        title,
        tag("header", tag("h1", title), *about),
        tag("main", _headline(replays), over_time, *cards),
        tag("footer", f"Simulated with island-ems {version('island-ems')}. Times are local to the site."),
        styles=[_HERE / "report.css"],
        scripts=[_HERE / "report.js"],
        data=[chart_data(replay, MAX_VALUES // len(replays)) for replay in replays.values()],
    )


def _headline(replays: Mapping[str, Replay]) -> Html:
    summaries = [replay.summary for replay in replays.values()]
    if len(summaries) == 1:
        return card("Headline figures", headline(summaries[0]), further_figures(summaries[0]))
    return card("Headline figures", *comparison(list(replays), *summaries))


def _side_by_side(section: sections.Section, replays: Mapping[str, Replay]) -> Html:
    columns = (
        tag("div", tag("h3", name, class_="side") if len(replays) > 1 else None, *section(one, place), class_="stack")
        for place, (name, one) in enumerate(replays.items())
    )
    return tag("div", *columns, class_="pair")


@contextmanager
def _blaming(place: str) -> Iterator[None]:
    """Files that were edited since the replay fail in many ways, which all have one fix."""
    try:
        yield
    except InputError:
        raise
    except (LookupError, TypeError, ValueError, AttributeError, ArithmeticError) as error:
        cause = f"{error} is missing" if isinstance(error, KeyError) else str(error)
        raise InputError(place, f"the files are not as the replay wrote them: {cause}", "run it again") from error
