"""Grouping registers into as few requests as a device allows."""

from collections.abc import Iterable, Sequence

from drivers.codec import RegisterCodec


class Batch:
    """The registers that one request reads. A value and its scale factor are never parted."""

    def __init__(self, codecs: Sequence[RegisterCodec]) -> None:
        self.codecs = codecs
        self.table = codecs[0].spec.table
        self.address = min(codec.spec.span[0] for codec in codecs)
        self.count = max(codec.spec.span[1] for codec in codecs) - self.address
        self._places = [
            (codec, slice(codec.spec.address - self.address, codec.spec.address - self.address + codec.spec.size))
            for codec in codecs
        ]

    def decode(self, words: list[int], exponents: dict[RegisterCodec, int]) -> dict[RegisterCodec, float | None]:
        """The value of each register. Notes the scale factors in `exponents`, for writing."""
        values = {}
        for codec, place in self._places:
            exponent = 0
            if (factor_at := codec.spec.scale_factor) is not None:
                exponent = exponents[codec] = (words[factor_at - self.address] ^ 0x8000) - 0x8000
            values[codec] = codec.decode(words[place], exponent)
        return values

    def halves(self) -> list["Batch"]:
        middle = len(self.codecs) // 2
        return [Batch(self.codecs[:middle]), Batch(self.codecs[middle:])]


def plan_batches(codecs: Iterable[RegisterCodec], max_gap: int, max_request: int) -> list[Batch]:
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
    return [Batch(group) for group in groups]
