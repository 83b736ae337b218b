import numpy as np
import pytest

from clover.coding.data_block import decode_data, encode_data
from clover.coding.erasures import false_candidates
from clover.coding.formats import BLOCK_SIZES, BlockFormat, Efficiency
from clover.coding.memory import SoftMemory
from clover.errors import UsageError
from tests.coding.soft import certain, noisy, signs, spoil

FORMATS = [BlockFormat(size, efficiency) for size in BLOCK_SIZES for efficiency in Efficiency]
ROBUST = BlockFormat(255, Efficiency.ROBUST)
IDENTITY, ADDRESS = 0xC10FE2, 0x1234


def nearby(number):
    return range(number, 32 * 256, 256)


def block(rng, format=ROBUST):
    return encode_data(format, rng.bytes(format.payload_bytes), IDENTITY, ADDRESS)


def decode(soft, format=ROBUST, **options):
    return decode_data(format, soft, IDENTITY, nearby, **options)


def test_the_255_byte_codes_are_the_published_ones():
    formats = [BlockFormat(255, efficiency) for efficiency in Efficiency]
    sizes = [(format.payload_bytes, format.correctable_bytes) for format in formats]
    assert sizes == [(150, 50), (188, 31), (226, 12)]


@pytest.mark.parametrize("format", FORMATS, ids=str)
def test_a_block_corrects_exactly_its_stated_errors(format):
    rng = np.random.default_rng(1)
    for _ in range(10):
        payload = rng.bytes(format.payload_bytes)
        codeword = encode_data(format, payload, IDENTITY, ADDRESS)
        places = rng.permutation(format.size)[: format.correctable_bytes + 1]
        for thorough in (False, True):
            found = decode(certain(spoil(codeword, places[1:], rng)), format, thorough=thorough)
            assert (found.payload, found.address, found.codeword) == (payload, ADDRESS, codeword)
            assert found.corrected_bytes == format.correctable_bytes
        assert decode(certain(spoil(codeword, places, rng)), format, thorough=False) is None


def test_faded_bytes_are_erased_far_beyond_the_hard_limit():
    rng = np.random.default_rng(2)
    codeword = block(rng)
    soft = certain(spoil(codeword, range(100, 195), rng))
    soft[800:1560] *= 0.01
    assert decode(soft, thorough=False) is None
    assert decode(soft).corrected_bytes == 95


def test_soft_decoding_gains_in_white_noise():
    rng = np.random.default_rng(3)
    softs = [noisy(block(rng), 2.5, rng) for _ in range(100)]
    hard, soft = (sum(bool(decode(s, thorough=t)) for s in softs) for t in (False, True))
    assert soft >= 1.5 * hard > 0


def test_only_the_expected_identity_and_address_pass():
    codeword = block(np.random.default_rng(4))
    assert decode_data(ROBUST, certain(codeword), IDENTITY ^ 1, nearby) is None
    assert decode_data(ROBUST, certain(codeword), IDENTITY, lambda n: [ADDRESS + 256]) is None
    assert not any(decode(certain(codeword[i:] + codeword[:i])) for i in range(1, 255))


@pytest.mark.parametrize("level", [0, 1e-30, 3, -3, 1e30])
def test_constant_soft_values_are_refused(level):
    assert not any(decode(np.full(8 * f.size, level, np.float32), f) for f in FORMATS)


@pytest.mark.parametrize("efficiency", Efficiency)
def test_the_trials_leave_the_crc_little_to_catch(efficiency):
    assert false_candidates(BlockFormat(255, efficiency)) < 2**-13


def test_equal_payloads_look_random_and_unrelated():
    first, second = (signs(encode_data(ROBUST, bytes(150), 0, address)) for address in (0, 1))
    assert max(abs(first.mean()), abs(second.mean()), abs((first * second).mean())) < 0.08


def test_a_payload_of_the_wrong_size_is_refused():
    with pytest.raises(UsageError, match="150 bytes, not 3"):
        encode_data(ROBUST, b"abc", 0, 0)


def test_memory_adds_a_repeat_to_its_own_copy_only():
    rng = np.random.default_rng(5)
    codewords = [encode_data(ROBUST, bytes(150), IDENTITY, address) for address in range(6)]
    memory = SoftMemory(6)
    for codeword in codewords:
        first = noisy(codeword, 0.5, rng)
        assert decode(first) is None
        assert memory.combined(first) is None
        memory.keep(first)
    for address, codeword in enumerate(codewords):
        repeat = noisy(codeword, 0.5, rng)
        assert decode(memory.combined(repeat)).address == address
        memory.forget(repeat)
        assert memory.combined(repeat) is None


def test_memory_is_bounded_and_keeps_sizes_apart():
    rng = np.random.default_rng(6)
    old, new, short = certain(block(rng)), certain(block(rng)), certain(rng.bytes(17))
    memory = SoftMemory(2)
    for soft in (old, new, short):
        memory.keep(soft)
    assert memory.combined(old) is None
    assert np.array_equal(memory.combined(new), 2 * new)
    memory.clear()
    assert memory.combined(new) is None
