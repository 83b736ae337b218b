"""The detectors and the measurements, against theory and under impairments."""

import numpy as np
import pytest
from scipy import special, stats

from clover.phy.demodulator import Demodulator
from clover.phy.error_rate import byte_error_rate
from clover.phy.modulation import Modulation
from clover.phy.track import Track
from clover.sim import impairments
from tests.phy.bursts import CONTROL, burst, decibels, noise, wrong_bytes

MISTUNED = {"offset_hz": 143, "ppm": -700}


def at_pulse_snr(sent, snr_db):
    """Add white noise so that a data pulse has this Es/N0."""
    energy = 0.9**2 / 2 * 10 ** (sent.modulation.drive_db / 10) / 500
    deviation = np.sqrt(energy / 10 ** (snr_db / 10) * 4000)
    return sent.audio + noise(len(sent.audio) / 8000) / 0.1 * deviation


@pytest.mark.parametrize("snr_db", [3, 6])
def test_bpsm_follows_the_textbook_curves(snr_db):
    """Differential detection, and coherent detection of differentially encoded PSK."""
    sent, snr = burst("BPSM", 8), 10 ** (snr_db / 10)
    result = sent.read(at_pulse_snr(sent, snr_db))
    coherent = special.erfc(np.sqrt(snr)) / 2
    assert_rate(result.plain, np.exp(-snr) / 2)
    assert_rate(result.best, 2 * coherent * (1 - coherent))


@pytest.mark.parametrize("snr_db", [6, 10])
def test_qpsm_follows_the_textbook_curve(snr_db):
    """Gray-coded DQPSK, by Marcum's Q function."""
    sent = burst("QPSM", 8)
    a, b = np.sqrt(10 ** (snr_db / 10) * (1 + np.array([-1, 1]) / np.sqrt(2)))
    rate = stats.ncx2.sf(b**2, 2, a**2) - special.i0(a * b) * np.exp(-(a**2 + b**2) / 2) / 2
    assert_rate(sent.read(at_pulse_snr(sent, snr_db)).plain, rate)


def assert_rate(signed, rate):
    """Within 5 % and three deviations, for errors that may come in pairs."""
    expected = rate * signed.size
    assert abs(np.sum(signed < 0) - expected) < 0.05 * expected + 3 * np.sqrt(2 * expected)


@pytest.mark.parametrize(
    ("modulation", "count", "awgn_db", "poor_db"),
    [
        ("2DPSM", 2, -5.5, -1),
        ("BPSM", 8, -3.5, 2.5),
        ("QPSM", 8, 0, 6),
        ("8PSM", 12, 4.5, 11.5),
        ("8P2A", 16, 7.5, 14.5),
        ("16P4A", 20, 14, 25),
    ],
)
def test_sensitivity_calibration_and_the_error_model(modulation, count, awgn_db, poor_db):
    """A robust block corrects 50 bytes even without soft values."""
    sent = burst(modulation, count)
    for channel, snr_db in (("awgn", awgn_db), ("poor", poor_db)):
        result = sent.read(sent.through(channel, snr_db=snr_db, **MISTUNED))
        wrong = wrong_bytes(result.best).mean()
        assert wrong < 42
        assert wrong < 0.8 * wrong_bytes(result.plain).mean()
        foreseen = special.expit(-abs(result.best)).mean()
        assert foreseen == pytest.approx(np.mean(result.best < 0), rel=0.4)
        tone_snr = np.array([each.tone_snr for each in result.measurements])
        modelled = 255 * byte_error_rate(sent.modulation, tone_snr).mean()
        if sent.modulation.copies == 1 or channel == "awgn":
            assert modelled == pytest.approx(wrong, rel=0.4)


def test_16p4a_has_no_errors_at_30_db_peak_snr():
    sent = burst("16P4A", 20)
    assert wrong_bytes(sent.read(sent.through(peak_snr_db=30, **MISTUNED)).best).sum() <= 1


def test_the_slope_filter_carries_a_7_ms_echo():
    sent = burst("QPSM", 8)
    result = sent.read(sent.through("nvis", snr_db=10))
    assert wrong_bytes(result.best).mean() < min(25, wrong_bytes(result.plain).mean() / 2)


@pytest.mark.parametrize(
    ("spoil", "most"),
    [
        (lambda audio: impairments.add_carrier(audio, 1125 + 142, 6), 2),
        (lambda audio: impairments.add_carrier(audio, 1900, 20), 2),
        (lambda audio: impairments.add_static(audio, seed=1), 20),
        (impairments.ssb_filter, 2),
        (lambda audio: impairments.clip(audio, 30), 10),
        (lambda audio: impairments.add_hum(audio, 20), 2),
        (lambda audio: impairments.pump_agc(audio, 20), 5),
    ],
    ids=["carrier", "strong carrier", "static", "filter", "clipping", "hum", "agc"],
)
def test_impairments_cost_few_bytes(spoil, most):
    sent = burst("QPSM", 2)
    assert wrong_bytes(sent.read(spoil(sent.through(snr_db=12, **MISTUNED))).best).max() <= most


def test_a_jammed_tone_is_known_to_be_unreliable():
    sent = burst("QPSM", 2)
    audio = sent.through(snr_db=12)
    spectrum = np.fft.rfft(noise(len(audio) / 8000))
    spectrum[abs(np.fft.rfftfreq(len(audio), 1 / 8000) - 1125) > 40] = 0
    result = sent.read(audio + 20 * np.fft.irfft(spectrum))
    by_tone = np.stack([result.best[:, 256 * tone :][:, :248] for tone in range(8)], axis=1)
    assert abs(by_tone[:, 2]).mean() < 1.5
    assert np.delete(by_tone, 2, axis=1).min() > 0


@pytest.mark.parametrize("modulation", Modulation)
def test_soft_values_are_small_on_noise_and_nil_on_silence(modulation):
    for audio, most in ((noise(10), 0.8), (np.zeros(80_000), 1e-3)):
        demodulator = Demodulator()
        demodulator.feed(audio)
        reading = demodulator.read(Track(0.5), modulation, 85)
        assert all(abs(soft).mean() < most for soft in reading.soft_values())
        assert reading.finish(None)[0].snr_db < -9


@pytest.mark.parametrize("modulation", ["QPSM", "8P2A", "16P4A"])
@pytest.mark.parametrize("snr_db", [4, 12, 20, 30])
def test_tone_snr_is_true_and_never_hopeful(modulation, snr_db):
    sent = burst(modulation, 2)
    audio = at_pulse_snr(sent, snr_db)
    known, blind = (
        decibels(np.mean([each.tone_snr for each in sent.read(audio, decoded=flag).measurements]))
        for flag in (True, False)
    )
    assert known == pytest.approx(snr_db, abs=1)
    assert snr_db - 3 < blind < snr_db + 0.7


def test_a_control_block_can_vouch_for_16p4a():
    sent = burst("BPSM", 1, 1)
    demodulator, track = sent.receive(at_pulse_snr(sent, 30))
    measurement, _ = demodulator.read(track, Modulation.BPSM, 17, control=True).finish(CONTROL)
    assert measurement.tone_snr.shape == (3, 8)
    assert decibels(measurement.tone_snr.mean()) > 27


def test_a_block_is_measured():
    sent = burst("QPSM", 2)
    measurement = sent.read(sent.through(snr_db=10, offset_hz=-55)).measurements[1]
    assert measurement.snr_db == pytest.approx(10, abs=0.6)
    assert measurement.offset_hz == pytest.approx(-55, abs=0.1)
    # The change of phase has a variance of N0/Es, and Es/N0 is 7.4 dB above the SNR.
    assert measurement.dispersion_deg == pytest.approx(np.degrees(10 ** (-17.4 / 20)), rel=0.1)
    assert measurement.constellation.shape == (128, 8)
    assert np.mean(measurement.constellation**4).real == pytest.approx(1, abs=0.1)


@pytest.mark.parametrize(
    ("channel", "spread_hz"), [("moderate", 0.5), ("poor", 1), ("flutter", 10)]
)
def test_the_doppler_spread_is_measured(channel, spread_hz):
    sent = burst("QPSM", 4)
    measurements = sent.read(sent.through(channel, snr_db=20)).measurements
    spreads_hz = [each.doppler_spread_hz for each in measurements]
    assert np.median(spreads_hz) == pytest.approx(spread_hz, rel=0.45)
