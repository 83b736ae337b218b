import itertools

import numpy as np
import pytest

from clover.coding.control_block import (
    PUBLIC,
    crc24,
    decode_control,
    encode_control,
    overhear_control,
)
from clover.coding.ordered_statistics import chance_of_fit
from tests.coding.soft import certain, noisy, spoil

IDENTITY = 0xC10FE2


def test_the_crc_is_openpgps():
    assert crc24(b"123456789") == 0x21CF02


@pytest.mark.parametrize("identity", [PUBLIC, 1, IDENTITY, 0xFFFFFF])
def test_three_wrong_bytes_are_corrected_and_the_identity_is_found(identity):
    rng = np.random.default_rng(identity)
    fields = rng.bytes(8)
    soft = certain(spoil(encode_control(fields, identity), [1, 9, 14], rng))
    block = decode_control(soft, [77, identity], thorough=False)
    assert (block.fields, block.identity, block.corrected_bytes) == (fields, identity, 3)
    assert overhear_control(soft) == block


def test_soft_decoding_works_where_hard_decisions_fail():
    rng = np.random.default_rng(1)
    hard = soft = 0
    for _ in range(200):
        fields = rng.bytes(8)
        values = noisy(encode_control(fields, IDENTITY), 0, rng)
        hard += bool(decode_control(values, [PUBLIC, IDENTITY], thorough=False))
        if block := decode_control(values, [PUBLIC, IDENTITY]):
            assert (block.fields, block.identity) == (fields, IDENTITY)
            soft += 1
    assert hard < 20
    assert soft > 170


def test_two_lost_tones_are_survived():
    soft = certain(encode_control(b"eight by", PUBLIC))
    soft[2::8] = soft[5::8] = 0
    assert decode_control(soft, [PUBLIC]).fields == b"eight by"


@pytest.mark.parametrize("faded_bytes", [0, 3, 5, 6, 8])
def test_other_identities_are_refused(faded_bytes):
    rng = np.random.default_rng(faded_bytes)
    for bit in range(24):
        soft = noisy(encode_control(rng.bytes(8), IDENTITY), 8, rng)
        soft[136 - 8 * faded_bytes :] = 0
        assert decode_control(soft, [IDENTITY ^ 1, IDENTITY ^ 1 << bit, PUBLIC]) is None


def test_shifted_and_inverted_words_are_refused():
    soft = noisy(encode_control(b"eight by", IDENTITY), 8, np.random.default_rng(2))
    wrong = [-soft, soft[::-1], *(np.roll(soft, shift) for shift in range(1, 136))]
    assert not any(decode_control(values, [IDENTITY, PUBLIC]) for values in wrong)


def test_half_a_block_is_refused():
    soft = certain(encode_control(b"eight by", IDENTITY))
    for start in range(0, 69, 4):
        half = soft.copy()
        half[start : start + 68] = 0
        assert decode_control(half, [IDENTITY, PUBLIC]) is None


@pytest.mark.parametrize("level", [0, 1e-30, 3, -3, 1e30])
def test_constant_soft_values_are_refused(level):
    soft = np.full(136, level, np.float32)
    assert decode_control(soft, [PUBLIC, IDENTITY]) is None
    assert overhear_control(soft) is None


def test_noise_is_accepted_no_more_often_than_allowed():
    rng = np.random.default_rng(3)
    noise = rng.normal(size=(800, 136)).astype(np.float32)
    accepted = sum(bool(decode_control(soft, [PUBLIC], false_accept=1 / 8)) for soft in noise)
    assert 0 < accepted < len(noise) / 8


def test_the_chance_of_a_fit_bounds_the_exact_one_closely():
    rng = np.random.default_rng(4)
    words = np.array(list(itertools.product([0, 1], repeat=14)), np.uint8)
    for _ in range(20):
        soft, index = rng.normal(size=14).astype(np.float32), rng.integers(len(words))
        discrepancies = (words != (soft < 0)) @ np.abs(soft, dtype=float)
        exact = np.mean(discrepancies <= discrepancies[index])
        assert exact <= chance_of_fit(words[index], soft) <= 1.5 * exact
