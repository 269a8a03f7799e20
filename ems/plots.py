"""Plots as PNG, SVG or PDF files, in one style for all commands."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from grid.errors import InputError

if TYPE_CHECKING:
    from matplotlib.axes import Axes

FORMATS = (".png", ".svg", ".pdf")
_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#e69f00", "#cc79a7", "#56b4e9", "#555555")  # Okabe and Ito's, and grey
_STYLE: dict[Any, Any] = {
    "text.parse_math": False,  # a $ in a name is a dollar sign
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "date.converter": "concise",
    "font.size": 9,
    "svg.hashsalt": "island-ems",
}


@dataclass(frozen=True)
class Panel:
    """One chart. `x` holds numbers or instants, and each line one value for each of them."""

    y_label: str
    x: Any
    lines: Mapping[str, Any]
    x_label: str = ""
    levels: Mapping[str, float] = field(default_factory=dict)
    """Dashed horizontal lines, such as limits."""
    bands: Mapping[str, tuple[Any, Any]] = field(default_factory=dict)
    """Shaded from a lower to an upper line."""
    markers: bool = False


def check_plot_path(path: Path) -> None:
    """Raise an InputError if no plot can be saved there. Call it before long work."""
    if path.suffix.lower() not in FORMATS:
        raise InputError(str(path), "this is not the name of a picture", f"end it with one of {', '.join(FORMATS)}")
    if not path.parent.is_dir():
        raise InputError(str(path), f"there is no folder {path.parent}", "create it, or name another")


def save_plot(path: Path, title: str, panels: Sequence[Panel]) -> None:
    """Draw the panels one above the other, in the format that the file's ending names."""
    check_plot_path(path)
    from matplotlib import rc_context
    from matplotlib.figure import Figure

    with rc_context(_STYLE):
        figure = Figure(figsize=(9, 0.8 + 2.6 * len(panels)), dpi=120, layout="constrained")
        figure.suptitle(title, fontsize=12)
        for axes, panel in zip(figure.subplots(len(panels), squeeze=False)[:, 0], panels, strict=True):
            _draw(axes, panel)
        figure.savefig(path)


def _draw(axes: "Axes", panel: Panel) -> None:
    axes.set_prop_cycle(color=_COLOURS)
    drawn: list[Any] = [
        axes.plot(panel.x, values, linewidth=1.4, marker="o" if panel.markers else "")[0]
        for values in panel.lines.values()
    ]
    drawn += [axes.fill_between(panel.x, low, high, alpha=0.2, linewidth=0) for low, high in panel.bands.values()]
    for index, level in enumerate(panel.levels.values()):
        drawn.append(axes.axhline(level, color=_COLOURS[-1], linewidth=0.9, linestyle=("--", ":", "-.")[index % 3]))
    axes.set(xlabel=panel.x_label, ylabel=panel.y_label)
    axes.grid(alpha=0.25)
    if len(drawn) > 1:
        labels = [*panel.lines, *panel.bands, *panel.levels]
        axes.legend(drawn, labels, frameon=False, loc="upper left", bbox_to_anchor=(1, 1))
