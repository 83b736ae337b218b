"""Quick points of the broadcast benchmark, so that sensitivity cannot slip.

Each goes through `encode`, `simulate_channel` and the receiver, mistuned and with clock error.
"""

import numpy as np
import pytest

import clover
from tools.benchmark.broadcasts import FAULTS, fault, sensitivity

MODULATIONS = ("BPSM", "QPSM", "8PSM", "8P2A", "16P4A")
WHOLE_FILE_DB = (1, 5, 10, 13, 20)
NINE_IN_TEN_DB = {"awgn": (-3.5, 0, 4.5, 7.5, 14), "poor": (2.5, 6, 11.5, 14.5, 25)}
BLOCKS = (12, 24, 32, 40, 48)  # About 45 s of each, which is some dozens of fades.
SEED = 0


def assert_nine_in_ten(tally):
    assert tally.wrong == 0
    assert 10 * tally.delivered >= 9 * tally.sent


@pytest.mark.parametrize(
    ("modulation", "snr_db"), list(zip(MODULATIONS, WHOLE_FILE_DB, strict=True))
)
def test_a_file_decodes_whole(modulation, snr_db):
    data, sign = np.random.default_rng(SEED).bytes(1200), (-1) ** snr_db
    audio = clover.encode(data, "a.bin", modulation)
    heard = clover.simulate_channel(
        audio, snr_db=snr_db, offset_hz=200 * sign, ppm=1000 * sign, seed=SEED
    )
    assert [(f.name, f.data, f.complete) for f in clover.decode(heard)] == [("a.bin", data, True)]


@pytest.mark.parametrize(
    ("channel", "modulation", "snr_db", "blocks"),
    [
        (channel, *point)
        for channel, snrs_db in NINE_IN_TEN_DB.items()
        for point in zip(MODULATIONS, snrs_db, BLOCKS, strict=True)
    ],
)
def test_nine_blocks_in_ten_arrive(channel, modulation, snr_db, blocks):
    assert_nine_in_ten(sensitivity(SEED, channel, modulation, snr_db, blocks))


@pytest.mark.parametrize("name", [name for name in FAULTS if name != "none"])
def test_nine_blocks_in_ten_arrive_under_a_fault(name):
    assert_nine_in_ten(fault(SEED, name, blocks=10))
