"""Whether anyone is using 500-2500 Hz, judged without knowing the level of the noise.

Noise through a receiver's filter has a spectrum that is smooth within the passband. A signal shows
as a peak above its neighbourhood, as a plateau with quiet on both sides, or, if it is CLOVER, as
tones that pulse at the frame rate.
"""

import numpy as np
import scipy.fft
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike

from clover.phy.audio import as_audio, check_rate
from clover.phy.baseband import FRAME_SAMPLES, RATE, Downconverter
from clover.phy.waveform import CLOVER_2000, Complexes, Reals

_WINDOW_SAMPLES = 30 * FRAME_SAMPLES  # The verdict is on the last 0.48 s.
_STALE_SAMPLES = 4 * FRAME_SAMPLES  # It stands this long before it is worked out again.
_HALF_BAND_HZ = 1000
_SILENCE = 1e-14  # Mean power: far below the last bit of a 16-bit card.

_SEGMENT = 4 * FRAME_SAMPLES
_TAPER = np.blackman(_SEGMENT).astype(np.float32)
_HZ = np.fft.fftshift(np.fft.fftfreq(_SEGMENT, 1 / RATE))
_BAND = np.abs(_HZ) <= _HALF_BAND_HZ
_PULSE = CLOVER_2000.pulse(FRAME_SAMPLES).astype(np.float32)

_PEAK_RATIO = 4.0
_PULSING = 4.5


class BusyDetector:
    """Listens to a stream of audio. The work is done only when `busy` is asked for."""

    def __init__(self, sample_rate: int) -> None:
        self._converter = Downconverter(check_rate(sample_rate), CLOVER_2000.centre_hz)
        self._recent: Complexes = np.zeros(0, np.complex64)
        self._unjudged = 0
        self._busy = False

    def feed(self, samples: ArrayLike) -> None:
        """Take more audio."""
        baseband = self._converter.process(as_audio(samples))
        self._recent = np.concatenate([self._recent, baseband])[-_WINDOW_SAMPLES:]
        self._unjudged += len(baseband)

    @property
    def ready(self) -> bool:
        """Whether it has heard enough to judge."""
        return len(self._recent) == _WINDOW_SAMPLES

    @property
    def busy(self) -> bool:
        """Whether there was a signal in the last half second."""
        if self.ready and self._unjudged >= _STALE_SAMPLES:
            self._unjudged = 0
            power = np.mean(np.abs(self._recent) ** 2)
            self._busy = bool(power > _SILENCE) and _occupied(self._recent / np.sqrt(power))
        return self._busy


def _occupied(baseband: Complexes) -> bool:
    return _peak(baseband) > _PEAK_RATIO or _pulsing(baseband) > _PULSING


def _peak(baseband: Complexes) -> float:
    segments = sliding_window_view(baseband, _SEGMENT)[:: _SEGMENT // 4]
    spectrum = np.fft.fftshift((np.abs(scipy.fft.fft(segments * _TAPER)) ** 2).mean(axis=0))
    return float(spectrum[_BAND].max() / (np.median(spectrum[_BAND]) + 1e-9))


def _pulsing(baseband: Complexes) -> float:
    windows = sliding_window_view(baseband, FRAME_SAMPLES)[:: FRAME_SAMPLES // 4]
    power: Reals = np.abs(scipy.fft.fft(windows * _PULSE)) ** 2
    power = power[: len(power) // 4 * 4, np.arange(-16, 17)]
    power /= power.mean(axis=0) + 1e-9
    line = scipy.fft.fft(power, axis=0)[len(power) // 4]
    return float(np.mean(np.abs(line) ** 2) / len(power))
