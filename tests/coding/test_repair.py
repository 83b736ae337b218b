import itertools
from functools import reduce

import numpy as np
import pytest

from clover.coding.repair import interpolate


def multiply(a, b):
    product = 0
    for bit in reversed(range(16)):
        product = (product << 1) ^ (0x1100B if product & 0x8000 else 0) ^ (a * (b >> bit & 1))
    return product


def coded(rng, count, repairs, length):
    blocks = [rng.bytes(length) for _ in range(count)]
    return blocks + interpolate(dict(enumerate(blocks)), range(count, count + repairs))


def test_blocks_are_the_values_of_a_polynomial():
    coefficients = np.random.default_rng(0).integers(1 << 16, size=11).tolist()

    def block(x):
        return reduce(lambda total, term: multiply(total, x) ^ term, coefficients).to_bytes(2)

    wanted = [11, 12, 16, 300, 65535]
    assert interpolate({x: block(x) for x in range(11)}, wanted) == [block(x) for x in wanted]


@pytest.mark.parametrize(("count", "repairs"), [(1, 1), (1, 3), (4, 4), (7, 3)])
def test_every_choice_of_enough_blocks_restores_the_rest(count, repairs):
    blocks = coded(np.random.default_rng(1), count, repairs, 6)
    for kept in itertools.combinations(range(len(blocks)), count):
        lost = [index for index in range(len(blocks)) if index not in kept]
        assert interpolate({i: blocks[i] for i in kept}, lost) == [blocks[i] for i in lost]


def test_thousands_of_blocks_need_not_one_to_spare():
    rng = np.random.default_rng(2)
    blocks = coded(rng, 5000, 1500, 150)
    order = rng.permutation(len(blocks)).tolist()
    kept, lost = order[:5000], order[5000:]
    assert interpolate({i: blocks[i] for i in kept}, lost) == [blocks[i] for i in lost]
