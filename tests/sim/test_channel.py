import itertools

import numpy as np
import pytest

from clover.errors import AudioError, UsageError
from clover.sim.channel import Channel, Fading, fading, keyed_power, peak_power, simulate_channel
from clover.sim.fading import PathGain


def tone(hz, seconds, rate=8000):
    return 0.1 * np.cos(2 * np.pi * hz * np.arange(round(seconds * rate)) / rate)


def db(power):
    return 10 * np.log10(power)


def gain_at(hz, heard, size=40):
    """A tone's complex gain, 8000 / size times a second."""
    mixed = heard * np.exp(-2j * np.pi * hz * np.arange(len(heard)) / 8000)
    return 20 * mixed.reshape(-1, size).mean(axis=1)


def path_gain(spread_hz, seed):
    """20,000 fades' worth of gain, and its sample rate."""
    rate = 20 * spread_hz
    return PathGain(spread_hz, np.random.default_rng(seed)).at(np.arange(400_000) / rate), rate


def doppler_moments(gain, rate):
    """The spread, and the kurtosis: 3 for a Gaussian spectrum."""
    power = np.abs(np.fft.fft(gain * np.hanning(len(gain)))) ** 2
    hz = np.fft.fftfreq(len(gain), 1 / rate)
    variance = np.average(hz**2, weights=power)
    return 2 * np.sqrt(variance), np.average(hz**4, weights=power) / variance**2


@pytest.mark.parametrize("rate", [8000, 11025, 48000])
def test_snr_counts_noise_in_3_khz_and_the_signal_only_while_keyed(rate):
    sent = np.concatenate([tone(1500, 2, rate), np.zeros(6 * rate)])
    noise = simulate_channel(sent, snr_db=7, sample_rate=rate, seed=1) - sent
    hz = np.fft.rfftfreq(len(noise), 1 / rate)
    in_band = 2 * np.sum(np.abs(np.fft.rfft(noise)[hz < 3000]) ** 2) / len(noise) ** 2
    assert db(0.005 / in_band) == pytest.approx(7, abs=0.1)


def test_peak_snr_is_higher_by_the_crest_factor():
    sent = np.float32((tone(1000, 2) + tone(1250, 2)) * np.minimum(1, 50 * np.hanning(16000)))
    crest_db = db(peak_power(sent) / keyed_power(sent))
    assert crest_db == pytest.approx(3.2, abs=0.15)
    by_peak = simulate_channel(sent, peak_snr_db=10 + crest_db, seed=1)
    assert by_peak == pytest.approx(simulate_channel(sent, snr_db=10, seed=1), abs=1e-6)


@pytest.mark.parametrize("spread_hz", [0.1, 1, 10])
def test_doppler_spectrum_is_gaussian_with_the_stated_spread(spread_hz):
    spread, kurtosis = doppler_moments(*path_gain(spread_hz, seed=2))
    assert spread == pytest.approx(spread_hz, rel=0.02)
    assert kurtosis == pytest.approx(3, abs=0.15)


@pytest.mark.parametrize("depth_db", [0, 10, 20])
def test_fades_are_as_deep_as_rayleigh_says(depth_db):
    power = np.abs(path_gain(1, seed=3)[0]) ** 2
    level = 10 ** (-depth_db / 10)
    assert np.mean(power < level) == pytest.approx(1 - np.exp(-level), rel=0.08)


def test_a_tone_through_the_channel_fades_at_the_spread_and_keeps_its_power():
    gain = gain_at(1000, Channel("flutter", seed=4).process(tone(1000, 200)))
    power = np.abs(gain) ** 2
    assert power.mean() == pytest.approx(1, abs=0.07)
    assert np.mean(power < 0.1) == pytest.approx(1 - np.exp(-0.1), rel=0.15)
    assert doppler_moments(gain, 200)[0] == pytest.approx(10, rel=0.05)


def test_the_paths_are_equal_independent_and_the_delay_apart():
    channel = Channel("disturbed", seed=5)
    clicks = np.zeros((4000, 200))
    clicks[:, 0] = 1
    echoes = channel.process(clicks.ravel()).reshape(clicks.shape)
    first = round(channel.delay_s * 8000)
    power = np.mean(echoes**2, axis=0)
    assert sorted(np.argsort(power)[-2:]) == [first, first + 48]
    assert power[first] == pytest.approx(power[first + 48], rel=0.15)
    assert abs(np.corrcoef(echoes[:, first], echoes[:, first + 48])[0, 1]) < 0.08


@pytest.mark.parametrize("rate", [8000, 12001, 48000])
@pytest.mark.parametrize("hz", [300, 1500, 3000])
@pytest.mark.parametrize("ppm", [0, -1000, 333])
def test_delay_offset_drift_and_clock_error_are_exact(rate, hz, ppm):
    channel = Channel(Fading(0.00033, 0), sample_rate=rate, offset_hz=77, drift_hz_per_s=9, ppm=ppm)
    heard = channel.process(tone(hz, 1, rate))
    assert len(heard) == pytest.approx(rate * (1 + ppm * 1e-6), abs=1.001)
    assert channel.delay_s < 0.007
    time_s = np.arange(len(heard)) / rate / (1 + ppm * 1e-6) - channel.delay_s
    tuner_s = time_s + round(0.0045 * rate) / rate
    shift = 77 * tuner_s + 4.5 * tuner_s**2
    paths = [np.cos(2 * np.pi * (hz * (time_s - delay_s) + shift)) for delay_s in (0, 0.00033)]
    error = heard - 0.1 * sum(paths) / np.sqrt(2)
    assert db(np.mean(error[rate // 20 :] ** 2) / 0.005) < -55


def test_output_depends_on_the_seed_and_not_on_the_chunks():
    sent = np.concatenate([tone(700, 0.5), np.zeros(30_000), tone(2100, 0.5)])

    def hear(seed, cuts):
        channel = Channel("flutter", noise_power=1e-4, offset_hz=-31, ppm=700, seed=seed)
        return np.concatenate([channel.process(chunk) for chunk in np.split(sent, cuts)])

    cuts = list(itertools.accumulate([0, 1, 1, 7, 800, 0, 333] * 30))
    np.testing.assert_allclose(hear(6, cuts), hear(6, []), atol=1e-6)
    assert np.std(hear(7, []) - hear(6, [])) > 0.01


def test_noise_can_be_set_while_running():
    channel = Channel(seed=8)
    assert not channel.process(np.zeros(800)).any()
    channel.noise_power = 0.03
    assert np.var(channel.process(np.zeros(80_000))) == pytest.approx(0.04, rel=0.02)


def test_loud_noise_is_scaled_and_not_clipped():
    heard = simulate_channel(tone(1500, 1), snr_db=-30, seed=9)
    assert heard.dtype == np.float32
    assert np.abs(heard).max() == 1
    assert np.sum(np.abs(heard) == 1) == 1


@pytest.mark.parametrize(
    "settings",
    [
        {"channel": "stormy"},
        {"snr_db": 1, "peak_snr_db": 1},
        {"snr_db": np.nan},
        {"offset_hz": np.inf},
        {"ppm": -1e6},
        {"seed": -1},
        {"sample_rate": 4000},
    ],
)
def test_wrong_settings_are_refused(settings):
    with pytest.raises(UsageError):
        simulate_channel(tone(1500, 0.1), **settings)


def test_fadings_are_named_in_any_case_and_checked():
    assert fading("POOR") == fading("2 ms, 1.0 Hz") == Fading(0.002, 1)
    with pytest.raises(UsageError, match="2000 ms"):
        Fading(2, 1)


def test_silence_has_no_snr():
    assert len(simulate_channel([], "poor", ppm=100)) == 0
    with pytest.raises(AudioError, match="silent"):
        simulate_channel(np.zeros(100), snr_db=10)
