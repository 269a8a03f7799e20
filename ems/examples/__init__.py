"""The bundled sites. Each is a folder with a site file, and a recipe from which its table is generated."""

import re
from dataclasses import dataclass, field
from pathlib import Path

from grid.errors import InputError, refuse_to_overwrite

DEFAULT_EXAMPLE = "island"
SITE, RECIPE, TABLE = "site.yaml", "recipe.yaml", "series.csv"


@dataclass(frozen=True)
class Example:
    """A bundled site, or a variant of one with some values changed."""

    folder: str
    about: str
    values: dict[str, object] = field(default_factory=dict)
    site: str = SITE
    """The folder's site file, where it has several."""


def _village(case: int, *built: str) -> dict[str, object]:
    """The values for one of Höck's cases, with these assets in place of the flow battery."""
    counts = {"flow_battery": 0} | dict.fromkeys(built, 1)
    return {"name": f"Village (case {case})"} | {f"assets.{name}.count": count for name, count in counts.items()}


EXAMPLES = {
    "island": Example("island", "A small island to start from: two gensets, PV and a battery"),
    "demo": Example("demo", "The island of `ems demo`: four gensets, PV, wind and a battery"),
    "barbados": Example("barbados", "Barbados today: 15 oil-fired machines (Kroggel 2024)"),
    "barbados-future": Example("barbados-future", "Barbados on wind, pumped storage and biodiesel, with cruise ships"),
    "barbados-future-no-ships": Example(
        "barbados-future",
        "The same without shore power for cruise ships",
        {"name": "Barbados future (Z03)", "assets.ships.series.scale": 0, "assets.biodiesel.count": 17},
    ),
    "barbados-future-cars": Example(
        "barbados-future",
        "With ships, and electric cars that charge in the evening",
        {
            "name": "Barbados future (Z05)",
            "assets.cars.series.scale": 1,
            "assets.wind.count": 196,
            "assets.biodiesel.count": 35,
        },
    ),
    "barbados-future-solar-cars": Example(
        "barbados-future",
        "With ships, PV, and electric cars that charge by day",
        {
            "name": "Barbados future (Z09)",
            "assets.cars.series.scale": 1,
            "assets.cars.series.column": "cars_solar_kw",
            "assets.wind.count": 147,
            "assets.pv.count": 30,
            "assets.rooftops.count": 10,
            "assets.pumped.count": 3,
            "assets.biodiesel.count": 29,
        },
    ),
    "village": Example("village", "A village on the grid, with rooftop PV and a flow battery (Höck 2018, case 3)"),
    "village-today": Example("village", "The village with its PV alone (case 0)", _village(0)),
    "village-home-batteries": Example("village", "With a battery in each home that has PV (case 1)", site="homes.yaml"),
    "village-solar-homes": Example(
        "village",
        "With PV and a battery in every home (case 2)",
        {"name": "Village (case 2)", "assets.new_roofs.count": 135, "assets.new_batteries.count": 135},
        site="homes.yaml",
    ),
    "village-wind": Example("village", "With a wind turbine (case 4)", _village(4, "turbine")),
    "village-wind-battery": Example(
        "village", "With the turbine and a lithium battery (case 5)", _village(5, "turbine", "lithium_battery")
    ),
    "village-biogas": Example(
        "village",
        "With a biogas plant (case 6)",
        _village(6, "biogas_large", "biogas_small") | {"assets.biogas_plant.series.scale": 1},
    ),
    "hydrogen-house": Example("hydrogen-house", "A house without a grid: PV, battery and hydrogen (Matics 2007)"),
    "chp-house": Example("chp-house", "A house with CHP, boiler, heat store and flexible loads (Matics 2007)"),
}


def write_example(name: str, folder: Path, days: int | None = None) -> Path:
    """Write an example's site file, recipe and table into `folder`; return the site file. It overwrites nothing."""
    from grid.documents import parse_yaml
    from grid.site import SiteFile
    from grid.site.section import choose_from
    from simulator.synthetic import Recipe, generate

    if name not in EXAMPLES:
        raise InputError("", f"there is no example {name[:40]!r}", choose_from(name, EXAMPLES))
    if folder.exists() and not folder.is_dir():
        raise InputError(str(folder), "this is a file", "name a folder")
    for path in (folder / SITE, folder / RECIPE, folder / TABLE):
        refuse_to_overwrite(path, "choose another folder with --out")

    example = EXAMPLES[name]
    source = Path(__file__).parent / example.folder
    recipe = (source / RECIPE).read_text(encoding="utf-8")
    if days is not None:
        recipe = re.sub(r"(?m)^days: \d+", f"days: {days}", recipe)
    table = generate(parse_yaml(recipe, folder / RECIPE).validate(Recipe))
    folder.mkdir(parents=True, exist_ok=True)
    table.write(folder / TABLE)
    (folder / RECIPE).write_text(recipe, encoding="utf-8")
    site = SiteFile.parse((source / example.site).read_text(encoding="utf-8"), folder / SITE)
    site.with_values(example.values).write(folder / SITE)
    return folder / SITE
