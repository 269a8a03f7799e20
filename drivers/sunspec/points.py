"""Our points in a device's SunSpec models."""

from typing import Any

from drivers.limits import Limits
from drivers.sunspec.discovery import INVERTERS, METERS, SunSpecMap
from drivers.sunspec.models import Model
from grid.readings import Point
from grid.site.device import Device
from grid.site.points import Register

_LEVELS = ((802, "SoC"), (713, "SoC"), (124, "ChaState"))
_RATINGS = ((702, "WMax"), (121, "WMax"), (702, "WMaxRtg"), (120, "WRtg"))
_NOT_IMPLEMENTED = 0xFFFF


def power_model(found: SunSpecMap, metered: bool = False) -> Model | None:
    """The model to take power from: the first with a value, inverters before meters unless `metered`."""
    kinds = (*METERS, *INVERTERS) if metered else (*INVERTERS, *METERS, 802)
    models = [model for kind in kinds for model in found.models if model.id == kind and "W" in model.fields]
    alike = [model for model in models if (model.id in METERS) == (models[0].id in METERS)]
    return next((model for model in alike if model.number("W") is not None), next(iter(alike), None))


def level_field(found: SunSpecMap) -> tuple[Model, str] | None:
    """The model and field with the state of charge, preferring one that has a value."""
    fields = [(model, name) for kind, name in _LEVELS if (model := found.first(kind))]
    return min(fields, key=lambda field: field[0].number(field[1]) is None, default=None)


def rating_kw(found: SunSpecMap) -> float | None:
    """What 100 % means to the device."""
    watts = (model.number(name) for kind, name in _RATINGS if (model := found.first(kind)))
    return next((rating / 1000 for rating in watts if rating), None)


def registers_of(found: SunSpecMap, limits: Limits, device: Device) -> dict[Point, Register]:
    """The points that this kind of asset has use for."""
    model = found.first(device.model) if device.model else power_model(found, limits.metered)
    if model is None:
        return {}
    # A meter counts towards the consumer, and an inverter towards the bus.
    sign = -1 if model.id in METERS and limits.consumes else 1
    registers = {Point.POWER: model.register("W", unit="W", scale=sign)} | _states(model)
    if model.number("Hz") is not None or model.number("W") is None:
        registers[Point.FREQUENCY] = model.register("Hz")
    if level := level_field(found):
        registers[Point.LEVEL] = level[0].register(level[1], unit="%")
    if model.id not in METERS and not limits.metered:
        percent_kw = (rating_kw(found) or limits.rating_kw) / 100
        registers[Point.LIMIT] = _limit(found, percent_kw, device) if percent_kw else None
        registers[Point.SETPOINT] = _setpoint(found, percent_kw, device) if percent_kw else None
    return {point: register for point, register in registers.items() if register and point in limits}


def _states(model: Model) -> dict[Point, Register | None]:
    name = "InvSt" if model.id == 701 else "St"
    if name not in model.fields:
        return {}
    symbols = {symbol.removeprefix("gg"): value for symbol, value in model.fields[name].symbols.items()}

    def flag(*states: str, blank: tuple[int, ...] = ()) -> Register | None:
        return model.register(name, when=(*(symbols[s] for s in states if s in symbols), *blank), missing=())

    # At night some inverters blank their state too. The rule applies only while the power is blank as well.
    sleeping = flag("OFF", "SLEEPING", "STARTING", "SHUTTING_DOWN", "STANDBY", blank=(_NOT_IMPLEMENTED,))
    return {Point.FAULT: flag("FAULT"), Point.SLEEPING: sleeping}


def _limit(found: SunSpecMap, percent_kw: float, device: Device) -> Register | None:
    for kind, timer, switch in (
        (704, "WMaxLimPctRvrtTms", "WMaxLimPctEna"),
        (123, "WMaxLimPct_RvrtTms", "WMaxLim_Ena"),
    ):
        if (model := found.first(kind)) and model.number("WMaxLimPct_SF") is not None:
            return _command(model, "WMaxLimPct", timer, {switch: 1}, device, **_percent(percent_kw, 0))
    return None


def _setpoint(found: SunSpecMap, percent_kw: float, device: Device) -> Register | None:
    if model := found.first(704):
        if model.number("WSet_SF") is not None:
            return _command(model, "WSet", "WSetRvrtTms", {"WSetMod": 1, "WSetEna": 1}, device, unit="W")
        if model.number("WSetPct_SF") is not None:
            switches = {"WSetMod": 0, "WSetEna": 1}
            return _command(model, "WSetPct", "WSetRvrtTms", switches, device, **_percent(percent_kw, -100))
    model = found.first(124)
    if model is None or not (most_w := model.number("WChaMax")) or model.number("InOutWRte_SF") is None:
        return None
    # Model 124 has only limits, as shares of WChaMax. Discharging at most p and charging at most -p leaves exactly p.
    percent = _percent(most_w / 1000 / 100, -100)
    charge = model.register("InWRte", **percent | {"scale": -percent["scale"]})
    return _command(model, "OutWRte", "InOutWRte_RvrtTms", {"StorCtl_Mod": 0b11}, device, charge, **percent)


def _percent(percent_kw: float, lowest: float) -> dict[str, Any]:
    return {"unit": "kW", "scale": percent_kw, "plausible": (lowest * percent_kw, 100 * percent_kw)}


def _command(
    model: Model,
    name: str,
    timer: str,
    switches: dict[str, int],
    device: Device,
    twin: Register | None = None,
    **settings: Any,
) -> Register | None:
    """A command with its switches. `expires` in the site file sets the revert timer; else the device's own holds."""
    also, revert_s = [twin], model.number(timer)
    if device.expires_s and revert_s is not None:
        also.append(model.register(timer, value=max(1, round(device.expires_s)), read_back=False))
    elif revert_s:
        settings["expires"] = f"{revert_s} s"
    also += [model.register(switch, value=value) for switch, value in switches.items()]
    return model.register(name, also=tuple(filter(None, also)), **settings)
