"""Finding a device's SunSpec models, by reading only."""

from collections.abc import Awaitable, Callable
from dataclasses import dataclass, field

from drivers.modbus.client import NoAnswer, Refused, Unreachable
from drivers.sunspec.models import Model, definition
from grid.site.points import MAX_REQUEST

BASES = (40_000, 0, 50_000, 39_999, 40_001)  # the three of the standard, and 40000 miscounted either way
MARKER = [0x5375, 0x6E53]  # "SunS"
END = 0xFFFF
MAX_MODELS = 200

COMMON = 1
INVERTERS = (701, 111, 112, 113, 101, 102, 103)
METERS = (211, 212, 213, 214, 201, 202, 203, 204)
_USED = {COMMON, *INVERTERS, *METERS, 120, 121, 123, 124, 702, 704, 713, 802}

Read = Callable[[int, int], Awaitable[list[int]]]


@dataclass
class SunSpecMap:
    base: int
    models: list[Model] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def first(self, *ids: int) -> Model | None:
        """The first model with one of these ids, in this order of preference."""
        return next((model for wanted in ids for model in self.models if model.id == wanted), None)


async def discover(read: Read) -> SunSpecMap | None:
    """Walk the chain of models as far as it goes. None if the unit answers but has no map; else raises NoAnswer."""
    base = await _find_base(read)
    if base is None:
        return None
    found, address = SunSpecMap(base), base + 2
    while address < 0xFFFF and len(found.models) < MAX_MODELS:
        header = await read_what_is_there(read, address, 2)
        if header.get(address) == END:
            return found
        model = await _model_at(read, address, header, found)
        if model is None:
            break
        if model.id in _USED:
            size = max(field.offset + field.size for field in model.fields.values())
            model.words.update(await read_what_is_there(read, address, min(size, 0x10000 - address)))
            if len(model.words) < size - 1:  # a pad at the end may be absent
                found.warnings.append(f"the device refuses {size - len(model.words)} registers of model {model.id}")
        found.models.append(model)
        address += model.length + 2
    found.warnings.append(f"the map is partial: it stops at address {address} without an end marker")
    return found


async def _find_base(read: Read) -> int | None:
    answered, silence = False, None
    for base in BASES:
        if silence and not answered and base not in BASES[:3]:
            break
        try:
            if await read(base, 2) == MARKER:
                return base
            answered = True
        except Refused:
            answered = True
        except Unreachable:
            raise
        except NoAnswer as error:  # some devices ignore an address that they lack
            silence = error
    if silence and not answered:
        raise silence
    return None


async def _model_at(read: Read, address: int, header: dict[int, int], found: SunSpecMap) -> Model | None:
    model_id, length = header.get(address), header.get(address + 1)
    if model_id and length:
        return Model(model_id, address, length)
    if not found.models:
        # The common model always comes first. It has 66 registers, or 65 without its pad.
        after = await read_what_is_there(read, address + 67, 1)
        found.warnings.append("the header of the common model is blank, so its usual layout was assumed")
        return Model(COMMON, address, 65 if definition(after.get(address + 67, 0))[1] else 66)
    if model_id and model_id in _USED:
        found.warnings.append(f"model {model_id} states no length, so that of its definition was assumed")
        return Model(model_id, address, sum(field.size for field in definition(model_id)[1].values()) - 2)
    return None


async def read_what_is_there(read: Read, address: int, count: int) -> dict[int, int]:
    """What the device gives of a range, by address: a refused request is halved until its parts are served."""
    if count <= MAX_REQUEST:
        try:
            return dict(enumerate(await read(address, count), address))
        except Refused:
            if count == 1:
                return {}
    half = (count + 1) // 2
    return await read_what_is_there(read, address, half) | await read_what_is_there(read, address + half, count - half)
