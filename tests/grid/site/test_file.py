"""Site files as people write them, and what they are told about their mistakes."""

import pytest

from grid.errors import InputError
from grid.site import SiteFile, load_site

SITE = """\
# A comment.
format: 1
name: Île Süd
buses: [NO]
assets:
  town.east:
    type: load
    series: {file: data/load.csv, column: 2, unit: kW}
  diesel: &diesel
    type: generator
    count: 2
    max: 500 kW  # each
  spare: {<<: *diesel, count: 1}
"""


def mistakes(text):
    with pytest.raises(InputError) as raised:
        SiteFile.parse(text).site()
    return str(raised.value)


@pytest.mark.parametrize(
    "content",
    [
        *(SITE.encode(name) for name in ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252")),
        SITE.replace("\n", "\r\n").encode(),
        SITE.replace("\n", "\r").encode(),
        SITE.replace("  ", "\t").encode(),
        SITE.replace(" kW", "\xa0kW").encode(),
        f"```yaml\n{SITE}```\n".encode(),
    ],
    ids=range(11),
)
def test_however_it_was_saved(tmp_path, content):
    (tmp_path / "site.yaml").write_bytes(content)
    site = load_site(tmp_path / "site.yaml")
    assert (site.name, list(site.buses)) == ("Île Süd", ["NO"])
    assert (site.assets["spare"].count, site.assets["spare"].max_kw) == (1, 500)
    assert site.assets["town.east"].series.file == tmp_path / "data/load.csv"


@pytest.mark.parametrize(
    ("old", "new", "place", "words"),
    [
        ("name:", "nmae:", "3: nmae", "did you mean name?"),
        ("column:", "colunm:", "8: assets.town.east.series.colunm", "did you mean column?"),
        ("column: 2, ", "", "8: assets.town.east.series.column", "it is missing"),
        ("unit: kW", "unit: m/s", "8: assets.town.east.series.unit", "m/s is a speed, not a power"),
        ("unit: kW", "unit: pu", "8: assets.town.east.series.unit", "a load has no rating"),
        ("type: load", "type: lod", "7: assets.town.east.type", "did you mean load?"),
        ("type: load", "type: load\n    error: 120 %", "8: assets.town.east.error", "use 100 % or less"),
        ("type: load", "type: load\n    bus: SW", "8: assets.town.east.bus", "there is no bus 'SW'"),
        ("count: 2", "count: two", "11: assets.diesel.count", "not a whole number"),
        ("count: 2", "count: 2\n    count: 3", "12: assets.diesel.count", "also on line 11"),
        ("count: 2", "count: {min: 1, max: 3}", "11: assets.diesel.count", "ems size"),
        ("count: 2", "count: {min: 3, max: 1}", "11: assets.diesel.count", "swap"),
        ("count: 1", "min: 100", "13: assets.spare.min", "as in 100 kW"),
        ("count: 1", "min: 0,1 MW", "13: assets.spare.min", "decimal point"),
        ("count: 1", "min: 1 MW", "13: assets.spare.min", "above max"),
        ("format: 1", "format: 2", "2: format", "upgrade"),
        ("    count", "\tcount", "11", "tab"),
        ("[NO]", "[NO", "4", "close the bracket"),
        ("*diesel", "*other", "13", "refers to nothing"),
        ("Île Süd", "!!python/name:len", "3", "not supported"),
    ],
)
def test_a_mistake_is_named_once_with_file_line_key_and_fix(old, new, place, words):
    message = mistakes(SITE.replace(old, new))
    assert message.startswith(f"site.yaml:{place}: ")
    assert words in message
    assert message.count("Fix: ") == 1


def test_all_mistakes_come_at_once_in_the_order_of_the_file():
    message = mistakes(SITE.replace("name:", "nmae:").replace("count: 2", "count: -2").replace("unit: kW", "unit: x"))
    assert [line.split(":")[1] for line in message.splitlines()[::2]] == ["3", "8", "11"]


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (b"# nothing\n", "empty"),
        (b"time,load\n2024-01-01,5\n", "not a site file"),
        (bytes(range(256)), "not a text file"),
        ("name: Остров".encode("cp1251"), "save it as UTF-8"),
        (b'file: "C:\\U99999999"', "not valid YAML"),
        (b"#" * 1_000_001, "larger than"),
        (b"a: " + b"[" * 5000, "nested"),
        (
            b"a0: &a0 [1]\n" + b"".join(b"a%d: &a%d [%s]\n" % (n + 1, n + 1, b"*a%d," % n * 9) for n in range(9)),
            "values",
        ),
    ],
    ids=range(8),
)
def test_other_files_are_refused(tmp_path, content, words):
    (tmp_path / "site.yaml").write_bytes(content)
    with pytest.raises(InputError, match=words):
        load_site(tmp_path / "site.yaml")


def test_a_folder_or_a_misspelt_name(tmp_path):
    (tmp_path / "site.yaml").touch()
    with pytest.raises(InputError, match="folder"):
        load_site(tmp_path)
    with pytest.raises(InputError, match=r"did you mean .*site\.yaml"):
        load_site(tmp_path / "site.yml")


def test_changed_values_are_written_with_the_comments_and_lead_to_the_same_files(tmp_path):
    file = SiteFile.parse(SITE.replace("500 kW", "{min: 0.2 MW, max: 900 kW}"), tmp_path / "site.yaml")
    assert file.ranges() == dict.fromkeys(["assets.diesel.max", "assets.spare.max"], ("0.2 MW", "900 kW"))
    values = {"assets.diesel.max": "1 MW", "assets.spare.max": "2 MW", "assets.town.east.error": "5 %"}
    (tmp_path / "out").mkdir()
    file.with_values(values).write(tmp_path / "out/sized.yaml")
    assets = load_site(tmp_path / "out/sized.yaml").assets
    assert (assets["diesel"].max_kw, assets["spare"].max_kw, assets["town.east"].error) == (1000, 2000, 0.05)
    assert assets["town.east"].series.file.resolve() == tmp_path / "data/load.csv"
    assert "# each" in (tmp_path / "out/sized.yaml").read_text()
    assert len(file.ranges()) == 2
    with pytest.raises(InputError, match="did you mean diesel"):
        file.with_values({"assets.deisel.max": "1 MW"})
