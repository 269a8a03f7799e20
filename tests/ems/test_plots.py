from ems.plots import Panel, save_plot


def test_names_are_drawn_as_written(tmp_path):
    lines = {"_spare": [1, 2], r"$\nonsense$": [2, 1]}
    save_plot(tmp_path / "plot.svg", "Costs in $^$", [Panel("kW", [0, 1], lines, bands={"band": ([0, 0], [3, 3])})])
    drawn = (tmp_path / "plot.svg").read_text()
    assert all(text in drawn for text in [*lines, "band", "Costs in $^$"])
