import numpy as np
import pytest

from clover.phy.busy import BusyDetector
from clover.phy.morse import morse
from clover.sim.impairments import add_carrier, add_static, invert_sideband, ssb_filter
from tests.phy.bursts import burst, noise

NOISE = noise(6)
NOISE_POWER = 0.1**2 * 3 / 4


def busy_share(audio, sample_rate=8000):
    detector, verdicts = BusyDetector(sample_rate), []
    for piece in np.split(audio, range(sample_rate // 2, len(audio), sample_rate // 8)):
        detector.feed(piece)
        assert detector.ready
        verdicts.append(detector.busy)
    return np.mean(verdicts)


def test_it_says_nothing_until_it_is_ready():
    detector = BusyDetector(8000)
    detector.feed(np.sin(np.arange(2000)))
    assert not detector.ready
    assert not detector.busy


@pytest.mark.parametrize(
    "audio",
    [
        NOISE,
        NOISE * 1e-4,
        np.zeros(8000),
        ssb_filter(NOISE),
        ssb_filter(NOISE, 300, 2400, ripple_db=5),
        add_static(NOISE, seed=1),
        NOISE * (np.arange(len(NOISE)) % 9000 < 4000),
    ],
    ids=["noise", "quiet", "silence", "filter", "narrow filter", "static", "muted at times"],
)
def test_noise_is_clear(audio):
    assert busy_share(audio) == 0


@pytest.mark.parametrize("frequency_hz", [510, 1000, 1500, 2490])
def test_a_weak_carrier_in_the_band_is_busy(frequency_hz):
    assert busy_share(add_carrier(NOISE[:16000], frequency_hz, -8, signal_power=NOISE_POWER)) == 1


@pytest.mark.parametrize("frequency_hz", [60, 400, 2600, 3500])
@pytest.mark.parametrize("level_db", [10, 100])
def test_a_carrier_outside_it_is_not(frequency_hz, level_db):
    assert busy_share(add_carrier(NOISE[:16000], frequency_hz, level_db)) == 0


def test_rtty_and_morse_are_busy():
    bits = np.random.default_rng(1).integers(0, 2, 273).repeat(176)[: len(NOISE)]
    assert busy_share(NOISE + 0.1 * np.sin(np.cumsum(2125 + 170 * bits) * 2 * np.pi / 8000)) == 1
    keyed = morse("PY2AAA", 8000)
    assert busy_share(NOISE[: len(keyed)] + keyed / 5) == 1


@pytest.mark.parametrize(("channel", "snr_db"), [("awgn", -4), ("awgn", 60), ("poor", 5)])
def test_clover_is_busy_at_any_level_on_either_sideband(channel, snr_db):
    audio = burst("8P2A", 4).through(channel, snr_db=snr_db, offset_hz=160)[8000:-4000]
    assert busy_share(audio * 1e-3) == busy_share(invert_sideband(audio)) == 1


def test_it_clears_half_a_second_after_a_signal_at_48_khz():
    detector = BusyDetector(48000)
    detector.feed(burst("16P4A", sample_rate=48000).through(snr_db=10)[:48000])
    assert detector.busy
    detector.feed(noise(0.5, sample_rate=48000))
    assert not detector.busy
