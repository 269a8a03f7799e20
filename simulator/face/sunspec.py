"""A SunSpec register map for a simulated machine, laid out from the models that ship with pysunspec2."""

import math
import struct
from collections.abc import Iterable
from typing import Any

from sunspec2.device import get_model_def

from drivers.codec import RegisterCodec
from grid.readings import Point
from grid.site import Renewable, Storage
from grid.site.points import Register
from simulator.face.device import Served
from simulator.face.modbus import Cell

BASE = 40_000
MARKER = [0x5375, 0x6E53]  # "SunS"
END = [0xFFFF, 0]
WATTS = 1  # of WSetMod in model 704


class _Map:
    """Models one after the other, with every point "not implemented" until it is set."""

    def __init__(self, models: Iterable[int]) -> None:
        self.words = list(MARKER)
        self._points: dict[tuple[int, str], tuple[int, dict[str, Any]]] = {}
        for model in models:
            first, group = len(self.words), get_model_def(model)["group"]
            for point in group["points"]:
                self._points[model, point["name"]] = BASE + len(self.words), point
                self.words += _blank(point)
            for inner in group.get("groups", ()):
                self.words += [word for point in inner["points"] for word in _blank(point)]
            self.words[first : first + 2] = model, len(self.words) - first - 2
        self.words += END

    def set(self, model: int, **values: int | str) -> None:
        for name, value in values.items():
            address, point = self._points[model, name]
            size = point["size"]
            if isinstance(value, str):
                data = value.encode()[: 2 * size].decode(errors="ignore").encode().ljust(2 * size, b"\0")
            else:
                data = value.to_bytes(2 * size, signed=value < 0)
            self.words[address - BASE : address - BASE + size] = struct.unpack(f">{size}H", data)

    def set_rating(self, model: int, name: str, factor: str, rating_kw: float) -> None:
        exponent = max(math.ceil(math.log10(max(rating_kw * 1000, 1) / 65_000)), 0)
        self.set(model, **{name: round(rating_kw * 1000 / 10**exponent), factor: exponent})

    def register(self, model: int, name: str, **settings: Any) -> Register:
        address, point = self._points[model, name]
        factor = self._points[model, point["sf"]][0] if "sf" in point else None
        kind = point["type"].replace("enum", "uint")
        return Register.model_validate({"address": address, "type": kind, "scale_factor": factor, **settings})

    def state(self, model: int, name: str, healthy: str) -> Register:
        """An operating state. It is encoded like `run`, the one point with a number of choice for both yes and no."""
        symbols = {symbol["name"]: symbol["value"] for symbol in self._points[model, name][1]["symbols"]}
        return self.register(model, name, start=symbols["FAULT"], stop=symbols[healthy])


def sunspec_map(served: Served) -> tuple[dict[Point, RegisterCodec], dict[Cell, int]]:
    """The live points and the fixed words: an inverter for PV and wind, a DER for a store, and else a meter."""
    binding = served.binding
    asset = served.plant.site.assets.get(binding.key.asset)
    rating_kw = binding.limits.rating_kw
    if isinstance(asset, Renewable):
        layout, points = _inverter(rating_kw)
    elif isinstance(asset, Storage):
        layout, points = _store(rating_kw)
    else:
        layout = _Map([1, 203])
        # A meter counts towards what it feeds: the site, at the grid connection, or the load behind it.
        scale = -1 if binding.limits.consumes else 1
        points = {
            Point.POWER: layout.register(203, "W", unit="W", scale=scale),
            Point.FREQUENCY: layout.register(203, "Hz"),
        }
    kind = asset.type if asset else "line"
    layout.set(1, Mn="island-ems", Md=f"Simulated {kind}", SN=binding.label, DA=binding.device.unit)
    codecs = {point: RegisterCodec(point, register, rating_kw) for point, register in points.items()}
    if Point.FAULT in points:
        codecs[Point.FAULT] = RegisterCodec(Point.RUN, points[Point.FAULT], rating_kw)
    return codecs, {("holding", BASE + index): word for index, word in enumerate(layout.words)}


def _inverter(rating_kw: float) -> tuple[_Map, dict[Point, Register]]:
    layout = _Map([1, 103, 120, 121, 123])
    layout.set_rating(120, "WRtg", "WRtg_SF", rating_kw)
    layout.set_rating(121, "WMax", "WMax_SF", rating_kw)
    layout.set(123, WMaxLim_Ena=0)
    enable = layout.register(123, "WMaxLim_Ena", value=1)
    return layout, {
        Point.POWER: layout.register(103, "W", unit="W"),
        Point.FREQUENCY: layout.register(103, "Hz"),
        Point.FAULT: layout.state(103, "St", healthy="MPPT"),
        Point.LIMIT: layout.register(123, "WMaxLimPct", unit="%", also=(enable,)),
    }


def _store(rating_kw: float) -> tuple[_Map, dict[Point, Register]]:
    layout = _Map([1, 701, 702, 704, 713])
    layout.set_rating(702, "WMaxRtg", "W_SF", rating_kw)
    layout.set_rating(702, "WMax", "W_SF", rating_kw)
    layout.set(704, WSetEna=0, WSetMod=WATTS)
    switches = layout.register(704, "WSetMod", value=WATTS), layout.register(704, "WSetEna", value=1)
    return layout, {
        Point.POWER: layout.register(701, "W", unit="W"),
        Point.FREQUENCY: layout.register(701, "Hz"),
        Point.FAULT: layout.state(701, "InvSt", healthy="RUNNING"),
        Point.LEVEL: layout.register(713, "SoC", unit="%"),
        Point.SETPOINT: layout.register(704, "WSet", unit="W", also=switches),
    }


def _blank(point: dict[str, Any]) -> list[int]:
    """The words that mean "not implemented", by the SunSpec information model."""
    kind, size = point["type"], point["size"]
    if kind == "string" or kind.startswith("acc"):
        return [0] * size
    if kind.startswith("int") or kind in ("sunssf", "pad"):
        return [0x8000] + [0] * (size - 1)
    return [0xFFFF] * size
