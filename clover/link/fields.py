"""The 64 bits of a control block, as a row of unsigned fields, high bit first."""

from collections.abc import Sequence

FORMAT_VERSION = 1
"""Carried by every call and broadcast. It changes only if old modems could not follow."""

FIELD_BITS = 64


def pack(widths: Sequence[int], values: Sequence[int]) -> bytes:
    """Fill a control block from the top. The bits that are left over are zero.

    >>> pack((3, 5), (1, 2)).hex()
    '2200000000000000'
    """
    word = 0
    for width, value in zip(widths, values, strict=True):
        if not 0 <= value < 1 << width:
            raise ValueError(f"{value} does not fit in {width} bits")
        word = word << width | value
    return (word << FIELD_BITS - sum(widths)).to_bytes(FIELD_BITS // 8)


def unpack(widths: Sequence[int], fields: bytes) -> list[int]:
    """Read the fields at the top of a control block."""
    word, shift = int.from_bytes(fields), FIELD_BITS
    values = []
    for width in widths:
        shift -= width
        values.append(word >> shift & (1 << width) - 1)
    return values
