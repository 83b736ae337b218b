import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from clover.transfer.compression import Unpacker, pack, starting_at
from tests.transfer.links import noise, prose

PLAIN = [prose(3000), noise(100), bytes(200_000), prose(500, 1)]
SEGMENTS = [pack(plain) for plain in PLAIN]


@pytest.mark.parametrize("size", [0, 1, 20, 5000])
def test_what_does_not_shrink_goes_as_it_is(size):
    segment = pack(noise(size))
    assert (segment.data, segment.compressed) == (noise(size), False)


@settings(derandomize=True, max_examples=40, deadline=None)
@given(st.integers(0, 3200) | st.integers(203_000, 203_600), st.integers(1, 2047))
def test_any_tail_unpacks_however_it_is_cut_up(offset, step):
    unpacker, pieces = Unpacker(), []
    for segment in starting_at(SEGMENTS, offset):
        for start in range(0, len(segment.data), step):
            data = segment.data[start : start + step]
            pieces += unpacker.feed(data) if segment.compressed else [data]
    assert b"".join(pieces) == b"".join(PLAIN)[offset:]
