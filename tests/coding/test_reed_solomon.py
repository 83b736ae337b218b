import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import reedsolo

from clover.coding.erasures import candidates
from clover.coding.formats import BLOCK_SIZES, CONTROL_FORMAT, BlockFormat, Efficiency
from clover.coding.reed_solomon import reed_solomon
from tests.coding.soft import certain, spoil

FORMATS = [BlockFormat(size, efficiency) for size in BLOCK_SIZES for efficiency in Efficiency]
HAL_WORDS = [
    bytes.fromhex("cb f2 cc 61 90 55 7b 0a 22 84 d6 e1 af bd 88 5e 75"),
    bytes.fromhex("b6 c3 d2 b3 85 70 1f 4f ad 01 5a b9 a6 6e 0e 19 21"),
]


def by_reedsolo(format, word, erased=()):
    """Correct a word with reedsolo, as part of a 255-byte one that is otherwise zero."""
    places = 254 - 255 // format.size * np.arange(format.size)
    spread = np.zeros(255, np.uint8)
    spread[places] = list(word)
    codec = reedsolo.RSCodec(format.parity_bytes, fcr=0, prim=0x1A9)
    _, mended, _ = codec.decode(bytearray(spread), erase_pos=[int(places[i]) for i in erased])
    return bytes(mended[place] for place in places)


@pytest.mark.parametrize("word", HAL_WORDS)
def test_a_real_hal_control_block_is_a_codeword_and_is_corrected(word):
    assert reed_solomon(CONTROL_FORMAT).encode(word[:11]) == word
    damaged = spoil(word, [0, 7, 16], np.random.default_rng(0))
    assert list(candidates(CONTROL_FORMAT, certain(damaged), thorough=False)) == [word]


@pytest.mark.parametrize("format", FORMATS, ids=str)
def test_errors_and_erasures_agree_with_reedsolo(format):
    rng = np.random.default_rng(format.message_bytes)
    code = reed_solomon(format)
    most_errors = [spare // 2 for spare in range(format.parity_bytes + 1)]
    for erasures in [0, *rng.integers(0, format.parity_bytes, 8)]:
        codeword = code.encode(rng.bytes(format.message_bytes))
        assert by_reedsolo(format, codeword) == codeword
        order = rng.permutation(format.size)
        kept, erased = np.split(order, [format.size - erasures])
        errors = rng.choice(kept, (format.parity_bytes - erasures) // 2, replace=False)
        word = spoil(codeword, [*errors, *erased], rng)
        assert by_reedsolo(format, word, erased) == codeword
        found = list(code.decode(np.frombuffer(word, np.uint8), order, most_errors))
        assert codeword in found
        assert all(code.encode(other[: format.message_bytes]) == other for other in found)


def test_another_user_of_reedsolo_keeps_its_field():
    script = """
import reedsolo
reedsolo.init_tables(0x11D)
before = reedsolo.rs_encode_msg(b"mine", 4)
from clover.coding.control_block import encode_control
encode_control(bytes(8), 0)
assert reedsolo.rs_encode_msg(b"mine", 4) == before
"""
    subprocess.run([sys.executable, "-c", script], check=True)


def test_threads_and_other_users_of_reedsolo_do_not_disturb_the_codes():
    def round_trip(seed):
        rng, format = np.random.default_rng(seed), FORMATS[seed % len(FORMATS)]
        reedsolo.init_tables(0x11D)
        reed_solomon.cache_clear()
        assert reed_solomon(CONTROL_FORMAT).encode(HAL_WORDS[0][:11]) == HAL_WORDS[0]
        codeword = reed_solomon(format).encode(rng.bytes(format.message_bytes))
        return codeword in candidates(format, certain(spoil(codeword, [3], rng)))

    with ThreadPoolExecutor(4) as pool:
        assert all(pool.map(round_trip, range(48)))
