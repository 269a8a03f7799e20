"""Grouping registers into as few requests as a device allows."""

import struct
from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Any

from drivers.codec import FORMATS, RegisterCodec


class Batch:
    """The registers that one request reads. A value and its scale factor are never parted."""

    def __init__(self, codecs: Sequence[RegisterCodec]) -> None:
        self.codecs = codecs
        self.table = codecs[0].spec.table
        self.address = min(codec.spec.span[0] for codec in codecs)
        self.count = max(codec.spec.span[1] for codec in codecs) - self.address
        self._words = struct.Struct(f">{self.count}H"), struct.Struct(f"<{self.count}H")
        self._places = [self._place(codec) for codec in codecs]

    def _place(self, codec: RegisterCodec) -> tuple[RegisterCodec, Callable[..., Any], bool, int, int | None]:
        # Low word first is little-endian, once the bytes within each word are in that order too.
        spec, little = codec.spec, codec.spec.word_order == "low_first"
        number = struct.Struct(("<" if little else ">") + FORMATS[spec.type])
        swapped = little != (spec.byte_order == "low_first")
        factor_at = None if spec.scale_factor is None else spec.scale_factor - self.address
        return codec, number.unpack_from, swapped, 2 * (spec.address - self.address), factor_at

    def decode(self, words: list[int], exponents: dict[RegisterCodec, int]) -> dict[RegisterCodec, float | None]:
        """The value of each register. Notes the scale factors in `exponents`, for writing."""
        data = self._words[0].pack(*words), self._words[1].pack(*words)
        values = {}
        for codec, unpack, swapped, offset, factor_at in self._places:
            exponent = 0
            if factor_at is not None:
                exponent = exponents[codec] = (words[factor_at] ^ 0x8000) - 0x8000
            values[codec] = codec.interpret(unpack(data[swapped], offset)[0], exponent)
        return values

    def halves(self) -> list["Batch"]:
        middle = len(self.codecs) // 2
        return [Batch(self.codecs[:middle]), Batch(self.codecs[middle:])]


@lru_cache(1024)
def plan_batches(codecs: tuple[RegisterCodec, ...], max_gap: int, max_request: int) -> tuple[Batch, ...]:
    groups: list[list[RegisterCodec]] = []
    first = end = 0
    for codec in sorted(codecs, key=lambda codec: (codec.spec.table, codec.spec.span)):
        low, high = codec.spec.span
        same_table = bool(groups) and groups[-1][0].spec.table == codec.spec.table
        if same_table and low - end <= max_gap and max(high, end) - first <= max_request:
            groups[-1].append(codec)
            end = max(high, end)
        else:
            groups.append([codec])
            first, end = low, high
    return tuple(map(Batch, groups))
