import math

import pytest

from drivers.codec import Codec, DoesNotFit, RegisterCodec
from drivers.modbus.batches import Batch
from grid.readings import Point
from grid.site.points import Register, Topic


def codec(point=Point.POWER, rating_kw=200, **settings):
    return RegisterCodec(point, Register.model_validate({"address": 0} | settings), rating_kw)


@pytest.mark.parametrize(
    ("settings", "words", "value"),
    [
        ({"type": "uint16"}, [0x1234], 4660),
        ({"type": "int16"}, [0xFFFE], -2),
        ({"type": "int16", "byte_order": "low_first"}, [0xFEFF], -2),
        ({"type": "uint32"}, [0x0001, 0x0002], 65538),
        ({"type": "int32", "word_order": "low_first"}, [0xFFFE, 0xFFFF], -2),
        ({"type": "uint64", "word_order": "low_first"}, [4, 0, 1, 0], 2**32 + 4),
        ({"type": "int64"}, [0xFFFF, 0xFFFF, 0xFFFF, 0xFF00], -256),
        ({"type": "float32"}, [0x47F1, 0x2000], 123456),
        ({"type": "float32", "word_order": "low_first"}, [0x0000, 0x3F80], 1),
        ({"type": "float32", "byte_order": "low_first"}, [0xF147, 0x0020], 123456),
        ({"type": "float32", "byte_order": "low_first", "word_order": "low_first"}, [0x0020, 0xF147], 123456),
        ({"type": "float64"}, [0xC004, 0, 0, 0], -2.5),
        ({"unit": "W", "scale": -10}, [150], -1.5),
        ({"unit": "%", "scale": 0.1}, [255], 51),
        ({"unit": "pu", "scale": 0.001}, [500], 100),
    ],
)
def test_types_orders_and_units_work_both_ways(settings, words, value):
    assert codec(**settings).decode(words) == pytest.approx(value)
    assert codec(**settings).encode(value) == words
    in_a_batch = Batch([codec(), codec(address=1, **settings)]).decode([7, *words], {})
    assert list(in_a_batch.values()) == pytest.approx([7, value])


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"type": "int32", "scale": 1e-9}, [0x7FFF, 0xFFFF]),
        ({"type": "int32", "scale": 1e-9}, [0x8000, 0x0000]),
        ({"type": "int16"}, [0x8000]),
        ({"type": "uint16"}, [0xFFFF]),
        ({"type": "uint32"}, [0xFFFF, 0xFFFF]),
        ({"type": "float32"}, [0x7FC0, 0]),
        ({"type": "float32"}, [0xFF80, 0]),
        ({"type": "int16", "missing": [0xFFFF]}, [0xFFFF]),
        ({"type": "float32", "missing": [-2]}, [0xC000, 0]),
    ],
)
def test_sentinels_are_caught_before_scaling(settings, words):
    assert codec(**settings).decode(words) is None
    assert codec(**settings).decode(codec(**settings).encode(None)) is None


def test_a_scale_factor_that_is_not_implemented_gives_no_value():
    assert codec().decode([5], exponent=-0x8000) is None


@pytest.mark.parametrize(
    ("kind", "value"),
    [("uint16", -1), ("uint16", 65535), ("int16", 40000), ("int16", math.nan), ("int32", math.inf), ("float32", 1e39)],
)
def test_values_that_do_not_fit_are_refused(kind, value):
    with pytest.raises(DoesNotFit):
        codec(type=kind).encode(value)


@pytest.mark.parametrize(
    ("settings", "yes", "no"),
    [({}, 7, 0), ({"when": [0, 5]}, 5, 3), ({"bits": [2, 15]}, 0x8000, 0b1011), ({"bits": [1], "invert": True}, 1, 2)],
)
def test_states_and_bits(settings, yes, no):
    flag = codec(Point.FAULT, **settings)
    assert [flag.decode(words) for words in ([yes], [no], flag.encode(1), flag.encode(0))] == [1, 0, 1, 0]


def test_states_as_text():
    plain, listed = (Codec(Point.RUNNING, Topic.model_validate(s), 0) for s in ({}, {"when": ["Loaded"]}))
    assert [plain.from_raw(raw) for raw in ("ON", False, "0", "unavailable", "what")] == [1, 0, 0, None, None]
    assert [listed.from_raw(raw) for raw in ("loaded", "cranking", "unknown")] == [1, 0, None]
