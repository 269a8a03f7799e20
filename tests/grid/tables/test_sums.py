"""A series that is the sum of several columns."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from grid.errors import InputError
from grid.site import Series
from grid.tables import read_series
from tests.support import run_ems

NAN = np.nan


@pytest.fixture
def log(tmp_path):
    def write(*rows):
        lines = [f"2024-03-13 {hour:02}:00,{row}" for hour, row in enumerate(rows)]
        (tmp_path / "log.csv").write_text("\n".join(["time,a,b,c", *lines, ""]))
        return tmp_path / "log.csv"

    return write


def summed(file, **keys):
    written = {"file": file, "column": "a", "plus": "b", "minus": ["c"], "unit": "kW"}
    return read_series(Series.model_validate(written | keys), "UTC").values


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({}, [13, 8, 0, 0, NAN, 1001]),
        ({"scale": 2}, [26, 16, 0, 0, NAN, 2002]),
        ({"missing": [0, 999]}, [13, 8, NAN, 0, NAN, NAN]),
        ({"missing": [0], "max_gap": "1 h"}, [13, 8, 4, 0, 500.5, 1001]),
    ],
)
def test_gaps_and_zeros_in_a_sum(log, keys, expected):
    assert_array_equal(summed(log("10,5,2", "0,8,0", "0,0,0", "3,0,3", "7,,1", "2,999,0"), **keys), expected)


def test_meters_are_summed_after_each_is_read(log):
    """b has no first reading, and c is reset."""
    file = log("100,,50", "110,200,51", "120,205,52", "130,210,1")
    assert_array_equal(summed(file, unit="kWh", cumulative=True), [NAN, 14, 14])


def test_columns_that_never_meet(log):
    with pytest.raises(InputError, match="no row has a value in all columns"):
        summed(log("1,,1", ",2,1"))


def test_the_command_line(log):
    arguments = "series", log("10,5,2", "0,8,0"), "--column", "a", "--unit", "kW", "--plus", "b", "--minus"
    assert run_ems(*arguments, "c", "--json").json["energy_kwh"] == 21
    assert "a + b - c" in run_ems(*arguments, "c").out
    assert run_ems(*arguments, "d").status == 2
